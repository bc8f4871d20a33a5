"""Each fault mode is injected in a small rig, and the diagnosis gives back the part, the mode and the size."""

import itertools
import math
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bgdiag import Rig, units
from bgdiag.isolation.proposers.episodes import stretches

ROWS = 160
MODELS = {
    "valve": """
        parameters: {rho: 998 kg/m^3}
        inputs: {u: {unit: "%"}}
        elements:
          mains: {kind: pressure_source, at: main, pressure: 2 bar ± 1 %, suspect: false}
          valve: {kind: proportional_valve, from: main, opening: u, a: 20 mm^2 ± 2 %}
          drain: {kind: orifice, from: main, a: 10 mm^2 ± 2 %}
        sensors:
          flow: {measures: valve.f, unit: mL/s, noise: 2 mL/s}
          total: {measures: valve.f + drain.f, unit: mL/s, noise: 2 mL/s}
    """,
    "spool": """
        inputs: {u: {unit: "%"}}
        elements: {spool: {kind: lag, input: u, tau: 2 s ± 5 %}}
        sensors: {x: {measures: spool, unit: "%", noise: 0.3 %}}
    """,
    "shaft": """
        inputs: {u: {unit: mm/s}}
        elements:
          ram: {kind: velocity_source, at: a, velocity: u, suspect: false}
          link: {kind: spring, from: a, to: b, k: 1 N/mm ± 2 %}
          load: {kind: damper, from: b, b: 2 N*s/mm ± 2 %}
        sensors: {v: {measures: b.f, unit: mm/s, noise: 0.3 mm/s}}
    """,
    "tank": """
        inputs: {u: {unit: mL/s, noise: 0.3 mL/s, accuracy: 1 %, suspect: true}}
        elements:
          pump: {kind: Sf, flow: u, suspect: false}
          base: {kind: 0}
          tank: {kind: C, value: 10 mL/kPa ± 1 %}
          drain: {kind: R, value: 0.5 kPa*s/mL ± 1 %}
        bonds: ["pump -> base -> tank, drain"]
        sensors:
          p: {measures: tank.e, unit: kPa, noise: 0.1 kPa}
          q: {measures: drain.f, unit: mL/s, noise: 0.3 mL/s}
    """,
    "coil": """
        inputs: {u: {unit: V}}
        elements:
          supply: {kind: voltage_source, plus: a, voltage: u, suspect: false}
          fuse: {kind: resistor, from: a, to: b, R: 1 ohm ± 5 %}
          coil: {kind: inductor, from: b, to: c, L: 10 H ± 2 %}
          load: {kind: resistor, from: c, R: 9 ohm ± 2 %}
        sensors: {i: {measures: coil.f, unit: A, noise: 20 mA}}
    """,
    "board": (Path(__file__).parents[3] / "models" / "switchboard.yaml").read_text(encoding="utf-8"),
}
STEPS = np.repeat(np.random.default_rng(2).uniform(5, 100, ROWS // 8), 8)


@cache
def rig_of(name):
    return Rig.from_text(MODELS[name])


def diagnosed(name, fault):
    rig = rig_of(name)
    unit = {"valve": "%", "spool": "%", "shaft": "mm/s", "tank": "mL/s", "coil": "V"}.get(name)
    inputs = {"u": (STEPS - 50 * (name == "shaft")) * units(unit)} if unit else {"command": np.arange(ROWS) // 15 % 2}
    time = np.arange(ROWS) * units("s")
    run = rig.simulate(inputs, time=time, faults=f"{fault}, onset=66", noise=True, vary=True, seed=1)
    return rig.diagnose(run.to_dataframe())


@pytest.mark.parametrize(
    ("name", "fault", "modes", "size", "words"),
    [
        ("board", "lamp.open", "open", None, "lamp is open-circuited"),
        ("board", "heater.short", "short", 0, "heater is short-circuited"),
        ("board", "breaker.open", "open stuck", 0, "breaker is stuck open"),
        ("board", "relay.closed", "closed stuck", 1, "relay is stuck closed"),
        ("board", "relay.open, course=intermittent, duration=24", "open", None, "relay is stuck open, on and off"),
        ("board", "contact.stuck, value=0", "stuck", 0, "contact is stuck at 0"),
        ("valve", "drain.blocked", "a blocked", 0, "drain is blocked"),
        ("valve", "valve.open", "stuck open", 100, "valve is stuck open"),
        ("valve", "valve.stuck", "stuck", STEPS[66], "valve is stuck at"),
        ("valve", "valve.stiction, value=8 %", "stiction", 8, "valve has stiction"),
        ("valve", "valve.dead_band, value=10 %", "dead_band", 10, "valve has a dead band"),
        ("valve", "valve.slow, value=3 s", "slow", 3, "valve responds slowly"),
        ("valve", "flow.drift, value=50 mL/s", "bias", 50, "flow drifts"),
        ("spool", "spool.stiction, value=8 %", "stiction", 8, "spool has stiction"),
        ("shaft", "link.backlash, value=60 mm, course=gradual", "backlash", 60, "link has a backlash"),
        ("tank", "u.bias, value=10 mL/s", "bias", 10, "u.bias went"),
        ("tank", "u.gain, factor=1.3", "gain", 1.3, "u.gain rose"),
        ("tank", "u.stuck, value=50 mL/s", "stuck", 50, "u is stuck at"),
    ],
)
def test_a_fault_mode_is_named_and_sized(name, fault, modes, size, words):
    result = diagnosed(name, fault)
    (found,) = result.faults
    best = found.suspects[0]
    assert result.model_fits
    assert best.component == fault.partition(".")[0]
    assert " ".join((best.parameter, *best.also)).startswith(modes)
    assert size is None or best.size.after == pytest.approx(size, rel=0.1, abs=0.01)
    assert words in str(result)


def test_a_response_within_a_row_is_called_slow():
    (fault,) = diagnosed("valve", "valve.slow, value=0.5 s").faults
    assert ("valve", "slow") in [(suspect.component, suspect.parameter) for suspect in fault.suspects]


def test_a_valve_that_is_shut_for_good_has_both_its_modes():
    best = diagnosed("valve", "valve.closed").faults[0].suspects[0]
    assert {best.parameter, *best.also} >= {"a", "stuck"}


def test_each_part_in_series_with_an_open_one_is_listed():
    (found,) = diagnosed("coil", "fuse.open").faults
    chances = {suspect.component: suspect.probability for suspect in found.suspects if suspect.parameter == "open"}
    assert chances.keys() == {"fuse", "coil", "load"}
    assert max(chances.values()) < 0.6


def test_episodes_of_differing_size_are_one_fault():
    fault = "flow.bias, value=60 mL/s, course=intermittent, duration=4, spread=50 %"
    (found,) = diagnosed("valve", fault).faults
    assert (found.suspects[0].component, found.course, len(found.episodes)) == ("flow", "intermittent", 12)
    assert 27 < min(found.episode_sizes) < 50 < 70 < max(found.episode_sizes) < 93


@pytest.mark.parametrize(("noisy", "way", "other"), [("true", "bias", "gain"), ("false", "stuck", None)])
def test_at_a_steady_reading_only_its_noise_tells_a_stuck_sensor(noisy, way, other):
    rig, fault = rig_of("valve"), f"flow.stuck, value=150 mL/s, onset=66, noisy={noisy}"
    run = rig.simulate({"u": "50 %"}, until="159 s", step="1 s", faults=fault, noise=True, seed=1)
    best = rig.diagnose(run.to_dataframe()).faults[0].suspects[0]
    assert (best.component, best.parameter) == ("flow", way)
    assert other is None or other in best.also


SHAFT = """
    inputs: {w: {unit: deg/s}}
    elements: {shaft: {kind: integrator, rate: ratio*w, ratio: 1 ± 3 %}}
    sensors:
      angle: {measures: shaft, unit: deg, resolution: 2 deg, wraps: 360 deg}
      cam: {measures: sin(shaft), above: 0.5 ± 0.05}
"""


@pytest.mark.parametrize(
    ("faults", "broken"), [([], []), (["shaft, factor=0.9, onset=5"], ["shaft"]), (["cam.stuck, onset=5"], ["cam"])]
)
def test_a_counting_angle_that_wraps_and_a_cam_switch(faults, broken):
    rig, speed = Rig.from_text(SHAFT), (100 + STEPS) * units("deg/s")
    run = rig.simulate({"w": speed}, until="15.9 s", step="0.1 s", faults=faults, noise=True, vary=True, seed=3)
    result = rig.diagnose(run.to_dataframe())
    assert [fault.suspects[0].component for fault in result.faults] == broken
    assert result.model_fits


@given(st.lists(st.integers(-9, 9), min_size=1, max_size=8), st.integers(0, 9))
def test_the_stretches_are_the_best_of_all(gains, edge):
    def worth(on):
        return np.dot(on, gains) - edge * np.count_nonzero(np.diff(on))

    best = max(map(worth, itertools.product((0, 1), repeat=len(gains))))
    assert math.isclose(worth(stretches(np.array(gains, float), edge).astype(int)), best)
