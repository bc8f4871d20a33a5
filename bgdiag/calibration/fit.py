"""The one fit of a model's error: values, corrections and noise, by their marginal likelihood.

Each iteration runs the filter once over every piece. The values and corrections then take a Gauss-Newton step, and
the noise takes a scoring step. An iteration that makes the marginal likelihood worse is taken back.
"""

import math
from collections import Counter
from collections.abc import Sequence
from copy import copy
from dataclasses import replace

import numpy as np

from bgdiag.calibration.curves import Prior
from bgdiag.calibration.descent import Iterate
from bgdiag.calibration.noise import Score, Scoring, score
from bgdiag.calibration.profiles import offer_profiles
from bgdiag.calibration.relevance import make_orthogonal, select
from bgdiag.calibration.runs import Progress, Runs
from bgdiag.calibration.settings import SETTINGS
from bgdiag.calibration.start import offer_corrections, offer_disturbances, start
from bgdiag.calibration.unknowns import SHORTEST_LAG, Unknowns
from bgdiag.common.threads import in_parallel
from bgdiag.estimation.breakdown import breakdown
from bgdiag.estimation.outliers import wild_rows
from bgdiag.estimation.slack import COARSE, settles_within_a_row, with_slack

_STAGES = ("fitting the values", "learning what the model lacks", "fitting the noise")


