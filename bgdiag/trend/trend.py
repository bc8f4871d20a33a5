"""From what the logs have shown to a result: sizes in the user's units, courses and forecasts."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import timedelta
from itertools import pairwise

import numpy as np

from bgdiag.common.arrays import Floats
from bgdiag.isolation.odds import MARGIN
from bgdiag.report import trend as words
from bgdiag.results.diagnosis import Size
from bgdiag.results.trend import (
    Band,
    Condition,
    Estimates,
    Forecast,
    SkippedLog,
    Trend,
    TrendVerdict,
    UsedLog,
    Wear,
    WearCourse,
)
from bgdiag.results.verdict import Doubt, verdict
from bgdiag.trend.courses import Paths, Sizes, fitted, repairs, without_outliers
from bgdiag.trend.history import History
from bgdiag.trend.information import Information
from bgdiag.trend.modes import WearMode
from bgdiag.trend.pooling import FREE, Logs, Selection, with_random_effects

FEWEST_LOGS = 3
# Wear takes the place of a misfit: it is less than a fault, and more than a doubt.
_WORDS: Mapping[str, TrendVerdict] = {"fault": "fault", "misfit": "wear", "unknown": "unknown", "healthy": "steady"}
_ALIKE = 0.9  # the least correlation of two fault modes, if one is to stand in for the other
_SAMPLES = 2000
_QUANTILES = 0.05, 0.5, 0.95
_HORIZON = 10  # times the history's length: nothing is forecast beyond it
_WEARS_AGAIN = 20  # the Bayes factor from which a part that was repaired counts as wearing again


def estimates(modes: Sequence[WearMode], log: Information) -> Estimates:
    """Estimate each fault mode as if only it, and those that the log shows to have moved, had left their tolerance.

    A mode that the log cannot tell from one of those is estimated in its place.
    """
    weights = np.diagonal(log.matrix)
    scale = np.where(weights > 0, weights, 1.0) ** -0.5
    terms = (log.matrix * np.outer(scale, scale))[None], (log.pull * scale)[None]
    tolerances, found = (np.array([mode.parameter.tolerance for mode in modes]) / scale) ** 2, []
    matrix, pull = (each[0] for each in with_random_effects(*terms, tolerances))
    norms = np.sqrt(np.maximum(np.diagonal(matrix), 1e-300))
    correlations = np.clip((matrix + matrix.T) / 2 / norms / norms[:, None], -1, 1).round(6)
    np.fill_diagonal(correlations, 1)
    gains = (pull / norms) ** 2
    for k, mode in enumerate(modes):
        others = [j for j in log.moved if abs(correlations[k, j]) < _ALIKE or gains[j] - gains[k] > MARGIN]
        variances = np.where(np.isin(range(len(modes)), others), FREE, tolerances)
        matrix, pull = (
            each[0] for each in with_random_effects(*terms, np.where(np.arange(len(modes)) == k, 0, variances))
        )
        if matrix[k, k] > 100 / FREE:
            distance, slope = np.array(mode.distance(scale[k] * pull[k] / matrix[k, k])) * log.effects[k]
            found.append(_condition(mode, distance, slope * scale[k] * matrix[k, k] ** -0.5))
        else:
            found.append(Condition(mode.part, mode.definition.name, None, None))
    shown = [k for k, mode in enumerate(modes) if k == _preferred(modes, mode.name, log.moved)]
    rows = correlations[np.ix_(shown, shown)].tolist()
    return Estimates(log.log, tuple(found[k] for k in shown), tuple(map(tuple, rows)), log.start)


def _preferred(modes: Sequence[WearMode], name: str, favoured: Sequence[int] = ()) -> int:
    """The index of the mode of this name. Of a leak's two laws, a `favoured` one is chosen."""
    return min((k for k, mode in enumerate(modes) if mode.name == name), key=lambda k: k not in favoured)


