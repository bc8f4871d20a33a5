"""The error that repeats: which curves the model lacks.

One pass of the filter tells how each innovation depends on a constant error of every law and meter. Weighting that by
the operating point gives the effect of any curve, so all are tried at once, on the linearised rig. They are chosen by
forward selection, each with the prior width that its evidence favours, and kept only if held-out runs gain by it.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import groupby, pairwise
from typing import Literal, cast

import numpy as np

from bgdiag.arrays import Floats, Ints
from bgdiag.calibration.axes import Axes
from bgdiag.calibration.curves import (
    crosses_zero,
    cycle_knots,
    cycle_prior,
    hats,
    orthogonal,
    root_of,
    smooth_knots,
    smooth_prior,
)
from bgdiag.calibration.parameters import TRUST, Fitter
from bgdiag.calibration.runs import Piece, Runs, repeats
from bgdiag.estimation.likelihood import Likelihood, likelihood_of
from bgdiag.formula.functions import TIME
from bgdiag.kernel.runs import sweep
from bgdiag.network.continuous import Curve, Disturbance, Network
from bgdiag.network.disturbances import name_of, with_disturbances

_MOST_CURVES, _MOST_AT_ONCE, _TRIED = 12, 6, 4
_MOST_COLUMNS = 1500
_MOST_ROWS = 8000  # of a piece
_LEAST_GAIN = 4.0  # of chi-square, for each held-out fold
_OF_SENSOR = 0.5  # of its evidence: a law is the likelier to be wrong, and its correction holds further afield
_WIDEST_OF_SENSOR = 0.02  # of its readings' spread: it is trusted to show its quantity
_SPIKY = 10  # times its usual size: a cycle's error at a transient, which noise would have to cover if it were shrunk
_MIMICKED = 0.95  # of a value's effect
_WIDEST = 0.25  # of a law's output: the width of its curve's prior

Kind = Literal["gain", "offset"]


@dataclass
class _Group:
    """The columns of one curve. The prior of their coefficients is `width`² times a correlation."""

    kind: Kind
    target: str
    over: str
    knots: Floats
    columns: Ints
    correlation: Floats
    width: float = 0.0
    unit: float = 1.0  # of its coefficients
    preference: float = 1.0
    widest: float = math.inf
    values: Floats | None = None  # of a cycle that the model already has


def revise(fitter: Fitter, *, cycle_only: bool = False) -> bool:
    """Add the curves that help, and drop those that no longer do. True if any is added.

    A sensor's curve over the cycle is linear and has many points, so it is fitted here, and not by Gauss-Newton.
    """
    runs, axes = fitter.runs, fitter.axes
    keys = [key for key in _candidates(runs) if not cycle_only or _is_cycle(runs, *key[1:])]
    if not keys:
        return False
    passes, before = [_Pass(runs, piece, keys) for piece in runs.pieces], {(c.target, c.over): c for c in runs.curves}
    present = [
        _Group(
            cast(Kind, c.kind),
            c.target,
            c.over,
            np.array(c.knots),
            axes.places(c.points),
            runs.priors[c.target, c.over],
            1.0,
            c.tolerances[0],
        )
        for c in runs.curves
        if c.tolerances
    ]
    for group in present:
        group.widest = group.unit
    offered, count = [], len(axes.names)
    for kind, target, over in keys:
        course, cycle = np.concatenate([each.course(over) for each in passes]), _is_cycle(runs, target, over)
        knots, old = cycle_knots(runs, course) if cycle else smooth_knots(course), before.get((target, over))
        knots = np.array(old.knots) if old else knots
        if runs.cyclic and not cycle and repeats(*([p.course(name) for p in passes] for name in (TIME.name, over))):
            continue  # one cycle cannot test such a curve, which may then fit by bending the physics
        if len(runs.records) < len(knots) and _lie_apart(passes, over):
            continue  # it would have a point for each run, and take in whatever else differs between them
        if len(knots) and count + len(knots) <= _MOST_COLUMNS and (cycle or not old):
            offered.append(
                group := _Group(
                    kind,
                    target,
                    over,
                    knots,
                    np.arange(count, count + len(knots)),
                    (cycle_prior if cycle else smooth_prior)(len(knots)),
                )
            )
            group.values = np.array([runs.cycles[name] for name in old.points]) if old else None
            size = max(float(np.nanstd(each.course(target))) for each in passes)
            if target in runs.stated.sensors and not cycle:
                group.preference = _OF_SENSOR ** (1 + (over != target and over in runs.stated.sensors))
                group.widest = _WIDEST_OF_SENSOR * size + runs.first_noise[target]
            elif kind == "offset" and not cycle:
                group.widest = _WIDEST * size
            count += len(knots)
    grams = np.zeros((runs.folds, count + 1, count + 1))
    for each in passes:
        grams[each.piece.fold] += each.gram(axes, fitter.spread(axes), offered)
    if not np.isfinite(grams).all():
        return False
    total = grams.sum(0)
    for group in (group for group in offered if not _is_cycle(runs, group.target, group.over)):
        group.correlation = _own_prior(runs, axes, group, total)
    stated = np.flatnonzero(~axes.learnt | axes.lags)
    selection = _Selection(grams, stated, np.diagonal(axes.precision(axes.point(fitter.values)))[stated])
    chosen = selection.run(
        [*present, *(g for g in offered if g.values is not None)], [g for g in offered if g.values is None]
    )
    # The values keep what they explain, and the cycles take the rest.
    held = np.append(-axes.point(fitter.values), np.zeros(count - len(axes.names)))
    grams[:, :-1, -1] += grams[:, :-1, :-1] @ held
    cycles = [replace(g, width=_SPIKY * g.width) for g in chosen if _is_cycle(runs, g.target, g.over)]
    _adopt(fitter, chosen, _Selection(grams, stated[:0], held[:0]).coefficients(cycles), set(before))
    return any((group.target, group.over) not in before for group in chosen)


def _own_prior(runs: Runs, axes: Axes, group: _Group, total: Floats) -> Floats:
    """A curve leaves alone what any mix of values could do as well, by canonical correlation (Hotelling, 1936); and a
    law's scale, if the user has stated that as exact.

    But a resistance's step at zero, as of dry friction or a brush's drop, is physics of its own: unless some value is
    there for it, no share of it belongs to the law's slope.
    """
    values, knots = np.flatnonzero(~axes.learnt & ~axes.of_meter), group.knots
    own = total[np.ix_(group.columns, group.columns)]
    cross = _whitening(total[np.ix_(values, values)]).T @ total[np.ix_(values, group.columns)]
    mixes, correlations, _ = np.linalg.svd(cross @ _whitening(own), full_matrices=False)
    mimicked = mixes[:, correlations**2 > _MIMICKED].T @ cross
    law = None if group.target in runs.stated.sensors else runs.stated.components[group.target]
    if law and axes.place.keys().isdisjoint(law.reads):
        scale = np.ones(len(own)) if group.kind == "gain" else knots
        return orthogonal(group.correlation, np.vstack([mimicked, scale @ own]))
    prior, step = orthogonal(group.correlation, mimicked), np.sign(knots)
    resists = law and law.owner not in runs.stores
    if resists and group.kind == "offset" and crosses_zero(knots) and (slope := knots @ own @ knots) > 0:
        rest = step - knots * (knots @ own @ step) / slope
        if np.sum((cross @ rest) ** 2) < rest @ own @ rest / 2:
            prior = prior + np.outer(step, step)
    return prior


def _whitening(products: Floats) -> Floats:
    """Columns that mix some effects into independent ones of unit size."""
    scale = np.sqrt(np.maximum(np.diagonal(products), 1e-300))
    sizes, directions = np.linalg.eigh(products / scale / scale[:, None])
    return np.asarray(directions[:, sizes > 1e-8] / np.sqrt(sizes[sizes > 1e-8]) / scale[:, None])


def _lie_apart(passes: Sequence["_Pass"], name: str) -> bool:
    """Whether there are several runs, and no two of them share a level of this variable."""
    by_run = groupby(passes, key=lambda each: each.piece.run)
    spans = sorted(np.quantile(np.concatenate([p.course(name) for p in run]), [0.1, 0.9]).tolist() for _, run in by_run)
    return len(spans) > 1 and all(lower[1] < upper[0] for lower, upper in pairwise(spans))


def _is_cycle(runs: Runs, target: str, over: str) -> bool:
    return over == TIME.name and target in runs.stated.sensors


def _candidates(runs: Runs) -> Iterator[tuple[Kind, str, str]]:
    """A law may bend in each variable that it reads, and a sensor be off anywhere. The likeliest come first."""
    network, records = runs.stated, runs.records
    inputs = [name for name in network.inputs if all(name in record.inputs for record in records)]
    sensors = [name for name in network.sensors if all(name in record.readings for record in records)]
    time = [TIME.name] if len(records) > 1 else []
    yield from (("offset", name, over) for name in sensors for over in (name, *time * runs.cyclic))
    present = [runs.submodels(piece).whole.network.components for piece in runs.pieces]
    for output, own in bending(network).items():
        if all(output in components for components in present):
            yield from ((kind, output, over) for over in own for kind in ("gain", "offset"))
            yield from (("gain", output, over) for over in time)
    yield from (("offset", name, over) for name in sensors for over in (*inputs, *sensors) if over != name)


def bending(network: Network) -> dict[str, list[str]]:
    """By its output, each law that may bend, and the variables that it reads."""
    moving = {*network.components, *network.integrators}
    laws = {name: law for name, law in network.components.items() if ":" not in name and law.owner}
    owners = Counter(law.owner for law in laws.values())  # a two-port has two laws, and must conserve power
    return {
        output: [name for name in law.reads if name in moving and ":" not in name and name != output]
        for output, law in laws.items()
        if owners[law.owner] == 1 and any(name in network.parameters and ":" not in name for name in law.reads)
    }


class _Pass:
    """The filter's run over one piece, with each innovation's dependence on a constant error of every target."""

    def __init__(self, runs: Runs, piece: Piece, keys: Sequence[tuple[Kind, str, str]]) -> None:
        self.piece, self._runs = piece, runs
        plain = runs.likelihood(piece)
        errors = tuple(dict.fromkeys(_constant(kind, target) for kind, target, _ in keys))
        shown = tuple(
            dict.fromkeys(name for _, *names in keys for name in names if name not in (TIME.name, *plain.sensors))
        )
        network = _with_constants(plain.network, errors)
        likelihood = likelihood_of(network, plain.record, [name_of(error) for error in errors], shown)
        self._likelihood = likelihood = _like(likelihood, plain)
        self._hypothesis, self._rows = runs.hypothesis(piece, likelihood), min(likelihood.rows, _MOST_ROWS)
        signals = likelihood.signals._replace(time=likelihood.signals.time[: self._rows])
        variant, ticks = likelihood.variant(self._hypothesis), np.arange(2 * self._rows + 1)
        self._sums = sweep(
            likelihood.program, signals, variant, likelihood.precision, ticks, keep=True, lines=True
        ).sums
        self._courses = dict(zip((*plain.sensors, *shown), self._sums.predicted.T, strict=True))

    def course(self, name: str) -> Floats:
        """As the filter predicts it, which the reading's own noise has no part in."""
        record = self._likelihood.record
        if name in record.inputs:  # a lag's fitted start may lie anywhere, for it is soon forgotten
            return np.asarray(self._courses[name].clip(record.inputs[name].min(), record.inputs[name].max()))
        return record.time[: self._rows] if name == TIME.name else self._courses[name]

    def gram(self, axes: Axes, spread: Floats, offered: Sequence[_Group]) -> Floats:
        """The products of all columns and the innovations, as these would be with every coefficient at zero.

        What the piece's own starting state and its own values can explain is taken out.
        """
        likelihood, n = self._likelihood, len(self._hypothesis.state)
        first, places = likelihood.parameter_columns.start, axes.places(likelihood.assumed)
        sources = [*range(n), *(first + likelihood.column[name] for name in likelihood.assumed)]
        sources += [first + likelihood.column[name_of(_constant(g.kind, g.target))] for g in offered for _ in g.columns]
        slopes = axes.slopes(self._hypothesis.parameters[likelihood.assumed_at], places)
        weights = [np.zeros((2 * self._rows, n)), np.tile(slopes, (2 * self._rows, 1)), *map(self._weights, offered)]
        effects = self._responses(np.array(sources), np.hstack(weights), TRUST * likelihood.precision.reach)
        own, new = effects[:, n : n + len(places)], effects[:, n + len(places) :]
        table = np.zeros((len(effects), len(axes.names) + new.shape[1] + 1))
        table[:, places], table[:, len(axes.names) : -1] = own, new
        lines = self._sums.lines[:, : len(likelihood.sensors), -1].ravel()
        table[:, -1] = lines + own @ axes.point(self.piece.values)[places]
        table[:, -1] += sum(table[:, g.columns] @ g.values for g in offered if g.values is not None)
        free = np.hstack([effects[:, :n], (own * spread[places])[:, spread[places] > 0]])
        if not np.isfinite(table).all() or not np.isfinite(free).all():
            return np.full((table.shape[1],) * 2, np.nan)
        directions, sizes, _ = np.linalg.svd(free, full_matrices=False)
        table -= directions @ ((1 - 1 / np.hypot(1, sizes))[:, None] * (directions.T @ table))
        return np.asarray(table.T @ table)

    def _weights(self, group: _Group) -> Floats:
        """By tick: the constant error that a coefficient of 1 amounts to."""
        record, weights = self._likelihood.record, np.zeros((2 * self._rows, len(group.columns)))
        weights[::2] = at_rows = hats(self.course(group.over), group.knots)
        held = group.over in record.inputs and not self._runs.stated.inputs[group.over].linear
        weights[1::2] = at_rows if held else (at_rows + np.vstack([at_rows[1:], at_rows[-1:]])) / 2
        return weights

    def _responses(self, sources: Ints, weights: Floats, first_states: Floats) -> Floats:
        """By reading and column: what each weighted source adds to the prediction, through the filter's state too."""
        sensors, transition = len(self._likelihood.sensors), self._sums.transition
        lines, size = self._sums.lines[:, :sensors], transition.shape[1]
        state, effects = np.zeros((size, len(sources))), np.empty((self._rows, sensors, len(sources)))
        state[range(len(first_states)), range(len(first_states))] = first_states
        for tick, (step, weight) in enumerate(zip(transition, weights, strict=True)):
            if tick % 2 == 0:
                line = lines[tick // 2]
                effects[tick // 2] = line[:, :size] @ state + line[:, sources] * weight
            state = step[:, :size] @ state + step[:, sources] * weight
        return effects.reshape(-1, len(sources))


class _Selection:
    """Bayesian linear regression from the products of its columns, by fold. The `base` columns are always in."""

    def __init__(self, grams: Floats, base: Ints, precision: Floats) -> None:
        self._grams, self._total, self._base, self._precision = grams, grams.sum(0), base, precision

    def run(self, present: Sequence[_Group], offered: Sequence[_Group]) -> list[_Group]:
        chosen, left = list(present), list(offered)
        for group in present:
            group.width = group.width if group.values is None else float(np.sqrt(np.mean(group.values**2)))
        for _ in range(min(_MOST_AT_ONCE, _MOST_CURVES - len(present))):
            worth = [group.preference * e for group, e in zip(left, self._evidence(chosen, left), strict=True)]
            ranked = sorted(zip(worth, range(len(left)), strict=True), reverse=True)
            tried = (left[i] for evidence, i in ranked[:_TRIED] if evidence > _LEAST_GAIN * len(self._grams))
            before = self._held_out(chosen)
            if (best := next((g for g in tried if is_convincing(before - self._held_out([*chosen, g]))), None)) is None:
                break
            chosen, left = [*chosen, best], [g for g in left if (g.target, g.over) != (best.target, best.over)]
        for group in list(chosen):
            others = [other for other in chosen if other is not group]
            if self._evidence(others, [group])[0] < _LEAST_GAIN * len(self._grams) / 2:
                chosen = others
        return chosen

    def _prior(self, groups: Sequence[_Group]) -> tuple[Ints, Floats]:
        from scipy.linalg import block_diag

        blocks = (np.linalg.inv(group.correlation) / group.width**2 for group in groups)
        return np.concatenate([self._base, *(g.columns for g in groups)]), block_diag(np.diag(self._precision), *blocks)

    def _evidence(self, given: Sequence[_Group], groups: Sequence[_Group]) -> list[float]:
        """Twice the log Bayes factor of each group, added to the given ones. It sets each one's best width."""
        (columns, prior), total, found = self._prior(given), self._total, []
        explained = _solved(total[np.ix_(columns, columns)] + prior, total[columns])
        for group in groups:
            own, root = group.columns, root_of(group.correlation)
            cross = total[np.ix_(own, columns)]
            sizes, directions = np.linalg.eigh(root.T @ (total[np.ix_(own, own)] - cross @ explained[:, own]) @ root)
            pulls = directions.T @ root.T @ (total[own, -1] - cross @ explained[:, -1])
            shown = sizes > 1e-9 * np.trace(total[np.ix_(own, own)])
            if not shown.any():
                found.append(0.0)
                continue
            variances = np.geomspace(0.1, 1e8, 60)[:, None] / sizes.max()
            variances = np.minimum(variances, ((_WIDEST if group.kind == "gain" else group.widest) / group.unit) ** 2)
            spreads = variances * sizes[shown]
            evidence = (pulls[shown] ** 2 * variances / (1 + spreads) - np.log1p(spreads)).sum(1)
            group.width = math.sqrt(variances[evidence.argmax(), 0])
            found.append(float(evidence.max()))
        return found

    def coefficients(self, groups: Sequence[_Group]) -> Floats:
        """Of all columns: from all folds, and then from all but each one."""
        (columns, prior), found = self._prior(groups), np.zeros((1 + len(self._grams), len(self._total) - 1))
        for row, gram in zip(found, (self._total, *(self._total - self._grams)), strict=True):
            row[columns] = _solved(gram[np.ix_(columns, columns)] + prior, gram[columns, -1])
        return found

    def _held_out(self, groups: Sequence[_Group]) -> Floats:
        """-2 log of each fold's probability, given all the others.

        With their best coefficients alone, a fold that goes where they never went would win or lose by luck.
        """
        columns, prior = self._prior(groups)

        def marginal(gram: Floats) -> float:
            precision, pull = gram[np.ix_(columns, columns)] + prior, gram[columns, -1]
            scale = np.sqrt(np.diagonal(precision))
            volume = np.linalg.slogdet(precision / scale / scale[:, None] + 1e-10 * np.eye(len(scale)))[1]
            return float(volume + 2 * np.log(scale).sum() - pull @ _solved(precision, pull))

        return np.array([marginal(self._total) - marginal(self._total - gram) for gram in self._grams])


def is_convincing(gains: Floats) -> bool:
    """Whether held-out folds gain enough, and not by the luck of one of them."""
    if len(gains) < 2:
        return False
    return bool(gains.mean() > _LEAST_GAIN and np.delete(gains, gains.argmax()).mean() > 0)


def _adopt(fitter: Fitter, chosen: Sequence[_Group], coefficients: Floats, known: set[tuple[str, str]]) -> None:
    runs, curves = fitter.runs, []
    runs.cycles, runs.cycles_without = {}, [{} for _ in range(runs.folds)]
    for group in chosen:
        knots, cycle = tuple(group.knots.tolist()), _is_cycle(runs, group.target, group.over)
        widths = () if cycle else (float(group.width * group.unit),) * len(knots)
        curves.append(curve := Curve(group.kind, group.target, group.over, knots, (0.0,) * len(knots), widths))
        for values, row in zip([runs.cycles, *runs.cycles_without], coefficients, strict=True) if cycle else ():
            values |= zip(curve.points, row[group.columns].tolist(), strict=True)
        for name in () if cycle or (group.target, group.over) in known else curve.points:
            fitter.set(name, 0.0)
    runs.curves, runs.priors = tuple(curves), {(group.target, group.over): group.correlation for group in chosen}


def _constant(kind: Kind, target: str) -> Disturbance:
    return Disturbance("gain" if kind == "gain" else "law", target, 0.0, math.inf)


@lru_cache(maxsize=4)
def _with_constants(network: Network, errors: tuple[Disturbance, ...]) -> Network:
    return with_disturbances(network, errors)


def _like(wide: Likelihood, plain: Likelihood) -> Likelihood:
    more = wide.signals.readings.shape[1] - len(plain.sensors)
    signals = wide.signals._replace(drive=plain.signals.drive, drive_noise=plain.signals.drive_noise)
    signals = signals._replace(variances=np.pad(plain.signals.variances, ((0, 0), (0, more))))
    return replace(wide, noise_model=plain.noise_model, signals=signals, precision=plain.precision)


def _solved(matrix: Floats, right: Floats) -> Floats:
    scale = np.sqrt(np.diagonal(matrix))
    scaled = matrix / scale / scale[:, None] + 1e-10 * np.eye(len(scale))
    return np.asarray((np.linalg.solve(scaled, (right.T / scale).T).T / scale).T)
