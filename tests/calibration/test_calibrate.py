"""Calibration against a heated block whose logs come from the exact solution of its equations."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm
from scipy.signal import lfilter

from bgdiag import BgdiagError, Rig
from tests import ladder

TRUTH = {"block.value": 450.0, "contact.value": 0.15, "housing.value": 900.0, "fins.h": 25.0}
STEP, ROWS, NOISE = 5.0, 400, 0.05
MODEL = """\
format: 1
parameters: {{A: {area}}}
inputs:
  duty: {{}}
elements:
  heater:  {{kind: Sf, flow: P*duty, P: 200 W}}
  block:   {{kind: C, value: {0} J/K ± 3 %}}   # aluminium
  contact: {{kind: R, value: {1} K/W ± 5 %}}
  housing: {{kind: C, value: {2} J/K ± 3 %}}
  fins:    {{kind: R, flow: h*A*e, h: {3} W/(m^2*K) ± 5 %}}
  core:    {{kind: 0}}
  shell:   {{kind: 0}}
  inward:  {{kind: 1}}
bonds:
  - heater -> core -> inward -> shell -> housing, fins
  - core -> block
  - inward -> contact
sensors:
  inner: {{measures: block.e, unit: K, noise: {noise} K}}
  outer: {{measures: housing.e, unit: K, noise: {noise} K}}