def _condition(mode: WearMode, distance: float, doubt: float) -> Condition:
    size = _size(mode, distance, doubt)
    return Condition(mode.part, mode.definition.name, _factor(mode, distance), size)


def _factor(mode: WearMode, distance: float) -> float | None:
    return (
        float(1 + distance / mode.parameter.value) if mode.definition.kind == "scale" and mode.parameter.value else None
    )


def _size(mode: WearMode, distance: float, doubt: float) -> Size:
    before, after = _shown(mode, np.array([0.0, distance])).tolist()
    return Size(before, after, float(doubt / abs(mode.unit.scale)), mode.unit.text)


def _shown(mode: WearMode, distances: Floats) -> Floats:
    return (mode.parameter.value + distances - mode.unit.offset) / mode.unit.scale


def trend(
    modes: Sequence[WearMode],
    history: History,
    skipped: Sequence[SkippedLog],
    limits: Mapping[str, float],
    rate: float,
    calibrated: bool,
) -> Trend:
    """Pool the logs of one unit, and say which fault modes change and when they will reach their limits.

    Args:
        modes: The fault modes that have a size.
        history: The logs' estimates, in the order of time.
        skipped: The logs that could not be used.
        limits: The limits of wear in SI, by fault mode.
        rate: The share of steady units in which wear may be named.
        calibrated: Whether the model was calibrated, so that a lasting offset from it is a fault.
    """
    logs, first = history.logs, history.logs[0] if history.logs and history.clock == "dates" else None
    result = Trend(
        verdict="unknown",
        clock=history.clock,
        start=first.start + timedelta(seconds=first.span[0]) if first and first.start else None,
        logs=tuple(UsedLog(log.log, time) for log, time in zip(logs, history.time.tolist(), strict=True)),
        skipped=(*skipped, *history.skipped),
    )
    recent = logs[-FEWEST_LOGS:]
    is_off = bool(recent and recent[-1].moved) and 2 * sum(bool(log.moved) for log in recent) > len(recent)
    doubts = _doubts(history)
    if len(logs) < FEWEST_LOGS:
        doubts += [Doubt("not_judged", (), words.off(logs[-1].log, calibrated)) for _ in range(is_off)]
        if passed := _passed(modes, logs[-1], limits) if logs else []:
            doubts.append(Doubt("not_judged", (), words.passed(passed, logs[-1].log)))
        reasons = words.too_few(len(logs), FEWEST_LOGS), *(doubt.message for doubt in doubts)
        return replace(
            result, verdict="fault" if is_off and calibrated else "unknown", reasons=reasons, doubts=tuple(doubts)
        )

    pooled = Logs(modes, logs, history.time)
    selection, effects = Selection(pooled, rate), np.median([log.effects for log in logs], axis=0)

    def wear(mode: int, others: Sequence[int], changes: bool) -> Wear:
        sizes, doubt = pooled.absolute(mode, others)
        sizes = replace(sizes, values=sizes.values * effects[mode], deviations=sizes.deviations * effects[mode])
        return _wear(modes[mode], sizes, doubt * effects[mode], limits.get(modes[mode].name), changes)

    found, moving, named = [], [], set[str]()
    for wearing in sorted(selection.wearing(), key=lambda wearing: -wearing.evidence):
        chances, rivals = Counter[str](), list(wearing.probabilities)
        for mode, probability in wearing.probabilities.items():
            chances[modes[mode].name] += probability  # type: ignore[assignment]
        best = {modes[mode].name: mode for mode in rivals[::-1]}
        names = sorted(chances, key=lambda name: -float(f"{chances[name]:.3g}"))
        first_one, *also = (replace(wear(best[n], wearing.others, True), probability=min(chances[n], 1)) for n in names)
        found.append(replace(first_one, also=tuple(also)))
        moving.append(best[names[0]])
        named.update(names)
    watched = [_preferred(modes, name) for name in limits if name not in named]
    unseen = [modes[mode].name for mode in watched if mode not in pooled.seen]
    steady = [
        *(w for w in found if w.course == "steady"),
        *(wear(k, moving, False) for k in watched if k in pooled.seen),
    ]
    trends = tuple(each for each in found if each.course != "steady")

    outliers, confounded = selection.outliers(), selection.confounded()
    is_sudden = len(logs) - 1 in outliers and bool(logs[-1].moved)
    is_off = is_off and not trends
    is_worn_out = any(each.limit and each.limit.reached for each in (*trends, *steady))
    is_fault = is_worn_out or is_sudden or (is_off and calibrated)
    open_questions = (
        *[words.off(logs[-1].log, calibrated)] * (is_off and not is_sudden),
        *([] if confounded is None else [words.confounded(modes[confounded].name)]),
        *([words.unseen(unseen)] if unseen else []),
    )
    doubts += [Doubt("not_judged", (), question) for question in open_questions]
    decided = _WORDS[verdict(fault=is_fault, misfit=bool(trends), doubts=doubts)]
    reasons = (*[words.sudden(logs[-1].log)] * is_sudden, *(doubt.message for doubt in doubts))
    apart = [logs[i].log for i in outliers if not (is_sudden and i == len(logs) - 1)]
    result = replace(result, warnings=(words.apart(apart),) if apart else (), doubts=tuple(doubts))
    return replace(result, verdict=decided, trends=trends, steady=tuple(steady), reasons=reasons)