class Fitter:
    """Fits the `runs`, and leaves its result in them.

    `posterior` is the last iterate in which the values were free. Unless asked to `narrow`, no sensor's noise is taken
    to be less than the model states.
    """

    def __init__(self, runs: Runs, narrow: bool, progress: Progress) -> None:
        self.runs, self._narrow, self._progress = runs, narrow, progress
        self.stopped = self._held = False
        self._work, self._cost = 0.0, np.inf
        self._sound: tuple[Runs, list[float]] | None = None  # as they last could be simulated, with the priors' widths

    def run(self) -> None:
        """It stops at the best result so far if the budget runs out, or on Ctrl-C."""
        try:
            self._stages()
        except KeyboardInterrupt:
            if self._sound is None:
                raise
            self._restore()
            self.stopped = True

    def _stages(self) -> None:
        """The noise within the rig comes last. With it, the filter could keep any values on track."""
        runs = self.runs
        self._progress(_STAGES[0], 0.0)
        start(runs)
        self._slacken()
        self._begin()
        self._descend(0)
        if runs.correctable:
            offer_corrections(runs, [block.linearised for block in self.last.model.blocks])
            if self._tried(runs.priors, np.inf):
                make_orthogonal(runs, self.last)
                self._select()
                self._descend(1)
        runs.priors = runs.relevant
        self._slacken()
        self._skip_outliers()
        self._force(runs.relevant)
        self._held = True
        offer_profiles(runs, self.last)
        self._add_disturbances()
        self._review_profiles()
        self._descend(2)
        self._review_profiles()

    def _add_disturbances(self) -> None:
        """Offer process noise and noise on the laws, scaled down until the filter copes with them."""
        runs, before, cost = self.runs, set(self.runs.errors), self._cost
        offer_disturbances(runs)
        self._force(runs.relevant)
        for _ in range(3):
            if self._cost < cost + self.last.readings / 2:
                return
            runs.errors = {t: size / (1 if t in before or t.of == "time" else 6) for t, size in runs.errors.items()}
            if not self._tried(runs.relevant, 0.0):
                return

    def _review_profiles(self) -> None:
        """Drop each noise profile that the noise within the rig has made needless."""
        runs = self.runs
        for profile in runs.profiles:
            runs.profiles = tuple(other for other in runs.profiles if other is not profile)
            self._tried(runs.relevant, SETTINGS.relevance)

    def _slacken(self) -> None:
        """The solver need only be as exact as the present noise can tell."""
        runs, unknowns = self.runs, Unknowns(self.runs)
        runs.solver_tolerance = 0.0
        starts = [
            (likelihood, unknowns.hypothesis(likelihood, piece, unknowns.point))
            for likelihood, piece in zip(map(runs.likelihood, runs.pieces), runs.pieces, strict=True)
        ]
        if all(settles_within_a_row(*start) for start in starts):
            runs.solver_tolerance = COARSE
            return
        found = in_parallel(lambda start: with_slack(*start).precision, starts)
        runs.pieces = [
            replace(piece, slack=precision.slack, most_steps=precision.most_steps)
            for piece, precision in zip(runs.pieces, found, strict=True)
        ]

    def _begin(self) -> None:
        if not self._tried((), np.inf):
            runs, unknowns = self.runs, Unknowns(self.runs)
            likelihood = runs.likelihood(runs.pieces[0])
            raise breakdown(likelihood, unknowns.hypothesis(likelihood, runs.pieces[0], unknowns.point))

    def _descend(self, stage: int) -> None:
        """Iterate until the cost settles, or until the stage's iterations or its share of the work are spent."""
        iterations, scoring = SETTINGS.iterations[stage], Scoring(self.runs, self._narrow, spreading=self._held)
        for i in range(iterations):
            self._progress(_STAGES[stage], (sum(SETTINGS.iterations[:stage]) + i) / sum(SETTINGS.iterations))
            if self._work > SETTINGS.budget * sum(SETTINGS.iterations[: stage + 1]) / sum(SETTINGS.iterations) and i:
                self.stopped = True
                break
            before, selects = self._cost, stage == 1 and i % 3 == 2 and i + 2 < iterations
            runaways = self.last.unknowns.runaways(self.last.point)
            if not self._iterate(scoring, self.runs.priors if selects else self.runs.relevant):
                break
            self._call_back(runaways)
            if selects:
                self._select()
            if stage == 2 and i % 3 == 2 and i + 1 < iterations:  # each error that goes makes all further runs quicker
                self._drop_idle_noise()
            if abs(before - self._cost) < self._enough and (stage != 1 or selects):
                break
        self._drop_idle_noise()

    def _call_back(self, earlier: set[str]) -> None:
        """A value that stays at the end of its reach is not fixed by the logs, and goes back to what was stated."""
        if not self._held and (runaways := earlier & self.last.unknowns.runaways(self.last.point)):
            self.runs.unfixed |= runaways
            self.runs.point |= dict.fromkeys(runaways, 0.0)
            self._force(self.runs.relevant)

    @property
    def _enough(self) -> float:
        return max(SETTINGS.settled * self.last.readings, 1.0)

    def _score(self) -> Score:
        return score(self.last, self.runs, held=self._held)

    def _iterate(self, scoring: Scoring, priors: Sequence[Prior]) -> bool:
        """False if not even a short step of the noise, nor none at all, keeps the likelihood up."""
        found = self._score()
        for _ in range(2):
            scoring.step(found)
            if self._tried(priors, self._enough):
                return True
            scoring.shorten()
        return self._tried(priors, self._enough)

    def _tried(self, priors: Sequence[Prior], allowance: float) -> bool:
        """Take an iteration from the runs as they have been changed; or take the change back, if that costs more."""
        runs = self.runs
        if now := Iterate.of(runs, priors):
            self._work += sum(block.linearised.work for block in now.model.blocks)
            now = now.descended(held=self._held)
        if now is None or not (cost := now.cost()) < self._cost + allowance:
            self._restore()
            return False
        runs.point, runs.pieces = dict(zip(now.unknowns.names, now.point.tolist(), strict=True)), list(now.pieces)
        self.last, self._cost = now, cost
        self.posterior: Iterate = self.posterior if self._held else now
        self._sound = copy(runs), [prior.width for prior in runs.priors]
        self._restore()
        return True

    def _force(self, priors: Sequence[Prior]) -> None:
        """Take an iteration whatever it costs, provided that the rig can still be simulated."""
        self._tried(priors, np.inf)

    def _restore(self) -> None:
        """To a copy of what was last accepted, which may then be changed."""
        if self._sound:
            runs = self.runs
            vars(runs).update(vars(self._sound[0]))
            for prior, width in zip(runs.priors, self._sound[1], strict=True):
                prior.width = width
            runs.point, runs.shifts, runs.priors = dict(runs.point), dict(runs.shifts), list(runs.priors)
            runs.errors, runs.pieces = dict(runs.errors), [replace(piece) for piece in runs.pieces]

    def _select(self) -> None:
        runs, before = self.runs, self.runs.relevant
        shifts = select(runs, self.last)
        if runs.relevant != before:
            self._force(runs.relevant)
        for meter, rows in shifts.items():
            runs.shifts[meter] = runs.shifts.get(meter, 0.0) + rows * runs.step
            if runs.point.get(name := f"{meter}.lag"):
                runs.point[name] = max(runs.point[name] - rows, SHORTEST_LAG)
        if shifts:
            self._tried(runs.relevant, -SETTINGS.relevance)

    def _drop_idle_noise(self) -> None:
        """Drop the errors that the runs do not need, and check the loss: their curvature can understate it."""
        runs, eliminations = self.runs, self._score().eliminations(max(SETTINGS.needed, self._enough))
        for count in dict.fromkeys(math.ceil(len(eliminations) / part) for part in (1, 2, 4) if eliminations):
            factors = eliminations[count - 1]
            kept = {term: size for term, size in runs.errors.items() if factors[term._replace(of="size")] > 0}
            runs.errors = {term: size * math.sqrt(factors.get(term, 1.0)) for term, size in kept.items()}
            if self._tried(runs.relevant, count + max(SETTINGS.needed, self._enough)):  # an idle one gains about 1
                return

    def _skip_outliers(self) -> None:
        """Skip each run's wild readings, unless several runs have them at the same time of a machine's cycle."""
        runs, unknowns, found = self.runs, self.last.unknowns, []
        for piece in runs.pieces:
            likelihood = runs.likelihood(piece)
            hypothesis = unknowns.hypothesis(likelihood, piece, self.last.point)
            wild = wild_rows(likelihood, hypothesis, dict.fromkeys(likelihood.sensors, SETTINGS.most_outliers))
            # The filter's rows are not the log's, but each sensor has its readings in the same order in both.
            ranks = {name: np.isfinite(likelihood.record.readings[name]).cumsum()[r] - 1 for name, r in wild.items()}
            found.append({n: np.flatnonzero(np.isfinite(piece.record.readings[n]))[r] for n, r in ranks.items()})
        stamps = [
            {name: np.round(piece.record.time[rows] / runs.step) for name, rows in wild.items()}
            for piece, wild in zip(runs.pieces, found, strict=True)
        ]
        seen = Counter((name, stamp) for each in stamps for name, some in each.items() for stamp in some)
        for piece, wild, when in zip(runs.pieces, found, stamps, strict=True):
            piece.skipped = {name: rows[[seen[name, at] == 1 for at in when[name]]] for name, rows in wild.items()}
