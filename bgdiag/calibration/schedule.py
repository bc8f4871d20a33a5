"""The order of work: values, corrections and noise are fitted in turn, from coarse to fine."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np

from bgdiag.calibration.delays import drop_short_lags, fit_delays, offer_lags, prune_lags
from bgdiag.calibration.discrepancy import bending, revise
from bgdiag.calibration.noise import NoiseFitter
from bgdiag.calibration.parameters import Fitter
from bgdiag.calibration.profiles import fit_profiles
from bgdiag.calibration.runs import Errors, Progress, Runs, Term
from bgdiag.estimation.gauss_newton import fit_healthy
from bgdiag.estimation.initial_state import first_guess
from bgdiag.estimation.outliers import wild_rows
from bgdiag.network.disturbances import name_of

_FIRST_PROCESS_NOISE = 1e-3  # of a state's reach, in each row: the filter then follows the readings despite poor values
_FIRST_TIMING = 0.05  # of a step
_FIRST_TIME = 5  # steps, of a Gauss-Markov noise
_LEAST_WANDER, _FIRST_WANDER, _MOST_WANDER = 0.003, 0.01, 0.3  # of a law's output
_WANDER_TIME = 0.25  # of a run
_LONGEST_TIME = 0.1  # of a run: a slower error could not be told from a fault
_FINEST_NOISE = 1e-6  # of the largest reading
_MOST_OUTLIERS = 0.03
_SETTLED = 3e-3  # of cost for each reading
_PATIENCE = 3  # lags and curves take further steps to simulate
_ROUNDS = 3


def learn(runs: Runs, narrow: bool, progress: Progress) -> Fitter:
    """Unless asked to `narrow`, no noise is taken to be less than the model states."""
    return _Schedule(runs, narrow, progress).run()


def wandering(fitter: Fitter) -> Errors:
    """A value that differs from run to run moves within a run too, as a winding warms. Few runs may not show that."""
    runs, axes, errors = fitter.runs, fitter.axes, dict[Term, float]()
    shares = dict(zip(axes.names, (fitter.spread(axes) * abs(axes.relative) * axes.scales).tolist(), strict=True))
    time = _WANDER_TIME * float(np.median([np.ptp(record.time) for record in runs.records]))
    for output in bending(runs.stated) if runs.small else ():
        law = runs.stated.components[output]
        own = [shares[name] for name in law.reads if name in shares]
        if len(own) == 1 and own[0] > _LEAST_WANDER and law.owner not in runs.stores:
            errors |= {Term("gain", output): own[0], Term("gain", output, "time"): time}
    return errors


class _Schedule:
    def __init__(self, runs: Runs, narrow: bool, progress: Progress) -> None:
        self._runs, self._progress, records = runs, progress, runs.records
        self._enough = max(2.0, _SETTLED * sum(np.isfinite(v).sum() for r in records for v in r.readings.values()))
        self._length = float(np.median([np.ptp(record.time) for record in records]))
        bounds = {}
        for name, first in runs.first_noise.items():
            sensor, logged = runs.stated.sensors[name], (r.readings[name] for r in records if name in r.readings)
            size = max(float(np.nanmax(abs(values))) for values in logged) or sensor.unit.scale
            finest = min(_FINEST_NOISE * size, sensor.noise / 10 or math.inf)
            runs.errors[Term("noise", name)] = first
            bounds[Term("noise", name)] = finest if narrow else max(sensor.noise, finest), math.inf
        self._noise, self._fitter = NoiseFitter(runs, bounds), Fitter(runs)

    def run(self) -> Fitter:
        runs, noise, fitter = self._runs, self._noise, self._fitter
        self._progress("starting", 0.0)
        self._start()
        noise.rescale()
        for _ in range(4 if runs.levels else 0):  # else the values would bend to a first guess of an unlogged input
            noise.improve()
        fitter.improve(4, rough=True)
        self._settle("fitting the values", 8, rough=True)
        for _ in range(3 if runs.small and runs.cyclic else 0):  # first, for any other error could mimic a cycle's
            self._progress("learning the cycle", 0.0)
            if not revise(fitter, cycle_only=True):
                break
            self._settle("learning the cycle", 2, rough=True)
        self._offer_gauss_markov()
        if runs.small:
            self._offer_wandering_laws()
        self._settle("learning the noise", 3)
        if runs.small:
            self._learn_lags()
            fit_delays(fitter)
            fitter.improve(3, enough=self._enough)  # or the noise would swell to cover what a dropped lag did
        self._settle("learning the noise", 1)
        for i in range(_ROUNDS if runs.small else 0):
            self._progress("learning what the model lacks", i / _ROUNDS)
            changed = revise(fitter)
            fitter.improve(4, enough=self._enough)
            if i == 0:
                if changed:  # a lag and a bend mask one another: a valve's overlap cuts off the tail of its closing
                    self._learn_lags()
                changed |= fit_delays(fitter)
                self._offer_gauss_markov()
                self._offer_timing()
            else:
                noise.shrink()
                changed |= fit_profiles(runs, noise.bounds)
            self._settle("learning the noise", 3 if changed else 1)
            if i and not changed:
                break
        if not runs.small:
            self._offer_timing()
        if runs.delays:  # the noise is finer now, and so is what it can tell
            fit_delays(fitter)
        if runs.lags:
            prune_lags(fitter)
        runs.coarse = False
        if runs.cycles:
            revise(fitter, cycle_only=True)
        fitter.improve(2, enough=self._enough)
        if runs.small:  # until the laws were mended, process noise hid the sensors' slow errors
            self._offer_gauss_markov()
        noise.shrink()
        self._settle("settling", 5)
        if noise.prune():
            self._settle("settling", 1)
        fitter.improve(4, enough=0.002)
        drop_short_lags(fitter)
        if runs.cycles:
            revise(fitter, cycle_only=True)
        return fitter

    def _learn_lags(self) -> None:
        self._progress("learning lags and dead times", 0.0)
        offer_lags(self._fitter)
        self._fitter.improve(6, enough=self._enough)
        self._settle("learning lags and dead times", 1)
        self._fitter.improve(3, enough=self._enough)
        prune_lags(self._fitter)

    def _settle(self, stage: str, rounds: int, *, rough: bool = False) -> None:
        for i in range(rounds):
            self._progress(stage, i / rounds)
            gain = self._noise.improve()
            if not rough:
                self._noise.drop_idle()
            if not rough and i == 0:
                self._skip_outliers()
            gain += self._fitter.improve(3 if rough else 1, rough=rough)
            if gain < self._enough * (10 if rough else 1):
                break
        drop_short_lags(self._fitter)

    def _start(self) -> None:
        """Find each starting state, and the process noise and unlogged inputs that the fit begins with."""
        runs, errors, courses = self._runs, dict[Term, float](), dict[str, list[float]]()
        for piece in runs.pieces:
            likelihood, guess = first_guess(runs.likelihood(piece))
            run = likelihood.tracking(_FIRST_PROCESS_NOISE).sweep(guess, likelihood.windows[[0, -1]], keep=True)
            if run.rows < likelihood.rows:
                guess = fit_healthy(likelihood).hypothesis  # or else it says what is wrong
            states = likelihood.program.states
            piece.state = dict(zip(states, guess.state.tolist(), strict=True))
            piece.reach = dict(zip(states, likelihood.precision.reach.tolist(), strict=True))
            piece.share, piece.most_steps = likelihood.precision.share, _PATIENCE * likelihood.precision.most_steps
            for state, integrator in likelihood.network.integrators.items():
                if piece.reach[state] > 1e-100 and integrator.owner in runs.stores:
                    term, size = Term("process", integrator.owner), _FIRST_PROCESS_NOISE * piece.reach[state]
                    errors[term] = max(errors.get(term, 0.0), size / math.sqrt(runs.step))
            for unknown in likelihood.noise_model.of("input").values():
                if (state := name_of(unknown, "state")) in states:
                    courses.setdefault(unknown.target, []).extend(run.sums.states[:, states.index(state)])
        for name, course in courses.items():
            low, runs.levels[name], high = np.nanquantile(course, [0.16, 0.5, 0.84]).tolist()
            errors[Term("input", name)] = (high - low) / 2 or runs.stated.inputs[name].unit.scale
            errors[Term("input", name, "time")] = _FIRST_TIME * runs.step
            self._noise.bounds[Term("input", name, "time")] = runs.step / 2, self._length
        runs.errors |= errors

    def _offer_timing(self) -> None:
        logged = {name: None for record in self._runs.records for name in (*record.inputs, *record.readings)}
        self._runs.errors |= {Term("timing", name): _FIRST_TIMING * self._runs.step for name in logged}

    def _offer_gauss_markov(self) -> None:
        runs, longest = self._runs, _LONGEST_TIME * self._length
        for name in runs.first_noise if longest > _FIRST_TIME * runs.step else ():
            time = Term("sensor", name, "time")
            offered = {Term("sensor", name): runs.errors[Term("noise", name)] / 2, time: _FIRST_TIME * runs.step}
            runs.errors = offered | runs.errors
            self._noise.bounds[time] = runs.step / 2, longest

    def _offer_wandering_laws(self) -> None:
        """A law's slow error moves several sensors in step. Laid on each of them, it would hide what they say of
        one another.
        """
        runs, longest = self._runs, _LONGEST_TIME * self._length
        for output in bending(runs.stated) if longest > _FIRST_TIME * runs.step and len(runs.first_noise) > 1 else ():
            if runs.stated.components[output].owner not in runs.stores:
                runs.errors |= {
                    Term("gain", output): _FIRST_WANDER,
                    Term("gain", output, "time"): _FIRST_TIME * runs.step,
                }
                self._noise.bounds[Term("gain", output)] = 0.0, _MOST_WANDER
                self._noise.bounds[Term("gain", output, "time")] = 2 * runs.step, longest

    def _skip_outliers(self) -> None:
        """They are chosen anew each time: what was wild under the errors known so far may not be so now.

        What is wild at the same time in several runs is the machine's doing.
        """
        runs, found = self._runs, []
        for piece in runs.pieces:
            likelihood = runs.likelihood(replace(piece, skipped={}), varying=False)
            wild = wild_rows(
                likelihood, runs.hypothesis(piece, likelihood), dict.fromkeys(likelihood.sensors, _MOST_OUTLIERS)
            )
            # The filter's rows are not the log's, but each sensor has its readings in the same order in both.
            ranks = {name: np.isfinite(likelihood.record.readings[name]).cumsum()[r] - 1 for name, r in wild.items()}
            found.append(
                {name: np.flatnonzero(np.isfinite(piece.record.readings[name]))[r] for name, r in ranks.items()}
            )
        stamps = [
            {name: np.round(piece.record.time[rows] / runs.step) for name, rows in wild.items()}
            for piece, wild in zip(runs.pieces, found, strict=True)
        ]
        seen = Counter((name, stamp) for each in stamps for name, some in each.items() for stamp in some)
        for piece, wild, when in zip(runs.pieces, found, stamps, strict=True):
            piece.skipped = {name: rows[[seen[name, at] == 1 for at in when[name]]] for name, rows in wild.items()}