def _doubts(history: History) -> list[Doubt]:
    """What keeps the trend from saying `steady`. Wear lasts, so the last log in which the rig worked decides."""
    doubts = [Doubt("not_judged", (), words.unlike(log)) for log in history.unlike]
    working = [log for log in history.logs if all(doubt.kind != "idle" for doubt in log.doubts)]
    for last in (working or history.logs)[-1:]:
        doubts += [replace(doubt, message=f"{last.log}: {doubt.message}") for doubt in last.doubts]
        told = {*last.sensors, *(name for doubt in last.doubts for name in doubt.columns)}
        lost = dict.fromkeys(name for log in history.logs for name in log.sensors if name not in told)
        doubts += [Doubt("silent", (name,), words.lost(name, last.log)) for name in lost if last.sensors]
    return doubts


def _passed(modes: Sequence[WearMode], log: Information, limits: Mapping[str, float]) -> list[str]:
    """The fault modes that one log puts plainly beyond their limits."""
    sizes, passed = {f"{e.component}.{e.parameter}": e.size for e in estimates(modes, log).estimates}, []
    for name, limit in limits.items():
        mode = modes[_preferred(modes, name)]
        if size := sizes.get(name):
            room, gone = (
                float(_shown(mode, np.array(limit - mode.parameter.value))) - size.before,
                size.after - size.before,
            )
            gone = abs(gone) if mode.definition.name == "bias" else gone * math.copysign(1, room)
            passed += [name] * (gone - 2 * size.uncertainty > abs(room))
    return passed


