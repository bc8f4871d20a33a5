"""The monitor as a script uses it: samples in any form, troubled streams, and a saved state."""

import io
import json
import shutil

import numpy as np
import pandas as pd
import pytest

import bgdiag
from bgdiag import BgdiagError
from bgdiag import units as u
from bgdiag.io import journal
from bgdiag.monitoring import checkpoint as state
from bgdiag.monitoring import detector
from tests.ladder import during, log, model, notes, rig, story

BURSTS = log(420, r2=during(420, 100, 160, 330, factor=1.5))
TOLD = [("alarm", 1, "r2"), ("gone", 1, "r2"), ("back", 1, "r2")]


def stream(*frames):
    return io.StringIO("".join(frame.to_csv(index=False) for frame in frames))


def test_samples_are_pushed_one_by_one_with_or_without_units():
    monitor, events = rig().monitor(window=200), []
    for sample in BURSTS[:130].to_dict("records"):
        events += monitor.push(sample | {"u1": 1000 * sample["u1"] * u("mV"), "remark": None})
    assert story(events + monitor.flush()) == TOLD[:1]
    assert monitor.rows == 130


def test_the_start_warns_once_of_a_model_that_was_never_calibrated():
    assert [event.kind for event in rig().monitor().feed(log(70)) if "never calibrated" in str(event)] == ["start"]
    calibrated = bgdiag.Rig.from_dict(model() | {"calibration": {"margin": 1}})
    assert "calibrate" not in str(calibrated.monitor().feed(log(40))[0])


def test_a_slow_sample_is_judged_in_its_own_call(monkeypatch):
    monitor, clock = rig().monitor(), iter(range(0, 10**6, 2))
    monitor.feed(BURSTS[:95])
    now = [1e9]
    monkeypatch.setattr("bgdiag.monitoring.monitor.time.monotonic", lambda: now[0])
    alarms = []
    for row, sample in enumerate(BURSTS[95:110].to_dict("records"), 96):
        now[0] = 1e9 + next(clock)
        alarms += [(row, event.row) for event in monitor.push(sample) if event.kind == "alarm"]
    assert len(alarms) == 1 and alarms[0][0] == alarms[0][1] <= 105


def test_gaps_a_reset_clock_and_a_silent_sensor_are_no_faults():
    first, second = log(700), log(300, seed=1, r1=during(300, 200, factor=1.3))
    first.loc[250:500, "u2"] = np.nan
    first = first.drop(range(90, 125)).assign(time=lambda frame: frame.time + 1e5 * (frame.index >= 600))
    events = list(rig().monitor(window=200).follow(stream(first, second)))
    assert [kind for kind, _, _ in story(events)] == ["alarm"]
    assert events[-1].faults[1].onset == pytest.approx(20, abs=0.2)
    for trouble in ("gap from 8.9 s to 12.5 s", "u2 is left out", "jumps ahead", "jumps back"):
        assert any(trouble in note for note in notes(events))


def test_the_same_trouble_is_told_ever_more_rarely():
    header, *rows = log(160).to_csv(index=False).splitlines()
    lines = [header, *rows[:40], *(line for row in rows[40:] for line in (row, "no reading"))]
    told = notes(rig().monitor().follow(io.StringIO("\n".join(lines))))
    assert [note.split()[1] for note in told] == ["43", "45", "47", "61", "241"] and "100 times" in told[-1]


def test_inputs_that_are_logged_only_when_they_change_hold_across_windows():
    frame = log(600, r1=during(600, 500, factor=1.3))
    frame.loc[1:, "switch"] = np.nan
    events = list(rig().monitor(window=200).follow(stream(frame)))
    assert [kind for kind, _, _ in story(events)] == ["alarm"]
    assert not any("The log has no" in note for note in notes(events))


def test_a_missing_column_is_told_at_once_and_a_spike_once_there_are_rows_to_judge_it_by():
    assert "u2 is left out" in notes(rig().monitor().feed(log(40).drop(columns="u2")))[-1]
    frame, monitor = log(210), rig().monitor()
    frame.loc[15, "u1"] += 5
    assert notes(monitor.feed(frame[:40])) == []
    assert "spike" in notes(monitor.feed(frame[40:]))[0]


def test_a_clock_that_is_coarser_than_the_sampling_is_no_fault():
    frame = log(500)
    assert story(rig().monitor(window=200).follow(stream(frame.assign(time=np.floor(frame.time))))) == []


def test_events_have_dates_if_the_stream_has():
    frame = BURSTS[:130].assign(time=pd.Timestamp("2026-03-04 12:00") + pd.to_timedelta(BURSTS.time[:130], "s"))
    monitor = rig().monitor()
    alarm = next(e for e in monitor.feed(frame[:50]) + monitor.feed(frame[50:]) if e.kind == "alarm")
    assert alarm.to_dict()["date"].startswith("2026-03-04T12:00:10") and "at 2026-03-04 12:00:10" in str(alarm)


