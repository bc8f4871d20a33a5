import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bgdiag import BgdiagError, read_log
from bgdiag.io.logs import delimited, limits
from bgdiag.io.logs.body import Body
from bgdiag.io.logs.layout import find_layout
from bgdiag.io.logs.options import ReadOptions

CLEAN = "time [s],h [cm],T [°C]\n0,1.5,-20.25\n2,1200.5,21\n4,3,22.5\n6,4.5,23\n"
HEADER, BODY = CLEAN.split("\n", 1)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
EXPECTED = {"h": ("cm", [0, 2, 4, 6], [1.5, 1200.5, 3, 4.5]), "T": ("°C", [0, 2, 4, 6], [-20.25, 21, 22.5, 23])}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "log.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_log(tmp_path / "log.csv", **options)

    return read


def contents(log):
    return {c.name: (c.unit, c.time.tolist(), c.values.tolist()) for c in log.channels}


SAME = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN[:-1],
    "stray zero": "\0" + CLEAN,
    "power cut": CLEAN + "\0" * 500,
    **{f"separator {s!r}": CLEAN.replace(",", s) for s in (";", "\t", "|", ", ", " ; ", " ", "    ")},
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "trailing separator in rows only": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "leading separator": "," + CLEAN.replace("\n", "\n,"),
    "quoted": "".join(",".join(f'"{c}"' for c in line.split(",")) + "\n" for line in CLEAN.splitlines()),
    "decimal comma": GERMAN,
    "decimal comma, tabs": GERMAN.replace(";", "\t"),
    "decimal comma, spaces": GERMAN.replace(";", " "),
    "decimal comma, quoted": '"' + GERMAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "thousands point": GERMAN.replace("1200", "1.200"),
    "thousands space": GERMAN.replace("1200", "1\u202f200"),
    "thousands comma": CLEAN.replace("1200.5", '"1,200.5"'),
    "thousands apostrophe": CLEAN.replace("1200", "1'200"),
    "minus sign": CLEAN.replace("-", "−"),
    "brackets": CLEAN.replace("-20.25", "(20.25)"),
    "fortran": CLEAN.replace("1200.5", "1.2005D+03"),
    "units in cells": CLEAN.replace("1200.5", "12.005 m").replace("4.5", "4.5cm"),
    "sep line": "sep=;\n" + GERMAN,
    "title": "Run 7, Monday,\n,,\n" + CLEAN,
    "settings": "Operator,Ann\nRate,0.5\nStart time,12:00:00\nGain,1,1\nOffset,0,0\n\n" + CLEAN,
    "groups": "Clock,Tank,Tank\n" + CLEAN,
    "comments": "# made, by, hand\n" + CLEAN.replace("\n4", "\n# valve 2, opened, 3\n\n  \n,,\n4") + "// end\n",
    "header in a comment": "# " + CLEAN,
    "row of units": "time,h,T\ns,cm,°C\n" + BODY,
    "row of units in brackets": "time,h,T\n[s],(cm),[°C]\n" + BODY,
    "names that look like units": "t,h,T\ns,cm,°C\n" + BODY,
    "round brackets": CLEAN.replace("[", "(").replace("]", ")"),
    "time in ms": "time_ms,h [cm],T [°C]\n0,1.5,-20.25\n2000,1200.5,21\n4000,3,22.5\n6000,4.5,23\n",
    "time known by its unit": CLEAN.replace("time", "X"),
    "line break in a header": CLEAN.replace("h [cm]", '"h\n[cm]"'),
    "header again": CLEAN.replace("\n4", f"\n{HEADER}\n4"),
    "totals": CLEAN + "Total,1209.5,46.25\n",
    "remarks": CLEAN.replace("]\n", "],remark\n").replace("21\n", '21,"a stray quote\n'),
    "row numbers": ",time [s],h [cm],T [°C]\n" + "".join(f"{i},{r}\n" for i, r in enumerate(BODY.split())),
    "half a last line": CLEAN + "8,12",
    "garbled line": CLEAN.replace("\n4", "\n3,1,23,7,9\n4"),
    "row twice": CLEAN + "6,4.5,23\n",
    "markdown table": "| time [s] | h [cm] | T [°C] |\n|---|---|---|\n"
    + "".join(f"| {row.replace(',', ' | ')} |\n" for row in BODY.split()),
}


@pytest.mark.parametrize("name", SAME)
def test_every_way_of_saving_gives_the_same_log(read, name):
    assert contents(read(SAME[name])) == EXPECTED


@pytest.mark.parametrize("name", ["totals", "half a last line", "garbled line", "row twice"])
def test_no_row_is_dropped_silently(read, name):
    assert "line" in read(SAME[name]).notes[0]


