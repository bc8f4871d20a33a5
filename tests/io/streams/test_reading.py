"""A stream gives the rows that the whole log would, however it is cut up and whatever is spoilt in it."""

import os

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bgdiag import BgdiagError
from bgdiag.io.logs.options import ReadOptions
from bgdiag.io.matching import read_record
from bgdiag.io.streams.lines import Lines
from bgdiag.io.streams.samples import Origin, Sampler
from bgdiag.io.streams.sources import FilePosition, GrowingFile
from bgdiag.io.streams.tables import Bookmark, Skipped, TableReader
from tests.ladder import log, rig

FRAME = log(60)
TEXT = FRAME.to_csv(index=False)
LINES = TEXT.splitlines()


def read(data, piece=10**6, **options):
    """The rows, and the notes on lines that were skipped."""
    data = data.encode() if isinstance(data, str) else data
    lines, reader = (
        Lines(),
        TableReader(Sampler(rig().network, ReadOptions(**options), Origin()), Bookmark(), "live.csv"),
    )
    items = [item for i in range(0, len(data), piece) for item in reader.read(lines.add(data[i : i + piece]))]
    items += reader.read(lines.rest(), ended=True)
    rows = np.concatenate([item for item in items if isinstance(item, np.ndarray)])
    return rows, [item.note for item in items if isinstance(item, Skipped)]


def dated(spelling, start="2026-03-14 23:59:30"):
    times = pd.Timestamp(start) + pd.to_timedelta(np.arange(60), "s")
    return FRAME.assign(time=times.strftime(spelling)).to_csv(index=False).encode()


SPELLINGS = {
    "plain": TEXT.encode(),
    "windows": TEXT.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": TEXT.encode("utf-16"),
    "western, far down": f"A bench of old\n{TEXT.replace('u1', 'u1 [µV]')}".encode("cp1252"),
    "utf-8, far down": f"A bench of old\n{TEXT.replace('u1', 'u1 [µV]')}".encode(),
    "stray zero": b"\0" + TEXT.encode(),
    "european": FRAME.to_csv(index=False, sep=";", decimal=",").encode(),
    "titled": f"Bench 3\nrate,10\n\n{TEXT}".encode(),
    "units": FRAME.assign(u1=FRAME.u1 * 1e3).rename(columns={"u1": "u1 [mV]"}).to_csv(index=False).encode(),
    "iso dates": dated("%Y-%m-%dT%H:%M:%S"),
    "dotted dates": dated("%d.%m.%Y %H:%M:%S"),
    "past midnight": dated("%H:%M:%S"),
    "a counter that wraps": FRAME.assign(time=(FRAME.time * 1000 + 50_000) % 2**16)
    .rename(columns={"time": "time_ms"})
    .to_csv(index=False)
    .encode(),
    "a terminal": "".join(
        f"08:00:{max(i - 1, 0):02}.0 -> {x.partition(',')[2]}\n" for i, x in enumerate(LINES)
    ).encode(),
    "unix time": FRAME.assign(time=FRAME.time + 1.8e9).to_csv(index=False).encode(),
}


@pytest.mark.parametrize("piece", [23, 10**6])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_stream_is_read_as_the_whole_log_is(tmp_path, spelling, piece):
    (tmp_path / "log.csv").write_bytes(SPELLINGS[spelling])
    whole = read_record(tmp_path / "log.csv", rig().network)
    rows, skipped = read(SPELLINGS[spelling], piece)
    assert skipped == []
    assert rows == pytest.approx(
        np.column_stack([whole.time, *whole.inputs.values(), *whole.readings.values()]), abs=1e-6
    )


