"""The injected fault modes, against closed forms."""

import numpy as np
import pytest

from bgdiag import BgdiagError

VALVE = """
inputs: {u: {unit: "%", between: linear, suspect: true}}
elements:
  mains: {kind: Se, effort: 1 Pa}
  valve: {kind: R, flow: u*k*e, k: 1 m^3/s/Pa}
  spool: {kind: lag, input: u, tau: 1 ms, initial: 0}
bonds: [mains -> valve]
sensors:
  q: {measures: valve.f, unit: m^3/s}
  x: {measures: spool}
"""
RAMP = np.array([0, 0.2, 0.4, 0.6, 0.8, 0.6, 0.4, 0.2, 0])


def valve(rig, *faults):
    return rig(VALVE).simulate({"u": [f"{u * 100} %" for u in RAMP]}, until="8 s", step="1 s", faults=faults, seed=1)


@pytest.mark.parametrize(("part", "sensor"), [("valve", "q"), ("spool", "x")])
@pytest.mark.parametrize(
    ("fault", "expected"),
    [
        ("stuck, onset=2", [0, 0.2, *[0.4] * 7]),
        ("stuck, value=50 %, onset=2.5", [0, 0.2, 0.4, *[0.5] * 6]),
        ("stuck, onset=1, duration=2.5", [0, 0.2, 0.2, 0.2, *RAMP[4:]]),
        ("dead band, value=30 %", np.maximum(RAMP - 0.3, 0)),
        ("stiction, value=15 %", [0, 0.05, 0.25, 0.45, 0.65, 0.65, 0.55, 0.35, 0.15]),
    ],
)
def test_a_commanded_part_sticks_and_hesitates(rig, part, sensor, fault, expected):
    assert valve(rig, f"{part}.{fault}")[sensor].magnitude == pytest.approx(expected, abs=5e-3)


@pytest.mark.parametrize(("way", "flow"), [("stuck open", 1), ("closed", 0), ("blocked", 0)])
def test_a_valve_sticks_open_or_closed(rig, way, flow):
    assert valve(rig, f"valve.{way}, onset=2")["q"].magnitude == pytest.approx([0, 0.2, *[flow] * 7], abs=1e-6)


def test_a_slow_part_lags(rig):
    t = np.arange(5)
    assert valve(rig, "valve.slow, value=2 s")["q"].magnitude[:5] == pytest.approx(0.2 * (t - 2 + 2 * np.exp(-t / 2)))


def test_an_inputs_meter_fails_without_moving_the_rig(rig):
    run = valve(rig, "u.drift, value=8 %", "u.gain, factor=2, onset=6")
    assert run["q"].magnitude == pytest.approx(RAMP)
    assert run["u"].magnitude == pytest.approx((100 * RAMP + np.arange(9)) * np.repeat([1, 2], [6, 3]))
    assert valve(rig, "u.stuck, onset=2")["u"].magnitude == pytest.approx([0, 20, *[40] * 7])


def test_episodes_may_differ_in_size(rig):
    sizes = (valve(rig, "q.bias, value=1 m^3/s, course=intermittent, duration=1, spread=30 %")["q"].magnitude - RAMP)[
        :8
    ]
    assert sizes[1::2] == pytest.approx(0)
    assert len(set(sizes[::2].round(6))) == 4
    assert max(abs(sizes[::2] - 1)) <= 0.3


BOARD = """
inputs: {on: {}}
elements:
  supply: {kind: voltage_source, plus: a, voltage: 12 V}
  relay: {kind: relay, from: a, to: b, command: on, R: 1 ohm}
  lamp: {kind: resistor, from: b, R: 5 ohm}
sensors:
  i: {measures: relay.current, unit: A}
  aux: {measures: relay.closed, contact: true}
  lit: {measures: b.e, above: 9 V}
"""


@pytest.mark.parametrize(
    ("fault", "current", "aux", "lit"),
    [
        ("relay.open", [0, 0], [0, 0], [0, 0]),
        ("relay.closed", [2, 2], [1, 1], [1, 1]),
        ("lamp.open", [0, 0], [0, 1], [1, 1]),
        ("lamp.short", [0, 12], [0, 1], [0, 0]),
        ("aux.stuck, value=1", [0, 2], [1, 1], [0, 1]),
    ],
)
def test_circuits_open_and_short(rig, fault, current, aux, lit):
    run = rig(BOARD).simulate({"on": [0, 1]}, until="1 s", step="1 s", faults=fault, noise=True)
    assert run["i"].magnitude == pytest.approx(current, abs=1e-5)
    assert (list(run["aux"].magnitude), list(run["lit"].magnitude)) == (aux, lit)


def test_backlash_is_taken_up_before_the_spring_pushes(rig):
    made = rig("""
        elements:
          ram: {kind: velocity_source, at: a, velocity: 1 mm/s}
          spring: {kind: spring, from: a, k: 2 N/mm}
        sensors: {force: {measures: spring.e, unit: N}}
    """)
    run = made.simulate(until="4 s", step="1 s", faults="spring.backlash, value=4 mm")
    assert run["force"].magnitude == pytest.approx([0, 0, 0, 2, 4])


def test_a_meter_counts_and_wraps(rig):
    made = rig("""
        parameters: {w: 100 deg/s}
        elements: {shaft: {kind: integrator, rate: w}}
        sensors: {angle: {measures: shaft, unit: deg, resolution: 45 deg, wraps: [-180 deg, 180 deg]}}
    """)
    run = made.simulate(until="4 s", step="0.8 s", noise=True)
    assert run["angle"].magnitude % 360 == pytest.approx([0, 90, 180, 225, 315, 45])
    assert max(abs(run["angle"].magnitude)) <= 180


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("valve.stuck, factor=2", "sticks at once"),
        ("valve.open, value=2 %", "has no size"),
        ("valve.blocked, course=gradual", "give valve.k a factor"),
        ("valve.stiction", "needs a value, such as 'value=2 %'"),
        ("valve.dead_band, value=-2 %", "cannot be negative"),
        ("valve.k, factor=2, spread=10 %", "course=intermittent"),
        ("spool.slow, value=1 s", "spool.tau, spool.stuck, spool.stiction"),
    ],
)
def test_a_fault_that_cannot_be_is_refused(rig, fault, message):
    with pytest.raises(BgdiagError, match=message):
        valve(rig, fault)
