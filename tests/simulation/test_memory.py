"""Switches with a memory, against their exact courses."""

import numpy as np
import pytest

from bgdiag import BgdiagError
from bgdiag import units as u
from tests import thermostat


@pytest.mark.parametrize("switch", thermostat.SWITCHES)
def test_a_thermostat_keeps_its_branch_within_the_band(switch):
    run = thermostat.rig(switch, tau="0.1 ms").simulate(until="600 s", step="5 s")
    np.testing.assert_allclose(run["T"].m, thermostat.exact(run.time.m)[0], atol=2e-3)


@pytest.mark.parametrize(("switch", "until"), [("if", 700), ("if", 3600), ("quick state", 700), ("quick state", 2100)])
def test_the_course_does_not_depend_on_the_length_of_the_run(switch, until):
    run = thermostat.rig(switch, tau="0.01 ms", start="20 degC").simulate(until=f"{until} s", step=f"{until / 7} s")
    np.testing.assert_allclose(run["T"].m, thermostat.exact(run.time.m, start=20)[0], atol=2e-3)


@pytest.mark.parametrize("switch", ["if", "else itself", "quick state"])
@pytest.mark.parametrize("on", [0, 1])
def test_within_the_band_it_starts_where_it_is_told(switch, on):
    run = thermostat.rig(switch, tau="0.1 ms", start="60 degC").simulate(until="100 s", step="5 s", initial={"on": on})
    np.testing.assert_allclose(run["T"].m, thermostat.exact(run.time.m, start=60, on=bool(on))[0], atol=2e-3)


def test_a_threshold_that_shifts_during_the_run():
    rig = thermostat.rig('on: {kind: signal, value: "if(on > 0.5, pot.e < top, pot.e < lo)", top: 61 degC, initial: 1}')
    run = rig.simulate(until="600 s", step="5 s", faults=["on.top, value=63 degC, onset=300 s"])
    np.testing.assert_allclose(run["T"].m, thermostat.exact(run.time.m, later={"high": 63})[0], atol=2e-3)


@pytest.mark.parametrize(
    ("law", "expected"),
    [
        ("if(x > 0.5, t/second, y)", lambda t: np.select([t < np.pi / 6, t < 5 * np.pi / 6], [0, t], 5 * np.pi / 6)),
        ("max(y, x)", lambda t: np.sin(np.minimum(t, np.pi / 2))),
        (
            "min(max(y, x - 0.25), x + 0.25)",
            lambda t: np.clip(0.75 * (t > np.pi / 2), np.sin(t) - 0.25, np.sin(t) + 0.25),
        ),
    ],
    ids=["sample and hold", "peak", "play"],
)
def test_a_signal_that_keeps_its_own_value(rig, law, expected):
    run = rig(f"""
        parameters: {{second: 1 s}}
        elements:
          x: {{kind: signal, value: sin(t/second)}}
          y: {{kind: signal, value: "{law}", initial: 0}}
    """).simulate(until="4 s", step="0.1 s")
    np.testing.assert_allclose(run["y"].m, expected(run.time.m), atol=1e-4)


def test_start_and_stop_buttons_hold_a_contactor(rig):
    time = np.arange(7) * u("s")
    run = rig("""
        inputs: {start: {}, stop: {}}
        elements:
          held: {kind: signal, value: "(1 - stop)*(max(start, held) > 0.5)"}
    """).simulate({"start": (time, [0, 1, 0, 0, 0, 0, 1]), "stop": (time, [0, 0, 0, 0, 1, 0, 0])}, time=time)
    assert run["held"].m.tolist() == [0, 1, 1, 1, 0, 0, 1]


def test_a_rig_that_cycles_has_no_steady_state():
    with pytest.raises(BgdiagError, match="no steady state"):
        thermostat.rig("if").steady_state()


def test_a_heater_too_weak_to_reach_the_band_stays_on():
    run = thermostat.rig("if").simulate(until="10 s", initial="steady", parameters={"h.power": "300 W"})
    np.testing.assert_allclose(run["T"].m, 50)
