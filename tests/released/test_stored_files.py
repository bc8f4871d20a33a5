"""Files that earlier releases wrote still open whole. Each folder's make.sh says how they were made."""

import io
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import bgdiag
from tests.ladder import story


@pytest.fixture
def stored(tmp_path):
    return Path(shutil.copytree(Path(__file__).parent / "aa9f93b", tmp_path / "stored"))


def test_a_calibrated_model_finds_its_fault(stored):
    result = bgdiag.load(stored / "calibrated.yaml").diagnose(stored / "clog.csv")
    assert [fault.suspects[0].component for fault in result.faults] == ["valve12"]


def test_a_followed_file_is_read_on_and_its_open_fault_ends(stored):
    rig, journal = bgdiag.load(stored / "calibrated.yaml"), stored / "open_fault.jsonl"
    before = [*map(json.loads, journal.read_text().splitlines())]
    options = {"window": 200, "state": stored / "open_fault.state", "journal": journal}
    events = list(rig.monitor(**options).follow(stored / "dated.csv", once=True))
    resumed, (known,) = events[0].to_dict(), before[-1]["faults"]
    assert resumed["event"] == "resume" and resumed["date"] == before[-1]["date"]
    assert known["suspects"][0].items() <= resumed["faults"][0]["suspects"][0].items()
    assert story(events) == [("gone", 1, "h2")] and not any(event.kind == "note" for event in events)
    assert 1000 < next(event.time for event in events if event.kind == "gone") < 1040
    assert [json.loads(line)["number"] for line in journal.read_text().splitlines()] == [
        *range(1, len(before) + len(events) + 1)
    ]
    assert rig.monitor(**options).rows == 601


def test_a_healthy_state_keeps_what_had_left_the_window(stored):
    monitor = bgdiag.load(stored / "model.yaml").monitor(window=200, state=stored / "healthy.state")
    assert "valve12.a" in monitor._state.window.arrival.parameters
    rest = pd.read_csv(stored / "clog.csv")[300:]
    events = list(monitor.follow(io.StringIO(rest.to_csv(index=False))))
    assert [kind for kind, _, _ in story(events)] == ["alarm"]
    assert monitor.faults[1].suspects[0].component == "valve12" and monitor.rows == 401


@pytest.mark.parametrize(
    ("state", "old", "new"),
    [("open_fault", "  h2:", "  middle:"), ("healthy", "valve12", "tap"), ("healthy", "  h3:", "#  h3:")],
)
def test_a_state_is_refused_by_a_model_that_lacks_what_it_names(stored, state, old, new):
    rig = bgdiag.Rig.from_text((stored / "model.yaml").read_text().replace(old, new))
    with pytest.raises(bgdiag.BgdiagError, match="another model"):
        rig.monitor(state=stored / f"{state}.state")
