"""One log as its own reference. The ladder's logs are solved without the product, and then made rough."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import bgdiag
from bgdiag.estimation import likelihood
from tests import ladder

ROWS = 300


def rough_log(rows=ROWS, seed=0, r1=1.0):
    """Values beyond their tolerances, a sensor that lags, one that bows, and slow noise on both."""
    log = ladder.log(rows, seed=seed, r1=1.15 * np.asarray(r1), r2=0.9, shunt=1.1)
    log["u2"] = lfilter([0.5], [1, -0.5], log.u2, zi=[0.5 * log.u2[0]])[0]
    log["u1"] += 0.01 * (log.u1 - 4) ** 2
    shocks = np.random.default_rng([seed, 2]).normal(0, 1.5 * ladder.NOISE * np.sqrt(1 - 0.9**2), (rows, 2))
    log[["u1", "u2"]] += lfilter([1], [1, -0.9], shocks, axis=0)
    return log


def test_a_log_that_opens_quietly_does_not_make_a_rough_model_pass_for_exact():
    rig = bgdiag.Rig.from_text("""
        inputs: {u: {}}
        elements:
          mains: {kind: pressure_source, at: main, pressure: 2 bar, suspect: false}
          valve: {kind: proportional_valve, from: main, opening: u, a: 20 mm^2 ± 3 %, rho: 1000 kg/m^3}
        sensors: {flow: {measures: valve.f, unit: mL/s, noise: 0.2 mL/s, suspect: false}}
    """)
    random = np.random.default_rng(0)
    u = np.append(np.full(60, 0.5), random.uniform(0.2, 0.9, 12).repeat(20))
    flow = 400 * (u - 0.01) + random.normal(0, 0.2, ROWS)  # a slight overlap
    result = rig.diagnose(pd.DataFrame({"time": np.arange(ROWS), "u": u, "flow": flow}))
    assert (result.verdict, result.faults) == ("misfit", ())


def test_a_rough_model_blames_no_part_and_says_how_to_calibrate():
    result = ladder.rig().diagnose(rough_log())
    assert (result.verdict, result.faults, result.model_fits) == ("misfit", (), False)
    assert "times its noise" in str(result) and "bgdiag calibrate" in str(result)
    assert "u2 lagging by" in str(result)
    assert {trace.sensor for trace in result.traces} == {"u1", "u2"}


def test_a_change_is_named_with_its_onset_and_size():
    result = ladder.rig().diagnose(rough_log(600, r1=ladder.during(600, 330, factor=1.3)))
    (fault,) = result.faults
    assert (fault.suspects[0].component, fault.course) == ("r1", "abrupt")
    assert fault.onset == pytest.approx(330 * ladder.STEP, abs=1)
    assert fault.suspects[0].factor == pytest.approx(1.3, abs=0.06)
    assert "only changes are seen" in str(result)


def test_a_fault_from_the_start_is_found_with_an_exact_model():
    (fault,) = ladder.rig().diagnose(ladder.log(ROWS, r1=1.5)).faults
    assert (fault.suspects[0].component, fault.onset) == ("r1", None)


def test_a_rough_model_guesses_no_fault_from_the_start_and_compiles_nothing_for_a_further_log():
    assert ladder.rig().diagnose(rough_log(seed=1)).verdict == "misfit"  # its doubtful change is looked into
    compiled = likelihood._compiled.cache_info().misses
    assert ladder.rig().diagnose(rough_log(r1=1.5)).verdict == "misfit"
    assert likelihood._compiled.cache_info().misses == compiled


def test_a_monitor_learns_from_its_first_window_and_goes_on_after_a_restart(tmp_path):
    log, state = rough_log(520, r1=ladder.during(520, 460, factor=1.4)), tmp_path / "state"
    first = ladder.rig().monitor(window=300, state=state)
    events = [event for start in range(0, 400, 50) for event in first.feed(log[start : start + 50])] + first.finish()
    assert ladder.story(events) == []
    assert sum("does not fit" in note for note in ladder.notes(events)) == 1
    second = ladder.rig().monitor(window=300, state=state)
    second.feed(log[400:])
    second.finish()
    (fault,) = second.faults.values()
    assert fault.suspects[0].component == "r1"
    assert fault.onset == pytest.approx(460 * ladder.STEP, abs=1)


def test_a_sensor_that_sticks_and_keeps_its_noise_is_named():
    log = rough_log()
    log.loc[150:, "u2"] = log.u2[150] + np.random.default_rng(3).normal(0, ladder.NOISE, ROWS - 150)
    (fault,) = ladder.rig().diagnose(log).faults
    assert (fault.suspects[0].component, fault.suspects[0].parameter) == ("u2", "stuck")


def test_a_slow_change_is_a_fault_only_beyond_its_tolerance():
    verdicts = [ladder.rig().diagnose(rough_log(r1=np.linspace(1, most, ROWS))).verdict for most in (1.02, 1.4)]
    assert verdicts == ["misfit", "fault"]


HOT_PLATE = """
inputs: {power: {unit: W}, ambient: {unit: degC}}
elements:
  heater: {kind: heater, at: plate, power: power}
  block: {kind: thermal_mass, at: plate, C: 300 J/K ± 5 %}
  paste: {kind: conduction, from: plate, to: sink, G: 5 W/K ± 5 %}
  metal: {kind: thermal_mass, at: sink, C: 600 J/K ± 5 %}
  fins: {kind: conduction, from: sink, to: room, G: 2 W/K ± 5 %}
  air: {kind: temperature_source, at: room, temperature: ambient}
sensors:
  top: {measures: plate.e, unit: degC, noise: 0.1 K}
  base: {measures: sink.e, unit: degC, noise: 0.1 K}
"""


def test_a_models_own_errors_are_not_told_as_a_heap_of_sure_faults():
    random, rows, top, base = np.random.default_rng(5), [], 26.0, 26.0
    for row, power in enumerate(np.repeat(random.uniform(10, 90, 8), 50)):
        rows.append((5 * row, power, 21, *random.normal((top, base), 0.1)))
        for _ in range(50):
            flow = 4.6 * (0.8 if row > 200 else 1) * (top - base)
            top, base = top + 0.1 * (1.03 * power - flow) / 270, base + 0.1 * (flow - 1.1 * (base - 21) ** 1.15) / 640
    log = pd.DataFrame(rows, columns=["time [s]", "power", "ambient", "top", "base"])
    (fault,) = bgdiag.Rig.from_text(HOT_PLATE).diagnose(log).faults
    assert "paste" in [suspect.component for suspect in fault.suspects] and fault.onset == pytest.approx(1005, abs=30)
