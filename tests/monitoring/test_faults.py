"""What a monitor tells of faults whose truth is known."""

import numpy as np
import pandas as pd
import pytest

import bgdiag
from bgdiag.isolation import search
from bgdiag.isolation.conflicts import Sets
from bgdiag.isolation.loop import Explanation
from tests.ladder import NOISE, STEP, during, log, notes, rig, story


def watched(frame, *, stages=2, window=200, **options):
    monitor = rig(stages).monitor(window=window, **options)
    return monitor, monitor.feed(frame) + monitor.finish()


def rows_of(events, kind):
    return [event.row for event in events if event.kind == kind]


def test_a_healthy_rig_raises_nothing_and_few_rows_are_kept():
    monitor, events = watched(log(1000))
    assert story(events) == [] and not monitor.alarmed
    assert (events[0].kind, events[-1].kind, events[-1].row) == ("start", "stop", 1000)
    assert [event.number for event in events] == list(range(1, len(events) + 1))
    assert len(monitor._state.window.rows) <= 200


def test_a_step_is_told_within_a_few_rows_and_sized():
    monitor, events = watched(log(900, r1=during(900, 500, factor=1.3)))
    assert [kind for kind, _, _ in story(events)] == ["alarm"]
    assert 501 <= rows_of(events, "alarm")[0] <= 510
    (fault,) = monitor.faults.values()
    assert [suspect.component for suspect in fault.suspects] == ["r1"]
    assert fault.suspects[0].factor == pytest.approx(1.3, rel=0.03)
    assert (fault.course, fault.onset) == ("abrupt", pytest.approx(500 * STEP, abs=2 * STEP))


def test_a_review_fits_the_parts_that_the_focusing_rules_leave(monkeypatch):
    """Only the checks of u1 and u2 hold r2. That of u3 agrees, which clears the last stage."""
    frame, focuses, fitted = log(160, stages=3, r2=during(160, 100, factor=1.5)), [], set()
    rules, optimise = Sets.focuses, search.optimise

    def noting_focuses(*arguments):
        focuses.append(rules(*arguments))
        return focuses[-1]

    def noting_parts(likelihood, hypothesis, **options):
        fitted.update(hypothesis.parts)
        return optimise(likelihood, hypothesis, **options)

    monitor = rig(3).monitor()
    monitor.feed(frame)
    monkeypatch.setattr(Sets, "focuses", noting_focuses)
    monkeypatch.setattr(search, "optimise", noting_parts)
    monitor.finish()
    in_focus = {member for found in focuses for focus in found for member in focus}
    assert "r2" in fitted and fitted <= in_focus and not in_focus & {"r3", "c3", "shunt", "u3"}
    assert monitor.faults[1].suspects[0].component == "r2"


def test_the_alarm_comes_in_the_same_row_however_the_rows_arrive():
    frame = log(130, r2=during(130, 100, factor=1.1))
    monitor = rig().monitor(window=200)
    one_by_one = monitor.feed(frame[:90])
    for row in range(90, 130):
        one_by_one += monitor.feed(frame[row : row + 1])
    assert rows_of(one_by_one, "alarm") == rows_of(watched(frame)[1], "alarm") != []


def test_a_second_fault_is_found_long_after_the_first():
    frame = log(700, r1=during(700, 100, factor=1.3), r2=during(700, 600, factor=0.7))
    monitor, events = watched(frame)
    assert [(kind, number) for kind, number, _ in story(events)] == [("alarm", 1), ("alarm", 2)]
    assert [fault.suspects[0].component for fault in monitor.faults.values()] == ["r1", "r2"]


@pytest.mark.parametrize("edges", [(100, 140, 190, 230), (100, 500, 900, 1000)], ids=["brief", "outlasting the window"])
def test_an_intermittent_fault_goes_and_comes_back(edges):
    rows = edges[-1] + 60
    monitor, events = watched(log(rows, r2=during(rows, *edges, factor=1.5)))
    assert [(kind, number) for kind, number, _ in story(events)] == [(k, 1) for k in ("alarm", "gone", "back", "gone")]
    told = [event.row for event in events if event.kind in ("alarm", "gone", "back")]
    assert all(0 < row - edge <= 10 for row, edge in zip(told, edges, strict=True))
    assert monitor.alarmed and not monitor.faults
    assert notes(events) == []


def test_a_fault_behind_an_open_switch_has_not_gone_until_the_rig_shows_so():
    switch = during(900, 200, 700, factor=0)
    assert rows_of(watched(log(900, shunt=during(900, 100, factor=1.5), switch=switch))[1], "gone") == []
    (gone,) = rows_of(watched(log(900, shunt=during(900, 100, 400, factor=1.5), switch=switch))[1], "gone")
    assert 700 < gone <= 710


def test_a_small_fault_is_told_and_its_end_too():
    _, events = watched(log(1000, r1=during(1000, 200, 800, factor=1.018)), window=400)
    assert [kind for kind, _, _ in story(events)] == ["alarm", "gone"]


