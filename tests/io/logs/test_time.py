from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from bgdiag import BgdiagError, read_log

START = datetime(2026, 3, 24, 23, 59, 56)
MOMENTS = [START + timedelta(seconds=2 * i) for i in range(5)]


@pytest.fixture
def read(tmp_path):
    def read(times, header="when", **options):
        (tmp_path / "log.csv").write_text(f"{header};x\n" + "".join(f"{t};{i}\n" for i, t in enumerate(times)), "utf-8")
        return read_log(tmp_path / "log.csv", **options)

    return read


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S.%f", "%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M:%S+01:00"),
        *("%Y-%m-%dT%H:%M:%S.%f000-0500", "%Y-%m-%d %H:%M:%S UTC", "%Y/%m/%d %H:%M:%S,%f", "%Y-%m-%d %H:%M:%S:000"),
        *(
            "%d.%m.%Y %H:%M:%S",
            "%d.%m.%y %H:%M:%S",
            "%d/%m/%Y %H:%M:%S",
            "%m/%d/%Y %I:%M:%S %p",
            "%m/%d/%y, %I:%M:%S%p",
        ),
        *(
            "%d-%b-%Y %H:%M:%S",
            "%d-%b-%y %H:%M:%S",
            "%d. März %Y %H:%M:%S",
            "%B %d, %Y %H:%M:%S",
            "%a %b %d %H:%M:%S %Y",
        ),
        *("%a, %d %b %Y %H:%M:%S GMT", "%Y%m%dT%H%M%S", "%Y%m%d%H%M%S", "%Y-%m-%d_%H-%M-%S", "%d.%m.%Y %H.%M.%S"),
        *("%y/%m/%d %H:%M:%S", "%d%m%y %H:%M:%S", "DT#%Y-%m-%d-%H:%M:%S", "%Y-%m-%d %H:%M:%S +0100 CET"),
        *("mar. %d mars %Y %H:%M:%S", "%A, %B %d, %Y %I:%M:%S %p"),
        *("%H:%M:%S %d/%m/%Y", "%Y年%m月%d日 %H:%M:%S"),
    ],
)
def test_dates_in_the_usual_spellings(read, spelling):
    log = read([moment.strftime(spelling) for moment in MOMENTS], "timestamp")
    assert log.time.tolist() == [0, 2, 4, 6, 8]
    assert log.start.replace(tzinfo=None) == START


def test_the_day_and_the_time_in_a_column_each(read):
    log = read([moment.strftime("%d.%m.%Y;%H:%M:%S") for moment in MOMENTS], "Date;Time")
    assert (log.time.tolist(), log.start) == ([0, 2, 4, 6, 8], START)


def test_a_spreadsheet_leaves_out_midnight(read):
    assert read(["24/03/2026 23:59", "25/03/2026", "25/03/2026 00:01"]).time.tolist() == [0, 60, 120]


@pytest.mark.parametrize(
    ("times", "options", "seconds"),
    [
        (["23:59:58", "00:00:00", "00:00:02.5"], {}, [0, 2, 4.5]),
        (["23:00:00", "25:00:00"], {}, [0, 7200]),
        (["0 days 23:59:59", "1 days 00:00:01"], {}, [0, 2]),
        (["59:59.0", "00:00.5"], {}, [0, 1.5]),
        (["10:00", "10:30"], {"time_unit": "hh:mm"}, [0, 1800]),
        (["10:00", "10:30"], {"time_unit": "mm:ss"}, [0, 30]),
        ([100, 102], {}, [100, 102]),
        ([100, 102], {"time_unit": "min"}, [6000, 6120]),
        ([46000, 46002], {}, [46000, 46002]),
        ([46000.001, 46000.002], {}, [46000.001, 46000.002]),
        ([46000.5, 46000.5000231481], {}, [0, 2]),
    ],
)
def test_times_without_dates(read, times, options, seconds):
    assert read(times, "time", **options).time.tolist() == seconds


