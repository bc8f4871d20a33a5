import json
import os
import subprocess
import sys

import pytest
from click.testing import CliRunner

from bgdiag.api.system import System
from bgdiag.cli import _progress, main

MODEL = """\
format: 1
name: Lamp
inputs:
  volts: {unit: V}
elements:
  supply: {kind: Se, effort: volts}
  lamp: {kind: R, value: 10 ohm ± 1 %}
  wire: {kind: 1}
bonds:
  - supply -> wire -> lamp
sensors:
  current: {measures: lamp.f, unit: A, noise: 1 mA}
"""
FILES = {
    "lamp.yaml": MODEL,
    "two.bench": "INPUT(a)\nOUTPUT(y)\nΩ1 = NOT(a)\ny = NOT(Ω1)\n",
    "good": "a,y\n1,1\n",
    "bad": "a,y\n1,0\n",
    "run.csv": "time [ms];CH1 [V];\x1b[2Jx\n0;3,28;1\n500;Bad;1\n1000;3,5;1\n",
}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        (tmp_path / name).write_text(text, "utf-8")


def run(line):
    return CliRunner().invoke(main, line.split(), catch_exceptions=False)


@pytest.mark.parametrize(
    ("logs", "status", "verdicts"),
    [("good", 0, "healthy"), ("good bad", 1, "healthy fault"), ("bad absent good", 2, "fault error healthy")],
)
def test_a_line_for_each_log_and_the_worst_status(logs, status, verdicts):
    done = run(f"diagnose two.bench {logs} --json")
    assert [json.loads(line)["verdict"] for line in done.stdout.splitlines()] == verdicts.split()
    assert done.exit_code == status


def test_a_table_ends_a_run_of_several_logs():
    assert run("diagnose two.bench good bad absent").stdout.splitlines()[-5:] == [
        "log     verdict  finding",
        "good    healthy",
        "bad     fault    Ω1 or y",
        "absent  error    there is no such file",
        "3 logs: 1 healthy, 1 with a fault, 1 with an error",
    ]
    assert "verdict" not in run("diagnose two.bench good").stdout


@pytest.mark.parametrize(
    ("log", "message"),
    [
        ("time,volt,current\n0,1,0.1\n1,1,0.1\n2,1,0.1\n", "Did you mean 'volt'"),
        ("time,volts,current [kg]\n0,1,0.1\n1,1,0.1\n", "is in kg"),
        ("time,volts,current\n", "empty"),
        ("time,volts,current\n0,1,0.1\n2,1,0.1\n1,1,0.1\n", "log.csv:4: time runs backwards"),
    ],
)
def test_a_bad_log_gets_one_error_and_status_2(tmp_path, log, message):
    (tmp_path / "log.csv").write_text(log)
    done = run("diagnose lamp.yaml log.csv")
    assert (done.exit_code, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert message in done.stderr


@pytest.mark.parametrize("method", ["diagnose", "load"])
def test_a_bug_is_an_error_and_never_a_fault(monkeypatch, method):
    monkeypatch.delenv("BGDIAG_DEBUG", raising=False)
    monkeypatch.setattr(System, method, lambda *_, **__: 1 / 0)
    done = run("diagnose two.bench good")
    assert done.exit_code == 2 and "ZeroDivisionError" in done.stderr and done.stderr.count("\n") == 1


def test_only_the_options_that_are_given_are_passed_on(monkeypatch):
    seen, real = [], System.diagnose
    monkeypatch.setattr(System, "diagnose", lambda self, log, **options: seen.append(options) or real(self, log))
    run("diagnose two.bench good")
    run("diagnose two.bench good --rule 2 --intermittent --false-alarm-rate 0.01 --decimal .")
    assert seen == [{}, {"rule": 2, "intermittent": True, "false_alarm_rate": 0.01}]


def test_output_survives_an_ascii_terminal_and_a_closed_pipe():
    command = [sys.executable, "-m", "bgdiag", "diagnose", "two.bench", "bad"]
    done = subprocess.run(command, capture_output=True, env={**os.environ, "PYTHONIOENCODING": "ascii"})
    assert (done.returncode, done.stderr) == (1, b"") and b"FAULT" in done.stdout
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*command[:-1], "good", "good"], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")


@pytest.mark.parametrize("terminal", [True, False])
def test_the_progress_bar_shows_only_on_a_terminal(monkeypatch, capsys, terminal):
    monkeypatch.setattr(_progress, "_DELAY", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.setenv("TERM", "xterm")
    with pytest.raises(SystemExit):
        main(["diagnose", "two.bench", "good", "good", "--json"])
    out, err = capsys.readouterr()
    assert len([json.loads(line) for line in out.splitlines()]) == 2
    assert "1 of 2 logs" in err if terminal else err == ""


def test_log_shows_what_was_read():
    channel = json.loads(run("log run.csv --json").stdout)["channels"][0]
    assert channel.items() >= {"name": "CH1", "unit": "volt", "samples": 2, "first": 3.28, "duration": 1.0}.items()
    text = run("log run.csv").stdout
    assert "'Bad' at line 3" in text and "\x1b" not in text


def test_log_goes_on_after_a_bad_file():
    done = run("log absent run.csv --json")
    assert done.exit_code == 2 and ["error" in json.loads(line) for line in done.stdout.splitlines()] == [True, False]
