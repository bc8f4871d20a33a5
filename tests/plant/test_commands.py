"""Tags on standard input, recordings, and what the commands refuse."""

import json
import re
import shlex
import socket
from pathlib import Path

import pytest
from click.testing import CliRunner

import bgdiag
from bgdiag.cli import main
from bgdiag.plant.address import Security, source_address, target_address
from tests.ladder import model as model_of_ladder
from tests.ladder import rig
from tests.plant.rigging import BEGIN, FRAME, HOST, readings


@pytest.fixture
def model(tmp_path):
    rig().save(tmp_path / "ladder.yaml")
    return str(tmp_path / "ladder.yaml")


def run(*arguments, text=""):
    return CliRunner().invoke(main, [*map(str, arguments)], input=text)


def influx(frame):
    return "".join(f"rig,host=a {tag}={v} {round(date.timestamp() * 1e3)}000000\n" for tag, date, v in readings(frame))


def archive(frame):
    rows = (f"{tag};{date.isoformat()};{str(v).replace('.', ',')};Good\r\n" for tag, date, v in readings(frame))
    return "\ufeffTagName;Timestamp;Value;Quality\r\n" + "".join(rows)


def bare(frame):
    return "".join(f"{date.timestamp()},{tag},{value}\n" for tag, date, value in readings(frame))


def events_of(result):
    return [json.loads(line) for line in result.stdout.splitlines()]


@pytest.mark.parametrize("form", [influx, archive, bare])
def test_tags_on_standard_input_give_what_the_table_gives(model, form):
    text = form(FRAME[:100]) + "half a li\n" + form(FRAME[100:])
    events = events_of(run("monitor", model, "--json", text=text))
    monitor = rig().monitor()
    monitor.feed(FRAME)
    monitor.finish()
    (fault,) = events[-1]["faults"]
    assert (events[-1]["verdict"], events[-1]["row"], fault["onset"]) == ("fault", len(FRAME), 13)
    assert fault["suspects"][0]["factor"] == pytest.approx(monitor.faults[1].suspects[0].factor, rel=1e-4)
    assert sum("is skipped" in event["message"] for event in events) == 1


@pytest.mark.parametrize(
    ("change", "status", "words"),
    [
        (lambda text: text, 0, "no fault"),
        (lambda text: text.replace("u2", "u22"), 1, "No value has come for 'u2'. Did you mean 'u22'?"),
        (lambda text: text.replace("switch", "s"), 1, "No value has come for 'switch'"),
        (lambda text: text.replace(",u2,", ",u2 [kg],"), 1, "'u2' is not used"),
    ],
)
def test_a_stream_is_healthy_only_with_all_its_tags(model, change, status, words):
    result = run("monitor", model, text=change(bare(FRAME[:80])))
    assert result.exit_code == status and words in result.stdout


def test_a_table_is_still_a_table_under_a_title_or_with_a_column_called_value(tmp_path):
    ladder = model_of_ladder()
    ladder["sensors"]["u2"]["column"] = "value"
    bgdiag.Rig.from_dict(ladder).save(tmp_path / "ladder.yaml")
    table = FRAME[:60].rename(columns={"u2": "value"}).assign(topic=7).to_csv(index=False)
    assert "Read 60 rows: no fault" in run("monitor", tmp_path / "ladder.yaml", text=f"Logger rate=10\n{table}").stdout


def elapsed(frame):
    return "".join(f"{(date - BEGIN).total_seconds()},{tag},{value}\n" for tag, date, value in readings(frame))


@pytest.mark.parametrize("form", [influx, elapsed])
def test_a_file_of_tags_that_has_grown_is_taken_up_where_it_was_left(model, tmp_path, form):
    path, record = tmp_path / "tags.txt", tmp_path / "run.csv"
    for rows in (120, 128):
        path.write_text(form(FRAME[:rows]))
        result = run("monitor", model, path, "--once", "--json", "--state", tmp_path / "state", "--record", record)
    events = events_of(result)
    assert [event["verdict"] for event in events if event["event"] != "verdict"] == ["unknown", "healthy"]
    assert events[-1]["row"] == 128 and record.read_text().count("\n") == 1 + 4 * 128


def test_a_table_that_goes_on_without_its_header_is_not_taken_for_tags(tmp_path):
    elements = {"c": {"kind": "C", "value": "1 F"}, "r": {"kind": "R", "value": "100 ohm"}}
    sensors = {"u": {"measures": "c.e", "unit": "V", "noise": "0.01 V"}}
    decay = bgdiag.Rig.from_dict({"format": 1, "elements": elements, "bonds": ["c -> r"], "sensors": sensors})
    decay.save(tmp_path / "decay.yaml")
    table = FRAME.assign(mode="auto", u=5 - FRAME["time"] / 20)[["time", "mode", "u"]]
    arguments = "monitor", tmp_path / "decay.yaml", "--state", tmp_path / "state"
    run(*arguments, text=table[:10].to_csv(index=False))
    assert "Read 20 rows" in run(*arguments, text=table[10:20].to_csv(index=False, header=False)).stdout


