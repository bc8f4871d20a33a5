"""Files laid out as instruments, databases and simulators write them. All are made up here."""

import bz2
import gzip
import lzma
import re
import time as system
import zipfile
from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from scipy.io import savemat

from bgdiag import BgdiagError, read_log
from bgdiag.io.logs import limits
from bgdiag.io.matching import read_record
from bgdiag.network.continuous import Network, Sensor
from bgdiag.units import parse_unit

START = datetime(2026, 3, 1, 10, tzinfo=UTC)
CSV = b"time [s],p [bar]\n0,1.5\n2,2.5\n"


def channels(source, **options):
    return {c.name: (c.unit, c.time.tolist(), c.values.tolist()) for c in read_log(source, **options).channels}


def record(source, column, unit):
    return read_record(source, Network("", {}, {}, {}, {}, {"x": Sensor("x", column, 0, parse_unit(unit))}, {}))


@pytest.fixture
def saved(tmp_path):
    def saved(text, name="log.csv"):
        (tmp_path / name).write_bytes(text.encode() if isinstance(text, str) else text)
        return tmp_path / name

    return saved


STAMPS = [f"2026/03/23,08:00:0{i // 2},{i % 2 / 2:.3f}" for i in range(4)]
RECORDERS = {
    "viewer": '"Viewer","R8"\n"Sample Int.",0.5,"sec"\n,,"Ch.","CH01",,"CH02",\n,,"Tag","inlet",,"outlet",\n'
    ',,"Unit","mV",,"V",\n"Date","Time","sec","Min","Max","Min","Max"\n' + "".join(f"{t},1,3,4,6\n" for t in STAMPS),
    "viewer, cells repeated": "Ch.,,,CH01,CH01,CH02,CH02\nTag,,,inlet,inlet,outlet,outlet\nUnit,,,mV,mV,V,V\n"
    "Date,Time,sec,MIN,MAX,MIN,MAX\n" + "".join(f"{t},1,3,4,6\n" for t in STAMPS),
    "recorder": "YREC\nModel\tMV1000\nSampling Interval\t0.5\ts\nCh\tCH01\tCH01\tCH02\tCH02\tMessage\n"
    "Tag\tinlet\tinlet\toutlet\toutlet\t\nUnit\tmV\tmV\tV\tV\t\nType\tMeas\tMeas\tMeas\tMeas\tMessage\n"
    "Kind\tMin\tMax\tMin\tMax\tCount\nSampling Data\n"
    + "".join(f"2026/03/23 08:00:0{i / 2}\t1\t3\t4\t6\t0\n" for i in range(4)),
    "units under the names": "Data\nNumber,Date&Time,ms,CH01,outlet,Alarm\nNO.,Time,ms,mV,V,A12\n"
    + "".join(f"{i},2026/03/23 08:00:0{i // 2},{i % 2 * 500},+  2.0,+5.0,LL\n" for i in range(4)),
    "recorder, one value": "YREC\nManual Sample Data\tVersion 1\nCh\tCH01\tCH02\nTag\tinlet\toutlet\nUnit\tmV\tV\n"
    + "".join(f"2026/03/23 08:00:0{i / 2}\t2\t5\n" for i in range(4)),
    "statistics below": "Date,Time,sec,CH01,,outlet,\n,,,Min,Max,Min,Max\n,,,mV,,V,\n"
    + "".join(f"{t},1,3,4,6\n" for t in STAMPS),
    "ports above the units": "time,CH01,outlet\n,A,B\ns,mV,V\n" + "".join(f"{i / 2},2,5\n" for i in range(4)),
    "time beside the units": ",CH01,outlet\nTime [s],mV,V\n" + "".join(f"{i / 2},2,5\n" for i in range(4)),
    "groups": ",CH01,,outlet,\ntime,u [mV],f [Hz],u [V],f [Hz]\n" + "".join(f"{i / 2},2,50,5,50\n" for i in range(4)),
}


