"""One run, laid out as different loggers do."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from bgdiag import BgdiagError, read_log

START = datetime(2026, 3, 24, 12, 59, 50)
ROWS = range(24)
P = [1.25 + i for i in ROWS]


@pytest.fixture
def read(tmp_path):
    def read(header, row, step=2.0, end=""):
        rows = (row(START + timedelta(seconds=i * step), i * step, P[i]) for i in ROWS)
        (tmp_path / "log.csv").write_text("\n".join([header, *rows, end]), "utf-8")
        return read_log(tmp_path / "log.csv")

    return read


def channel(log, name="p"):
    return next(channel for channel in log.channels if channel.name == name)


def days(moment):
    return (moment - datetime(1899, 12, 30)) / timedelta(days=1)


CLOCKS = {
    "fields": ("Year,Month,Day,Hour,Minute,Second", lambda at, s: f"{at:%Y,%m,%d,%H,%M,%S.%f}"),
    "fields of the clock": ("Date,Hour,Min,Sec", lambda at, s: f"{at:%Y-%m-%d,%H,%M,%S.%f}"),
    "milliseconds apart": ("Date,Time,Millitm", lambda at, s: f"{at:%Y-%m-%d,%H:%M:%S},{at.microsecond // 1000}"),
    "nanoseconds apart": ("sec,nanosec", lambda at, s: f"{at.second + 60 * (at.hour > 12)},{at.microsecond * 1000}"),
    "packed": ("Date,Time,ms", lambda at, s: f"{at:%Y%m%d,%H%M%S},{at.microsecond // 1000}"),
    "half days apart": ("Time,AM/PM", lambda at, s: f"{at:%I:%M:%S.%f,%p}"),
    "brackets": ("Time", lambda at, s: f"[{at:%H:%M:%S.%f}]"),
    "no year": ("Time", lambda at, s: f"{at:%b %d %H:%M:%S.%f}"),
    "share of a day": ("Time", lambda at, s: f"{days(at) % 1:.12f}"),
    "day number and share": ("Date,Time", lambda at, s: f"{days(at):.0f},{days(at) % 1:.12f}"),
    "ticks": ("Time", lambda at, s: f"{(at - datetime.min) // timedelta(microseconds=1) * 10}"),
    "a counter with more digits": ("Stamp,Time", lambda at, s: f"{at:%Y-%m-%d %H:%M:%S},{s}"),
    "the number of a channel": ("time_h1", lambda at, s: f"{s}"),
    "abbreviation": ("t [sec.]", lambda at, s: f"{s}"),
}


@pytest.mark.parametrize("name", CLOCKS)
def test_the_time_however_it_is_kept(read, name):
    header, cells = CLOCKS[name]
    step = 0.5 if "share" in name else 0.7
    found = channel(read(f"{header},p", lambda at, s, p: f"{cells(at, s)},{p}", step))
    np.testing.assert_allclose(np.diff(found.time), step, atol=1e-4)
    assert found.values.tolist() == P


def test_a_counter_in_another_unit_does_not_replace_the_dates(read):
    """WinCC's Time_ms counts millionths of a day."""
    log = read("TimeString,p,Time_ms", lambda at, s, p: f"{at:%d.%m.%Y %H:%M:%S},{p},{days(at) * 1e6:.4f}", 0.5)
    np.testing.assert_allclose(np.diff(channel(log).time), 0.5)


def test_counters_beside_a_clock_are_channels(read):
    log = read("when,hours,min,p", lambda at, s, p: f"{at},3,7,{p}")
    assert ([c.name for c in log.channels], log.time[1]) == (["hours", "min", "p"], 2)


def test_seconds_with_a_gap_are_no_packed_clock(read):
    log = read("time,p", lambda at, s, p: f"{s + 100 * (s > 20):.0f},{p}")
    assert log.time[[10, 11]].tolist() == [20, 122]


@pytest.mark.parametrize("header", ["time_q,q,time_p,p", "Time - q,q,Time - p,p", "q time [s],q,p time [s],p"])
def test_a_time_column_that_is_named_after_its_channel(read, header):
    log = read(header, lambda at, s, p: f"{s},1,{s / 4},{p}")
    assert (channel(log, "q").time[1], channel(log).time[1]) == (2, 0.5)


