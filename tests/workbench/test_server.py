"""Who gets in, what can be reached, and that nothing is lost."""

import os
import socket
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import psutil
import pytest
from asyncua import ua
from asyncua.sync import Server as OpcUaServer
from click.testing import CliRunner

from bgdiag.cli import main
from bgdiag.workbench.access import Gate
from bgdiag.workbench.folder import LARGEST_UPLOAD
from tests.plant.rigging import HOST, free_port, until
from tests.workbench.conftest import LAMP, PLANT, Server, lamp_log

OUTSIDE = "outside the workbench's folder"


def test_only_the_printed_address_gets_in(server):
    assert server.host.startswith("127.0.0.1:")
    assert server.request(f"/?token={server.secret}")[0] == 303
    assert server.request(f"/{server.secret}/")[0] == 200
    wrong = server.secret[:-1]
    for path in ("/", "/?token=", f"/?token={wrong}", f"/{wrong}/", "/api/folder", "/main.js", "//", "/%C3%A9/"):
        status, text = server.request(path)
        assert status == 403 and server.secret.encode() not in text, path


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "rig.example"},
        {"Host": "127.0.0.1.example:80"},
        {"Host": "localhost:80@rig.example"},
        {"Origin": "http://rig.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
    ],
    ids=str,
)
def test_another_host_or_origin_is_refused_even_with_the_secret(server, headers):
    upload = f"/{server.secret}/api/upload?name=a.csv"
    assert server.request(f"/?token={server.secret}", **headers)[0] == 403
    assert server.request(upload, b"t,x", **headers)[0] == 403
    assert not list(server.folder.iterdir())
    assert server.request(upload, b"t,x", Host="localhost:9", Origin="http://localhost:9")[0] == 200


def test_the_browsers_ticket_serves_once():
    gate, answers = Gate(None), []
    request = {"PATH_INFO": "/", "QUERY_STRING": f"token={gate.ticket()}", "HTTP_HOST": "127.0.0.1:1"}
    for _ in range(2):
        gate(request, lambda status, headers: answers.append(status[:3]))
    assert answers == ["303", "403"]


@pytest.fixture
def outside(server, model, tmp_path):
    """Files beside the folder, and links to them in it."""
    (tmp_path / "private.yaml").write_text(LAMP, "utf-8")
    (tmp_path / "tables.yaml").write_text("tables: {curve: {from: V, to: V, points: [[0, 0], [1, 1]]}}")
    lamp_log().to_csv(tmp_path / "private.csv", index=False)
    (server.folder / "door").symlink_to(tmp_path)
    for name in ("private.yaml", "private.csv", "tables.yaml", "absent.csv", "absent.yaml"):
        (server.folder / name).symlink_to(tmp_path / name)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    yield [f"{tmp_path}/", f"{os.path.relpath(tmp_path, server.folder)}/", "door/", ""]
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_no_name_or_link_leads_out_of_the_folder(server, outside):
    listed = server.api("folder")
    assert ([file["name"] for file in listed["models"]], listed["logs"]) == (["lamp.yaml"], [])
    lamp_log().to_csv(server.folder / "run.csv", index=False)
    version = server.api("model?name=lamp.yaml")["version"]
    for way in outside:
        assert OUTSIDE in server.api(f"model?name={way}private.yaml")
        assert OUTSIDE in server.api("save", {"name": f"{way}private.yaml", "text": "x", "version": version})
        assert OUTSIDE in server.api(f"upload?name={way}absent.csv", b"t,x")
        assert OUTSIDE in server.api("log", {"log": f"{way}private.csv", "reading": {}})
    assert OUTSIDE in server.api("log", {"log": "run.csv", "reading": {"dbc": ["door/bus.dbc"]}})
    for kind, arguments in {
        "diagnose": {"logs": ["private.csv"]},
        "trend": {"logs": ["private.csv"], "limits": {}, "hours": None},
        "monitor": {"source": "private.csv"},
        "calibrate": {"logs": ["run.csv"], "out": "absent.yaml", "narrow": False, "keep_all": False},
    }.items():
        assert OUTSIDE in server.job(kind, **arguments)["mistakes"][0]["message"], kind
    for options in ({"record": "absent.csv"}, {"record": "door/new.csv"}, {"ca": "door/authority.pem"}):
        job = server.job("monitor", source=f"mqtt://{HOST}:{free_port()}/#", plant=PLANT | options)
        assert OUTSIDE in job["mistakes"][0]["message"], options
    assert server.request(f"/{server.secret}/lib/ace/../../../__init__.py")[0] == 404