@pytest.mark.parametrize("name", RECORDERS)
def test_a_header_of_several_rows(saved, name):
    for column, volts in [("CH01", 0.002), ("outlet", 5)]:
        found = record(saved(RECORDERS[name]), f"{column} u" if name == "groups" else column, "V")
        assert found.time.tolist() == [0, 0.5, 1, 1.5]
        assert found.readings["x"] == pytest.approx([volts] * 4)


def test_the_lowest_and_highest_readings_keep_their_names(saved):
    path = saved(RECORDERS["viewer"])
    assert channels(path)["CH02 | outlet | Max"][::2] == ("V", [6] * 4)
    assert record(path, "CH01 min", "mV").readings["x"][0] == 0.001
    assert "mean of" in record(path, "inlet", "mV").notes[0]


def test_a_row_of_units_may_be_mostly_unknown(saved):
    log = read_log(saved("time,a,b,c,d,p\n,cnt,raw,adc,A,mbar\n0,1,1,1,1,7\n1,1,1,1,1,7\n"))
    assert [channel.unit for channel in log.channels] == ["", "", "", "", "mbar"] and "Line 2" in log.notes[0]


@pytest.mark.parametrize("separator", ";\t,")
def test_an_archive_is_not_split_at_the_blank_in_its_dates(saved, separator):
    mark = "." if separator == "," else ","
    rows = [
        f'"{tag}";"23.03.2026 08:00:{s}0";{s + 1}{mark}25;1;4610433333{s}{mark}3333' for s in range(3) for tag in "hq"
    ]
    text = "\n".join(['"VarName";"TimeString";"VarValue";"Validity";"Time_ms"', *rows, '"$RT_COUNT$";7;;;', ""])
    assert channels(saved(text.replace(";", separator)))["q"] == ("", [0, 10, 20], [1.25, 2.25, 3.25])


@pytest.mark.parametrize("lag", [0, 1])
@pytest.mark.parametrize("by_time", [False, True])
@pytest.mark.parametrize("tags", [("inlet", "outlet"), ("11", "12")])
def test_two_tags_on_one_field(saved, lag, by_time, tags):
    rows = [(10 * i + lag * k, 20 + 40 * k, tag) for k, tag in enumerate(tags) for i in range(4)]
    lines = [
        f",2026-03-23T08:00:{s:02}Z,{x},temperature,rig,{tag}" for s, x, tag in (sorted(rows) if by_time else rows)
    ]
    path = saved(
        "\n".join(["#group,false,false,true,true,true", ",_time,_value,_field,_measurement,sensor_id", *lines])
    )
    for column in (tags[1], f"temperature {tags[1]}", f"{tags[1]}/temperature"):
        assert record(path, column, "K").readings["x"].tolist() == [60] * 4
    with pytest.raises(BgdiagError, match="could each be"):
        record(path, "temperature", "K")


def test_tags_beside_several_fields(saved):
    rows = [
        f"{t},{site},{side},{i},{10 * i + j}"
        for t in range(4)
        for i, site in enumerate("ab")
        for j, side in enumerate("lr")
    ]
    found = channels(saved("\n".join(["time,site,side,q,p [bar]", *rows])))
    assert len(found) == 8 and found["p | b | r"] == ("bar", [0, 1, 2, 3], [11] * 4)


def test_a_state_beside_a_tag_does_not_split_it(saved):
    rows = [f"{t},{tag},{t},{'run' if 2 < t < 7 else 'idle'}" for t in range(10) for tag in "pq"]
    assert list(channels(saved("\n".join(["time,tag,value,mode", *rows])))) == ["p", "q"]


def lvm(*segments):
    """A segment is its second of the minute, the X0 and Delta_X of each channel, and its rows."""
    text = "LabVIEW Measurement\t\nSeparator\tTab\nDecimal_Separator\t.\n***End_of_Header***\n"
    for second, starts, steps, rows in segments:
        count = starts.count("\t") + 1
        stamp = f"\t10:00:{second:09.6f}"
        text += f"\nChannels\t{count}\nDate" + "\t2026/03/01" * count + f"\nTime{stamp * count}\nX0\t{starts}\n"
        text += f"Delta_X\t{steps}\n***End_of_Header***\nX_Value\t" + "\t".join("pq"[:count]) + "\tComment\n"
        text += "".join(f"{row}\n" for row in rows)
    return text


