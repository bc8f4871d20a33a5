import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import pyplot

import bgdiag
from bgdiag.report.curves import thinned
from bgdiag.results.diagnosis import Diagnosis


@given(st.integers(0, 10**6), st.integers(2, 3000), st.integers(1, 40), st.floats(0, 0.9))
def test_thinning_keeps_the_extremes_of_every_slice_and_invents_nothing(seed, rows, slices, missing):
    random = np.random.default_rng(seed)
    time, values = np.cumsum(random.exponential(size=rows)), random.standard_cauchy(rows).round(1)
    values[1:-1][random.random(rows - 2) < missing] = np.nan
    curve = thinned(time, values, slices)
    kept = ~np.isnan(curve.values)
    assert set(zip(curve.time[kept], curve.values[kept], strict=True)) <= set(zip(time, values, strict=True))
    assert kept.sum() <= 2 * slices + 2 + 2 * (~kept).sum()
    edges = np.r_[np.linspace(time[0], time[-1], slices, endpoint=False), np.inf]
    for number in np.unique(np.digitize(time[~np.isnan(values)], edges)):
        before, after = (
            values[np.digitize(time, edges) == number],
            curve.values[np.digitize(curve.time, edges) == number],
        )
        assert (np.nanmin(after), np.nanmax(after)) == (np.nanmin(before), np.nanmax(before))


def test_a_gap_breaks_the_line_but_a_slow_sensor_does_not():
    time = np.arange(10_000.0)
    slow = np.where(time % 50 == 0, time, np.nan)
    assert not np.isnan(thinned(time, slow, 2000).values).any()
    slow[3000:6000] = np.nan
    values = thinned(time, slow, 2000).values
    (gap,) = np.flatnonzero(np.isnan(values))
    assert (values[gap - 1], values[gap + 1]) == (2950, 6000)


def test_every_row_near_an_onset_is_kept():
    time = np.arange(100_000.0)
    assert set(range(39_950, 40_050)) <= set(thinned(time, np.sin(time), 1000, [40_000]).time)


@pytest.mark.parametrize("glitch", [False, True])
def test_a_trace_has_the_log_as_it_was_written(tanks, clogged_log, glitch):
    log = clogged_log.copy()
    log.loc[20, "q1 [mL/s]"] *= 20 if glitch else 1  # the diagnosis then drops that row
    for trace in tanks.diagnose(log).traces:
        assert trace.measured == pytest.approx(log[f"{trace.sensor} [cm]"].to_numpy())
        assert len(trace.time) == len(trace.healthy) == len(log)


def test_the_figure_shows_each_sensor_in_its_unit(clogged, clogged_log):
    figure = clogged.plot()
    assert sorted(panel.get_ylabel() for panel in figure.axes) == ["h1 [cm]", "h2 [cm]", "h3 [cm]"]
    (panel,) = clogged.plot("h1").axes
    lines = {line.get_label(): line for line in panel.lines}
    assert lines["measured"].get_ydata() == pytest.approx(clogged_log["h1 [cm]"].to_numpy())
    assert lines["explained"].get_ydata()[-1] > lines["healthy"].get_ydata()[-1] + 3
    assert lines["onset"].get_xdata()[0] == pytest.approx(300, abs=6)
    pyplot.close("all")


def test_the_figure_of_many_sensors_leads_with_the_conflict(made_up):
    figure = made_up(sensors=300).plot()
    assert (len(figure.axes), figure.axes[0].get_ylabel()) == (8, "h0 [cm]")
    pyplot.close("all")


def test_what_cannot_be_plotted_is_refused(clogged):
    with pytest.raises(bgdiag.BgdiagError, match=r"no sensor 'H1'\. Did you mean 'h1'"):
        clogged.plot("H1")
    with pytest.raises(bgdiag.BgdiagError, match="no curves"):
        Diagnosis("healthy").plot()