@pytest.mark.parametrize(("cut", "way"), [(20, "file"), (104, "file"), (250, "replayed pipe"), (130, "pipe")])
def test_a_restart_neither_loses_nor_repeats_events(tmp_path, cut, way):
    path, text = tmp_path / "live.csv", BURSTS.to_csv(index=False)
    path.write_text(text[: len(BURSTS[:cut].to_csv(index=False)) + 7])  # it ends in half a line
    options = {"window": 200, "state": tmp_path / "state", "journal": tmp_path / "journal"}
    events = list(rig().monitor(**options).follow(path if way == "file" else stream(BURSTS[:cut]), once=True))
    path.write_text(text)
    source = path if way == "file" else stream(BURSTS[cut if way == "pipe" else 0 :])
    events += rig().monitor(**options).follow(source, once=True)
    assert story(events) == TOLD and events[-1].row == 420
    assert [event.number for event in events] == list(range(1, len(events) + 1))
    assert [*map(json.loads, (tmp_path / "journal").read_text().splitlines())] == [e.to_dict() for e in events]


@pytest.mark.parametrize("search", [1, 3])
def test_a_search_that_is_given_up_is_made_again_by_the_next_run(tmp_path, monkeypatch, search):
    BURSTS.to_csv(path := tmp_path / "live.csv", index=False)
    options, searches = {"window": 200, "state": tmp_path / "state"}, iter(range(1, 100))
    monitor, usual = rig().monitor(**options), detector.review

    def interrupted(*arguments):
        found = usual(*arguments)
        if next(searches) == search:
            monitor.stop(now=True)
            pytest.fail("the search went on")
        return found

    with monkeypatch.context() as patch:
        patch.setattr(detector, "review", interrupted)
        events = list(monitor.follow(path))
    assert events[-1].kind == "stop" and "not yet judged" in events[-1].message and len(story(events)) < 3
    events += rig().monitor(**options).follow(path, once=True)
    assert story(events) == TOLD and events[-1].message.startswith("Read 420 rows: ")
    assert [event.number for event in events] == list(range(1, len(events) + 1))


@pytest.mark.parametrize("written", [0, 3, 8])
def test_a_journal_is_completed_wherever_its_writer_was_killed(tmp_path, written):
    path = tmp_path / "journal"
    path.write_bytes(b"old\n")
    entry = journal.next_entry(path, ["new", "too"])
    path.write_bytes(b"old\n" + entry.data[:written])
    journal.complete(path, entry)
    assert path.read_bytes() == b"old\nnew\ntoo\n"


def test_a_journal_that_two_monitors_share_loses_no_line(tmp_path):
    path = tmp_path / "journal"
    first, second = journal.next_entry(path, ["a long line"]), journal.next_entry(path, ["another"])
    for entry in (first, second, second, first):
        journal.complete(path, entry)
    assert path.read_text() == "a long line\nanother\n"


def test_a_state_that_does_not_belong_is_refused_and_kept(tmp_path):
    path = tmp_path / "state"
    rig().monitor(state=path).feed(log(50))
    saved, other = path.read_bytes(), model()
    assert bgdiag.Rig.from_text(f"# a remark\n{rig().text}").monitor(state=path).rows == 50
    other["elements"]["r1"]["value"] = "2 kohm"
    with pytest.raises(BgdiagError, match="another model"):
        bgdiag.Rig.from_dict(other).monitor(state=path)
    archive = io.BytesIO()
    np.savez(archive, monitor=np.array([{}], object))
    flipped = saved[:900] + bytes([saved[900] ^ 1]) + saved[901:]
    for damaged in (b"", b"time,u1\n", saved[: len(saved) // 2], flipped, archive.getvalue()):
        path.write_bytes(damaged)
        with pytest.raises(BgdiagError, match="damaged"):
            rig().monitor(state=path)
        assert path.read_bytes() == damaged


def test_a_state_of_another_format_is_refused(tmp_path, monkeypatch):
    rig().monitor(state=tmp_path / "state").feed(log(50))
    monkeypatch.setattr(state, "FORMAT", state.FORMAT + 1)
    with pytest.raises(BgdiagError, match="another version"):
        rig().monitor(state=tmp_path / "state")


def test_an_alarm_is_told_though_the_state_can_no_longer_be_saved(tmp_path):
    (tmp_path / "folder").mkdir()
    monitor = rig().monitor(state=tmp_path / "folder" / "state")
    shutil.rmtree(tmp_path / "folder")
    events = monitor.feed(BURSTS[:120])
    assert story(events) == TOLD[:1] and "cannot be written" in notes(events)[-1]


def test_a_state_resumes_with_a_smaller_window(tmp_path):
    rig().monitor(state=tmp_path / "state").feed(BURSTS[:300])
    monitor = rig().monitor(state=tmp_path / "state", window=200)
    assert story(monitor.feed(BURSTS[300:])) == TOLD[2:]
    assert len(monitor._state.window.rows) <= 200


@pytest.mark.parametrize("options", [{"window": 10}, {"window": 1e3}, {"false_alarms": 0}, {"false_alarms": np.nan}])
def test_options_out_of_range_are_refused(options):
    with pytest.raises(BgdiagError, match="Give a"):
        rig().monitor(**options)


def test_a_misspelt_input_is_an_error_at_the_start():
    with pytest.raises(BgdiagError, match="Did you mean 'swich'"):
        rig().monitor().feed(log(50).rename(columns={"switch": "swich"}))