def test_lvm_rows_go_on_after_a_special_block(saved):
    rows = ["0\t1", "***Start_Special***", "Packet_Notes", "5\t5", "***End_Special***", "1\t2"]
    assert channels(saved(lvm((0, "0", "1", rows))))["p"][1:] == ([0, 1], [1, 2])


@pytest.mark.parametrize("goes_on", [False, True])
@pytest.mark.parametrize("rate", [1024, 3000])
def test_lvm_segments_with_a_rounded_step(saved, goes_on, rate):
    segments = [(k * 3000 / rate, f"{goes_on * k * 3000 / rate}", f"{1 / rate:.6f}", ["\t1"] * 3000) for k in range(3)]
    np.testing.assert_allclose(channels(saved(lvm(*segments)))["p"][1], np.arange(9000) / rate, atol=2e-6)


def test_an_lvm_channel_with_its_own_rate(saved):
    found = channels(saved(lvm((0, "0\t0", "2\t1", ["0\t5\t1", "1\t6\t2", "2\t\t3", "3\t\t4"]))))
    assert (found["p"][1:], found["q"][1]) == (([0, 2], [5, 6]), [0, 1, 2, 3])


def write_lvm(path, name, second, times):
    path.write_text(lvm((second, "0", "1", [f"{t}\t{t + second}" for t in times])).replace("\tp\t", f"\t{name}\t"))


def write_tdms(path, name, second, times, **properties):
    nptdms = pytest.importorskip("nptdms")
    start = np.datetime64(START.replace(tzinfo=None) + timedelta(seconds=second))
    properties = {"wf_increment": 1.0, "wf_start_time": start} | properties
    with nptdms.TdmsWriter(path) as file:
        file.write_segment([nptdms.ChannelObject("run", name, np.array(times, float) + second, properties)])


def write_mdf(path, name, second, times, version="4.10", values=None, change=lambda file: None, **signal):
    asammdf = pytest.importorskip("asammdf")
    values = np.array(times, float) + second if values is None else np.array(values, np.uint16)
    with asammdf.MDF(version=version) as file:
        file.header.start_time = START + timedelta(seconds=second)
        file.append([asammdf.Signal(values, np.array(times, float), name=name, **signal)])
        change(file)
        file.save(path).rename(path)


@pytest.mark.parametrize("write", [write_lvm, write_tdms, write_mdf])
def test_files_lie_where_their_start_times_say(tmp_path, write):
    """Each value is its own time."""
    for file, name, second in [("b.dat", "p", 0), ("a.dat", "p", 3), ("c.dat", "q", 20)]:
        write(tmp_path / file, name, second, [0, 1, 2])
    found = channels(tmp_path)
    assert found["p"][1] == found["p"][2] == [0, 1, 2, 3, 4, 5] and found["q"][1] == [20, 21, 22]
    assert read_log(tmp_path).start.replace(tzinfo=UTC) == START


def test_a_start_time_leaves_the_axis_of_one_file_alone(tmp_path, saved):
    write_mdf(tmp_path / "a.mf4", "q", 0, [5, 6, 7])
    assert record(tmp_path / "a.mf4", "q", "").time.tolist() == [5, 6, 7]
    log = read_log([tmp_path / "a.mf4", saved(CSV)])
    assert [c.time[0] for c in log.channels] == [5, 0] and "begin together" in log.notes[0]


def test_tdms_stamps_are_utc(tmp_path, saved):
    nptdms = pytest.importorskip("nptdms")
    stamps = np.datetime64("2026-03-01T10:00:00", "us") + np.arange(2) * np.timedelta64(1, "s")
    with nptdms.TdmsWriter(tmp_path / "a.tdms") as file:
        file.write_segment([nptdms.ChannelObject("run", *channel) for channel in [("Time", stamps), ("p", np.ones(2))]])
    write_tdms(tmp_path / "b.tdms", "r", 2, [0, 1])
    saved("time,q\n2026-03-01 11:00:05,1\n")
    assert [time[0] for _, time, _ in channels(tmp_path, time_zone="Europe/Paris").values()] == [0, 2, 5]
    with pytest.raises(BgdiagError, match="--time-zone"):
        channels(tmp_path)