@pytest.mark.parametrize("marker", ["", "NaN", "Bad", "#N/A", "inf", "9.9e37", "I/O Timeout", "-1.#IND", "about 3"])
def test_a_marker_is_no_reading_and_is_noted(read, marker):
    level = read(CLEAN.replace("1200.5", marker)).channels[0]
    np.testing.assert_array_equal(level.values, [1.5, np.nan, 3, 4.5])
    assert "1 of 4" in level.note and "line 3" in level.note


def test_a_sentinel_counts_only_far_from_the_signal(read):
    def values(rest, **options):
        return read("t,x\n" + "".join(f"{i},{x}\n" for i, x in enumerate([-9999, *rest])), **options).channels[0].values

    assert np.isnan(values(range(10))[0])
    assert values(range(-9990, -9980))[0] == -9999
    assert np.isnan(values(range(10), missing=["3", "Bad"])[4])


@pytest.mark.parametrize(("scale", "kept"), [(1, False), (1000, True)])
def test_a_sentinel_may_be_positive(read, scale, kept):
    log = read("t,x\n" + "".join(f"{i},{scale * i}\n" for i in range(9)) + "9,9999\n")
    assert np.isfinite(log.channels[0].values[-1]) == kept


def test_one_comma_three_digits_is_asked_about_unless_the_file_tells(read):
    text = "t;x\n0;1,234\n1;2,500\n"
    with pytest.raises(BgdiagError, match=r"log.csv:2: '1,234'.*--decimal"):
        read(text).to_dict()
    with pytest.raises(BgdiagError, match="--decimal"):
        read("t;x;remark\n0;1,234;valve 2.5 opened\n1;2,500;\n").to_dict()
    for content, options, first in [
        (text, {"decimal": ","}, 1.234),
        (text, {"decimal": "."}, 1234),
        (text + "2;0,125\n", {}, 1.234),
        (text + "2;7.5\n", {}, 1234),
        (text + "2,5;3\n", {}, 1.234),
        (text.replace(",", "."), {}, 1.234),
        (text.replace(",", ".") + "2;7,5\n", {}, 1234),
        ("t;x;y\n0;1.234;1.200,5\n1;2.500;1.300,5\n", {}, 1234),
    ]:
        assert read(content, **options).to_dict()["channels"][0]["first"] == first


def test_switches_and_percentages(read):
    log = read("t,pump,valve,open\n0,ON,TRUE,10%\n1,off,false,12.5 %\n")
    assert contents(log) == {
        "pump": ("", [0, 1], [1, 0]),
        "valve": ("", [0, 1], [1, 0]),
        "open": ("%", [0, 1], [10, 12.5]),
    }


def test_brackets_that_hold_no_unit_stay_in_the_name(read):
    log = read("t,x[0],x[1],force (left),air(3),ratio [-]\n0,1,2,3,4,5\n")
    assert [(c.name, c.unit) for c in log.channels] == [
        (n, "") for n in ("x[0]", "x[1]", "force (left)", "air(3)", "ratio")
    ]


@pytest.mark.parametrize("names", [["1", "2", "22"], ["1", "2", "N3"], ["a", "t", "time"], ["0", "1", "2"]])
def test_the_wires_of_a_circuit_may_be_numbers(read, names):
    columns = read(",".join(names) + "\n0,1,1\n").columns
    assert {name: values.tolist() for name, values in columns.items()} == dict(zip(names, [[0], [1], [1]], strict=True))


def test_channels_with_numbers_for_names(read):
    assert contents(read("x-axis,1,2\nsecond,Volt,Volt\n0,1.5,2\n1,2.5,3\n"))["2"] == ("Volt", [0, 1], [2, 3])
    assert contents(read("Time,101,102,103\n0,1.5,2,7\n1,2.5,3,7\n"))["102"] == ("", [0, 1], [2, 3])


def test_a_file_with_no_header_loses_no_row(read):
    assert contents(read(BODY, time_column="column 1"))["column 2"][1:] == EXPECTED["h"][1:]


