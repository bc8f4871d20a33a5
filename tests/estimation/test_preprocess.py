import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bgdiag
from bgdiag.common.record import Record
from bgdiag.estimation.preprocess import screen
from bgdiag.io.matching import read_record
from bgdiag.network.continuous import Input, Network, Sensor
from bgdiag.report.notes import note_text

TIME = np.arange(1000.0)
WAVE = 10 * np.sin(TIME / 40)
SIGMA = 0.1


def noise(seed=0, size=SIGMA):
    return np.random.default_rng(seed).normal(0, size, len(TIME))


def screened(values, *, stated=SIGMA, drive=None, time=TIME, **options):
    inputs = {} if drive is None else {"u": drive}
    rig = Network("", {}, {}, {}, {n: Input(n, n) for n in inputs}, {"y": Sensor("y", "y", 0, noise=stated)}, {})
    return screen(Record("", time, inputs, {"y": values}), rig, **options)


def blanked(record):
    return np.flatnonzero(np.isnan(record.readings["y"])).tolist()


def untouched(record):
    return not (blanked(record) or record.noise or record.limits or record.notes or record.breaks)


@settings(max_examples=25)
@given(st.integers(0, 1000), st.integers(20, 900), st.integers(2, 60), st.floats(-50, 50), st.floats(2, 100))
def test_steps_episodes_and_fast_waves_are_left_alone(seed, onset, length, size, period):
    episode = (onset <= TIME) & (onset + length > TIME)
    assert untouched(screened(WAVE + noise(seed) + size * episode))
    assert untouched(screened(WAVE + noise(seed) + size * (onset <= TIME)))
    assert untouched(screened(10 * np.sin(TIME / period) + noise(seed)))


@pytest.mark.parametrize("time", [TIME, np.cumsum(np.random.default_rng(1).uniform(0.5, 1.5, len(TIME)))])
def test_lone_spikes_and_drop_outs_are_skipped(time):
    values = 10 * np.sin(time / 40) + noise()
    spikes = {0: 9, 100: 1.5, 300: -20, 302: 30, 700: -1e6, 999: 50}
    values[list(spikes)] += list(spikes.values())
    before = values.copy()
    found = screened(values, time=time)
    assert blanked(found) == list(spikes) and "6 lone spikes" in note_text(found.notes[0])
    np.testing.assert_array_equal(values, before)


def test_a_pulse_at_every_jump_of_an_input_is_the_rigs_own():
    drive = TIME // 50 % 2
    values = 5 * np.diff(drive, prepend=0) + noise()
    assert untouched(screened(values, drive=drive))
    values[[125, 500]] = 5, 200
    assert blanked(screened(values, drive=drive)) == [125, 500]


def test_a_spike_just_after_a_step_that_an_input_caused():
    drive = TIME // 50 % 2
    values = 30 * drive + noise()
    values[251] += 20
    assert blanked(screened(values, drive=drive)) == [251]


def test_a_wild_input_row_becomes_a_break_and_a_command_does_not():
    drive = TIME // 50 % 2
    drive[[120, 625]] = 1, 99
    found = screened(noise(), drive=drive)
    assert found.time[list(found.breaks)].tolist() == [626] and found.inputs["u"].max() == 1
    assert found.inputs["u"][120] == 1 and "625 s" in note_text(found.notes[0])


def test_coarse_steps_raise_the_noise():
    found = screened(np.round(WAVE + noise()))
    assert 12**-0.5 <= found.noise["y"] <= 1.01 and "steps of 1" in note_text(found.notes[0])
    assert not blanked(found) and not found.limits
    assert untouched(screened(np.round(WAVE + noise(), 2)))


def test_plateaus_without_noise_are_neither_steps_nor_limits():
    drive = TIME // 50 % 10
    assert untouched(screened(2 * drive, drive=drive))
    assert untouched(screened(np.round(10 - 10 * np.exp(-TIME / 30), 2)))


@pytest.mark.parametrize("size", [SIGMA, 0])
def test_saturation_gives_limits_and_keeps_the_readings(size):
    values = np.clip(WAVE + noise(size=size), -8, 6)
    found = screened(values)
    assert found.limits["y"] == pytest.approx((-8, 6), abs=0.3 * SIGMA)
    assert not blanked(found) and not found.noise