def test_the_x_of_a_waveform_has_a_unit(tmp_path):
    write_tdms(tmp_path / "a.tdms", "p", 0, [0, 1], wf_xunit_string="ms", wf_increment=5.0)
    assert channels(tmp_path)["p"][1] == [0, 0.005]
    write_tdms(tmp_path / "a.tdms", "p", 0, [0, 1], wf_xunit_string="Hz")
    with pytest.raises(BgdiagError, match="known as the time"):
        record(tmp_path, "p", "")


def test_an_unknown_tdms_scale_gives_no_raw_counts(tmp_path):
    write_tdms(tmp_path / "a.tdms", "p", 0, [0, 1], **{"NI_Scale[0]_Scale_Type": "Reciprocal"})
    assert "cannot be applied" in str(read_log(tmp_path))
    with pytest.raises(BgdiagError, match="cannot be applied"):
        record(tmp_path, "p", "")


def test_an_angle_is_no_time(tmp_path):
    write_mdf(tmp_path / "a.mf4", "p", 0, [0, 90, 180], master_metadata=("crank", 2))
    with pytest.raises(BgdiagError, match="known as the time"):
        record(tmp_path, "p", "")


WORDS = {"val_0": 0, "text_0": b"off", "val_1": 1, "text_1": b"on", "val_2": 65535, "text_2": b"not available"}
RANGE = {"lower_0": 65535, "upper_0": 65535, "text_0": b"not available"}


@pytest.mark.parametrize(
    ("version", "conversion", "unit", "raw", "values"),
    [
        ("4.10", {"val_0": 65535, "text_0": b"gone", "default_addr": {"a": 0.5, "b": -1}}, "", [4, 65535], [1, np.nan]),
        ("4.10", RANGE | {"default_addr": {"a": 1, "b": 0}}, "bar", [4, 65535], [4, np.nan]),
        ("3.30", RANGE | {"default_addr": b'"0.5*{X}+1"'}, "bar", [4, 65535], [3, np.nan]),
        ("4.10", WORDS, "", [1, 0, 65535], [1, 0, np.nan]),
        ("4.10", WORDS | {"default_addr": {"a": 1, "b": 0}}, "", [1, 0, 2], [1, 0, 2]),
    ],
)
def test_a_word_in_an_mdf_channel(tmp_path, version, conversion, unit, raw, values):
    if version < "4":
        blocks = pytest.importorskip("asammdf.blocks.v2_v3_blocks")
        conversion = blocks.ChannelConversion(conversion_type=12, ref_param_nr=2, **conversion)
    write_mdf(
        tmp_path / "a.mdf",
        "p",
        0,
        range(len(raw)),
        version,
        raw,
        conversion=dict(conversion) if version > "4" else conversion,
        unit=unit,
    )
    np.testing.assert_array_equal(channels(tmp_path)["p"][2], values)


def test_an_mdf_channel_that_is_all_invalid(tmp_path):
    write_mdf(tmp_path / "a.mf4", "p", 0, [0, 1], change=lambda file: setattr(file.groups[0].channels[1], "flags", 1))
    assert channels(tmp_path) == {}


def test_an_mdf_formula_is_only_arithmetic(tmp_path):
    write_mdf(tmp_path / "a.mf4", "p", 0, [0, 1], conversion={"formula": "2*X + sqrt(4)"})
    assert channels(tmp_path)["p"][2] == [2, 4]
    write_mdf(tmp_path / "a.mf4", "p", 0, [0, 1], conversion={"formula": "X + len('abc')"})
    with pytest.raises(BgdiagError, match="not arithmetic"):
        channels(tmp_path)