def test_another_encoding_can_be_named(read):
    assert read("время;уровень\n0;1\n".encode("cp1251"), encoding="cp1251").channels[0].name == "уровень"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "log is empty"),
        (HEADER, "log is empty"),
        ("time,h1,h2\n", "log is empty"),
        (CLEAN.replace("\n4,", "\n1,"), r"log.csv:4: time runs backwards in 'time', from 2 to 1"),
        (HEADER + "\n" + "\n".join(reversed(BODY.split())), "time runs backwards"),
        (CLEAN.replace("[s]", "[kg]"), "no unit of time"),
        (CLEAN.replace(".", ","), "log.csv:2: this row has 5 cells, but the header has 3"),
        ("t,x\n5,1\n5,2\n5,3\n", "same time"),
        (b"\x1f\x8b\x08\0", "damaged compressed"),
        (b"7z\xbc\xaf\x27\x1c", "Unpack it"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\1\0", "is not text"),
    ],
)
def test_a_bad_file_gets_one_clear_error(read, content, message):
    with pytest.raises(BgdiagError, match=message) as error:
        read(content).to_dict()
    assert len(error.value.mistakes) == 1


@pytest.mark.parametrize(
    "option",
    [{"encoding": "rot13"}, {"time_zone": "Europe/Pari"}, {"separator": "::"}, {"decimal": "x"}, {"date_order": "dym"}],
)
def test_a_bad_option_is_named(read, option):
    with pytest.raises(BgdiagError, match=next(iter(option.values()))):
        read(CLEAN, **option)


@pytest.mark.parametrize("limit", ["FILE_BYTES", "CELLS", "COLUMNS", "LINE_LENGTH"])
def test_input_past_a_limit_is_refused(read, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(BgdiagError, match="limit of 2"):
        read(CLEAN)


def test_a_table_too_far_down_is_not_searched_for(read):
    with pytest.raises(BgdiagError, match="first 1,000 lines"):
        read("words\n" * 2000 + CLEAN)


@settings(max_examples=60)
@given(
    st.lists(st.none() | st.integers(-3000_000, 3000_000).map(lambda n: n / 100), min_size=8, max_size=40),
    st.sampled_from([",.", ";,", ";.", "\t,", "|."]),
    st.integers(20, 400),
)
def test_numbers_come_back_whatever_the_blocks(tmp_path_factory, cells, marks, block):
    cells = [0.5, *cells]
    rows = (f"{i}|{'' if x is None else x}|{i / 4}" for i, x in enumerate(cells))
    path = tmp_path_factory.mktemp("blocks") / "log.csv"
    path.write_text("\n".join(["time|x|y", *rows, ""]).replace(".", marks[1]).replace("|", marks[0]))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(delimited, "_BLOCK", block)
        x, y = read_log(path).channels
    np.testing.assert_array_equal(x.values, np.array(cells, float))
    np.testing.assert_array_equal(y.values, y.time / 4)


def test_lines_can_be_read_one_by_one():
    lines = GERMAN.splitlines()
    layout = find_layout(lines[:2])
    for number, line in enumerate(lines[layout.start :]):
        rows = Body(layout, "stream", ReadOptions(decimal=","))
        rows.add_lines([line], number)
        assert rows.table().columns[1].values.tolist() == [EXPECTED["h"][2][number]]


@pytest.mark.parametrize("separator", ["\t", ";", "|", ",", " "])
@pytest.mark.parametrize(("one", "zero"), [("true", "false"), ("WAHR", "FALSCH")])
def test_a_table_without_a_digit(read, separator, one, zero):
    log = read(f"a,b,y\n{one},{zero},{one}\n{zero},{zero},{one}\n".replace(",", separator))
    assert {name: values.tolist() for name, values in log.columns.items()} == {"a": [1, 0], "b": [0, 0], "y": [1, 1]}


@pytest.mark.parametrize("header", ["a0,b0,cin", "N,V,A"])
@pytest.mark.parametrize("nothing", ["-", "---", "===", "—", "[-]", "bool", "n/a"])
def test_a_row_that_says_nothing_is_not_the_header(read, header, nothing):
    log = read(f"{header}\n{nothing},{nothing},{nothing}\n0,1,0\n1,1,0\n")
    assert (list(log.columns), log.notes) == (header.split(","), ())


@pytest.mark.parametrize("sentinel", [-999.9, -999.99, -9999.9, 9999.9, -77.7])
def test_a_sentinel_in_single_precision(read, sentinel):
    values, missing = np.array([*range(9), sentinel], np.float32), [sentinel] * (sentinel == -77.7)
    text = "t,x\n" + "".join(f"{i},{float(x):.8g}\n" for i, x in enumerate(values))
    for log in (read(text, missing=missing), read_log({"t": range(10), "x": values}, missing=missing)):
        np.testing.assert_array_equal(log.channels[0].values, [*range(9), np.nan])


@pytest.mark.parametrize("rest", ["0", "1.5"])
def test_open_among_numbers_is_a_broken_thermocouple(read, rest):
    assert np.isnan(read(f"t,T\n0,{rest}\n1,OPEN\n2,{rest}\n").channels[0].values[1])
