import subprocess
import sys
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bgdiag import BgdiagError, read_log
from bgdiag.io.logs import limits

TIME, LEVEL = [0.0, 2.0, 4.0], [1.234, 2.5, -3.0]
DATES = [datetime(2026, 3, 24, 12) + timedelta(seconds=t) for t in TIME]

LVM = (
    "LabVIEW Measurement\t\nSeparator\tTab\nDecimal_Separator\t,\n***End_of_Header***\t\n\t\n"
    "Channels\t1\t\nDate\t2026/03/24\nTime\t12:00:00\nY_Unit_Label\tcm\t\nX0\t0\t\nDelta_X\t2,0\t\n***End_of_Header***\n"
    "X_Value\th\tComment\n\t1,234\n\t2,5\tlid open\n\t\n"
    "Channels\t1\t\nDate\t2026/03/24\nTime\t12:00:04\n***End_of_Header***\nX_Value\th\tComment\n\t-3\n"
)
TEXTS = {
    "lvm": LVM,
    "toa5": '"TOA5","a","b"\n"TIMESTAMP","h"\n"TS","cm"\n"","Smp"\n'
    + "".join(f'"{t}",{h}\n' for t, h in zip(DATES, LEVEL, strict=True)),
    "rigol": "X,h,Start,Increment,\nSequence,cm,0,2e0\n0,1.234,\n1,2.5,\n2,-3,\n",
    "tektronix": "Record Length,3,,0,1.234,\nSource,h,,2,2.5,\nVertical Units,cm,,4,-3,\n",
    "twincat": "Name;a;\nStarttime of export;1;\n\nName;v;Name;h\nUnit;(None);Unit;cm (Length)\n\n"
    "0;1;0;1,234\n1;1;2000;2,5\n2;1;4000;-3\n3;1\nEOF\n",
    "pairs": "time,v,time,h [cm]\n0,1,0,1.234\n1,1,2,2.5\n2,1,4,-3\n3,1,,\n",
    "tags": "Tag,Timestamp,Value,Unit,Quality\n"
    + "".join(f"v,{t},7,V,Bad\nh,{t},{h},cm,Good\n" for t, h in zip(DATES, LEVEL, strict=True))
    + "h,2026-03-24 12:00:05,0,cm,Bad\n",
    "unnamed tags": "t,what,how much [cm]\n0,h,1.234\n0,g,1\n2,h,2.5\n4,g,1\n4,h,-3\n",
}


def xlsx(path):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["rate", "gain"])
    book.active.append([0.5, 2])
    sheet = book.create_sheet("run")
    for row in [["Monday"], [], ["when", "h"], [None, "cm"], *zip(DATES, LEVEL, strict=True)]:
        sheet.append(row)
    book.save(path)


def parquet(path):
    pytest.importorskip("pyarrow")
    pd.DataFrame({"h [cm]": LEVEL}, pd.DatetimeIndex(DATES, tz="Europe/Paris")).to_parquet(path)


def mat(path):
    from scipy.io import savemat

    savemat(path, {"run": {"t": TIME, "h": LEVEL}, "gain": 2.0, "title": "Monday"}, appendmat=False)


def mat_hdf5(path):
    with pytest.importorskip("h5py").File(path, "w", userblock_size=512) as file:
        file["t"], file["h"] = [TIME], [LEVEL]
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def tdms(path):
    nptdms = pytest.importorskip("nptdms")
    with nptdms.TdmsWriter(path) as file:
        file.write_segment(
            [nptdms.ChannelObject("run", "h", np.array(LEVEL), {"unit_string": "cm", "wf_increment": 2.0})]
        )


def mdf(path):
    asammdf = pytest.importorskip("asammdf")
    with asammdf.MDF() as file:
        file.append([asammdf.Signal(np.array(LEVEL), np.array(TIME), name="h", unit="cm")])
        file.save(path).rename(path)


WRITERS = {writer.__name__: writer for writer in (xlsx, parquet, mat, mat_hdf5, tdms, mdf)}


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")

    def sample(name):
        if not (path := folder / name).exists():
            path.write_text(TEXTS[name]) if name in TEXTS else WRITERS[name](path)
        return path

    return sample


def level(log):
    channel = next(channel for channel in log.channels if channel.name == "h")
    known = np.isfinite(channel.values)
    return channel.time[known].tolist(), channel.values[known].tolist(), channel.unit