@pytest.mark.parametrize("rate", [1, 20, 128, 1000])
@pytest.mark.parametrize("level", ["4", "5"])
def test_matlab_dates(tmp_path, rate, level):
    savemat(tmp_path / "a.mat", {"time": 740042.5 + np.arange(600) / rate / 86400, "p": np.ones(600)}, format=level)
    log = read_log(tmp_path / "a.mat")
    np.testing.assert_allclose(log.time, np.arange(600) / rate, atol=1e-5)
    assert log.start == datetime(2026, 3, 1, 12)


@pytest.mark.parametrize("storage", ["binNormal", "binTrans"])
def test_a_modelica_result(tmp_path, storage):
    def letters(*texts):
        return np.array([list(text.ljust(40)) for text in texts])

    matrices = {
        "name": letters("Time", "tank.T", "pipe.q", "pump.q", "k"),
        "description": letters("Time in [s]", "Oil [K|degC]", "Flow [m3/s]", "Flow [m3/s]", "[:#(type=Integer)]"),
        "dataInfo": np.array([[0, 1, 0, -1], [2, 2, 0, -1], [2, 3, 0, -1], [2, -3, 0, -1], [1, 2, 0, 0]], np.int32),
        "data_1": np.array([[0, 7], [2, 7]], np.float32),
        "data_2": np.array([[0, 300, 1], [1, 301, 2], [2, 302, 3], [2, 302, 3]], np.float32),
    }
    matrices = {name: np.ascontiguousarray(m.T if storage == "binTrans" else m) for name, m in matrices.items()}
    savemat(tmp_path / "a.mat", {"Aclass": letters("Atrajectory", "1.1", "", storage), **matrices}, format="4")
    assert {name: (unit, values) for name, (unit, _, values) in channels(tmp_path).items()} == {
        "tank.T": ("K", [300, 301, 302]),
        "pipe.q": ("m3/s", [1, 2, 3]),
        "pump.q": ("m3/s", [-1, -2, -3]),
        "k": ("", [7, 7, 7]),
    }


def save_hdf5(path, variables):
    """As MATLAB does: text as 16-bit codes, and an array of structures as references, field by field."""
    h5py = pytest.importorskip("h5py")

    def put(group, name, value):
        if isinstance(value, dict):
            made = group.create_group(name)
            for key, item in value.items():
                put(made, key, item)
        elif isinstance(value, list):
            made, refs = group.create_group(name), group.file.require_group("#refs#")
            for key in value[0]:
                items = [[put(refs, str(len(refs)), element[key]).ref] for element in value]
                made.create_dataset(key, data=items, dtype=h5py.ref_dtype)
        elif isinstance(value, str):
            made = group.create_dataset(name, data=np.array([[ord(c)] for c in value] or [0, 0], np.uint16))
            made.attrs.update({"MATLAB_class": np.bytes_("char")} | ({} if value else {"MATLAB_empty": 1}))
        else:
            made = group.create_dataset(name, data=value.T)
        return made

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


@pytest.mark.parametrize("save", [savemat, save_hdf5])
def test_simulinks_structure_with_time(tmp_path, save):
    t = np.array([[0.0], [2.0]])
    signals = [
        {"values": t + i, "label": label, "blockName": block}
        for i, (label, block) in enumerate([("p", ""), ("", "rig/q"), ("", "")])
    ]
    wide = {"values": np.array([[1.0, 2, 3], [4, 5, 6]]), "label": ""}
    save(
        tmp_path / "a.mat",
        {"out": {"yout": {"time": t, "signals": signals}, "level": {"time": t / 2, "signals": wide}}},
    )
    found = channels(tmp_path)
    assert [found[name][1:] for name in ("p", "q", "yout(3)")] == [([0, 2], [i, 2 + i]) for i in range(3)]
    assert found["level(3)"][1:] == ([0, 1], [3, 6])


