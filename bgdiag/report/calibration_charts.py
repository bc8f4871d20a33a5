"""The plots of a calibration: each run before and after, and each learnt curve."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bgdiag.common.arrays import Floats
from bgdiag.report.charts import MARGIN, Axis, Chart, Charts, Plot, axis_of, path_of, plot_of
from bgdiag.report.curves import Curve, thinned
from bgdiag.report.phrases import unit_text
from bgdiag.results.calibration import Comparison, Correction

_MOST_SENSORS = 24
_SLICES = 400  # of each line


class RunCharts(NamedTuple):
    charts: Charts
    errors: Sequence[tuple[str, ...]]  # for each chart: the residual's RMS before and after, as text


class CurveChart(NamedTuple):
    over: Axis
    plot: Plot


def run_charts(comparisons: Sequence[Comparison]) -> RunCharts:
    shown, stamps = comparisons[:_MOST_SENSORS], comparisons[0].time
    time, found, errors = axis_of([stamps[[0, -1]]], margin=0), [], []
    for each in shown:
        predicted, unit = {"before": each.before, "after": each.after}, unit_text(each.unit)
        residuals = {name: each.measured - values for name, values in predicted.items()}
        plot, difference = (
            plot_of({name: thinned(stamps, values, _SLICES) for name, values in lines.items()}, time)
            for lines in ({"measured": each.measured, **predicted}, residuals)
        )
        found.append(Chart(each.sensor, unit, (), plot, difference))
        errors.append(tuple(_rms(values, unit) for values in residuals.values()))
    rows = len(stamps)
    return RunCharts(Charts(time, (), found, (), len(comparisons) - len(shown), rows, rows > 2 * _SLICES), errors)


def curve_chart(correction: Correction) -> CurveChart:
    x, y, band = np.array(correction.points, float).T
    over, axis = axis_of([x], margin=0), axis_of([y - band, y + band, np.zeros(1)], MARGIN)
    outline = Curve(np.concatenate([x, x[::-1]]), np.concatenate([y + band, (y - band)[::-1]]))
    lines = {"band": outline} if band.any() else {}
    lines |= {"zero": Curve(np.array(over), np.zeros(2)), "after": Curve(x, y)}
    return CurveChart(over, Plot(axis, {name: path_of(line, over, axis) for name, line in lines.items()}))


def _rms(residuals: Floats, unit: str) -> str:
    known = residuals[np.isfinite(residuals)]
    return f"{float(f'{np.sqrt(np.mean(known**2)):.2g}'):g} {unit}".rstrip() if len(known) else "no prediction"