def test_no_include_leads_out_of_the_folder(server, outside):
    def mistakes(include):
        text = f"{LAMP}include: [{include}]\n"
        return server.api("ask/inspect", {"model": "lamp.yaml", "text": text, "bonds": False})["mistakes"]

    (server.folder / "own").mkdir()
    for way in outside:
        (mistake,) = mistakes(f"{way}tables.yaml")
        assert OUTSIDE in mistake["message"] and mistake["line"] == LAMP.count("\n") + 1
    (server.folder / "own" / "inner.yaml").write_text("include: ..\\tables.yaml")
    assert OUTSIDE in mistakes("own/inner.yaml")[0]["message"]
    (server.folder / "own" / "inner.yaml").write_text("tables: {curve: {from: V, to: V, points: [[0, 0], [1, 1]]}}")
    assert mistakes("own/inner.yaml") == []


def test_a_save_needs_the_version_that_is_on_disk(server, model):
    def save(text, version):
        return server.api("save", {"name": "lamp.yaml", "text": text, "version": version})

    first = server.api("model?name=lamp.yaml")["version"]
    second = save("# mine ±\r\n", first)["version"]
    assert model.read_bytes() == "# mine ±\r\n".encode()
    assert save("# from another tab", first).startswith("409")
    model.chmod(0o444)
    assert "read-only" in save("# again", second)
    assert model.read_bytes() == "# mine ±\r\n".encode()


def test_uploads_replace_nothing_even_at_one_time(server):
    (server.folder / "run.csv").write_bytes(b"mine")
    with ThreadPoolExecutor(6) as pool:
        names = list(pool.map(lambda i: server.api("upload?name=run.csv", b"%d" % i)["name"], range(6)))
    expected = {"run.csv": b"mine"} | {name: b"%d" % i for i, name in enumerate(names)}
    assert {path.name: path.read_bytes() for path in server.folder.iterdir()} == expected
    assert sorted(names) == [f"run-{i}.csv" for i in range(2, 8)]


def test_an_upload_of_another_kind_or_past_the_limit_is_refused(server):
    assert "needs a name that ends in" in server.api("upload?name=numpy.py", b"print()")
    assert "cannot be written" in server.api(f"upload?name={'x' * 300}.csv", b"t,x")
    too_long = {"Content-Length": str(LARGEST_UPLOAD + 1)}
    assert server.request(f"/{server.secret}/api/upload?name=big.csv", b"", **too_long)[0] == 413
    assert not list(server.folder.iterdir())


def test_a_million_rows_are_plotted_by_few_points_with_their_spike(server):
    values = np.arange(1_000_000) // 50_000
    values[654_321] = 99
    (server.folder / "long.csv").write_text(
        "time [s],p [bar]\n" + "".join(map("{},{}\n".format, range(10**6), values.tolist()))
    )
    key = server.api("log", {"log": "long.csv", "reading": {}})["key"]
    (whole,) = server.api("curves", {"key": key, "channels": [0]})["curves"]
    assert len(whole["time"]) < 2000 and whole["time"][whole["values"].index(99)] == 654_321
    (near,) = server.api("curves", {"key": key, "channels": [0], "span": [654_300, 654_400]})["curves"]
    assert near["time"] == list(range(654_299, 654_401))


