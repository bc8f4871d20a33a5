"""One real `bgdiag serve` for all tests, on a folder that is emptied for each."""

import http.client
import json
import os
import re
import shutil
import subprocess
import sys
from contextlib import closing
from urllib.parse import urlsplit

import numpy as np
import pandas as pd
import pytest

LAMP = """\
format: 1
name: A lamp behind a fuse   # the sensor cannot tell them apart

inputs:
  supply: {unit: V}

elements:
  mains: {kind: voltage_source, plus: live, voltage: supply, suspect: false}
  fuse:  {kind: resistor, from: live, to: socket, R: 4 ohm ± 1 %}
  lamp:  {kind: resistor, from: socket, R: 6 ohm ± 1 %}

sensors:
  current: {measures: fuse.f, unit: A, noise: 2 mA, suspect: false}   # a shunt

probes:
  v_lamp: {measures: socket.e, unit: V, noise: 10 mV}
"""
PLANT = {"record": "run.csv", "hold": [], "without": [], "ca": "", "allow_cleartext": False}


def lamp_log(lamp=6.0, onset=0, rows=200, seed=0):
    """By Ohm's law. The lamp has that resistance from the row `onset` on. The last row has 12 V."""
    time = np.arange(rows)
    supply = np.where((rows - 1 - time) // 20 % 2, 8.0, 12.0)
    current = supply / (4 + np.where(time < onset, 6.0, lamp)) + np.random.default_rng(seed).normal(0, 0.002, rows)
    return pd.DataFrame({"time [s]": time, "supply [V]": supply, "current [A]": current})


class Server:
    def __init__(self, folder):
        self.folder = folder
        command = [sys.executable, "-m", "bgdiag", "serve", str(folder), "--no-browser"]
        settings = {"BGDIAG_CONFIG": str(folder.with_name(f"{folder.name}-settings"))}  # for OPC UA's certificates
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=os.environ | settings)
        self.address = re.search(r"http://\S+", self.process.stdout.readline())[0]
        self.host, self.secret = urlsplit(self.address).netloc, self.address.partition("token=")[2]

    def request(self, path, body=None, **headers):
        with closing(http.client.HTTPConnection(self.host, timeout=300)) as connection:
            connection.request("GET" if body is None else "POST", path, body, headers)
            response = connection.getresponse()
            return response.status, response.read()

    def api(self, path, body=None):
        """The answer, or the messages of a refusal as one text."""
        sent = json.dumps(body).encode() if isinstance(body, dict) else body
        status, answer = self.request(f"/{self.secret}/api/{path}", sent, **{"Content-Type": "application/json"})
        answer = json.loads(answer)
        return answer if status == 200 else f"{status}: " + " ".join(m["message"] for m in answer["mistakes"])

    def job(self, kind, **arguments):
        """Once it has ended."""
        assert self.api(f"start/{kind}", {"model": "lamp.yaml", "reading": {}, **arguments}) == {}
        return self.wait_for(kind, lambda job: job["state"] not in ("running", "stopping"))

    def wait_for(self, kind, condition):
        while not condition((news := self.api("jobs"))["jobs"][kind]):
            self.api(f"jobs?after={news['revision']}")
        return news["jobs"][kind]

    def close(self):
        self.process.terminate()
        self.process.stdout.close()
        return self.process.wait(120)


@pytest.fixture(scope="session")
def running(tmp_path_factory):
    server = Server(tmp_path_factory.mktemp("served"))
    yield server
    assert server.close() == 0


@pytest.fixture
def server(running):
    yield running
    for kind in running.api("jobs")["jobs"]:
        running.api(f"cancel/{kind}", {})
        running.wait_for(kind, lambda job: job["state"] != "stopping")
    for path in running.folder.iterdir():
        shutil.rmtree(path) if path.is_dir() and not path.is_symlink() else path.unlink()


@pytest.fixture
def model(server):
    (path := server.folder / "lamp.yaml").write_text(LAMP, "utf-8")
    return path