def _wear(mode: WearMode, sizes: Sizes, doubt: float, limit: float | None, changes: bool) -> Wear:
    """Fit one fault mode's course and forecast. `doubt` is the standard deviation of the level that all logs share."""
    downweighted = without_outliers(sizes)[0]
    edges = [0, *(repairs(downweighted) if changes else ()), len(sizes)]
    shift = doubt * np.random.default_rng(1).standard_normal(_SAMPLES)
    values, deviations, bands = sizes.values.copy(), sizes.deviations.copy(), []
    for first, last in pairwise(edges):
        piece = downweighted[first:last]
        course, paths, added, scatter = _course(piece, changes, may_rest=len(edges) > 2)
        values[first:last] -= added
        deviations[first:last] *= scatter
        paths = paths._replace(level=paths.level + shift)
        if last < len(sizes):
            bands.append(_band(mode, paths, piece.time[0], piece.time[-1]))
    now, length = float(sizes.time[-1]), float(sizes.time[-1] - sizes.time[0])
    before, today = paths.at(now + length * np.array([-1e-3, 0.0])).T
    forecast = None if limit is None else _forecast(mode, paths, limit, today, now, length, course)
    ahead = (forecast and (forecast.latest or forecast.at or forecast.earliest)) or now + length / 2
    end = now + float(np.clip(1.1 * (ahead - now), 0.1 * length, 2 * length)) * (course not in ("steady", "step"))
    onset, distance = float(np.median(paths.onset)), float(np.median(today))
    return Wear(
        component=mode.part,
        parameter=mode.definition.name,
        factor=_factor(mode, distance),
        size=_size(mode, distance, float(today.std())),
        course=course,
        onset=None if course == "steady" or onset <= piece.time[0] else onset,
        rate=None
        if course in ("steady", "step")
        else float(np.median(today - before) / 1e-3 / length / mode.unit.scale),
        repairs=tuple(sizes.time[edges[1:-1]].tolist()),
        limit=forecast,
        values=tuple(_shown(mode, values).tolist()),
        uncertainties=tuple((deviations / abs(mode.unit.scale)).tolist()),
        bands=(*bands, _band(mode, paths, piece.time[0], end)),
    )


def _course(sizes: Sizes, changes: bool, may_rest: bool) -> tuple[WearCourse, Paths, Floats, float]:
    """The likeliest kind of course between two repairs, followed by what `Posterior.sample` gives."""
    courses, posterior = fitted(sizes)
    is_steady = not changes or len(sizes) < FEWEST_LOGS
    is_steady |= may_rest and posterior.changing - posterior.steady < math.log(_WEARS_AGAIN)
    chances, kinds = np.exp(posterior.by_shape - posterior.changing), np.array(courses.kinds)
    odds = {kind: chances[kinds == kind].sum() for kind in courses.kinds}
    # A bend is named only if it is plain. The forecast allows for one either way.
    kind = "linear" if odds["linear"] > 0.1 and odds["step"] < 0.5 else max(odds, key=odds.__getitem__)
    return "steady" if is_steady else kind, *posterior.sample(courses.paths, _SAMPLES, steady=is_steady)


def _band(mode: WearMode, paths: Paths, start: float, end: float) -> Band:
    time = np.linspace(start, end, 150)
    return Band(time, *np.quantile(_shown(mode, paths.at(time)), _QUANTILES, axis=0))


def _forecast(
    mode: WearMode, paths: Paths, limit: float, today: Floats, now: float, length: float, course: WearCourse
) -> Forecast:
    distance = limit - mode.parameter.value
    if mode.definition.name == "bias":  # its limit holds either way
        distance = math.copysign(distance, np.median(today))
    direction, value = math.copysign(1, distance), float(_shown(mode, np.array(distance)))
    reached = bool(direction * (np.median(today) - distance) >= 0)
    if course == "steady":
        return Forecast(value, reached)
    times = np.quantile(paths.crossing(distance, direction), _QUANTILES, method="inverted_cdf").tolist()
    earliest, at, latest = (time if 0 <= time <= now + _HORIZON * length else None for time in times)
    return Forecast(value, reached, at, earliest, latest)


def by_urgency(trends: Mapping[str, Trend]) -> dict[str, Trend]:
    """Sort units: faults first, then by the earliest time at which a limit may be reached, then by size of wear."""

    def urgency(result: Trend) -> tuple[float, ...]:
        wears = [each for wear in result.trends for each in (wear, *wear.also)]
        ends = [w.limit.earliest - result.logs[-1].time for w in wears if w.limit and w.limit.earliest is not None]
        since = result.start.timestamp() + result.logs[-1].time if result.start else 0.0
        changes = [abs(w.size.after - w.size.before) / w.size.uncertainty for w in result.trends]
        rank = ("fault", "wear", "unknown", "steady").index(result.verdict)
        return rank, since + min(ends, default=math.inf), -max(changes, default=0.0)

    return {name: replace(trends[name], unit=name) for name in sorted(trends, key=lambda name: urgency(trends[name]))}