@pytest.mark.parametrize("factor", [1, 10**3, 10**6, 10**9])
def test_unix_time_in_any_unit(read, factor):
    log = read([1_800_000_000 * factor, 1_800_000_002 * factor], "timestamp")
    assert (log.time.tolist(), log.start) == ([0, 2], datetime.fromtimestamp(1_800_000_000, UTC))


@pytest.mark.parametrize(
    ("times", "option"),
    [
        (["01/02/2026", "01/03/2026", "01/04/2026"], "--date-order"),
        (["10:00", "10:30"], "--time-unit hh:mm"),
        ([46000.1, 46000.1001237, 46000.1002474], "--time-unit day"),
        (["2026-10-25 02:59:00", "2026-10-25 02:00:00", "2026-10-25 02:01:00"], "--time-zone"),
    ],
)
def test_an_ambiguous_time_names_its_option(read, times, option):
    with pytest.raises(BgdiagError, match=option):
        read(times, "time").to_dict()


def test_day_or_month_first_is_settled_by_the_option_or_by_continuity(read):
    days = ["01/02/2026", "01/03/2026"]
    assert read(days, date_order="mdy").time[1] == 86400
    assert read(days, date_order="dmy").time[1] == 28 * 86400
    log = read(["01/02/2026 23:59:59", "02/02/2026 00:00:01"])
    assert log.time[1] == 2 and "2026-02-01" in log.notes[0]


@pytest.mark.parametrize(
    ("times", "options"),
    [
        (["2026-10-25 02:59:00", "2026-10-25 02:00:00", "2026-10-25 02:01:00"], {"time_zone": "Europe/Paris"}),
        (["29.03.2026 01:59", "29.03.2026 03:00", "29.03.2026 03:01"], {"time_zone": "Europe/Paris"}),
        (["2026-10-25T02:59:00+02:00", "2026-10-25T02:00:00+01:00", "2026-10-25T01:01:00Z"], {}),
        (["25.10.2026 02:59 CEST", "25.10.2026 02:00 CET", "25.10.2026 02:01 CET"], {}),
    ],
)
def test_a_change_of_summer_time_takes_no_time(read, times, options):
    assert read(times, **options).time.tolist() == [0, 60, 120]


def test_an_archive_may_put_the_newest_row_first(read):
    log = read(MOMENTS[::-1])
    assert log.channels[0].values.tolist() == [4, 3, 2, 1, 0] and log.start == START and log.notes


def test_rows_under_a_coarse_clock_are_spread_evenly(read):
    log = read([int(0.5 + i / 4) for i in range(13)], "t")
    np.testing.assert_allclose(log.time, 0.5 + np.arange(13) / 4)


def test_of_a_repeated_time_the_last_value_counts(read):
    log = read([0, 1, 1, 2, 3], "t")
    assert log.channels[0].values.tolist() == [0, 2, 3, 4] and "line 4" in log.notes[0]


@pytest.mark.parametrize("stamps", [[0, 1, 1, 3, 4, 5, 6], [0, 1, 3, 3, 4, 5, 6], [0, 1, 1, 1, 4, 5, 6]])
def test_a_repeated_time_fills_the_hole_beside_it(read, stamps):
    log = read(stamps, "t")
    assert log.time.tolist() == log.channels[0].values.tolist() == list(range(7)) and "missing one" in log.notes[0]


def test_the_finer_of_two_clocks_is_used_unless_one_is_named(read):
    rows = [f"2026-03-24 12:00:0{i // 2};{10 + i / 2}" for i in range(6)]
    assert read(rows, "date;time").time.tolist() == [10, 10.5, 11, 11.5, 12, 12.5]
    assert read(rows, "date;time", time_column="DATE").start == datetime(2026, 3, 24, 12)
    with pytest.raises(BgdiagError, match="Did you mean 'time'"):
        read(rows, "date;time", time_column="tme").to_dict()


def test_a_temperature_is_not_taken_for_the_time(read):
    assert read([21, 20, 22], "T").channels[0].time is None
    assert read(["20;0", "21;5"], "t [degC];elapsed").time.tolist() == [0, 5]


