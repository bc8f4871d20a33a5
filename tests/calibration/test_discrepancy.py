"""What calibration learns of rigs that differ from their model. The logs come from closed forms and SciPy."""

import numpy as np
import pandas as pd
import pint
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from bgdiag import BgdiagError, Injection, Rig
from bgdiag.common.record import Record
from bgdiag.estimation.noise_model import noise_scale
from bgdiag.network.continuous import NoiseModel

RESISTOR = """
inputs: {u: {unit: V}}
elements:
  supply: {kind: Se, effort: u, suspect: false}
  lamp: {kind: R, flow: g*e, g: 0.1 S ± 2 %}
bonds: [supply -> lamp]
sensors: {i: {measures: lamp.f, unit: A, noise: 2 mA, suspect: false}}
"""
FILTER = """
inputs: {{u: {{unit: V{u}}}}}
elements:
  supply: {{kind: Se, effort: u, suspect: false}}
  r: {{kind: R, value: {r} kohm ± 3 %}}
  c: {{kind: C, value: {c} mF ± 3 %}}
  loop: {{kind: 1}}
bonds: [supply -> loop -> r, c]
sensors:
  v: {{measures: c.e, unit: V, noise: 10 mV{v}}}
  i: {{measures: loop.f, unit: mA, noise: 0.01 mA}}
"""
STEP, ROWS = 0.1, 300


