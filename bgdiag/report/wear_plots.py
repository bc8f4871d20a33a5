"""A trend in Matplotlib."""

import base64
import io
from datetime import timedelta
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from bgdiag.common.errors import BgdiagError
from bgdiag.report import palette
from bgdiag.report import trend as words
from bgdiag.report.phrases import unit_text, visible
from bgdiag.results.trend import Trend, Wear

_WIDTH, _HEIGHT = 9, 3  # inches, of one part's plot
_MOST_BARS = 200


def trend_figure(result: Trend) -> Figure:
    from matplotlib import pyplot

    if not (wears := (*result.trends, *result.steady)):
        raise BgdiagError("nothing changes in these logs, so there is no curve. To plot a part, give it a limit.")
    size = _WIDTH, 0.6 + _HEIGHT * len(wears)
    figure, axes = pyplot.subplots(len(wears), sharex=True, squeeze=False, figsize=size, layout="constrained")
    for wear, panel in zip(wears, axes[:, 0], strict=True):
        _draw(panel, result, wear)
    figure.suptitle(visible(words.headline(result)), parse_math=False)
    return figure


def picture(result: Trend, wear: Wear) -> str:
    """The plot of one fault mode's wear, as a data URL for an image in a page."""
    figure, svg = Figure((_WIDTH, _HEIGHT), layout="constrained"), io.BytesIO()
    _draw(figure.subplots(), result, wear)
    figure.savefig(svg, format="svg", metadata={"Date": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"


def _draw(panel: Axes, result: Trend, wear: Wear) -> None:
    (scale, offset, unit), (seconds, per) = words.axis_of(wear), words.time_unit(result)
    hue, now = palette.HEALTHY if wear.course == "steady" else palette.FAULT, result.logs[-1].time

    def x(times: Any) -> Any:
        if (start := result.start) is None:
            return np.asarray(times) / seconds + (result.clock == "order")
        return np.array([start.replace(tzinfo=None) + timedelta(seconds=float(time)) for time in times])

    values, errors = scale * np.array(wear.values) + offset, abs(scale) * np.array(wear.uncertainties)
    bars = errors if len(values) <= _MOST_BARS else None
    dots: dict[str, Any] = {"fmt": "o", "markersize": 3.5 if bars is not None else 1.5, "elinewidth": 0.8}
    panel.errorbar(x([log.time for log in result.logs]), values, bars, color=palette.SOFT, label="each log", **dots)
    for band in wear.bands:
        low, middle, high = (scale * each + offset for each in (band.low, band.middle, band.high))
        ahead = band.time > now
        panel.fill_between(x(band.time), low, high, color=hue, alpha=0.18, linewidth=0, label="90 % band")
        panel.plot(x(band.time[~ahead]), middle[~ahead], color=hue, label="course")
        if ahead.any():
            panel.plot(x(band.time[ahead]), middle[ahead], color=hue, linestyle="--", label="forecast")
    for repair in x(wear.repairs):
        panel.axvline(repair, color=palette.HEALTHY, linewidth=1, linestyle=":", label="repair")
    shown = [*values[errors <= 5 * np.median(errors)], scale * wear.size.before + offset]
    if limit := wear.limit:
        shown.append(level := scale * limit.value + offset)
        panel.axhline(level, color=palette.INK, linewidth=1, label="limit")
        if limit.at is not None and limit.at <= band.time[-1]:
            span = [limit.earliest or 0.0, min(limit.latest or np.inf, band.time[-1])]
            panel.plot(x(span), [level] * 2, color=palette.INK, linewidth=4, solid_capstyle="butt", label="reached")
    else:
        shown.append(middle[-1])
    room = 0.12 * np.ptp(shown) + 2 * np.median(errors)
    panel.set_ylim(min(shown) - room, max(shown) + room)
    panel.set_ylabel(visible(words.name_of(wear) + (f" [{unit_text(unit)}]" if unit else "")), parse_math=False)
    if result.start is None:
        panel.set_xlabel("log" if result.clock == "order" else f"running {per}s since the first log")
    else:
        panel.xaxis.set_major_locator(locator := AutoDateLocator())  # type: ignore[no-untyped-call]
        panel.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))  # type: ignore[no-untyped-call]
    panel.margins(x=0.01)
    panel.spines[["top", "right"]].set_visible(False)
    legend = {label: line for line, label in zip(*panel.get_legend_handles_labels(), strict=True)}
    panel.legend(legend.values(), legend, loc="lower left", bbox_to_anchor=(0, 1), ncols=7, frameon=False, fontsize=9)
