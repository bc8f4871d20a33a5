"""The sizes of the errors that do not repeat, by restricted maximum likelihood.

The score comes from the disturbance smoother (Koopman and Shephard, 1992), with its traces estimated from random
probes; the curvature is the average information (Gilmour, Thompson and Cullis, 1995). It takes no further simulation.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bgdiag.calibration.descent import Iterate
from bgdiag.calibration.mixed_model import Block, Residual
from bgdiag.calibration.runs import Runs, Term, error_of
from bgdiag.calibration.settings import SETTINGS
from bgdiag.common.arrays import Floats
from bgdiag.estimation.alignment import slopes
from bgdiag.estimation.least_squares import best_step
from bgdiag.estimation.noise_model import noise_scale
from bgdiag.network.continuous import Disturbance
from bgdiag.network.disturbances import name_of

_DAMPING = 0.002  # of each curvature, since the linearisation holds only so far


@dataclass(frozen=True)
class Score:
    """cost - 2 descent·step + step·information·step, for steps in the log of each variance and correlation time."""

    terms: list[Term]
    descent: Floats
    information: Floats
    freedom: Floats  # the degrees of freedom that each variance takes

    def eliminations(self, most: float) -> list[dict[Term, float]]:
        """Backward elimination: after each error that goes, the factor on every variance. The others make up for it.

        An error goes if that costs less than `most`. A sensor's slow one has few degrees of freedom, and need only
        fill them. A law's gets no such benefit, since it may look just like a fault of that law's neighbours.
        """
        sizes = [i for i, term in enumerate(self.terms) if term.of == "size"]
        terms, information = [self.terms[i] for i in sizes], self.information[np.ix_(sizes, sizes)]
        information = information + np.diag(1e-4 + _DAMPING * np.diagonal(information))
        least = [1e-2 if term.kind == "sensor" else SETTINGS.needed for term in terms]
        allowed, found = np.clip(self.freedom[sizes] / 4, least, most), list[dict[Term, float]]()
        left = [i for i, term in enumerate(terms) if term.kind not in ("noise", "input", "spread")]
        free, loss = np.isin(range(len(terms)), left), 0.0
        lower, upper = -0.9 * free, SETTINGS.most_change * free

        def without(i: int) -> tuple[Floats, float]:
            step, rest = np.where(gone := (lower == -1) | (np.arange(len(terms)) == i), -1.0, 0.0), ~gone & free
            if rest.any():
                pull = -(information @ step)[rest]
                step[rest] = best_step(information[np.ix_(rest, rest)], pull, lower[rest], upper[rest])[0]
            return step, float(step @ information @ step)

        while left:
            trials = {i: without(i) for i in left}
            weakest = min(left, key=lambda i: (trials[i][1] - loss) / allowed[i])
            if trials[weakest][1] - loss > allowed[weakest]:
                break
            left.remove(weakest)
            lower[weakest], (step, loss) = -1, trials[weakest]
            found.append(dict(zip(terms, (1 + step).tolist(), strict=True)))
        return found


class Scoring:
    """Steps of the noise. Each term has a trust region in its log, which is halved whenever the term turns back.

    Only while `spreading` may a value differ from run to run by more than its tolerance. Before the corrections
    are known, that would take from them all that the runs' different operating points can tell.
    """

    def __init__(self, runs: Runs, narrow: bool, *, spreading: bool) -> None:
        self._runs, self._narrow, self._spreading = runs, narrow, spreading
        self._trust, self._last = dict.fromkeys(runs.errors, math.log(SETTINGS.most_change)), dict[Term, float]()

    def step(self, found: Score) -> None:
        terms, runs, shown = found.terms, self._runs, np.diagonal(found.information)
        sizes, timed = np.array([runs.errors[t] for t in terms]), np.array([t.of == "time" for t in terms])
        low, high = np.log(np.array([self._bounds(term) for term in terms]).T / sizes + 1e-300) * np.where(timed, 1, 2)
        reach = np.array([self._trust.get(term, 1.0) for term in terms]) / np.where(timed, 3, 1)
        low = np.maximum(low, np.where(shown < 1e-3, 0, -np.inf))  # an idle one shrinks no further, so it can come back
        bounds = np.clip([low, high], -reach, reach)
        bounds = np.where(timed, bounds, np.expm1(bounds))  # the cost is nearer to quadratic in a variance itself
        damping = np.diag(np.where(timed, 0.5, 1e-4) + 0.02 * shown)
        step = best_step(found.information + damping, found.descent, np.minimum(*bounds), bounds[1])[0]
        logs = np.where(timed, step, np.log1p(np.maximum(step, 1e-9 - 1)))
        for term, log in zip(terms, logs.tolist(), strict=True):
            wider = min(1.5 * self._trust.get(term, 1.0), math.log(SETTINGS.most_change))
            self._trust[term] = max(abs(log) / 2, 0.1) if log * self._last.get(term, 0.0) < 0 else wider
            self._last[term] = log
        runs.errors = dict(zip(terms, (sizes * np.exp(np.where(timed, logs, logs / 2))).tolist(), strict=True))

    def shorten(self) -> None:
        """After a step that was taken back."""
        self._trust = {term: min(abs(log) / 3, self._trust[term]) + 0.02 for term, log in self._last.items()}
        self._last = {}

    def _bounds(self, term: Term) -> tuple[float, float]:
        runs = self._runs
        if term.of == "time":
            return runs.step / 2, runs.length if term.kind == "input" else runs.longest
        if term.kind == "noise":
            stated = runs.stated.sensors[term.target].noise
            return 1e-3 * runs.first_noise[term.target] if self._narrow or not stated else stated, math.inf
        if term.kind == "spread":
            value = runs.stated.parameters[term.target]
            widest = max(SETTINGS.widest_curve * abs(value.value - value.unit.offset) / value.tolerance, 1.0)
            return 0.0, widest if self._spreading else SETTINGS.first_spread
        return 0.0, {"gain": SETTINGS.widest_curve, "timing": runs.step}.get(term.kind, math.inf)


def score(fit: Iterate, runs: Runs, count: int = SETTINGS.probes, *, held: bool = False) -> Score:
    """The slope and curvature of the cost in each term of the noise, from `count` probes.

    A common unknown that is `held`, or at a bound, cannot take its share of the residuals. The noise must cover that.
    """
    model, residuals, (places, precision) = fit.model, fit.residuals, fit.unknowns.prior(fit.point)
    free = ~fit.unknowns.at_a_bound(fit.point)[places] & (not held)
    drawn, places, precision = precision[free] @ fit.point[places], places[free], precision[np.ix_(free, free)]
    rests = model.projected(residuals, places, precision, -drawn)
    random, terms = np.random.default_rng(0), list(runs.errors)
    draws = [
        Residual(*(random.choice((-1.0, 1.0), (len(v), count)) for v in (r.innovations, r.drawn))) for r in residuals
    ]
    pull = np.linalg.cholesky(precision) @ random.choice((-1.0, 1.0), (len(places), count))
    probes, forms, variates = model.projected(draws, places, precision, pull), np.zeros((len(terms), 1 + count)), []
    for block, rest, probe in zip(model.blocks, rests, probes, strict=True):
        own, variate = _smoothed(block, np.column_stack([rest, probe]), runs)
        forms += own
        variates.append(Residual(variate, np.zeros((len(block.deviations), len(terms)))))
    left = model.projected(variates, places, precision)
    average = sum(variate.innovations.T @ rest for variate, rest in zip(variates, left, strict=True))
    seen, expected = forms[:, 0], forms[:, 1:].mean(1)
    # The average information grows with the errors that are seen. Brought to those expected, a far step is right too.
    sizes = np.array([terms.index(term._replace(of="size")) for term in terms], int)
    scale = np.sqrt(np.maximum(expected, 1e-300) / np.maximum(seen, 1e-300))[sizes].clip(1e-3, 1e3)
    return Score(terms, (seen - expected) / 2, (average + np.transpose(average)) / 4 * scale * scale[:, None], expected)


def _smoothed(block: Block, columns: Floats, runs: Runs) -> tuple[Floats, Floats]:
    """By term: e·dV·e for each column e, where V is the readings' covariance; and dV·e for the first column."""
    linearised, likelihood, errors = block.linearised, block.linearised.likelihood, runs.errors
    terms, found = list(errors), list(_sources(block, runs))
    at, sources = (np.array([each[i] for each in found], int) for i in (0, 1))
    first, pulses = linearised.adjoints(columns, sources)
    smoothed = pulses * np.column_stack([variance for *_, variance in found])[:, :, None]
    start, states = np.zeros((len(found), columns.shape[1])), likelihood.program.states
    starts = np.zeros((linearised.states, len(found)))
    for j, term in enumerate(terms[i] for i in at):
        if (state := name_of(_disturbance(term), "state")) in states and sources[j] < linearised.size:
            start[j] = errors[term._replace(of="size")] ** 2 * first[states.index(state)]
            starts[states.index(state), j] = start[j, 0] * (term.of == "size")
    timed = np.array([terms[i].of == "time" for i in at], bool)
    if timed.any():
        spans = np.diff(likelihood.record.time, append=2 * likelihood.record.time[-1] - likelihood.record.time[-2])
        times = np.array([errors[terms[i]] for i in at[timed]])
        smoothed[:, timed] = _by_time(smoothed[:, timed], start[timed], spans[:, None] / times)
    forms, variates = np.zeros((len(terms), columns.shape[1])), np.zeros((len(columns), len(terms)))
    np.add.at(forms, at, (pulses * smoothed).sum(0))
    for j in np.flatnonzero(starts.any(0)).tolist():
        forms[at[j]] += start[j] * first[starts[:, j].nonzero()[0][0]]
    np.add.at(variates.T, at, linearised.responses(starts, sources, smoothed[:, :, 0]).T)
    for j, name in enumerate(block.varying, linearised.states):
        if (term := Term("spread", name)) in errors:
            products = block.own[:, j] @ columns
            forms[terms.index(term)] = (errors[term] * products) ** 2
            variates[:, terms.index(term)] = block.own[:, j] * errors[term] ** 2 * products[0]
    return forms, variates