def test_a_true_plateau_and_a_stuck_sensor_are_no_limits():
    assert untouched(screened(np.minimum(WAVE, 6) + noise()))
    assert untouched(screened(np.where(TIME < 500, WAVE + noise(), 3.0)))
    assert untouched(screened(np.full(len(TIME), 3.0)))


@pytest.mark.parametrize("stated", [SIGMA, 0])
def test_understated_noise_is_measured(stated):
    assert screened(WAVE + noise(size=0.3), stated=stated).noise["y"] == pytest.approx(0.3, rel=0.1)


def test_unrest_that_sets_in_or_that_an_input_causes_is_not_noise():
    assert not screened(WAVE + noise() * np.where(TIME < 500, 1, 5)).noise
    drive = WAVE + noise(1)
    assert not screened(5 * drive + noise(), drive=drive).noise


@pytest.mark.parametrize("rows", [0, 3, 12, 13])
def test_few_readings(rows):
    assert screened(np.where(rows > TIME, WAVE + noise(), np.nan)).notes == ()


def test_clean_logs_of_fast_rigs_change_next_to_nothing(shared):
    for name in ("dc_drive", "hoist", "press", "buffer_tank"):
        rig = bgdiag.load(shared / "rigs" / name / "model.yaml").network
        for log in sorted((shared / "rigs" / name / "logs").iterdir())[::4]:
            found = screen(read_record(log, rig), rig)
            assert not (found.noise or found.limits or found.breaks)
            assert sum(np.isnan(values).sum() for values in found.readings.values()) <= 4


def test_a_small_spike_in_the_first_row_of_a_level_signal():
    values = noise(size=SIGMA / 2)
    values[0] = 7 * SIGMA
    assert blanked(screened(values)) == [0]


@pytest.mark.parametrize("period", [2, 3.5, 10])
def test_a_slow_meter_counts_once_for_each_reading(period):
    taken = np.ceil(TIME // period * period).astype(int)
    found = screened((WAVE + noise())[taken])
    assert np.flatnonzero(np.isfinite(found.readings["y"])).tolist() == np.unique(taken)[1:].tolist()


def test_a_slow_meter_that_sticks_is_still_heard():
    taken = np.minimum(TIME // 5 * 5, 500).astype(int)
    assert np.isfinite(screened((WAVE + noise())[taken]).readings["y"][500:]).sum() > 50


def test_a_ramp_in_coarse_steps_is_no_slow_meter():
    assert not blanked(screened(np.round(TIME / 5)))


def test_rows_of_zeros_are_skipped_unless_the_rig_comes_to_rest():
    def kept(rows, level=20 + WAVE):
        drive, values = np.where(TIME < 900, 5.0, -5.0), level + noise()
        drive[rows] = values[rows] = 0
        return np.isin(TIME[rows], screened(values, drive=drive).time)

    assert not kept([0, 1, 400, 401, 402]).any()
    assert not kept(list(range(700, 1000))).any()
    assert kept(list(range(700, 1000)), level=np.maximum(690 - TIME, 0) / 10).all()


def test_frozen_rows_are_skipped_where_two_channels_freeze_at_once():
    rows = np.minimum(TIME, 700).astype(int)
    found = screened((WAVE + noise())[rows], drive=(5 + noise(1))[rows])
    assert found.time[-1] == 700 and "frozen from 700 s to 999 s" in note_text(found.notes[0])
    assert screened((WAVE + noise())[rows], drive=rows // 100.0).time[-1] == 999


def test_a_sensor_that_leaps_to_zero_is_not_saturated_but_one_that_slides_there_is():
    assert untouched(screened((125 + WAVE + noise()) * (TIME < 600)))
    assert screened(np.maximum(WAVE + 5 + noise(), 0)).limits["y"][0] == pytest.approx(0, abs=SIGMA)


def test_a_coarse_sensor_with_two_levels_is_not_saturated():
    found = screened(5 * np.round(4.5 + WAVE / 25))
    assert not found.limits and "steps of 5" in note_text(found.notes[0])


def test_spikes_can_be_kept():
    values = WAVE + noise()
    values[100] += 9
    assert untouched(screened(values, keep_spikes=True))
