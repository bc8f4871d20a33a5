"""The plots of a page. They are plain SVG, so they also show where no script may run; assets/report.js zooms them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bgdiag.report import curves
from bgdiag.report.curves import LEADING, Curve
from bgdiag.report.phrases import unit_text
from bgdiag.results.diagnosis import Diagnosis, Span

WIDTH, HEIGHT = 1_000_000, 100_000  # of a plot, in the whole numbers in which its lines are written
_FEWEST_SLICES, _MOST_SLICES = 60, 2000
_MOST_SENSORS = 500
MARGIN = 0.06


class Tick(NamedTuple):
    share: float  # of the axis
    label: str


class Axis(NamedTuple):
    low: float
    high: float

    def share(self, value: float) -> float:
        return (value - self.low) / (self.high - self.low)

    def ticks(self, count: int) -> list[Tick]:
        """At most `count` + 1 ticks, at round values."""
        least = (self.high - self.low) / count
        power = 10.0 ** math.floor(math.log10(least))
        step = next(factor * power for factor in (1, 2, 5, 10) if factor * power >= least)
        values = (i * step for i in range(math.ceil(self.low / step), math.floor(self.high / step) + 1))
        return [Tick(self.share(value), f"{value:.12g}".replace("-", "−")) for value in values]


class Plot(NamedTuple):
    axis: Axis
    paths: Mapping[str, str]  # by series


class Chart(NamedTuple):
    sensor: str
    unit: str
    conflicts: Sequence[Span]
    plot: Plot
    difference: Plot | None  # from the healthy rig: a small fault shows only there


@dataclass(frozen=True)
class Charts:
    time: Axis
    onsets: Sequence[float]
    leading: Sequence[Chart]
    others: Sequence[Chart]
    left_out: int  # sensors
    rows: int
    thinned: bool


def charts(result: Diagnosis, slices: int) -> Charts | None:
    """The plots of a diagnosis. The `slices` of time are shared among the sensors, and bound the size of the page."""
    traces, conflicts, onsets = curves.by_interest(result), curves.conflicts(result), curves.onsets(result)
    if not traces:
        return None
    time = axis_of([trace.time[[0, -1]] for trace in traces], margin=0)
    shown, rows = traces[:_MOST_SENSORS], max(len(trace.time) for trace in traces)
    found, cut = [], False
    for number, trace in enumerate(shown):
        leads = number < LEADING
        sharing = min(len(shown), LEADING) if leads else len(shown) - LEADING
        own = min(max(slices // sharing, _FEWEST_SLICES), _MOST_SLICES)
        cut = cut or rows > 2 * own
        series = curves.series(trace)
        groups = [series, {name: values - trace.healthy for name, values in series.items()}] if leads else [series]
        plot, *difference = (
            plot_of({name: curves.thinned(trace.time, values, own, onsets) for name, values in group.items()}, time)
            for group in groups
        )
        spans = conflicts.get(trace.sensor, ())
        found.append(Chart(trace.sensor, unit_text(trace.unit), spans, plot, next(iter(difference), None)))
    return Charts(time, onsets, found[:LEADING], found[LEADING:], len(traces) - len(shown), rows, cut)


def axis_of(arrays: Iterable[np.ndarray], margin: float) -> Axis:
    values = np.concatenate(list(arrays))
    values = values[np.isfinite(values)].clip(-1e300, 1e300)
    low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 0.0)
    flat = high - low <= max(1e-14 * abs(high), 1e-300)
    pad = (0.01 * abs(high) if abs(high) > 1e-200 else 1.0) if flat else margin * (high - low)
    return Axis(low - pad, high + pad)


def plot_of(lines: Mapping[str, Curve], time: Axis) -> Plot:
    axis = axis_of((curve.values for curve in lines.values()), MARGIN)
    return Plot(axis, {name: path_of(curve, time, axis) for name, curve in lines.items()})


def path_of(curve: Curve, time: Axis, axis: Axis) -> str:
    """A curve as the data of an SVG path.

    Each unbroken piece is `Mx y` and then `l` with its steps. The first step is none, so a lone reading is a dot.
    """
    x = np.interp(curve.time, time, (0, WIDTH))
    y = np.interp(curve.values, axis, (HEIGHT, 0))
    pieces = []
    for piece in np.split(np.column_stack([x, y]), np.flatnonzero(np.isnan(y))):
        points = piece[~np.isnan(piece[:, 1])].round().astype(int)
        level = np.diff(points[:, 1]) == 0
        points = np.delete(points, 1 + np.flatnonzero(level[:-1] & level[1:]), axis=0)
        if len(points):
            steps = " ".join(map(str, np.diff(points, axis=0, prepend=points[:1]).ravel().tolist()))
            pieces.append(f"M{points[0, 0]} {points[0, 1]}l{steps.replace(' -', '-')}")
    return "".join(pieces)