@pytest.mark.parametrize("by_tag", [False, True])
def test_a_long_live_file_shows_only_its_latest_rows(server, model, by_tag):
    log = lamp_log(rows=30_000).set_axis(["time", "supply", "current"], axis=1)
    if by_tag:
        log = pd.melt(log, "time", var_name="tag").sort_values("time", kind="stable")
    (server.folder / "live.csv").write_text(log.to_csv(index=False) + "30000,1")
    server.api("start/monitor", {"model": "lamp.yaml", "source": "live.csv", "reading": {}})
    assert "running already" in server.api("start/monitor", {"model": "lamp.yaml", "source": "live.csv", "reading": {}})
    current, supply = server.wait_for("monitor", lambda job: "curves" in job["data"])["data"]["curves"]
    assert (current["name"], supply["name"], current["time"][-1]) == ("current", "supply", 29_999)
    assert 15_000 < current["time"][0] < 29_000 and set(supply["values"]) == {8, 12}


def test_an_opc_ua_server_is_watched(server, model):
    plc, url = OpcUaServer(), f"opc.tcp://{HOST}:{free_port()}"
    plc.set_endpoint(url)
    plc.set_security_policy([ua.SecurityPolicyType.NoSecurity])
    space = plc.register_namespace("urn:lamp")
    _, current = (plc.nodes.objects.add_variable(space, *tag) for tag in (("supply", 12.0), ("current", 1.2)))
    with plc:
        server.api("start/monitor", {"model": "lamp.yaml", "source": url, "reading": {}, "plant": PLANT})
        written = []

        def is_plotted():
            job = server.api("jobs")["jobs"]["monitor"]  # not `wait_for`: there is no news until a value is written
            assert job["state"] == "running", job["mistakes"]
            written.append(1.2 + 1e-4 * len(written))
            current.write_value(written[-1])
            return any(curve["name"] == "current" for curve in job["data"].get("curves", ()))

        until(is_plotted)
        plotted = server.api("jobs")["jobs"]["monitor"]["data"]["curves"][0]
        assert pytest.approx(plotted["values"][-1]) in written
    assert url in server.wait_for("monitor", lambda job: job["data"].get("outage"))["data"]["outage"]


def test_a_password_in_an_address_is_refused(server, model):
    job = server.job("monitor", source=f"mqtt://ann:s3cret@{HOST}:{free_port()}/#", plant=PLANT)
    assert "holds a password" in job["mistakes"][0]["message"] and "record" not in job["data"]


def test_a_monitor_that_is_killed_has_failed(server, model):
    lamp_log().to_csv(server.folder / "live.csv", index=False)
    server.api("start/monitor", {"model": "lamp.yaml", "source": "live.csv", "reading": {}})
    server.wait_for("monitor", lambda job: "curves" in job["data"])
    children = psutil.Process(server.process.pid).children(recursive=True)
    next(process for process in children if "monitor" in process.cmdline()).kill()
    job = server.wait_for("monitor", lambda job: job["state"] != "running")
    assert job["state"] == "failed" and "ended without a word" in job["mistakes"][0]["message"]


def test_a_monitor_does_not_outlive_a_server_that_is_killed(tmp_path):
    (tmp_path / "lamp.yaml").write_text(LAMP, "utf-8")
    lamp_log().to_csv(tmp_path / "live.csv", index=False)
    server = Server(tmp_path)
    try:
        server.api("start/monitor", {"model": "lamp.yaml", "source": "live.csv", "reading": {}})
        server.wait_for("monitor", lambda job: "curves" in job["data"])
        left = psutil.Process(server.process.pid).children(recursive=True)
        assert any("monitor" in process.cmdline() for process in left)
        server.process.kill()
    finally:
        server.close()

    def is_alive(process):
        try:
            return process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    deadline = time.monotonic() + 120
    while any(map(is_alive, left)):
        assert time.monotonic() < deadline
        time.sleep(0.1)


def test_the_command_says_what_is_wrong(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = CliRunner().invoke(main, ["serve", str(tmp_path), "--port", str(taken.getsockname()[1])])
    assert done.exit_code == 2 and "cannot be used" in done.output
    done = CliRunner().invoke(main, ["serve", str(tmp_path / "absent")])
    assert done.exit_code == 2 and "is not a folder" in done.output