@pytest.mark.parametrize(
    ("header", "row"), [("n,time,q,time,p", "7,{0},1,{1},{2}"), ("q,time,p,time", "1,{0},{2},{1}")]
)
def test_time_columns_need_not_come_first(read, header, row):
    log = read(header, lambda at, s, p: row.format(s, s / 4, p))
    assert (channel(log, "q").time[1], channel(log).time[1]) == (2, 0.5)


def test_durations_beside_the_time_are_channels(read):
    log = read("time,fill time,fill,drain time,drain", lambda at, s, p: f"{s},{9 - s},1,{7 - s},2")
    assert [c.name for c in log.channels] == ["fill time", "fill", "drain time", "drain"]


UNITS = {
    "in a comment": ("time,p\n# s,mbar", "{s},{p}"),
    "all in comments": ("#time,p\n#s,mbar", "{s},{p}"),
    "above": ("s,mbar\ntime,p", "{s},{p}"),
    "among the settings": ("Unit,mbar\nRange,high\ntime,p", "{s},{p}"),
    "labelled": ("time,p\nUnits:,mbar", "{s},{p}"),
    "above the time's name": ("Channel,q,p\nUnit,V,mbar\nTime [s],,", "{s},1,{p}"),
    "after a slash": ("t/(s),p/(mbar)", "{s},{p}"),
    "in a column": ("time,q,Unit,p,Unit", "{s},1,V,{p},mbar"),
    "in a named column": ("time,p,p_unit", "{s},{p},mbar"),
    "lines in one cell": ('"time,p [mbar]"', '"{s},{p}"'),
    "lines in the first cell": ("time,p [mbar];;", "{s},{p};;"),
    "lined up with tabs": ("time\tp [mbar]\t\tq", "{s}\t\t{p}\t1"),
}


@pytest.mark.parametrize("name", UNITS)
def test_the_unit_wherever_it_is_written(read, name):
    header, row = UNITS[name]
    found = channel(read(header, lambda at, s, p: row.format(s=s, p=p)))
    assert (found.unit, found.values.tolist(), found.time[1]) == ("mbar", P, 2)


def test_a_meter_that_changes_its_range(read):
    found = channel(read("time,p,Unit", lambda at, s, p: f"{s},{p},V" if p < 9 else f"{s},{1000 * p:.0f},mV"))
    assert (found.unit, found.values.tolist()) == ("V", pytest.approx(P))


@pytest.mark.parametrize(("header", "kept"), [("p Quality", False), ("Quality", False), ("Status", True)])
def test_a_column_of_quality_speaks_for_the_channel_before_it(read, header, kept):
    log = read(f"time,q,p,{header}", lambda at, s, p: f"{s},1,{p},{'Fault' if s == 4 else 'Good'}")
    assert np.isfinite(channel(log, "q").values).all()
    assert np.isfinite(channel(log).values[2]) == kept


def test_tags_that_never_share_a_time(read):
    log = read("time,Messstelle,Wert", lambda at, s, p: f"{s},q,1\n{s + 0.5},p,{p}")
    assert (channel(log).values.tolist(), channel(log).time[0]) == (P, 0.5)


def test_rows_that_r_has_named(read):
    assert channel(read('"time" "p"', lambda at, s, p: f'"{s / 2 + 1:.0f}" {s} {p}')).values.tolist() == P


@pytest.mark.parametrize("again", ["time;q;p", "time;p [mbar];q"])
def test_a_header_that_changes_is_refused(read, again):
    with pytest.raises(BgdiagError, match=r"log.csv:14: the header comes again"):
        read("time;p;q", lambda at, s, p: f"{again}\n" * (s == 24) + f"{s};{p};1".replace(".", ","))


@pytest.mark.parametrize(("end", "notes"), [("\ntime,code\n70,3\n80,4\n", 1), ("\nStatistic,time,p\nmean,23,12\n", 0)])
def test_another_table_below_adds_no_rows(read, end, notes):
    log = read("time,p", lambda at, s, p: f"{s},{p}", end=end)
    assert (channel(log).values.tolist(), len(log.notes)) == (P, notes)


def test_lines_of_keys_and_values_are_not_called_empty(read):
    with pytest.raises(BgdiagError, match="is not a table"):
        read("", lambda at, s, p: f"time={s}, p={p}")


