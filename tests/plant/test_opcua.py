import stat
from contextlib import contextmanager

import pytest
from asyncua import ua
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.sync import Server

import bgdiag
from bgdiag.plant.address import Security, source_address
from bgdiag.plant.intake import Intake, Settings
from bgdiag.plant.signals import Signal
from tests.ladder import story
from tests.plant.rigging import FRAME, HOST, Watcher, certificate, free_port, readings, until

Policy = ua.SecurityPolicyType
OPEN, BOTH = [Policy.NoSecurity], [Policy.NoSecurity, Policy.Basic256Sha256_Sign, Policy.Basic256Sha256_SignAndEncrypt]
SECRET = "s3cret-word"


class Plc:
    """It has u2 in millivolts, and notes each password that it is given."""

    def __init__(self):
        self.server, self.url, self.passwords = Server(), f"opc.tcp://{HOST}:{free_port()}", []
        self.server.set_endpoint(self.url)
        self.server.aio_obj.iserver.set_user_manager(self)
        space, objects = self.server.register_namespace("urn:plant"), self.server.nodes.objects
        ladder, other = objects.add_object(space, "ladder"), objects.add_object(space, "other")
        self.nodes = {
            tag: ladder.add_variable(f"ns={space};s=L.{tag}", f"{space}:{tag}", 0.0) for tag in FRAME.columns[1:]
        }
        self.nodes["u2"].add_property(0, "EngineeringUnits", ua.EUInformation(DisplayName=ua.LocalizedText("mV")))
        for parent in (ladder, other):
            parent.add_variable(space, "twin", 0.0)

    def get_user(self, iserver, username=None, password=None, certificate=None):
        self.passwords.append(password)
        return User(UserRole.User) if not username or password == SECRET else None

    @contextmanager
    def running(self, policies, identity=None):
        server, run = self.server.aio_obj, self.server.tloop.post
        server.iserver.endpoints.clear()
        server._policies.clear()
        server.set_security_policy(policies)
        if identity:
            run(server.load_certificate(identity[0]))
            run(server.load_private_key(identity[1]))
        run(server.start())
        try:
            yield
        finally:
            run(server.stop())

    def send(self, frame, bad=()):
        for tag, date, value in readings(frame):
            status = ua.StatusCode(ua.StatusCodes.UncertainSensorNotAccurate if tag in bad else ua.StatusCodes.Good)
            value = ua.Variant(9.0 if tag in bad else value * (1000 if tag == "u2" else 1))
            self.server.write_attribute_value(self.nodes[tag].nodeid, ua.DataValue(value, status, date))


@pytest.fixture(scope="module")
def plc():
    plc = Plc()
    yield plc
    plc.server.tloop.stop()


def first_word(url, *tags, security=None):
    """What a subscription to these tags is first told, or why it is refused."""
    intake = Intake([Signal(tag, "any") for tag in tags or ["u1"]], Settings())
    intake.subscribe(source_address(url, security or Security()))
    try:
        return until(lambda: intake.poll()[1])[0].text
    except bgdiag.BgdiagError as error:
        return str(error)
    finally:
        intake.close()


def test_it_follows_a_server_through_a_restart_in_its_units_and_by_its_status_codes(plc, tmp_path):
    with Watcher(plc.url, record=str(tmp_path / "run.csv")) as watcher:
        with plc.running(OPEN):
            watcher.told("connected")
            plc.send(FRAME[:60])
            plc.send(FRAME[60:70], bad=["u1"])
            plc.send(FRAME[70:80])
            until(lambda: watcher.monitor.rows == 80)
            watcher.told("verdict", "healthy")
        watcher.told("verdict", "unknown. There is no connection")
        with plc.running(OPEN):
            watcher.told("connected", count=2)
            plc.send(FRAME[80:])
            until(lambda: watcher.monitor.rows == len(FRAME))
    assert story(watcher.events) == [("alarm", 1, "r2")]
    assert watcher.monitor.faults[1].onset == pytest.approx(13, abs=0.2)
    u2 = next(channel for channel in bgdiag.read_log(tmp_path / "run.csv").channels if channel.name == "u2")
    assert u2.unit == "mV" and u2.values == pytest.approx(1000 * FRAME["u2"])


def test_a_tag_is_a_node_id_a_path_or_a_unique_name(plc):
    right = ["ns=2;s=L.u1", "nsu=urn:plant;s=L.u2", "Objects/2:ladder/2:v", "other/twin", "switch"]
    with plc.running(OPEN):
        lines = first_word(plc.url, *right, "twin", "u3", "ns=2;i=99").splitlines()
    assert len(lines) == 3
    assert "'ladder/twin' and 'other/twin' could each be the tag 'twin'" in lines[0]
    assert "no tag 'u3'" in lines[1] and "'ladder/u1'" in lines[1] and "no tag 'ns=2;i=99'" in lines[2]


def test_it_encrypts_where_it_can_and_then_trusts_only_that_server(plc, tmp_path, monkeypatch):
    first, second = certificate(tmp_path, "first"), certificate(tmp_path, "second")
    url = plc.url.replace("//", "//ann@")
    monkeypatch.setenv("BGDIAG_PASSWORD", SECRET)
    with plc.running(OPEN):
        assert "sent in the clear" in first_word(url) and SECRET not in plc.passwords
    with plc.running(BOTH, first):
        assert "signed and encrypted" in first_word(url) and SECRET in plc.passwords
    assert stat.S_IMODE((tmp_path / "config" / "client.pem").stat().st_mode) & 0o077 == 0
    plc.passwords.clear()
    with plc.running(BOTH, second):
        assert "certificate has changed" in first_word(url) and not plc.passwords
        monkeypatch.setenv("BGDIAG_PASSWORD", "wrong")
        assert "refuses the user" in first_word(url, security=Security(ca=second[0]))
    with plc.running(OPEN):
        assert "offers no security" in first_word(plc.url)
