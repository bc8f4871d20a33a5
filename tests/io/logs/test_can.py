"""CAN logs. The frames are packed by hand, so that the right values do not come from the library that decodes them."""

import struct
from datetime import UTC, datetime

import numpy as np
import pytest

from bgdiag import BgdiagError, read_log

can = pytest.importorskip("can")
pytest.importorskip("cantools")

DBC = """VERSION ""
BU_: ECU
BO_ 291 Pump: 8 ECU
 SG_ p : 0|16@1+ (0.1,0) [0|6553.5] "bar" ECU
 SG_ T : 23|16@0- (0.5,0) [0|0] "°C" ECU
 SG_ level : 32|8@1+ (1,0) [0|255] "%" ECU
BO_ 292 Pages: 2 ECU
 SG_ page M : 0|8@1+ (1,0) [0|0] "" ECU
 SG_ a m0 : 8|8@1+ (1,0) [0|0] "V" ECU
 SG_ b m1 : 8|8@1+ (2,0) [0|0] "A" ECU
BO_ 2364540158 EEC1: 8 ECU
 SG_ speed : 24|16@1+ (0.125,0) [0|8191.875] "rpm" ECU
 SG_ brake : 0|2@1+ (1,0) [0|3] "" ECU
BO_ 2348875518 TSC1: 8 ECU
 SG_ demand : 8|16@1+ (0.125,0) [0|8031.875] "rpm" ECU
BA_DEF_ "ProtocolType" STRING;
BA_ "ProtocolType" "J1939";
VAL_ 291 level 0 "Empty" 254 "Not available";
"""
START = datetime(2026, 3, 24, 12, tzinfo=UTC)


def pump(i, level=50):
    return 0x123, struct.pack("<H", 1000 + i) + struct.pack(">h", -41) + bytes([level, 0, 0, 0])


def engine(raw, identifier=0x0CF00400, brake=1):
    return identifier, bytes([0xFC | brake, 0xFF, 0xFF]) + struct.pack("<H", raw) + b"\xff" * 3


@pytest.fixture
def read(tmp_path):
    (tmp_path / "rig.dbc").write_bytes(DBC.encode("cp1252"))

    def read(frames, suffix=".log", **options):
        path = tmp_path / f"run{suffix}"
        if isinstance(frames, str):
            path.write_text(frames)
        else:
            with can.Logger(path) as writer:
                zero = getattr(writer, "_start_time", START.timestamp())
                for i, (identifier, data) in enumerate(frames):
                    message = {"arbitration_id": identifier, "is_extended_id": identifier > 0x7FF, "data": data}
                    writer(can.Message(timestamp=zero + i / 4, channel=0, **message))
        return read_log(path, **{"dbc": tmp_path / "rig.dbc"} | options)

    return read


def contents(log):
    known = {c: np.isfinite(c.values) for c in log.channels}
    return {
        c.name: (c.unit, np.round(c.time[k], 4).tolist(), np.round(c.values[k], 6).tolist()) for c, k in known.items()
    }


@pytest.mark.parametrize("suffix", [".log", ".asc", ".blf", ".mf4"])
def test_each_format_gives_the_signals_with_their_units(read, suffix):
    log = read([pump(0), engine(12_000), (0x7DF, b"\1"), pump(1), engine(12_008, 0x18F00400)], suffix)
    found = contents(log)
    assert found["p"] == ("bar", [0, 0.75], [100, 100.1])
    assert found["T"] == ("°C", [0, 0.75], [-20.5, -20.5])
    assert found["speed"] == ("rpm", [0.25, 1], [1500, 1501])
    assert "0x7DF" in log.notes[0] and log.start
    with pytest.raises(BgdiagError, match="--dbc"):
        read([pump(0)], suffix, dbc=())


def test_not_available_is_no_reading(read):
    frames = [engine(raw, brake=brake) for raw, brake in [(8, 0), (0xFFFF, 3), (0xFE00, 2), (0xFAFF, 1)]]
    found = contents(read(frames + [pump(0, level) for level in (0, 254, 255)]))
    assert (found["speed"][2], found["brake"][2], found["level"][2]) == ([1, 8031.875], [0, 1], [0, 255])


def test_two_senders_of_one_group_are_not_mixed(read):
    found = contents(read([engine(8), engine(80, 0x0CF00401)] * 2))
    assert (found["EEC1 0x00/speed"][2], found["EEC1 0x01/speed"][2]) == ([1, 1], [10, 10])


def test_a_group_with_a_receiver(read):
    assert contents(read([(0x0C000327, b"\0\x40\x1f\0\0\0\0\0")]))["demand"][2] == [1000]


def test_only_j1939_ignores_the_address(read, tmp_path):
    (tmp_path / "plain.dbc").write_text(DBC.replace('"J1939"', '"CAN"'), "utf-8")
    with pytest.raises(BgdiagError, match=r"no frame that .*plain.dbc describes.*0xCF00400"):
        read([engine(8)], dbc=tmp_path / "plain.dbc")


def test_multiplexed_and_short_frames(read):
    found = contents(read([(0x124, b"\0\5"), (0x124, b"\1\5"), (0x124, b"\7\5"), (0x123, b"\x0a\0\1")]))
    assert (found["a"], found["b"], found["p"][2]) == (("V", [0], [5]), ("A", [0.25], [10]), [1])
    assert "T" not in found


@pytest.mark.parametrize(
    "text",
    [
        "(0.5) can0 123#0A00\n(0.7) can0 123#R\n(0.8) can0 20000123#0100\n(1.5) can0 123##11400\n(2.5) can0 123#1E0",
        " (000.500000)  can0  123   [2]  0A 00\n (001.500000)  can0  123   [2]  14 00   '..'",
        "date Tue Mar 24 12:00:00.000 pm 2026\nbase hex  timestamps absolute\n"
        "   0.500000 1  123  Rx   d 2 0A 00\n   1.000000 1  ErrorFrame\n   1.500000 1  123  Rx   d 2 14 00",
        "date Die Mär 24 12:00:00 2026\r\nbase dec  timestamps relative\r\ninternal events logged\r\n"
        "   0.500000 1  291  Rx   d 2 10 0\r\n   0.750000 1  Statistic: D 0\r\n   0.250000 1  291  Rx   d 2 20 0\r\n",
    ],
)
def test_text_as_the_tools_write_it(read, text):
    log = read(text)
    assert contents(log)["p"] == ("bar", [0.5, 1.5], [1, 2])
    assert log.start == (START.replace(tzinfo=None) if text.startswith("date") else None)


@pytest.mark.parametrize(
    ("text", "message"),
    [("BO_ 1 ???", "other.dbc: cannot be read as a DBC file"), (DBC.replace("Pump", "Fan"), "both Fan and Pump")],
)
def test_a_bad_dbc_file_is_named(read, tmp_path, text, message):
    (tmp_path / "other.dbc").write_text(text, "utf-8")
    with pytest.raises(BgdiagError, match=message):
        read([pump(0)], dbc=[tmp_path / "rig.dbc", tmp_path / "other.dbc"])


def test_a_dump_without_times_is_refused(read):
    with pytest.raises(BgdiagError, match="candump -l"):
        read("  can0  123   [2]  0A 00\n  can0  123   [2]  14 00\n")