@pytest.mark.parametrize(
    ("times", "options"),
    [
        (["2026-03-08 01:59:00 CST", "2026-03-08 03:00:00 CDT"], {}),
        (["Sun Nov 1 01:59:00 CDT 2026", "Sun Nov 1 01:00:00 CST 2026"], {}),
        (["2026-03-08 01:59:00 CST", "2026-03-08 02:00:00 CST"], {"time_zone": "Asia/Shanghai"}),
        (["2026-10-04 01:59:00 AEST", "2026-10-04 03:00:00 AEDT"], {"time_zone": "Australia/Sydney"}),
        (["2026-03-29 00:59:00 GMT", "2026-03-29 02:00:00 IST"], {"time_zone": "Europe/Dublin"}),
        (["2026-03-29 01:59:00 GMT+1", "2026-03-29 03:00:00 GMT+2"], {}),
        (["20260308T015900-06:00", "20260308T030000-05:00"], {}),
    ],
)
def test_zones_by_name(read, times, options):
    assert read(times, **options).time.tolist() == [0, 60]
    if options and "CST" not in times[0]:
        with pytest.raises(BgdiagError, match="--time-zone"):
            read(times).to_dict()


def autumn(minutes, start="2026-10-24 23:00", end="2026-10-25 03:00"):
    """Paris's clocks, at even steps through the night on which they are put back."""
    return pd.date_range(start, end, freq=f"{minutes}min", tz="UTC").tz_convert("Europe/Paris").tz_localize(None)


@pytest.mark.parametrize("minutes", [7, 30, 60])
@pytest.mark.parametrize("sign", [1, -1], ids=["oldest first", "newest first"])
@pytest.mark.parametrize("shape", ["wide", "tags in turn", "tag after tag"])
def test_the_hour_that_comes_twice(read, shape, sign, minutes):
    stamps = autumn(minutes)[::sign]
    rows = {
        "wide": stamps,
        "tags in turn": [f"{stamp};{tag}" for stamp in stamps for tag in "ab"],
        "tag after tag": [f"{stamp};{tag}" for tag in "ab" for stamp in stamps],
    }[shape]
    for channel in read(rows, "time" if shape == "wide" else "time;tag", time_zone="Europe/Paris").channels:
        assert channel.time.tolist() == [60 * minutes * i for i in range(len(stamps))]
        assert (sign * np.diff(channel.values) > 0).all()
    if minutes < 60:
        with pytest.raises(BgdiagError, match="--time-zone"):
            read(rows, "time" if shape == "wide" else "time;tag").to_dict()


@pytest.mark.parametrize("span", [("2026-10-25 01:30", "2026-10-25 02:30"), ("2026-10-24 23:30", "2026-10-25 00:30")])
def test_a_log_may_begin_or_end_in_that_hour(read, span):
    log = read(autumn(10, *span), time_zone="Europe/Paris")
    assert log.time.tolist() == list(range(0, 3601, 600)) and log.start == pd.Timestamp(span[0], tz="UTC")


def test_the_other_tags_show_where_a_rare_one_lies_in_that_hour(read):
    rows = [f"{stamp};{'rare' if i in (0, 13) else 'a'}" for i, stamp in enumerate(autumn(10))]
    assert read(rows, "time;tag", time_zone="Europe/Paris").channels[0].time.tolist() == [0, 13 * 600]


@pytest.mark.parametrize(
    ("first", "step", "jitter"),
    [
        (87_350_000, 100_000, 13),
        (900_000_000, 20_000, 0),
        (0, 1000, 0),
        (120_034, 100, 1),
        (3, 250, 0),
        (10**12, 10**7, 9),
    ],
)
def test_ticks_since_boot_are_not_taken_for_seconds(read, first, step, jitter):
    times = [first + i * step + jitter * (i % 3) for i in range(10)]
    with pytest.raises(BgdiagError, match=r"log.csv:2: .*--time-unit"):
        read(times, "timestamp").to_dict()
    assert read(times, "timestamp", time_unit="us").time == pytest.approx(np.array(times) / 1e6)


