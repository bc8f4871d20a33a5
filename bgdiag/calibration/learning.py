"""The order of work: parameters and errors are fitted in turn, while ever subtler kinds of error are offered."""

import math
from dataclasses import dataclass

import numpy as np

from bgdiag.calibration.bench import Bench, Progress, Term
from bgdiag.calibration.errors import Learner
from bgdiag.calibration.parameters import Fitter
from bgdiag.estimation.gauss_newton import fit_healthy
from bgdiag.estimation.noise_model import reading_noise
from bgdiag.estimation.outliers import wild_rows

_FIRST_WANDER = 1e-3  # of a state's reach, in each row: the filter then follows the readings despite poor parameters
_FIRST_TIMING = 0.05  # of a row
_FIRST_MEMORY = 5  # rows
_LONGEST_MEMORY = 0.1  # of a run: a slower error could not be told from a fault
_FINEST_NOISE = 1e-6  # of the largest reading
_MOST_OUTLIERS = 0.03
_SETTLED = 3e-3  # of cost for each reading


@dataclass(frozen=True)
class Learnt:
    fitter: Fitter
    errors: dict[Term, float]


def learn(bench: Bench, narrow: bool, progress: Progress) -> Learnt:
    """Unless asked to `narrow`, no noise is taken to be less than the model states."""
    return _Lesson(bench, narrow, progress).run()


class _Lesson:
    def __init__(self, bench: Bench, narrow: bool, progress: Progress) -> None:
        self._bench, self._progress = bench, progress
        network, records = bench.network, bench.records
        self._row = float(np.median(np.concatenate([np.diff(record.time) for record in records])))
        self._enough = max(2.0, _SETTLED * sum(np.isfinite(v).sum() for r in records for v in r.readings.values()))
        noises, bounds = {}, {}
        for name, sensor in network.sensors.items():
            if logged := [record for record in records if name in record.readings]:
                size = max(float(np.nanmax(abs(record.readings[name]))) for record in logged) or sensor.unit.scale
                finest = min(_FINEST_NOISE * size, sensor.noise / 10 or math.inf)
                noises[Term("noise", name)] = max(reading_noise(network, record, name) for record in logged)
                bounds[Term("noise", name)] = finest if narrow else max(sensor.noise, finest), math.inf
        self._learner, self._fitter = Learner(bench, noises, bounds), Fitter(bench)

    def run(self) -> Learnt:
        learner = self._learner
        self._progress("starting", 0.0)
        self._offer(self._start())
        learner.rescale()
        self._fitter.improve(learner.errors, 4, rough=True)
        self._settle("fitting the parameters", 12, rough=True)
        self._offer(self._timings())
        self._settle("learning the timing", 8)
        learner.prune()
        self._offer(self._slow_noises())
        self._settle("learning the noise", 8)
        while learner.prune():
            self._settle("learning the noise", 2)
        self._fitter.improve(learner.errors, 20, enough=0.01)
        self._fitter.recall(learner.errors)
        return Learnt(self._fitter, learner.errors)

    def _offer(self, errors: dict[Term, float]) -> None:
        self._learner.errors |= errors

    def _settle(self, stage: str, rounds: int, *, rough: bool = False) -> None:
        for i in range(rounds):
            self._progress(stage, i / rounds)
            gain = self._learner.improve()
            if not rough:
                self._learner.drop_idle()
                self._skip_outliers()
            gain += self._fitter.improve(self._learner.errors, 3 if rough else 1, rough=rough)
            if gain < self._enough * (10 if rough else 1):
                break

    def _start(self) -> dict[Term, float]:
        """Find each starting state, and return the wander that the fit begins with."""
        wander: dict[Term, float] = {}
        for piece in self._bench.pieces:
            likelihood = self._bench.start(piece, self._learner.errors)
            hypothesis = self._bench.hypothesis(piece, likelihood, {})
            if likelihood.sweep(hypothesis, likelihood.windows[[0, -1]]).rows < likelihood.rows:
                self._bench.keep(piece, likelihood, fit_healthy(likelihood).hypothesis)  # or else it says what is wrong
            for state, integrator in likelihood.network.integrators.items():
                if piece.reach[state] > 1e-100:
                    term, size = Term("wander", integrator.owner), _FIRST_WANDER * piece.reach[state]
                    wander[term] = max(wander.get(term, 0.0), size / math.sqrt(self._row))
        return wander

    def _timings(self) -> dict[Term, float]:
        logged = {name: None for record in self._bench.records for name in (*record.inputs, *record.readings)}
        return {Term("timing", name): _FIRST_TIMING * self._row for name in logged}

    def _slow_noises(self) -> dict[Term, float]:
        longest = _LONGEST_MEMORY * float(np.median([np.ptp(record.time) for record in self._bench.records]))
        offered: dict[Term, float] = {}
        for term, noise in self._learner.errors.items() if longest > _FIRST_MEMORY * self._row else ():
            if term.kind == "noise":
                offered |= {Term("slow", term.name): noise / 2, Term("memory", term.name): _FIRST_MEMORY * self._row}
                self._learner.bounds[Term("memory", term.name)] = self._row / 2, longest
        return offered

    def _skip_outliers(self) -> None:
        """They are chosen anew each time: what was wild under the errors known so far may not be so now."""
        bench, errors = self._bench, self._learner.errors
        bench.skipped = [{} for _ in bench.records]
        for piece in bench.small_pieces():
            likelihood = bench.likelihood(piece, errors, varying=False)
            bench.skipped[piece.run] |= wild_rows(
                likelihood, bench.hypothesis(piece, likelihood, errors), _MOST_OUTLIERS
            )
