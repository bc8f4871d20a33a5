"""What a logger does to a log is no fault of the rig, and hides none."""

import numpy as np
import pytest
from scipy.signal import lfilter

import bgdiag

FAULTS = {"three_tank": "valve12.a, factor=0.67, onset={half}", "dc_drive": "brake.drag, factor=2, onset={half}"}


def sampled_between_jumps(log, _):
    return log.iloc[::3]


def with_glitches(log, noise):
    log.iloc[[100, 101, 400, 401, 402], -1] += noise * np.array([20, 20, -12, -30, -15])
    return log


def with_more_noise_that_is_slow(log, noise):
    log.iloc[:, -1] += 0.6 * noise * lfilter([1], [1, -0.9], np.random.default_rng(1).normal(size=len(log)))
    return log


def without_an_input(log, _):
    return log.drop(columns=log.columns[1])


def with_a_gap(log, _):
    return log.drop(index=log.index[100:200])


@pytest.mark.parametrize(
    ("name", "flaw"),
    [
        ("three_tank", sampled_between_jumps),
        ("dc_drive", with_glitches),
        ("dc_drive", with_more_noise_that_is_slow),
        *((name, flaw) for name in FAULTS for flaw in (without_an_input, with_a_gap)),
    ],
)
def test_a_flawed_log_gives_the_same_answer_and_says_what_was_wrong(example, log_of, name, flaw):
    rig = example(name)
    sensor = [sensor for sensor in rig.network.sensors.values() if not sensor.probe][-1]
    healthy = rig.diagnose(flaw(log_of(name), sensor.noise / sensor.unit.scale))
    assert healthy.verdict == "healthy" and healthy.warnings
    (fault,) = rig.diagnose(flaw(log_of(name, FAULTS[name]), sensor.noise / sensor.unit.scale)).faults
    assert fault.suspects[0].component == FAULTS[name].partition(".")[0]


def test_a_missing_input_is_an_error_if_no_sensor_is_to_spare(example, log_of):
    with pytest.raises(bgdiag.BgdiagError, match="no column 'delivery'"):
        example("oil_line").diagnose(without_an_input(log_of("oil_line"), None))


def test_a_misspelt_input_is_an_error_and_no_unknown_input(example, log_of):
    with pytest.raises(bgdiag.BgdiagError, match="Did you mean 'voltge'"):
        example("dc_drive").diagnose(log_of("dc_drive").rename(columns={"voltage [V]": "voltge [V]"}))


@pytest.mark.parametrize("rows", [2, 3, 7, 30])
def test_a_very_short_log_is_diagnosed(example, log_of, rows):
    assert example("dc_drive").diagnose(log_of("dc_drive").iloc[:rows]).verdict == "healthy"
    result = example("bridge").diagnose(log_of("bridge", "supply.gain, factor=0.7, onset=-0.1").iloc[:rows])
    assert "supply" in [suspect.component for suspect in result.faults[0].suspects]


def test_a_log_without_noise_is_healthy(example, log_of):
    assert example("press").diagnose(log_of("press", noise=False)).verdict == "healthy"


def test_a_brief_fault_in_a_long_log_is_found(example):
    rig = example("bridge")
    log = rig.simulate({"voltage": "8 V"}, until="40 s", step="2 ms", noise=True, seed=1).to_dataframe()
    log.loc[12_345:12_364, "v_left [V]"] += 0.015
    (fault,) = rig.diagnose(log).faults
    assert fault.suspects[0].component == "v_left"
    assert np.ravel(fault.episodes) == pytest.approx([24.69, 24.73], abs=0.005)


def test_a_quick_answer_is_no_spike_but_a_spike_beside_it_is(example, log_of):
    rig, log = example("press"), log_of("press")
    assert "spikes" in [note.kind for note in rig._diagnoser.record(log).notes]  # by its shape alone
    assert rig.diagnose(log).warnings == ()
    log.iloc[300, -2] += 40
    assert rig.diagnose(log).warnings == ("p_cylinder has a lone spike, which is skipped: at 3 s.",)


def test_the_jolt_with_which_a_fault_begins_is_no_spike(example, log_of):
    result = example("pump_curve").diagnose(log_of("pump_curve", "valve.a, factor=1.5, onset=149.96"))
    assert ([fault.onset for fault in result.faults], result.warnings) == ([150], ())


@pytest.mark.parametrize("offset", [0.5, 2, -8])
def test_a_wild_first_reading_is_no_fault(example, log_of, offset):
    log = log_of("dc_drive").iloc[2:].copy()
    log.iloc[0, 2] += offset
    assert example("dc_drive").diagnose(log).verdict == "healthy"