@pytest.mark.parametrize(
    "times",
    [range(0, 86_400, 3600), range(0, 3000, 100), range(36_000, 39_000, 60), [0, 1000, 5000], [0, 125, 340, 999]],
)
def test_slow_logs_are_in_seconds(read, times):
    assert read(times, "time").time.tolist() == list(times)


@pytest.mark.parametrize(
    ("header", "period", "low", "step", "seconds"),
    [
        ("time_us", 2**32, 0, 100_000, 0.1),
        ("time_ms", 2**16, 0, 5000, 5),
        ("time [ms]", 2**32, -(2**31), 10, 0.01),
        ("time [s]", 86_400, 0, 2, 2),
        ("time [s]", 2**32 / 1e6, 0, 0.5, 0.5),
    ],
)
def test_a_counter_that_wraps(read, header, period, low, step, seconds):
    log = read([(period - 4.5 * step + i * step) % period + low for i in range(40)], header)
    assert np.diff(log.time) == pytest.approx(seconds, rel=1e-6) and "wraps" in log.notes[0]


@pytest.mark.parametrize("times", [[60_000, 60_100, 60_200, 0, 100, 200], [1, 2, 3, 4, 0], [0, 1, 2, 0, 1, 2]])
def test_a_clock_that_was_reset_is_neither_wrapped_nor_circular(read, times):
    with pytest.raises(BgdiagError, match="backwards"):
        read(times, "time_ms").to_dict()


@pytest.mark.parametrize("spelling", ["%m/%d/%Y %H:%M:%S", "%H:%M:%S"])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("turn", [1, 3, 8])
def test_a_circular_log(read, spelling, sign, turn):
    order = np.roll(range(9), turn)[::sign]
    log = read([f"{START + timedelta(seconds=2 * int(i)):{spelling}};{i / 2}" for i in order], "time;p")
    assert (log.time.tolist(), log.channels[0].values.tolist()) == (list(range(0, 18, 2)), [i / 2 for i in range(9)])
    assert "circular" in log.notes[0]


def test_the_number_of_the_record_shows_a_circular_log_with_a_pause(read):
    rows = ["12:30:00;4", "12:30:01;5", "12:00:00;1", "12:00:01;2", "12:00:02;3"]
    assert read(rows, "time;record").time.tolist() == [0, 1, 2, 1800, 1801]
    with pytest.raises(BgdiagError, match="backwards"):
        read([row[:8] for row in rows], "time").to_dict()


STAMPS = pd.DatetimeIndex([*MOMENTS, MOMENTS[-1] + timedelta(days=2)])


@pytest.mark.parametrize("day", [STAMPS.normalize(), STAMPS.date, STAMPS.strftime("%d.%m.%Y")])
@pytest.mark.parametrize(
    "clock",
    [
        STAMPS.time,
        STAMPS.strftime("%H:%M:%S"),
        STAMPS - STAMPS.normalize(),
        (STAMPS - STAMPS.normalize()).total_seconds(),
        pd.Timestamp("1899-12-30") + (STAMPS - STAMPS.normalize()),
        STAMPS,
    ],
)
def test_a_typed_date_is_joined_to_its_time(day, clock):
    log = read_log(pd.DataFrame({"Date": day, "Time": clock, "p": range(6)}))
    assert (log.time.tolist(), log.start) == ([0, 2, 4, 6, 8, 8 + 2 * 86_400], START)


def test_afternoon_before_the_clock(read):
    assert read(["2026/3/4 上午 11:59:59", "2026/3/4 下午 12:00:00", "2026/3/4 下午 1:00:00"]).time.tolist() == [
        0,
        1,
        3601,
    ]


@pytest.mark.parametrize("header", ["UTC Time", "time_utc", "time (UTC)"])
def test_a_time_that_is_named_utc_is_not_local(read, header):
    log = read(["2026-03-29 01:30:00", "2026-03-29 03:30:00"], header, time_zone="Europe/Paris")
    assert (log.time.tolist(), log.start) == ([0, 7200], datetime(2026, 3, 29, 1, 30, tzinfo=UTC))