FLAGGED = {
    "a row for each tag": ("time,Tagname,Value,Status", "{s},q,1,\n{s},p,{p},{flag}"),
    "a status after each": ("time,q,Sts_00,p,Sts_01", "{s},1,,{p},{flag}"),
    "named after it": ("time,q,p,p status", "{s},1,{p},{flag}"),
    "one channel": ("time,p,Flag", "{s},{p},{flag}"),
}


@pytest.mark.parametrize("flag", ["U", "E", "S", "D", "X", "Questionable", "I/O Timeout", "Comm Fail"])
@pytest.mark.parametrize("name", FLAGGED)
def test_a_flagged_zero_is_no_reading(read, name, flag):
    header, row = FLAGGED[name]
    log = read(header, lambda at, s, p: row.format(s=s, p=p * (s > 2), flag=flag * (s <= 2)))
    np.testing.assert_array_equal(channel(log).values, [np.nan, np.nan, *P[2:]])


@pytest.mark.parametrize(("usual", "flag"), [("", "H"), ("", "HIGH"), ("R", "S")])
def test_an_alarm_or_a_mode_leaves_the_reading(read, usual, flag):
    assert channel(read("time,p,Status", lambda at, s, p: f"{s},{p},{flag if s > 9 else usual}")).values.tolist() == P


def test_each_tag_has_its_own_words_and_units(read):
    def rows(at, s, p):
        pump, lid = ("on", "Open") if s else ("off", "Closed")
        return f"{s},p,{p} bar\n{s},T,{p} °C\n{s},n,{p}\n{s},pump,{pump}\n{s},lid,{lid}"

    found = {c.name: (c.unit, c.values.tolist()) for c in read("time,tag,value", rows).channels}
    bits = [0] + [1] * 23
    assert found == {"p": ("bar", P), "T": ("°C", P), "n": ("", P), "pump": ("", bits), "lid": ("open/closed", bits)}


@pytest.mark.parametrize(
    "stamp",
    [
        "{:%H:%M:%S.%f} -> ",
        "[{:%Y-%m-%d %H:%M:%S.%f}] ",
        "{:%H:%M:%S.%f} ",
        "[{:%a %b %d %H:%M:%S %Y}]",
        "{:%H:%M:%S} > ",
    ],
)
@pytest.mark.parametrize("separator", [",", "\t", " ", "; "])
def test_a_terminal_stamps_every_line(read, stamp, separator):
    top = f"{stamp.format(START)}Sensor 2 ready\n{stamp.format(START)}p [bar]{separator}q"
    log = read(top, lambda at, s, p: f"{stamp.format(at)}{p}{separator}7")
    assert [(c.name, c.unit) for c in log.channels] == [("p", "bar"), ("q", "")]
    assert (channel(log).values.tolist(), log.time.tolist()) == (P, [2 * i for i in ROWS])


def test_the_controller_s_own_clock_is_better_than_the_terminal_s(read):
    log = read("12:00:00.000 -> millis,p", lambda at, s, p: f"{at:%H:%M:%S}.{int(s) * 7:03} -> {s * 1000:.0f},{p}")
    assert log.time.tolist() == [2 * i for i in ROWS]


def test_a_header_typed_above_a_terminal_s_lines(read):
    assert channel(read("time,p,q", lambda at, s, p: f"{at:%H:%M:%S} -> {p},7")).values.tolist() == P


def test_a_terminal_that_stamps_elapsed_seconds(read):
    found = channel(read("[0.000] p,q", lambda at, s, p: f"[{s:.3f}] {p},7"))
    assert (found.values.tolist(), found.time[1]) == (P, 2)


@pytest.mark.parametrize("tag", ["plant | h1", "ns=2;i=3"])
def test_a_tag_may_hold_another_separator(read, tag):
    assert (
        channel(read("time,tag,value", lambda at, s, p: f"{at:%Y-%m-%dT%H:%M:%SZ},{tag},{p}"), tag).values.tolist() == P
    )


def test_a_reading_in_another_kind_of_unit_is_left_out(read):
    found = channel(read("time,p,Unit", lambda at, s, p: f"{s},{p},{'ohm' if s == 4 else 'V'}"))
    assert (found.unit, np.flatnonzero(np.isnan(found.values)).tolist()) == ("V", [2]) and "line 4" in found.note
