"""`bgdiag monitor`"""

import json
import os
import subprocess
import sys
import threading

import pytest
from click.testing import CliRunner

from bgdiag.cli import main
from tests.ladder import during, log, rig

FRAME = log(300, r2=during(300, 100, 200, factor=1.5))


@pytest.fixture
def model(tmp_path):
    rig().save(tmp_path / "ladder.yaml")
    return str(tmp_path / "ladder.yaml")


def run(*arguments, text=None):
    return CliRunner().invoke(main, ["monitor", *map(str, arguments)], input=text)


def test_a_healthy_stream_ends_with_status_0(model):
    result = run(model, text=FRAME[:90].to_csv(index=False))
    assert result.exit_code == 0
    assert result.stdout.splitlines()[-1].endswith("Read 90 rows: no fault.")


def test_a_single_row_is_not_called_healthy(model):
    result = run(model, text=FRAME[:1].to_csv(index=False))
    assert result.exit_code == 1 and "Too few rows have come to judge the rig." in result.stdout


def test_events_are_text_or_lines_of_json(model, tmp_path):
    FRAME.to_csv(tmp_path / "log.csv", index=False)
    text, as_json = (run(model, tmp_path / "log.csv", "--once", *more) for more in ((), ["--json"]))
    assert text.exit_code == as_json.exit_code == 1
    assert "ALARM     fault 1: r2.value rose" in text.stdout and "r2 works again, since 20 s." in text.stdout
    events = {event["event"]: event for event in map(json.loads, as_json.stdout.splitlines())}
    assert events["alarm"]["fault"]["suspects"][0]["component"] == "r2"
    assert (events["gone"]["id"], events["stop"]["faults"]) == (1, [])


def test_mistakes_end_with_status_2_and_a_remedy(model, tmp_path):
    (tmp_path / "gate.bench").write_text("INPUT(a)\nOUTPUT(b)\nb = NOT(a)\n")
    (tmp_path / "book.xlsx").write_bytes(b"PK\3\4\0\0" + bytes(range(256)))
    for arguments, message in [
        ((model, tmp_path / "none.csv"), "no such file"),
        ((model, tmp_path), "a folder"),
        ((model, tmp_path / "book.xlsx"), "text table"),
        ((tmp_path / "gate.bench",), "only a rig"),
        ((model, "--state", model), "not a monitor's state"),
        ((model, "--state", tmp_path / "no" / "state"), "cannot be written"),
        ((model, "--journal", model), "not a monitor's journal"),
        ((model, "--journal", tmp_path / "both", "--state", tmp_path / "both"), "named twice"),
        ((model, tmp_path / "both", "--journal", tmp_path / "both"), "named twice"),
        ((model, "--false-alarms", "0"), "Give a number"),
        ((model,), "no rows"),
    ]:
        result = run(*arguments, text="")
        assert (result.exit_code, result.stdout) == (2, "") and message in result.stderr


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
def test_it_follows_a_file_is_killed_and_resumes(model, tmp_path):
    path, events = tmp_path / "live.csv", []
    command = [sys.executable, "-m", "bgdiag", "monitor", model, path, "--json", "--state", tmp_path / "state"]

    def session(steps, end):
        """At each event that is waited for, the logger writes some more rows."""
        with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
            watchdog = threading.Timer(240, process.kill)
            watchdog.start()
            for kind, rows in steps:
                while not events or events[-1]["event"] != kind:
                    events.append(json.loads(process.stdout.readline()))
                with path.open("a") as file:
                    file.write(rows.to_csv(index=False, header=False))
            end(process)
            events.extend(map(json.loads, process.stdout))
        watchdog.cancel()
        return process.returncode

    FRAME[:60].to_csv(path, index=False)
    session([("start", FRAME[60:105]), ("alarm", FRAME[:0])], subprocess.Popen.kill)
    assert session([("resume", FRAME[105:]), ("gone", FRAME[:0])], subprocess.Popen.terminate) == 1
    told = [event["event"] for event in events if event["event"] not in ("update", "note")]
    assert told == ["start", "alarm", "resume", "gone", "stop"]
    assert [event["number"] for event in events] == list(range(1, len(events) + 1))