@pytest.mark.parametrize("piece", [40, 10**6])
@pytest.mark.parametrize(
    "spoilt", [LINES[31][:-9], "\x07\x9c garbage \x1b[2J", LINES[31][:12] + LINES[32], "?,1,1,2,3"]
)
def test_a_spoilt_line_is_skipped_and_named(spoilt, piece):
    rows, skipped = read("\n".join([*LINES[:31], spoilt, *LINES[32:]]), piece)
    assert rows.tolist() == FRAME.drop(30).to_numpy().tolist()
    assert len(skipped) == 1 and skipped[0].startswith("Line 32 ")


@settings(max_examples=30)
@given(st.binary(max_size=40), st.integers(0, len(TEXT) - 400))
def test_any_bytes_spoil_no_more_than_their_own_line(junk, place):
    data = TEXT.encode()
    rows, _ = read(data[: 200 + place] + junk + data[200 + place :], 300)
    assert len({*map(tuple, rows)} & {*map(tuple, FRAME.to_numpy())}) >= 59


@pytest.mark.parametrize("piece", [40, 10**6])
def test_a_header_may_come_again_and_may_change(piece):
    later = FRAME[40:].assign(u2=FRAME.u2 * 1e3)[["u2", "time", "u1", "switch", "v"]].rename(columns={"u2": "u2 [mV]"})
    text = FRAME[:20].to_csv(index=False) + FRAME[20:40].to_csv(index=False) + later.to_csv(index=False)
    rows, skipped = read(text, piece)
    assert skipped == [] and rows == pytest.approx(FRAME.to_numpy())


def test_rows_under_a_header_that_does_not_suit_are_not_misread():
    rows, skipped = read(FRAME[:40].to_csv(index=False) + FRAME[40:].to_csv(index=False).replace("u1", "u1 [kg]"))
    assert len(rows) == 40 and "is in kg" in skipped[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [("", "no rows"), (LINES[0], "no rows|empty"), (TEXT.replace("u", "p"), "no column 'u1'"), (TEXT[1:], "the time")],
)
def test_a_stream_that_never_suits_is_an_error(text, message):
    with pytest.raises(BgdiagError, match=message):
        read(text)


def drained(file):
    chunks = [file.read() for _ in range(4)]
    return b"".join(b"|" if chunk.anew else chunk.data for chunk in chunks)


@pytest.mark.skipif(os.name == "nt", reason="Windows does not move a file that is open")
def test_a_file_is_followed_through_rotation_and_truncation(tmp_path):
    path = tmp_path / "live.csv"
    path.write_bytes(b"one\n")
    file = GrowingFile(str(path), FilePosition(), once=False)
    assert drained(file) == b"one\n"
    path.rename(tmp_path / "old.csv")
    (tmp_path / "old.csv").write_bytes(b"one\ntwo\n")
    assert drained(file) == b"two\n"
    path.write_bytes(b"three\n")
    assert drained(file) == b"|three\n"
    path.write_bytes(b"cut, and longer than before\n")
    assert drained(file) == b"|cut, and longer than before\n"
    (tmp_path / "copy.csv").write_bytes(path.read_bytes() + b"more\n")
    (tmp_path / "copy.csv").replace(path)
    assert drained(file) == b"more\n"
    file.close()


@pytest.mark.parametrize("head", [b"PK\3\4\x14\0\0\0\x08\0", b"TDSm\x0e\0\0\0i\x12\0\0", b"\x1f\x8b\x08\0\0\0\0\0"])
def test_a_binary_file_is_no_stream(head):
    assert Lines().is_binary(head + np.random.default_rng(0).bytes(300) + bytes(8) + b"end")
    assert not any(Lines().is_binary(data) for data in SPELLINGS.values())


def test_a_stream_goes_on_through_the_end_of_summer_time():
    times = pd.date_range("2026-10-25 00:50", periods=60, freq="min", tz="UTC").tz_convert("Europe/Paris")
    rows, skipped = read(FRAME.assign(time=times.tz_localize(None)).to_csv(index=False), 150, time_zone="Europe/Paris")
    assert (rows[:, 0].tolist(), skipped) == (list(range(0, 3600, 60)), [])