def _sources(block: Block, runs: Runs) -> Iterator[tuple[int, int, Floats]]:
    """For each term that acts in this piece: its place, the source that it drives, and its variance by row."""
    linearised, likelihood = block.linearised, block.linearised.likelihood
    record, noisy = likelihood.record, likelihood.program.noisy
    for i, (term, size) in enumerate(runs.errors.items()):
        if term == Term("sensor", term.target) and term.target in likelihood.sensors and runs.rough_share:
            yield i, linearised.source(error_of(term.target)), np.full(likelihood.rows, (runs.rough_share * size) ** 2)
        if term.kind in ("noise", "timing") and term.target in likelihood.sensors:
            weight = (
                slopes(record.time, record.readings[term.target])
                if term.kind == "timing"
                else noise_scale(likelihood.noise_model, record, term.target)
            )
            yield i, linearised.source(error_of(term.target)), (size * weight) ** 2
        elif (name := f"{name_of(_disturbance(term))}:logged") in noisy:
            yield i, linearised.states + noisy.index(name), likelihood.signals.drive_noise[:, noisy.index(name)] ** 2


def _disturbance(term: Term) -> Disturbance:
    return Disturbance(term.kind, term.target, 0.0)  # type: ignore[arg-type]


def _by_time(noise: Floats, start: Floats, spans: Floats) -> Floats:
    """Twice the change of a Gauss-Markov signal's white `noise` that acts as a rise in the log of its time does.

    `spans` are the rows' in correlation times.
    """
    spans = np.minimum(spans, 50)[:, :, None]
    kept, signal = np.exp(-spans), np.empty_like(noise)
    pushes = (1 - kept) * noise
    for row in range(len(noise)):
        signal[row], start = start, kept[row] * start + pushes[row]
    return np.asarray(spans / np.sinh(spans) * noise + 2 * (signal - noise) * spans / np.expm1(spans))