def test_wear_is_measured_from_the_healthy_value():
    monitor, _ = watched(log(800, r1=np.linspace(1, 1.3, 800).round(3)))
    (fault,) = monitor.faults.values()
    assert (fault.course, fault.suspects[0].component) == ("gradual", "r1")
    assert fault.suspects[0].factor == pytest.approx(1.3, abs=0.03)


def test_evidence_adds_up_over_windows():
    frame = log(1600)
    frame["u2"] += 0.013
    assert all(rig().diagnose(frame[i : i + 200], false_alarm_rate=2e-7).verdict == "healthy" for i in (0, 600, 1200))
    monitor, events = watched(frame)
    assert rows_of(events, "alarm")[0] > 200
    assert [fault.suspects[0].component for fault in monitor.faults.values()] == ["u2"]


def test_a_stuck_sensor_is_one_fault_that_ends():
    frame = log(700)
    frame.loc[150:500, "u1"] = 4.0
    _, events = watched(frame)
    assert [(kind, number) for kind, number, _ in story(events)] == [("alarm", 1), ("gone", 1)]
    assert any("u1 is stuck at 4 V" in str(event) for event in events)
    assert 500 < rows_of(events, "gone")[0] <= 515


def turning_noisy(rows):
    frame = log(rows)
    frame.loc[150:, "u1"] += np.random.default_rng(0).normal(0, 10 * NOISE, rows - 150)
    return frame


def test_a_sensor_that_turns_noisy_is_listed_in_every_event():
    monitor, events = watched(turning_noisy(172))
    assert len(monitor.faults) == 1 and 150 < rows_of(events, "alarm")[0] <= 170
    assert all("u1" in [s.component for s in event.fault.suspects] for event in events if event.fault)


def test_a_lasting_misfit_is_searched_about_once_a_window(monkeypatch):
    searches = []

    def in_vain(healthy, *_, **__):
        searches.append(healthy.likelihood.record.time[-1])
        return Explanation(healthy, healthy)

    for module in ("monitoring.review", "diagnosis.examination"):
        monkeypatch.setattr(f"bgdiag.{module}.isolate", in_vain)
    monitor, _ = watched(turning_noisy(1400))
    assert len(monitor.faults) == 1
    assert 0 < len({time for time in searches if time > 800 * STEP}) <= 4  # in three windows


def test_a_lone_spike_is_no_alarm_even_while_it_is_the_newest_row():
    frame = log(120)
    frame.loc[110, "u1"] += 0.09
    monitor = rig().monitor()
    assert story([event for rows in (frame[:111], frame[111:112], frame[112:]) for event in monitor.feed(rows)]) == []


def test_an_alarm_for_a_brief_glitch_is_withdrawn():
    frame = log(250)
    frame.loc[210:211, "u1"] += 0.3
    monitor, events = watched(frame, window=400)
    assert [kind for kind, _, _ in story(events)] == ["alarm", "withdrawn"] and not monitor.alarmed


def test_inputs_that_change_between_rows_are_no_fault():
    monitor, events = watched(log(1200, r1=during(1200, 1050, factor=1.3))[::3])
    assert [kind for kind, _, _ in story(events)] == ["alarm"] and rows_of(events, "alarm")[0] > 350
    assert monitor.faults[1].suspects[0].component == "r1"


def test_a_large_rig_is_watched_region_by_region():
    frame = log(130, stages=24, r3=during(130, 60, 100, factor=1.5))
    assert rig(24)._diagnoser.submodels(rig(24)._diagnoser.record(frame)).local
    _, events = watched(frame, stages=24)
    assert [kind for kind, _, _ in story(events)] == ["alarm", "gone"]
    assert story(events)[-1] == ("gone", 1, "r3")


def hoist_events(shared, name):
    monitor = bgdiag.load(shared / "rigs" / "hoist" / "model.yaml").monitor()
    return monitor.feed(pd.read_csv(shared / "rigs" / "hoist" / "logs" / name)[:700])


def test_the_first_row_of_a_fault_is_not_called_a_glitch(shared):
    events = hoist_events(shared, "02.csv")
    assert story(events) == [("alarm", 1, "speed")] and notes(events) == []


def test_the_start_of_a_second_fault_is_not_told_as_the_end_of_the_first(shared):
    assert [kind for kind, _, _ in story(hoist_events(shared, "04.csv"))] == ["alarm", "alarm"]


def test_a_resumed_monitor_tells_the_end_of_a_fault_promptly(shared, tmp_path):
    folder = shared / "rigs" / "three_tank"
    model, frame = bgdiag.load(folder / "model.yaml"), pd.read_csv(folder / "logs" / "03.csv")
    model.monitor(window=400, state=tmp_path / "state").feed(frame[:500])
    events = model.monitor(window=400, state=tmp_path / "state").feed(frame[540:620])
    (gone,) = (event for event in events if event.kind == "gone")
    assert 1144 < gone.time <= 1164