"""


def rig_with(factors=(1, 1, 1, 1), *, area="0.2 m^2", noise=NOISE):
    values = (f"{value * factor:g}" for value, factor in zip(TRUTH.values(), factors, strict=True))
    return Rig.from_text(MODEL.format(*values, area=area, noise=noise))


def log(seed, *, unit=None, later=None, noise=NOISE, slow=0.0, lag=1e-3, late=False):
    """`unit` and `later` hold factors on the truth, throughout and from half time. The heater lags by `lag`."""
    random = np.random.default_rng(seed)
    duty = np.repeat(random.uniform(0, 1, ROWS // 25), 25)

    def flow(factors, span):
        c1, r, c2, h = (value * (unit or {}).get(name, 1) * factors.get(name, 1) for name, value in TRUTH.items())
        rates = np.zeros((4, 4))
        rates[0, :3] = -1 / (r * c1), 1 / (r * c1), 200 / c1
        rates[1, :2] = 1 / (r * c2), -(1 / r + 0.2 * h) / c2
        rates[2, 2:] = -1 / lag, 1 / lag
        return expm(rates * span)

    halves = {}, later or {}
    steps, state, rows = [flow(factors, STEP) for factors in halves], np.array([30.0, 18.0, duty[0], duty[0]]), []
    for row, value in enumerate(duty):
        rows.append(state[:2].copy())
        delay, half = random.uniform(0, STEP) if late and value != state[3] else 0.0, row >= ROWS // 2
        state = flow(halves[half], delay) @ state if delay else state
        state[3] = value
        state = (flow(halves[half], STEP - delay) if delay else steps[half]) @ state
    readings = np.array(rows) + noise * random.normal(size=(ROWS, 2))
    keep = np.exp(-STEP / 40)
    readings[:, 1] += slow * lfilter([np.sqrt(1 - keep**2)], [1, -keep], random.normal(size=ROWS))
    return pd.DataFrame(
        {"time": STEP * np.arange(ROWS), "duty": duty, "inner": readings[:, 0], "outer": readings[:, 1]}
    )


def named(rig, frame):
    return [fault.suspects[0].component for fault in rig.diagnose(frame).faults]


def assert_quiet_yet_alert(rig, **conditions):
    assert [rig.diagnose(log(seed, **conditions)).verdict for seed in range(100, 104)] == ["healthy"] * 4
    assert named(rig, log(99, later={"contact.value": 1.3}, **conditions)) == ["contact"]


@pytest.fixture(scope="module")
def from_poor_guesses():
    return rig_with((3, 0.25, 0.4, 2), noise=0.01).calibrate([log(1), log(2)])


def test_poor_guesses_end_at_the_truth(from_poor_guesses):
    for name, truth in TRUTH.items():
        found = from_poor_guesses.parameters[name]
        assert abs(found.si - truth) < 4 * found.uncertainty < 0.03 * truth
        assert found.beyond_tolerance and found.identified
        assert from_poor_guesses.rig.network.parameters[name].value == pytest.approx(found.si)


def test_tolerances_keep_their_share(from_poor_guesses):
    assert [round(100 * p.tolerance / p.value, 6) for p in from_poor_guesses.parameters.values()] == [3, 5, 3, 5]
    assert "± 3 %}   # aluminium" in from_poor_guesses.rig.text


def test_a_right_model_gets_its_noise_and_no_other_error(from_poor_guesses):
    noise_model = from_poor_guesses.rig.network.noise_model
    assert [noise.value for noise in from_poor_guesses.noise.values()] == pytest.approx([NOISE] * 2, rel=0.1)
    assert not (noise_model.disturbances or noise_model.outliers)
    assert noise_model.margin == 1 and not from_poor_guesses.corrections
    assert_quiet_yet_alert(from_poor_guesses.rig)


def test_a_run_with_half_as_much_noise_again_is_healthy(from_poor_guesses):
    assert from_poor_guesses.rig.diagnose(log(7, noise=1.5 * NOISE)).verdict == "healthy"


def test_calibrating_again_changes_next_to_nothing(from_poor_guesses):
    again = from_poor_guesses.rig.calibrate([log(1), log(2)])
    assert again.rig.text.count("calibration:") == 1
    assert again.margin == pytest.approx(from_poor_guesses.margin, rel=0.1)
    for name, found in again.parameters.items():
        before = from_poor_guesses.parameters[name]
        assert abs(found.si - before.si) < 0.3 * before.uncertainty
        assert found.tolerance == pytest.approx(before.tolerance, rel=0.01) and not found.beyond_tolerance


def test_the_result_is_plain_json_and_readable_text(from_poor_guesses):
    result = json.loads(json.dumps(from_poor_guesses.to_dict(), allow_nan=False))
    keys = "status reasons simulated parameters noise margin runs warnings corrections visible"
    assert list(result) == keys.split()
    assert "beyond its tolerance" in str(from_poor_guesses)


def test_a_product_is_reported_as_one():
    result = rig_with((1, 1, 1, 0.7), area="0.2 m^2 ± 5 %").calibrate(log(1))
    area, h = result.parameters["A"], result.parameters["fins.h"]
    assert area.si * h.si == pytest.approx(5, rel=0.01)
    assert (area.tied_to, h.tied_to, area.identified, h.identified) == (("fins.h",), ("A",), False, False)
    assert result.parameters["contact.value"].identified
    assert "fins.h and A only in combination" in str(result)


def test_what_the_logs_do_not_show_stays_as_stated():
    steady = pd.DataFrame({"time": STEP * np.arange(200), "duty": 0.5, "inner": 35.0, "outer": 20.0})
    steady[["inner", "outer"]] += NOISE * np.random.default_rng(0).normal(size=(200, 2))
    found = rig_with((1.5, 0.8, 1, 1)).calibrate(steady, narrow=True).parameters
    assert not found["block.value"].identified and found["block.value"].si == pytest.approx(675, rel=0.03)
    assert found["block.value"].tolerance == pytest.approx(0.03 * found["block.value"].value)
    assert found["contact.value"].si == pytest.approx(0.15, rel=0.005)


def test_nothing_is_narrowed_unless_asked():
    rig = rig_with(noise=0.5)
    kept, narrowed = rig.calibrate(log(1)), rig.calibrate(log(1), narrow=True)
    assert kept.noise["inner"].value == 0.5
    assert narrowed.noise["inner"].value == pytest.approx(NOISE, rel=0.12)
    for name, truth in TRUTH.items():
        assert kept.parameters[name].tolerance == pytest.approx(kept.parameters[name].stated_tolerance, rel=0.05)
        found = narrowed.parameters[name]
        assert abs(found.si - truth) < found.tolerance < found.stated_tolerance


def test_a_spread_between_runs_widens_that_tolerance_alone():
    factors = [0.9, 1.08, 0.97, 1.12, 0.93, 1.0]
    result = rig_with().calibrate([log(seed, unit={"fins.h": factor}) for seed, factor in enumerate(factors)])
    assert result.parameters["fins.h"].spread == pytest.approx(25 * np.std(factors, ddof=1), rel=0.2)
    assert result.parameters["contact.value"].tolerance == pytest.approx(0.05 * 0.15, rel=0.02)
    assert not any(run.odd for run in result.runs)
    assert_quiet_yet_alert(result.rig, unit={"fins.h": 1.2})


@pytest.mark.parametrize("oddity", [{"unit": {"contact.value": 1.3}}, {"later": {"fins.h": 0.8}}, {"noise": 0.15}])
def test_an_odd_run_is_pointed_out(oddity):
    result = rig_with().calibrate([log(seed, **(oddity if seed == 2 else {})) for seed in range(5)])
    assert [run.odd for run in result.runs] == [False, False, True, False, False]
    assert "is unlike the other runs" in str(result)


def test_slow_noise_is_learnt():
    assert rig_with().diagnose(log(100, slow=0.3)).verdict == "misfit"
    rig = rig_with().calibrate([log(seed, slow=0.3) for seed in range(3)]).rig
    assert list(rig.network.noise_model.of("sensor")) == ["outer"]
    slow = rig.network.noise_model.of("sensor")["outer"]
    assert (slow.size, slow.time) == (pytest.approx(0.3, rel=0.2), pytest.approx(40, rel=0.4))
    assert_quiet_yet_alert(rig, slow=0.3)


def test_a_model_that_lacks_a_lag_becomes_quiet():
    first = rig_with().diagnose(log(100, lag=8))
    assert first.verdict == "misfit" or first.setup
    assert_quiet_yet_alert(rig_with().calibrate(log(1, lag=8)).rig, lag=8)


def test_an_input_that_switches_between_rows_gets_a_timing():
    rig = rig_with().calibrate([log(seed, late=True) for seed in range(2)]).rig
    late = {meter.name: sum(time.value for time in (meter.delay, meter.lag) if time) for meter in rig.network.meters}
    for sensor in ("inner", "outer"):  # the logs cannot tell a late input from two late sensors
        assert late["duty"] + late[sensor] == pytest.approx(STEP / 2, abs=0.15 * STEP)  # a lag comes out shorter
    assert 0.1 * STEP < rig.network.noise_model.of("timing")["duty"].size < STEP / 2
    assert_quiet_yet_alert(rig, late=True)


def test_an_error_that_only_a_few_events_show_is_kept():
    rig = rig_with().calibrate(log(3, late=True).head(150)).rig
    assert "duty" in rig.network.noise_model.of("timing")


def test_dropouts_do_not_count_as_noise_or_as_a_fault():
    def dropping(seed, **conditions):
        frame = log(seed, **conditions)
        for row in np.random.default_rng(seed).choice(np.arange(25, ROWS - 25, 25), 2, replace=False):
            frame.loc[row : row + 1, "inner"] -= 3  # two rows, and where the input jumps: no lone spike
        return frame

    result = rig_with().calibrate([dropping(1), dropping(2)])
    assert result.noise["inner"].value == pytest.approx(NOISE, rel=0.15) and result.margin < 2.5
    diagnosis = result.rig.diagnose(dropping(3))
    assert diagnosis.verdict == "healthy" and any("outliers" in warning for warning in diagnosis.warnings)
    assert named(result.rig, dropping(4, later={"fins.h": 0.8})) == ["fins"]


def test_a_gauge_that_clips_at_its_stated_range_biases_nothing():
    def clipped(seed):
        return log(seed).assign(inner=lambda frame: frame.inner.clip(upper=40) + 0.01 * np.sin(frame.time))

    assert (log(1).inner > 40).mean() > 0.1
    text = rig_with((1.2, 1, 1, 1)).text.replace("block.e, unit: K", "block.e, range: [0 K, 39.9 K], unit: K")
    result = Rig.from_text(text).calibrate(clipped(1))
    assert result.parameters["block.value"].si == pytest.approx(
        450, rel=0.01
    ) and not result.rig.network.noise_model.of("process")
    assert result.rig.diagnose(clipped(2)).verdict == "healthy"


def test_runs_may_log_different_sensors():
    result = rig_with((1.2, 1, 1, 1)).calibrate([log(1), log(2).drop(columns="outer")])
    assert result.parameters["block.value"].si == pytest.approx(450, rel=0.02)


def test_a_rig_without_stores_or_stated_noise():
    model = {
        "inputs": {"u": {"unit": "V"}},
        "elements": {"supply": {"kind": "Se", "effort": "u"}, "load": {"kind": "R", "value": "10 ohm ± 1 ohm"}},
        "bonds": ["supply -> load"],
        "sensors": {"i": {"measures": "load.f", "unit": "A"}},
    }
    u = np.linspace(1, 12, 300)
    frame = pd.DataFrame({"time": np.arange(300), "u": u, "i": u / 47 + np.random.default_rng(0).normal(0, 2e-3, 300)})
    rig = Rig.from_dict(model).calibrate(frame).rig
    load = rig.network.parameters["load.value"]
    assert (load.value, load.tolerance) == (pytest.approx(47, rel=0.005), 1)
    assert rig.network.sensors["i"].noise == pytest.approx(2e-3, rel=0.15)


def test_one_wrong_value_is_moved_rather_than_all_the_others():
    """Voltages alone cannot tell a ladder from one with larger resistors and smaller capacitors."""
    found = ladder.rig().calibrate(ladder.log(200, r1=1.3)).parameters
    assert [name for name in found if found[name].beyond_tolerance] == ["r1.value"]


@pytest.mark.parametrize(
    ("stated", "truth", "written"),
    [
        ("20 degC ± 1 degC", 31, "31 degC ± 1 degC"),
        ("20 degC ± 10 %", 30, "30 degC ± 10 %"),
        ("0 degC +- 0.5 K", -4, "-4 degC +- 0.5 degC"),
        ("86 degF ± 2 degF", 10, "50 degF ± 2 degF"),
    ],
)
def test_a_value_stays_in_the_unit_and_style_in_which_it_was_written(stated, truth, written):
    text = f"""\
elements: {{air: {{kind: Se, value: {stated}}}, wall: {{kind: R, value: 1 K/W}}}}
bonds: [air -> wall]
sensors: {{room: {{measures: air.e, unit: degC, noise: 0.01 degC}}}}
"""
    frame = pd.DataFrame({"time": np.arange(100), "room": truth + 0.002 * (-1) ** np.arange(100)})
    assert f"value: {written}}}" in Rig.from_text(text).calibrate(frame).rig.text


def test_logs_that_cannot_be_used_are_all_named():
    with pytest.raises(BgdiagError, match="no log"):
        rig_with().calibrate([])
    with pytest.raises(BgdiagError) as error:
        rig_with().calibrate(["nowhere.csv", log(1), log(2).head(4), log(3).rename(columns={"duty": "dutty"})])
    assert len(error.value.mistakes) == 3