@pytest.mark.parametrize("name", [*TEXTS, *WRITERS])
def test_each_format_gives_the_same_channel(sample, name):
    assert level(read_log(sample(name))) == (TIME, LEVEL, "" if name.startswith("mat") else "cm")


@pytest.mark.parametrize(
    ("name", "module", "extra"),
    [("xlsx", "openpyxl", "excel"), ("parquet", "pyarrow.parquet", "parquet"), ("tdms", "nptdms", "tdms")],
)
def test_a_missing_extra_says_what_to_install(sample, monkeypatch, name, module, extra):
    path = sample(name)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(BgdiagError, match=rf'pip install "bgdiag\[{extra}\]"'):
        read_log(path)


def test_a_sheet_can_be_chosen_and_one_that_is_skipped_is_noted(sample):
    assert "'rate' and 'gain'" in read_log(sample("xlsx")).notes[0]
    assert read_log(sample("xlsx"), sheet="RUN").notes == ()
    with pytest.raises(BgdiagError, match="Did you mean 'run'"):
        read_log(sample("xlsx"), sheet="rum")


def test_a_cell_shown_as_a_percentage_is_one(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in [["t", "open [%]"], [0, 0.25]]:
        book.active.append(row)
    book.active["B2"].number_format = "0.0%"
    book.save(tmp_path / "log.xlsx")
    assert read_log(tmp_path / "log.xlsx").channels[0].values.tolist() == [25]


@pytest.mark.parametrize(
    ("name", "limit"), [("xlsx", "WORKBOOK_BYTES"), ("mat", "NESTING"), *((n, "CELLS") for n in WRITERS)]
)
def test_binary_input_past_a_limit_is_refused(sample, monkeypatch, name, limit):
    monkeypatch.setattr(limits, limit, 1)
    with pytest.raises(BgdiagError, match="limit of 1"):
        read_log(sample(name))


@pytest.mark.parametrize(
    "source",
    [
        {"time": TIME, "h [cm]": LEVEL, "constant": 3},
        {"when": DATES, "h [cm]": ["1,234", "2,5", -3.0]},
        {"time": [timedelta(seconds=t) for t in TIME], ("h", "cm"): LEVEL},
        pd.DataFrame({"h [cm]": LEVEL}, TIME),
        pd.DataFrame({"h [cm]": pd.array([*LEVEL, None], "Float64")}, pd.to_timedelta([*TIME, 5], "s")),
        pd.DataFrame({"when": pd.date_range("2026-03-29 01:59:58", periods=3, freq="2s", tz="CET"), "h [cm]": LEVEL}),
        type("Run", (), {"to_dataframe": lambda self: pd.DataFrame({"t": TIME, "h [cm]": LEVEL})})(),
    ],
)
def test_tables_in_memory(source):
    assert level(read_log(source)) == (TIME, LEVEL, "cm")


@pytest.mark.parametrize("source", [7, [], {}, {"t": [0, 1], "h": [1, 2, 3]}, {"h": [[1, 2], [3]]}, "no/such.csv"])
def test_what_is_no_log_is_refused(source):
    with pytest.raises(BgdiagError):
        read_log(source)


def test_a_folder_with_a_file_for_each_channel_and_day(tmp_path):
    (tmp_path / "README.txt").write_text("Logs of the tank.")
    (tmp_path / "q.csv").write_text(f"time,value\n{DATES[1]},7\n")
    (tmp_path / "h2.csv").write_text(f"time,h [cm]\n{DATES[0]},1.234\n{DATES[1]},2.5\n")
    (tmp_path / "h1.csv").write_text(f"time;h [cm]\n{DATES[2]};-3\n")
    log = read_log(tmp_path)
    assert level(log) == (TIME, LEVEL, "cm") and log.start == DATES[0]
    assert [(c.name, c.time.tolist()) for c in log.channels[1:]] == [("q", [2])]


def test_a_folder_may_hold_files_without_rows(tmp_path):
    (tmp_path / "remarks.txt").write_text("It ran well.")
    (tmp_path / "q.csv").write_text("time,data\n")
    with pytest.raises(BgdiagError, match=r"q.csv: the log is empty"):
        read_log(tmp_path)
    for name in "hp":
        (tmp_path / f"{name}.csv").write_text("time,data\n0,1\n")
    log = read_log(tmp_path)
    assert [c.name for c in log.channels] == ["h", "p"] and "q.csv and remarks.txt" in log.notes[0]


@pytest.mark.parametrize(("again", "values"), [(2, [[1, 2, 3, 4]]), (7, [[1, 2, 3], [7, 3, 4]])])
def test_an_export_may_repeat_the_end_of_the_last(tmp_path, again, values):
    (tmp_path / "a.csv").write_text("time,h\n0,1\n1,2\n2,3\n")
    (tmp_path / "b.csv").write_text(f"time,h\n1,{again}\n2,3\n3,4\n")
    assert [c.values.tolist() for c in read_log(tmp_path).channels] == values


def test_a_sheet_with_each_line_in_one_cell(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    for line in ["time,h [cm]", *(f"{t},{h}" for t, h in zip(TIME, LEVEL, strict=True))]:
        book.active.append([line])
    book.save(tmp_path / "log.xlsx")
    assert level(read_log(tmp_path / "log.xlsx")) == (TIME, LEVEL, "cm")


def test_bytes_at_random_are_no_log(tmp_path):
    (tmp_path / "log.csv").write_bytes(bytes(np.random.default_rng(0).integers(1, 256, 5000).tolist()))
    with pytest.raises(BgdiagError, match="is not text"):
        read_log(tmp_path / "log.csv")


def test_files_that_overlap_are_not_mixed(tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.csv").write_text("time,h\n0,1\n1,2\n")
    assert [c.name for c in read_log([tmp_path / "a.csv", tmp_path / "b.csv"]).channels] == ["a/h", "b/h"]


def test_a_plain_file_needs_no_heavy_library(tmp_path):
    (tmp_path / "log.csv").write_text("time [s],h [cm]\n0,1\n1,2\n")
    script = "import sys, bgdiag; bgdiag.read_log('log.csv').channels; print({'pint', 'sympy'} & set(sys.modules))"
    assert (
        subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True).stdout == "set()\n"
    )


SPLINTERS = st.sampled_from(
    [b'"', b",", b";", b"\n", b"\t", b" ", b":", b"-", b"e999", b"99999", b"\0", b"#", b"[", b""]
)


@settings(max_examples=400)
@given(
    st.sampled_from([*TEXTS, "xlsx", "parquet", "mat", "tdms"]),
    st.lists(st.tuples(st.floats(0, 1), st.integers(0, 30), SPLINTERS | st.binary(max_size=4)), min_size=1, max_size=3),
)
def test_a_damaged_file_gives_a_log_or_a_clear_error(sample, name, damage):
    data = sample(name).read_bytes()
    for place, length, splinter in damage:
        at = int(place * len(data))
        data = data[:at] + splinter + data[at + length :]
    path = sample(name).with_name("damaged")
    path.write_bytes(data)
    try:
        log = read_log(path)
        assert str(log)
    except BgdiagError as error:
        assert str(error).startswith(str(path))
    else:
        assert all(
            c.time is None or (len(c.time) == len(c.values) and (np.diff(c.time) > 0).all()) for c in log.channels
        )


@pytest.mark.parametrize(
    ("file", "name", "expected"),
    [
        ("asam_ASAP2_Demo_V171.mf4", "ASAM.M.SCALAR.UBYTE.FORM_X_PLUS_4", (1240, 29, 12.39, "revolutions_per_minute")),
        ("campbell_toa5_hourly.dat", "BattV", (3, 13.23, 7200, "volt")),
        ("labview_short.lvm", "Excitation (Trigger)", (10, 0.914018, 9 * 39.0625e-6, "newton")),
        ("ni_raw1.tdms", "First  Channel", (2000, -0.184027, 1999 * 20e-6, "volt")),
        ("rigol_DS1054Z-A.csv", "CH1", (1200, 3.28, 5.995e-7, "volt")),
        ("tektronix_F0000CH1.CSV", "CH1", (2500, 1.84, 2499 * 4e-3, "volt")),
        ("twincat_semicolon.csv", "func_freesample", (201, 997, 1.0, None)),
        ("made_up_tag_archive.csv", "Level_1", (12, 412, 55, None)),
    ],
)
def test_files_of_real_instruments(shared, file, name, expected):
    channel = next(c for c in read_log(shared / "loggers" / file).to_dict()["channels"] if c["name"] == name)
    assert (channel["samples"], channel["first"], channel["duration"]) == pytest.approx(expected[:3], rel=1e-5)
    assert channel["unit"] == expected[3]