def workbook(path, rows, style=None, merged=None, hidden=()):
    """`style` is the column and the number format of the rows under the first."""
    if path.suffix == ".xlsx":
        book = pytest.importorskip("openpyxl").Workbook()
        sheets = [book.active, book.create_sheet()]
        sheets[1].sheet_state = "hidden"
        for sheet, content in zip(sheets, (rows, hidden), strict=True):
            for r, row in enumerate(content):
                for c, value in enumerate(row):
                    cell = sheet.cell(r + 1, c + 1, value)
                    cell.number_format = style[1] if style and r and c == style[0] else cell.number_format
        if merged:
            sheets[0].merge_cells(None, merged[0] + 1, merged[1] + 1, merged[0] + 1, merged[2] + 1)
    else:
        xlwt = pytest.importorskip("xlwt")
        book = xlwt.Workbook()
        sheets = [book.add_sheet("run"), book.add_sheet("old")]
        sheets[1].visibility = 1
        for sheet, content in zip(sheets, (rows, hidden), strict=True):
            for r, row in enumerate(content):
                for c, value in enumerate(row):
                    sheet.write(
                        r, c, value, xlwt.easyxf(num_format_str=style[1] if style and r and c == style[0] else None)
                    )
        if merged:
            sheets[0].merge(merged[0], merged[0], merged[1], merged[2])
    book.save(path)
    return path


@pytest.mark.parametrize("file", ["a.xlsx", "a.xls"])
class TestWorkbooks:
    @pytest.mark.parametrize("style", ["0.0 %", "0.0%_)", "0.0\\ %", "0%;[Red]-0%", '0.00" %"', "0.00\\%"])
    def test_percentages(self, tmp_path, file, style):
        shown = 0.25 if style in ('0.00" %"', "0.00\\%") else 25
        assert channels(workbook(tmp_path / file, [["t", "open [%]"], [0, 0.25]], (1, style)))["open"][2] == [shown]

    @pytest.mark.parametrize("style", ["[h]:mm:ss", "h:mm:ss", "mm:ss.0"])
    def test_elapsed_time_past_a_day(self, tmp_path, file, style):
        rows = [["time", "p"], *([hours / 24, 1] for hours in (0, 12, 24, 36, 49))]
        assert channels(workbook(tmp_path / file, rows, (0, style)))["p"][1] == [h * 3600 for h in (0, 12, 24, 36, 49)]

    def test_a_merged_unit_covers_its_columns_and_a_hidden_sheet_is_not_read(self, tmp_path, file):
        rows = [["time", "p", "q", "r"], ["s", "mbar"], [0, 1, 2, 3]]
        found = channels(workbook(tmp_path / file, rows, merged=(1, 1, 2), hidden=[["time", "p"], [0, 9]]))
        assert {name: unit for name, (unit, _, _) in found.items()} == {"p": "mbar", "q": "mbar", "r": ""}

    @pytest.mark.parametrize("corner", [("time", ""), ("", "time")])
    def test_a_merged_heading_gives_its_unit(self, tmp_path, file, corner):
        rows = [[corner[0], "Pressure [mbar]"], [corner[1], "inlet", "outlet"], [0, 1, 2], [1, 1, 2]]
        assert record(workbook(tmp_path / file, rows, merged=(0, 1, 2)), "outlet", "bar").readings["x"][0] == 200


def test_formulas_with_no_stored_value_are_named(tmp_path):
    path = workbook(tmp_path / "a.xlsx", [["time", "p", "q"], [time(8), 1, "=B2*2"], [time(9), 2, "=B3*2"]])
    assert record(path, "p", "").readings["x"].tolist() == [1, 2]
    with pytest.raises(BgdiagError, match=r"a.xlsx:2: 'q' has a formula with no stored value"):
        record(path, "q", "")


def test_a_cell_far_to_the_right_adds_no_columns(tmp_path):
    book = pytest.importorskip("openpyxl").load_workbook(workbook(tmp_path / "a.xlsx", [["t", "p"], [0, 1], [1, 2]]))
    book.active["XFD1"].number_format = "0.0"
    book.save(tmp_path / "a.xlsx")
    assert len(read_log(tmp_path / "a.xlsx").tables[0].columns) == 2


