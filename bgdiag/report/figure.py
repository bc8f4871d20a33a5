"""A diagnosis in Matplotlib."""

from collections.abc import Sequence
from typing import Any

from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bgdiag.common.errors import BgdiagError, did_you_mean
from bgdiag.common.wording import listing, quoted
from bgdiag.report import curves, palette
from bgdiag.report.phrases import headline, time_label, unit_text, visible
from bgdiag.results.diagnosis import Diagnosis, DriftTests, Trace

_SLICES = 10_000
_LINES: dict[str, dict[str, Any]] = {
    "measured": {"color": palette.MEASURED, "linewidth": 2.4, "alpha": 0.7},
    "explained": {"color": palette.FAULT, "linewidth": 1.2},
    "healthy": {"color": palette.HEALTHY, "linewidth": 1.4, "linestyle": "--"},
}


def diagnosis_figure(result: Diagnosis, sensors: Sequence[str] = ()) -> Figure:
    traces = _chosen(result, sensors)
    size = (8, 1.2 + 1.8 * len(traces))
    figure, axes = pyplot.subplots(len(traces), sharex=True, squeeze=False, figsize=size, layout="constrained")
    for trace, panel in zip(traces, axes[:, 0], strict=True):
        _draw(panel, trace, result)
    axes[-1, 0].set_xlabel(time_label(result.start))
    legend = {
        label: line for panel in axes.flat for line, label in zip(*panel.get_legend_handles_labels(), strict=True)
    }
    figure.legend(legend.values(), legend, loc="outside lower center", ncols=len(legend), frameon=False)
    figure.suptitle(visible(headline(result)), parse_math=False)
    return figure


def drift_figure(result: DriftTests) -> Figure:
    walks = [(test, test.walk) for test in sorted(result.drift, key=lambda test: not test.drifts) if test.walk]
    if not (walks := walks[: curves.LEADING]):
        raise BgdiagError("there is no drift to plot: no sensor in this log shows an integrator's error.")
    size = (8, 1.2 + 2.2 * len(walks))
    figure, axes = pyplot.subplots(len(walks), sharex=True, squeeze=False, figsize=size, layout="constrained")
    for (test, walk), panel in zip(walks, axes[:, 0], strict=True):
        rows = slice(None, None, 1 + len(walk.time) // _SLICES)
        cone = walk.time[rows], -walk.allowed[rows], walk.allowed[rows]
        panel.fill_between(*cone, color=palette.DRIFT_WASH, edgecolor=palette.DRIFT, label="allowed")
        panel.plot(
            *curves.thinned(walk.time, walk.offset, _SLICES, []), color=palette.INK, label="measured minus predicted"
        )
        panel.set_title(visible(test.integrator + " drifts" * test.drifts), loc="left", parse_math=False)
        _label(panel, walk.sensor, walk.unit)
    axes[-1, 0].set_xlabel(time_label(None))
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    return figure


def _chosen(result: Diagnosis, sensors: Sequence[str]) -> list[Trace]:
    traces = {trace.sensor: trace for trace in curves.by_interest(result)}
    if not traces:
        raise BgdiagError("a circuit's result has no curves. Show its suspects with the circuit's draw(result).")
    for name in sensors:
        if name not in traces:
            hint = did_you_mean(name, traces) or f" Name {listing(list(traces), 'or')}."
            raise BgdiagError(f"the result has no sensor {quoted(name)}.{hint}")
    return [traces[name] for name in sensors or list(traces)[: curves.LEADING]]


def _draw(panel: Axes, trace: Trace, result: Diagnosis) -> None:
    onsets = curves.onsets(result)
    for name, values in curves.series(trace).items():
        curve = curves.thinned(trace.time, values, _SLICES, onsets)
        panel.plot(*curve, label=name, marker="o" if len(curve.time) == 1 else "", **_LINES[name])
    for span in curves.conflicts(result).get(trace.sensor, ()):
        panel.axvspan(*span, color=palette.FAULT_WASH, alpha=0.6, linewidth=0, label="conflict")
    for onset in onsets:
        panel.axvline(onset, color=palette.INK, linewidth=1, linestyle=":", label="onset")
    _label(panel, trace.sensor, trace.unit)


def _label(panel: Axes, sensor: str, unit: str) -> None:
    panel.set_ylabel(visible(sensor + (f" [{unit_text(unit)}]" if unit else "")), parse_math=False)
    panel.margins(x=0)
    panel.spines[["top", "right"]].set_visible(False)