def lamp_log(seed, *, factor=1.0, least=1.0, most=10.0, noise=lambda u: 2e-3, bend=0.02):
    """A filament: it conducts less as it warms."""
    random = np.random.default_rng(seed)
    u = np.repeat(random.uniform(least, most, ROWS // 3), 3)
    i = factor * 0.1 * u * (1 - bend * (u - 5)) + noise(u) * random.normal(size=ROWS)
    return pd.DataFrame({"time": np.arange(ROWS), "u": u, "i": i})


def filter_rig(r=1, c=1, u="", v=""):
    return Rig.from_text(FILTER.format(r=r, c=c, u=u, v=v))


def filter_log(seed, *, r=1.0, c=1.0, delay=0.0, lag=0.0, mean=None, later=1.0):
    """On a grid twenty times as fine. `mean` is where the row's stamp lies in the stretch that `v` is the mean of."""
    random, fine = np.random.default_rng(seed), 20
    logged = np.repeat(random.uniform(0, 5, ROWS // 10 + 2), 10)
    u = np.roll(np.repeat(logged, fine), round(delay / STEP * fine))
    resistance, v = np.where(np.arange(len(u)) < len(u) / 2, r, r * later), np.zeros(len(u))
    for k in range(1, len(u)):
        v[k] = u[k - 1] + (v[k - 1] - u[k - 1]) * np.exp(-STEP / fine / (resistance[k - 1] * c))
    keep = np.exp(-STEP / fine / lag) if lag else 0.0
    shown = lfilter([(1 - keep) / 2] * 2, [1, -keep], v) if lag else v.copy()
    rows = fine * np.arange(10, 10 + ROWS)
    if mean is not None:
        ends = rows + round((1 - mean) * fine)
        shown[rows] = [np.trapezoid(v[end - fine : end + 1]) / fine for end in ends]
    noise = 0.01 * random.normal(size=(2, ROWS))
    columns = {"u": logged[10 : 10 + ROWS], "v": shown[rows] + noise[0], "i": ((u - v) / resistance)[rows] + noise[1]}
    return pd.DataFrame({"time": STEP * np.arange(ROWS), **columns})


def first_suspect(result):
    return result.faults[0].suspects[0]


@pytest.fixture(scope="module")
def lamp():
    return Rig.from_text(RESISTOR).calibrate([lamp_log(seed) for seed in range(3)])


def test_a_bent_law_is_learnt_and_simulated(lamp):
    assert [(c.of, c.part, c.over) for c in lamp.corrections] == [("law", "lamp", "lamp.e")]
    assert "the law of lamp" in str(lamp) and lamp.margin == 1
    u = np.linspace(1.5, 9.5, 9)
    run = lamp.rig.simulate({"u": pint.Quantity(u, "V")}, time=pint.Quantity(np.arange(9.0), "s"))
    assert run["i"].m_as("A") == pytest.approx(0.1 * u * (1 - 0.02 * (u - 5)), abs=2.5e-3)


def test_a_corrected_part_can_still_fail_and_be_sized(lamp):
    assert Rig.from_text(RESISTOR).diagnose(lamp_log(9)).verdict != "healthy"
    assert [lamp.rig.diagnose(lamp_log(seed)).verdict for seed in range(9, 13)] == ["healthy"] * 4
    found = first_suspect(lamp.rig.diagnose(lamp_log(9, factor=0.9)))
    assert (found.component, found.factor) == ("lamp", pytest.approx(0.9, abs=0.01))


def test_the_smallest_visible_fault_is_told(lamp):
    (visible,) = lamp.visible
    assert visible.unit == "%" and visible.step < 2 < visible.from_start
    for share, verdict in ((2, "fault"), (0.4, "healthy")):
        factor = np.where(np.arange(ROWS) < ROWS / 2, 1, 1 + share * visible.step / 100)
        assert lamp.rig.diagnose(lamp_log(9, factor=factor)).verdict == verdict


def test_a_log_beyond_the_calibrated_range_is_told_so_and_blames_nothing(lamp):
    result = lamp.rig.diagnose(lamp_log(9, most=13))
    assert result.verdict == "healthy" and any("beyond the calibrated range" in note for note in result.warnings)
    assert not lamp.rig.diagnose(lamp_log(9)).warnings


def test_what_only_a_jump_sets_off_is_no_fault_where_the_runs_were_gentle():
    def log(seed, u, factor=1.0):
        """The lamp's leads have a capacitance, which draws a current while the voltage changes."""
        i = factor * 0.1 * u + 0.01 * np.diff(u, prepend=u[0]) + np.random.default_rng(seed).normal(0, 2e-3, ROWS)
        return pd.DataFrame({"time": np.arange(ROWS), "u": u, "i": i})

    gentle = [log(seed, 5 + 4 * np.sin(np.arange(ROWS) / (50 + 5 * seed) + seed)) for seed in range(3)]
    rig, steps = Rig.from_text(RESISTOR).calibrate(gentle).rig, np.repeat(np.tile([2.0, 8.0], 10), ROWS // 20)
    result = rig.diagnose(log(9, steps))
    assert result.verdict == "healthy" and any("u jumps by 6 V" in note for note in result.warnings)
    assert rig.diagnose(log(9, steps, factor=0.9)).faults[0].suspects[0].component == "lamp"
    assert not rig.diagnose(gentle[0]).warnings


@pytest.mark.parametrize(("stalls", "verdict"), [(True, "healthy"), (False, "fault")])
def test_a_logger_that_stalls_may_have_read_at_any_time_in_the_stall(stalls, verdict):
    model = RESISTOR.replace("{unit: V}", "{unit: V, between: linear}") + "calibration: {range: {step: [0 s, 1.2 s]}}"
    random, busy = np.random.default_rng(0), (np.arange(ROWS) >= 100) & (np.arange(ROWS) < 130)
    time = np.cumsum(np.where(busy & stalls, 2.5, 1.0))
    read = time - busy * random.uniform(-1, 1, ROWS)
    i = 0.1 * (2 + 0.3 * read) + random.normal(0, 2e-3, ROWS)
    assert Rig.from_text(model).diagnose(pd.DataFrame({"time": time, "u": 2 + 0.3 * time, "i": i})).verdict == verdict


def test_a_value_is_that_of_least_squares_and_a_curve_takes_the_rest():
    model = """
    inputs: {v: {unit: m/s}}
    elements:
      drive: {kind: Sf, flow: v, suspect: false}
      guide: {kind: R, effort: b*f, b: 100 N*s/m ± 5 %}
    bonds: [drive -> guide]
    sensors: {force: {measures: guide.e, unit: N, noise: 0.5 N, suspect: false}}
    """

    def log(seed):
        random = np.random.default_rng(seed)
        v = random.uniform(-1, 1, ROWS)
        force = 110 * v + 15 * np.tanh(v / 0.01) + random.normal(0, 0.5, ROWS)
        return pd.DataFrame({"time": np.arange(ROWS), "v": v, "force": force})

    result = Rig.from_text(model).calibrate([log(seed) for seed in range(3)])
    assert result.parameters["guide.b"].value == pytest.approx(110 + 1.5 * 15, rel=0.02)
    assert result.simulated["force"].after < 0.15 * result.simulated["force"].before


def test_a_right_model_gets_no_correction():
    assert not Rig.from_text(RESISTOR).calibrate([lamp_log(seed, bend=0) for seed in range(3)]).corrections


def test_a_curve_must_hold_on_runs_that_it_was_not_fitted_to():
    """Each run is at a level of its own, and differs from the others for a reason that is not logged."""
    days = zip((3, 5, 7, 9), (1.03, 0.96, 1.04, 0.97), strict=True)
    logs = [lamp_log(u, least=u - 0.5, most=u + 0.5, bend=0, factor=factor) for u, factor in days]
    result = Rig.from_text(RESISTOR).calibrate(logs, keep_all=True)
    assert not result.corrections and result.parameters["lamp.g"].spread == pytest.approx(0.004, rel=0.3)


def test_a_noisy_stretch_blinds_only_itself():
    def noise(u):
        return np.where(u > 8, 0.1, 2e-3)

    rig = Rig.from_text(RESISTOR).calibrate([lamp_log(seed, bend=0, noise=noise) for seed in range(4)]).rig
    assert rig.network.sensors["i"].noise < 4e-3
    assert rig.diagnose(lamp_log(9, bend=0, noise=noise)).verdict == "healthy"
    small = np.where(np.arange(ROWS) < ROWS / 2, 1, 1.015)  # under one noise for all rows, a chi-square of about 2
    assert rig.diagnose(lamp_log(9, bend=0, noise=noise, factor=small)).verdict == "fault"


def test_a_dead_time_and_a_lag_are_learnt():
    rough = {"delay": 0.2, "lag": 0.15}
    result = filter_rig().calibrate([filter_log(seed, **rough) for seed in range(3)])
    found = {(c.kind, c.target): c.value for c in result.corrections if c.value}
    assert found["delay", "u"] == pytest.approx(0.2, abs=0.51 * STEP) and ("lag", "v") in found
    assert sum(time for (_, meter), time in found.items() if meter != "i") == pytest.approx(0.35, abs=0.01)
    assert f"u acts {1000 * found['delay', 'u']:.0f} ms late." in str(result)
    assert result.rig.diagnose(filter_log(9, **rough)).verdict == "healthy"
    suspect = first_suspect(result.rig.diagnose(filter_log(9, later=1.05, **rough)))
    assert (suspect.component, suspect.factor) == ("r", pytest.approx(1.05, abs=0.01))


@pytest.mark.parametrize(
    ("stated", "truth"),
    [
        ({"u": ", delay: 130 ms"}, {"delay": 0.13}),
        ({"v": ", lag: 0.1 s ± 0.06 s"}, {"lag": 0.15}),
        ({"v": ", sampling: mean"}, {"mean": 1.0}),
        ({"v": ", sampling: centred"}, {"mean": 0.5}),
    ],
)
def test_what_the_user_states_of_a_meter_is_allowed_for(stated, truth):
    rig = filter_rig(**stated)
    result = rig.diagnose(filter_log(1, **truth))
    assert result.verdict == "healthy" and not result.setup
    assert first_suspect(rig.diagnose(filter_log(1, later=1.05, **truth))).component == "r"


def cycle(seed, inrush=0.2, unknown=-0.1):
    u = np.repeat([2.0, 6, 4], 20)
    i = 0.1 * u + inrush * (np.arange(60) == 20) + unknown * (np.arange(60) == 40)  # the model lacks the second
    return pd.DataFrame({"time": np.arange(60), "u": u, "i": i + np.random.default_rng(seed).normal(0, 2e-3, 60)})


@pytest.fixture(scope="module")
def cyclic():
    model = RESISTOR.replace("flow: g*e,", "flow: g*e + inrush*pulse(t), inrush: 0.2 A ± 2 %,")
    model = model.replace("2 mA, suspect: false", "2 mA")
    model += "tables: {pulse: {from: s, to: '', points: [[19.5, 0], [20, 1], [20.5, 0]]}}\n"
    return Rig.from_text(model).calibrate([cycle(seed) for seed in range(6)]).rig


def test_a_transient_that_repeats_is_no_outlier_and_a_fault_in_it_alone_is_seen(cyclic):
    assert not cyclic.network.noise_model.outliers
    result = cyclic.diagnose(cycle(9))
    assert result.verdict == "healthy" and not result.warnings
    assert first_suspect(cyclic.diagnose(cycle(9, inrush=0.26))).parameter == "inrush"


def test_a_fault_that_the_model_misjudges_in_a_cycle_is_one_lasting_fault(cyclic):
    (fault,) = cyclic.diagnose(cycle(9, inrush=0.3, unknown=-0.05)).faults
    assert (fault.course, fault.suspects[0].parameter) == ("constant", "inrush")


def test_a_step_in_mid_cycle_is_dated(cyclic):
    log = cycle(9)
    log.loc[30:, "i"] += 0.05
    (fault,) = cyclic.diagnose(log).faults
    assert (fault.course, fault.onset, fault.suspects[0].component) == ("abrupt", 30, "i")


def test_a_fault_mode_that_healthy_runs_mimic_hides_no_other():
    model = RESISTOR.replace("2 mA, suspect: false", "2 mA, prior: 0.5")
    raised = ", ".join(f"i.{way}: {{from_start: 1000, change: 1000}}" for way in ("bias", "gain", "stuck"))
    result = Rig.from_text(f"{model}calibration: {{thresholds: {{{raised}}}}}").diagnose(
        lamp_log(9, bend=0, factor=0.7)
    )
    assert {suspect.component for suspect in result.faults[0].suspects} == {"lamp", "i"}


def test_inputs_that_leave_their_ranges_together_widen_the_noise_by_one_distance():
    record = Record(
        source="", time=np.arange(2.0), inputs={"a": np.array([1.0, 4]), "b": np.array([0.0, -4])}, readings={}
    )
    scale = noise_scale(NoiseModel(ranges={"a": (0, 1), "b": (0, 1)}), record, "y")
    assert scale == pytest.approx([1, np.hypot(1, 5)])


def test_an_unlogged_input_is_learnt():
    def unlogged(seed, later=1.0):
        random, keep = np.random.default_rng(seed), np.exp(-STEP / 2)
        u = 3 + lfilter([np.sqrt(1 - keep**2)], [1, -keep], random.normal(size=ROWS + 100))
        r, v = np.where(np.arange(len(u)) < 250, 1, later), np.zeros(len(u))
        for k in range(1, len(u)):
            v[k] = (u[k - 1] + u[k]) / 2 + (v[k - 1] - (u[k - 1] + u[k]) / 2) * np.exp(-STEP / r[k])
        noise = 0.01 * random.normal(size=(2, ROWS))
        return pd.DataFrame(
            {"time": STEP * np.arange(ROWS), "v": v[100:] + noise[0], "i": ((u - v) / r)[100:] + noise[1]}
        )

    rig = filter_rig().calibrate([unlogged(seed) for seed in range(4)]).rig
    u = rig.network.noise_model.of("input")["u"]
    assert (u.mean, u.size, u.time) == (
        pytest.approx(3, abs=0.5),
        pytest.approx(1, rel=0.35),
        pytest.approx(2, rel=0.6),
    )
    assert rig.network.parameters["r.value"].value == pytest.approx(1000, rel=0.1)  # which the logs cannot tell
    assert rig.diagnose(unlogged(9)).verdict == "healthy"


@settings(max_examples=4)
@given(*[st.floats(0.8, 1.25)] * 2, st.sampled_from([0.0, 0.1]), st.sampled_from([0.0, 0.3]), st.integers(0, 99))
def test_calibration_does_no_harm(r, c, delay, lag, seed):
    """The resistor has two values, of which the logs fix only the product."""
    text = filter_rig().text.replace(
        "value: 1 kohm ± 3 %", "effort: rho*length*f, rho: 1 kohm/m ± 3 %, length: 1 m ± 3 %"
    )
    given, logs = Rig.from_text(text), [filter_log(seed + i, r=r, c=c, delay=delay, lag=lag) for i in range(3)]
    result = given.calibrate(logs)

    def error(rig):
        runs = (rig.simulate(log[["time", "u"]])["v"].m_as("V") - log.v for log in logs)
        return np.sqrt(np.mean([run[60:] ** 2 for run in runs]))  # from rest, so the first rows are left out

    assert error(result.rig) < min(1.02 * error(given), 0.02)
    rho, length = (result.parameters[name].value for name in ("r.rho", "r.length"))
    assert rho * length == pytest.approx(r, rel=0.02) and rho == pytest.approx(length, rel=0.03)
    assert all(found.tolerance < 1.2 * 0.03 * found.value for found in result.parameters.values())


def test_the_design_check_of_a_calibrated_model_agrees_with_diagnosis():
    section = "calibration: {gauss_markov: {i: {size: 6 mA, time: 10 s}}, thresholds: {lamp.g: {change: 2}}}\n"
    run = {"inputs": {"u": "5 V"}, "until": "299 s", "step": "1 s"}
    rig = Rig.from_text(RESISTOR + section)
    rise = rig.design(**run).run.changes[0].step.rise
    assert rise > 5 * Rig.from_text(RESISTOR).design(**run).run.changes[0].step.rise
    for share, verdict in ((1.5, "fault"), (0.6, "healthy")):
        fault = Injection("lamp.g", factor=1 + share * rise / 0.1, onset="150 s")
        assert rig.diagnose(rig.simulate(**run, faults=[fault], noise=True, seed=1)).verdict == verdict


def test_a_healthy_verdict_names_what_the_log_could_not_show():
    rig = Rig.from_text(RESISTOR)
    assert not rig.diagnose(lamp_log(1, bend=0)).unseen
    idle = lamp_log(1, factor=0).assign(u=1e-4)
    assert rig.diagnose(idle).unseen == ("lamp",) and "a fault of lamp could not have shown" in str(rig.diagnose(idle))


@pytest.mark.parametrize(
    ("section", "complaint"),
    [
        ("gains: {lamp.f: {lamp.x: {to: '%', points: [[0, 1], [1, 2]]}}}", "computes no"),
        ("offsets: {i: {u: {from: V, to: kg, points: [[0, 1], [1, 2]]}}}", "cannot be converted"),
        ("noise_profiles: {i: {u: {from: V, points: [[0, 0.5], [1, 2]]}}}", "1 or more"),
        ("range: {u: [5 V, 1 V]}", "two ends"),
        ("lag: {u: 3 kg}", "takes a time"),
        ("unlogged: {u: {size: 1 V}}", "above 0"),
    ],
)
def test_a_mistake_in_the_section_is_named_with_its_line(section, complaint):
    with pytest.raises(BgdiagError, match=complaint) as error:
        Rig.from_text(f"{RESISTOR}calibration:\n  {section}\n")
    assert error.value.mistakes[0].line == 9


def test_a_pulse_in_a_mean_over_each_row_is_not_skipped_as_a_spike():
    model = RESISTOR.replace("flow: g*e,", "flow: g*e + inrush*pulse(t), inrush: 0.4 A ± 2 %,")
    model = model.replace("2 mA,", "2 mA, sampling: centred,") + "calibration: {margin: 1}\n"
    model += "tables: {pulse: {from: s, to: '', points: [[19.5, 0], [20, 1], [20.5, 0]]}}\n"
    i = 0.4 + 0.26 * (np.arange(60) == 20) + np.random.default_rng(0).normal(0, 2e-3, 60)
    found = first_suspect(Rig.from_text(model).diagnose(pd.DataFrame({"time": np.arange(60), "u": 4.0, "i": i})))
    assert (found.parameter, found.factor) == ("inrush", pytest.approx(1.3, abs=0.04))


def test_a_dead_zone_around_zero_is_learnt():
    def log(seed):
        random = np.random.default_rng(seed)
        u = random.uniform(-1, 1, ROWS) * random.uniform(0, 10, ROWS)
        i = 0.1 * (u - u.clip(-0.4, 0.4)) + random.normal(0, 2e-3, ROWS)
        return pd.DataFrame({"time": np.arange(ROWS), "u": u, "i": i})

    rig, new = Rig.from_text(RESISTOR).calibrate([log(seed) for seed in range(4)]).rig, log(9)
    assert np.std(rig.simulate(new[["time", "u"]])["i"].m_as("A") - new.i) < 3e-3


def test_a_law_that_wanders_leaves_its_two_sensors_to_check_each_other():
    model = RESISTOR.replace("suspect: false}}", "suspect: false}, twin: {measures: lamp.f, unit: A, noise: 2 mA}}")

    def log(seed, gain=1.0):
        random, keep = np.random.default_rng(seed), np.exp(-1 / 10)
        u, slow = np.repeat(random.uniform(1, 10, ROWS // 3), 3), lfilter([0.43], [1, -keep], random.normal(size=ROWS))
        i = 0.1 * u * (1 + 0.05 * slow) * np.array([[1], [gain]]) + random.normal(0, 2e-3, (2, ROWS))
        return pd.DataFrame({"time": np.arange(ROWS), "u": u, "i": i[0], "twin": i[1]})

    rig = Rig.from_text(model).calibrate([log(seed) for seed in range(4)]).rig
    assert rig.network.noise_model.of("gain")["lamp.f"].size == pytest.approx(0.05, rel=0.3)
    assert rig.diagnose(log(9)).verdict == "healthy"
    assert first_suspect(rig.diagnose(log(9, gain=1.01))).component == "twin"


def test_noise_that_is_stated_as_a_share_stays_so():
    rig = Rig.from_text(RESISTOR.replace("noise: 2 mA", "noise: 0.5 % + 2 mA"))
    sensor = rig.calibrate([lamp_log(seed, bend=0, noise=lambda u: 0.02) for seed in range(3)]).rig.network.sensors["i"]
    assert (sensor.noise_share, sensor.noise) == (pytest.approx(0.005), pytest.approx(0.02, rel=0.15))


def test_a_log_that_is_longer_than_the_calibrated_runs_shows_no_smaller_fault():
    log = lamp_log(9, bend=0, factor=np.where(np.arange(ROWS) < ROWS / 2, 1, 1.005))
    rigs = (Rig.from_text(f"{RESISTOR}calibration: {{length: {length} s}}") for length in (ROWS, ROWS / 20, 0.5))
    sure, doubtful, far_longer = (rig.diagnose(log) for rig in rigs)
    assert (sure.verdict, doubtful.verdict, far_longer.faults) == ("fault", "unknown", ())
    assert "as if lamp had a fault" in doubtful.reasons[0]
    assert Rig.from_text(RESISTOR).calibrate(lamp_log(1, bend=0)).rig.network.noise_model.length == ROWS


def test_a_value_that_differs_between_runs_may_wander_within_one():
    runs = [lamp_log(seed, bend=0, factor=1 + 0.01 * off) for seed, off in enumerate((-1.2, -0.4, 0.4, 1.2))]
    rig = Rig.from_text(RESISTOR).calibrate(runs).rig
    verdicts = [rig.diagnose(lamp_log(9, bend=0, factor=np.linspace(1, most, ROWS))).verdict for most in (1.015, 1.2)]
    assert verdicts == ["healthy", "fault"]


MOTOR = """
inputs: {w: {unit: rad/s}, i: {unit: A}, T: {unit: degC}}
elements:
  flux: {kind: signal, value: psi, psi: 0.2 Wb ± 2 %}
sensors:
  emf: {measures: flux*w, unit: V, noise: 20 mV, suspect: false}
  torque: {measures: flux*i, unit: N*m, noise: 2 mN*m, suspect: false}
"""


def motor_log(seed, celsius=20.0, *, factor=1.0, saturation=0.0):
    """Magnets lose 0.11 % for each kelvin, and iron saturates with the current."""
    random = np.random.default_rng(seed)
    w, i = (np.repeat(random.uniform(*ends, ROWS // 3), 3) for ends in ((50, 200), (1, 10)))
    psi = factor * 0.2 * (1 - 0.0011 * (celsius - 50)) * (1 - saturation * (i / 10) ** 2)
    emf, torque = psi * w + random.normal(0, 0.02, ROWS), psi * i + random.normal(0, 2e-3, ROWS)
    return pd.DataFrame({"time": np.arange(ROWS), "w": w, "i": i, "T": celsius, "emf": emf, "torque": torque})


def test_a_value_that_differs_between_runs_with_their_temperature_follows_it():
    found = Rig.from_text(MOTOR).calibrate([motor_log(seed, 20 + 20 * seed) for seed in range(4)])
    ((cold, high, _), (hot, low, _)) = next(c.points for c in found.corrections if c.over == "T")
    assert (low - high) / (hot - cold) == pytest.approx(-0.11, rel=0.05)
    assert found.rig.diagnose(motor_log(8, 85)).verdict == "healthy"
    # This is within what the runs differ by, and shows only against their temperatures.
    assert first_suspect(found.rig.diagnose(motor_log(9, 25, factor=0.95))).component == "flux"


def test_a_constant_follows_a_variable_that_it_is_multiplied_with():
    found = Rig.from_text(MOTOR).calibrate([motor_log(seed, saturation=0.08) for seed in range(3)])
    assert [(c.target, c.over) for c in found.corrections] == [("flux", "i")]
    assert found.simulated["emf"].after < 0.05 < 0.5 < found.simulated["emf"].before


BALANCE = """
inputs: {u: {unit: V, noise: 50 mV}, load: {unit: A}}
elements:
  supply: {kind: Se, effort: u, suspect: false}
  line: {kind: R, value: 2 ohm ± 2 %}
  sink: {kind: Sf, flow: -load, suspect: false}
  loop: {kind: 1}
  end: {kind: 0}
bonds: [supply -> loop -> line, loop -> end, sink -> end]
sensors: {v: {measures: end.e, unit: V, noise: 20 mV}}
"""


def regulated_log(seed, ohms=2.0):
    """A regulator sets the supply so that the line's far end stays at zero."""
    random = np.random.default_rng(seed)
    load = np.repeat(random.uniform(1, 5, ROWS // 10), 10)
    u = ohms * load + 0.1 * np.sin(np.arange(ROWS) / 9 + seed) + random.normal(0, 0.05, ROWS)
    return pd.DataFrame({"time": np.arange(ROWS), "u": u, "load": load, "v": random.normal(0, 0.02, ROWS)})


def test_a_reading_that_a_controller_holds_is_not_blamed_for_standing_still():
    found = Rig.from_text(BALANCE).calibrate([regulated_log(seed) for seed in range(4)])
    assert not [c for c in found.corrections if c.target == "v"]
    assert found.rig.diagnose(regulated_log(8)).verdict == "healthy"
    assert first_suspect(found.rig.diagnose(regulated_log(9, ohms=2.5))).component == "line"


def test_a_steady_run_does_not_pass_for_a_greater_inertia(shared):
    """More inertia would smooth the logged current's noise away, as the speed controller does. That is no evidence."""
    machines = shared / "machines"
    model = Rig.from_text((machines / "drive_by_hand" / "model.yaml").read_text())
    rig = model.calibrate(sorted((machines / "drive" / "healthy").glob("*.csv"))).rig
    faults = rig.diagnose(machines / "drive" / "logs" / "02.csv").faults
    assert "impeller" not in [suspect.component for fault in faults for suspect in fault.suspects]