def test_a_recording_of_nothing_is_an_error(tmp_path):
    result = run("record", "-", tmp_path / "run.csv", text="time,tag,value\n01/03/2026 08:00,u1,3\n")
    assert result.exit_code == 2 and "ISO 8601" in result.stdout and "nothing was recorded" in result.stderr


def test_a_users_own_last_line_is_kept_in_a_recording(tmp_path):
    (path := tmp_path / "run.csv").write_text(own := "time,tag,value,unit\n2026-03-01T07:00:00Z,u1,3,V")
    run("record", "-", path, text=bare(FRAME[:5]))
    assert path.read_text().startswith(f"{own}\n2026-03-01T08")


def test_a_recording_is_continued_and_diagnosed(model, tmp_path):
    path = tmp_path / "run.csv"
    assert run("record", "-", path, text=influx(FRAME[:100])).exit_code == 0
    whole = path.read_text()
    path.write_text(whole + "2026-03-01T08:00:10.000000+00:00,u1,3")  # as a power cut may leave it
    assert run("record", "-", path, text=influx(FRAME[80:])).exit_code == 0
    assert path.read_text().startswith(whole) and path.read_text().count("u1") == len(FRAME)
    (fault,) = rig().diagnose(path).faults
    assert (fault.suspects[0].component, fault.onset) == ("r2", 13)


def test_a_recording_whose_time_goes_back_goes_on_in_another_file(tmp_path):
    run("record", "-", tmp_path / "run.csv", text=bare(FRAME[150:]))
    assert "run.2.csv" in run("record", "-", tmp_path / "run.csv", text=bare(FRAME[:30])).stdout
    lengths = [bgdiag.read_log(tmp_path / name).channels[0].time.size for name in ("run.csv", "run.2.csv")]
    assert lengths == [50, 30]


def test_a_tag_is_no_formula_in_a_recording(tmp_path):
    run("record", "-", tmp_path / "run.csv", text='time,tag,value\n1,"=A1,""x""",5\n2,"=A1,""x""",6\n')
    assert '," =A1,""x""",5.0,' in (tmp_path / "run.csv").read_text()


def test_mistakes_are_refused_with_a_remedy_and_no_secret(model, tmp_path, monkeypatch):
    monkeypatch.setenv("BGDIAG_PASSWORD", "s3cret")
    (tmp_path / "mine.csv").write_text("time,u1\n0,1\n")
    with socket.create_server((HOST, 0)) as taken:
        port = taken.getsockname()[1]
        own = f"{HOST}:{port}"
        for arguments, words in [
            ((f"mqtt://ann:s3cret@{own}/plant",), "BGDIAG_PASSWORD"),
            ((f"tcp://ann:s3cret/#@{own}",), "BGDIAG_PASSWORD"),
            ((f"mqtt://ann@{own}/plant",), "in the clear"),
            ((f"modbus://{own}",), "not known"),
            ((f"mqtt://{HOST}:99999/plant",), "host and port"),
            ((f"mqtt://{own}/plant/#/a",), "no topic filter"),
            ((f"mqtts://{own}/plant", "--ca", model), "cannot be used for TLS"),
            ((f"mqtt://{own}/plant", "--ca", model), "Write mqtts://"),
            (("--publish", f"opc.tcp://{own}/health"), "nothing is ever written"),
            (("--publish", f"mqtt://{own}/health/#"), "needs a topic"),
            (("--metrics", port), "another port"),
            (("--without", "u3"), "no meter 'u3'"),
            (("--wait", "3 kg"), "--wait"),
            ((f"mqtt://{own}/plant", "--record", tmp_path / "mine.csv"), "not a recording"),
            ((tmp_path / "mine.csv", "--record", tmp_path / "new.csv"), "a log already"),
        ]:
            result = run("monitor", model, *arguments)
            assert result.exit_code == 2 and words in result.stderr and "s3cret" not in result.output, arguments
    assert (tmp_path / "mine.csv").read_text() == "time,u1\n0,1\n"


def test_the_systemd_unit_has_a_command_that_is_accepted():
    unit = (Path(__file__).parents[2] / "docs" / "examples" / "bgdiag.service").read_text().replace("\\\n", " ")
    _, name, *arguments = shlex.split(re.search("^ExecStart=(.+)", unit, re.MULTILINE)[1])
    assert main.get_command(None, name).make_context(name, arguments).params["state"].startswith("/var/lib/bgdiag/")


def test_the_sources_password_goes_to_no_other_broker(monkeypatch):
    monkeypatch.setenv("BGDIAG_PASSWORD", "s3cret")
    source = source_address("mqtts://ann@localhost/plant/#", Security())
    passwords = [
        target_address(f"{server}/health", Security(), source).password
        for server in ("mqtts://ann@localhost:8883", "mqtts://ann@localhost:8884", "mqtt://ann@localhost:8883")
    ]
    assert passwords == ["s3cret", "", ""] and "s3cret" not in repr(source)