def test_numpy_masks_and_tables():
    masked = np.ma.array([1, 999, 3], mask=[0, 1, 0])
    np.testing.assert_array_equal(channels({"t": [0, 1, 2], "p": masked})["p"][2], [1, np.nan, 3])
    dates = np.ma.array(np.arange(3).astype("datetime64[s]"), mask=[0, 1, 0])
    assert channels({"when": dates, "p": [1, 2, 3]})["p"][1:] == ([0, 2], [1, 3])
    table = np.genfromtxt(["t,p", "0,1", "1,"], delimiter=",", names=True, usemask=True, filling_values=7)
    np.testing.assert_array_equal(channels(table)["p"][2], [1, np.nan])


def test_an_arrow_table():
    pa = pytest.importorskip("pyarrow")
    schema = pa.schema([pa.field("t", pa.int64(), metadata={"unit": "ms"}), pa.field("p", pa.float64())])
    assert channels(pa.table([[0, 500], [1.5, 2.5]], schema=schema)) == {"p": ("", [0, 0.5], [1.5, 2.5])}


@pytest.mark.parametrize("pack", [gzip, bz2, lzma])
def test_a_compressed_log(saved, monkeypatch, pack):
    assert channels(saved(pack.compress(CSV), "log.csv.gz").parent) == {"p": ("bar", [0, 2], [1.5, 2.5])}
    monkeypatch.setattr(limits, "FILE_BYTES", 1000)
    with pytest.raises(BgdiagError, match="1,000 bytes unpacked"):
        read_log(saved(pack.compress(CSV * 1000)))
    with pytest.raises(BgdiagError, match="damaged"):
        read_log(saved(pack.compress(CSV)[:-9]))


def test_a_zip_archive_is_a_folder(tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("run/p.csv", CSV)
        archive.writestr("__MACOSX/run/._p.csv", b"\0\5\x16\7")
        archive.writestr("run/photo.jpg", bytes(10_000))
        archive.write(workbook(tmp_path / "q.xlsx", [["t", "value"], [0, 7]]), "run/q.xlsx")
    assert list(channels(tmp_path / "a.zip")) == ["p", "q"]
    monkeypatch.setattr(limits, "FILE_BYTES", 10_000)
    with pytest.raises(BgdiagError, match="bytes unpacked"):
        read_log(tmp_path / "a.zip")


def test_the_zero_that_stands_in_for_a_formulas_value(tmp_path):
    """As XlsxWriter saves it."""
    with zipfile.ZipFile(workbook(tmp_path / "a.xlsx", [["t", "q"], [0, "=A2+1"], [1, "=A3+1"]])) as archive:
        parts = {name: re.sub(rb"<v ?/>|<v></v>", b"<v>0</v>", archive.read(name)) for name in archive.namelist()}
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    with pytest.raises(BgdiagError, match="no stored value"):
        record(tmp_path / "a.xlsx", "q", "")


def test_an_mdf_channel_s_unit_wins_over_its_conversion_s(tmp_path):
    write_mdf(tmp_path / "a.mf4", "p", 0, [0, 1], unit="bar", conversion={"a": 2, "b": 0, "unit": "kPa"})
    assert channels(tmp_path)["p"] == ("bar", [0, 1], [0, 2])


@pytest.mark.skipif(not hasattr(system, "tzset"), reason="the zone of the process cannot be set")
@pytest.mark.parametrize("version", ["3.00", "3.30"])
def test_mdf_3_is_in_local_time_wherever_it_is_read(tmp_path, version):
    write_mdf(tmp_path / "a.mdf", "p", 0, [0, 1], version)
    try:
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("TZ", "JST-9")
            system.tzset()
            assert read_log(tmp_path).start == START.replace(tzinfo=None)
    finally:
        system.tzset()


@pytest.mark.parametrize("day", [datetime(2026, 3, 29, 1, 30), datetime(2026, 10, 25, 1, 30)])
def test_elapsed_seconds_take_no_notice_of_summer_time(tmp_path, day):
    times = [600, 2400, 4200, 6000, 7800]
    write_mdf(tmp_path / "a.mf4", "p", 0, times, change=lambda file: setattr(file.header, "start_time", day))
    log = read_log(tmp_path, time_zone="Europe/Paris")
    assert (log.time.tolist(), log.start) == (times, day.replace(tzinfo=ZoneInfo("Europe/Paris")))
