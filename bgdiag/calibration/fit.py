"""The one fit of a model's error: values, corrections and noise, by their marginal likelihood.

Each iteration runs the filter once over every piece. With its gains held, the values and corrections are a bounded
least-squares problem, and take a Gauss-Newton step; then the noise takes a scoring step. This is the filter-error
method (Maine and Iliff, 1981). Held gains also keep a value from buying likelihood by widening the filter's variance.
"""

import math
import os
from collections import Counter
from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from bgdiag.arrays import Floats
from bgdiag.calibration.curves import Prior, bending, cycle_curves, smooth_curves
from bgdiag.calibration.linearised import Linearised
from bgdiag.calibration.mixed_model import Block, MixedModel, Residual, log_determinant
from bgdiag.calibration.noise import Score, score
from bgdiag.calibration.relevance import set_widths
from bgdiag.calibration.runs import Errors, Piece, Progress, Runs, Term
from bgdiag.calibration.settings import SETTINGS
from bgdiag.calibration.unknowns import SHORTEST_LAG, Unknowns
from bgdiag.estimation.breakdown import breakdown
from bgdiag.estimation.initial_state import first_guess
from bgdiag.estimation.least_squares import best_step, inverse
from bgdiag.estimation.hypothesis import Hypothesis
from bgdiag.estimation.likelihood import Likelihood
from bgdiag.estimation.outliers import wild_rows
from bgdiag.network.continuous import Input, Network
from bgdiag.network.corrections import lag_state
from bgdiag.network.disturbances import name_of

_STAGES = ("fitting the values and the noise", "learning what the model lacks", "settling")
_PATIENCE = 3  # lags and curves take further steps to simulate
_Trial = tuple[Floats, Sequence[Piece], list[Residual]]
DEBUG = os.environ.get("FITDEBUG")


@dataclass(frozen=True)
class Iterate:
    """Where the fit has got to, and the runs as linearised on the way there."""

    unknowns: Unknowns
    model: MixedModel
    pieces: Sequence[Piece]
    point: Floats
    residuals: list[Residual]
    cost: float  # -2 log of the marginal likelihood

    @property
    def readings(self) -> int:
        return sum(len(residual.innovations) for residual in self.residuals)


class Fitter:
    """Unless asked to `narrow`, no sensor's noise is taken to be less than the model states."""

    def __init__(self, runs: Runs, narrow: bool, progress: Progress) -> None:
        self.runs, self._narrow, self._progress = runs, narrow, progress
        self._first_time, self._held = min(SETTINGS.first_time * runs.step, self.runs.longest), False
        self._work, self._lagged = 0.0, set[str]()
        self._sound: tuple[Runs, list[float]] | None = None  # as they last could be simulated, with the widths
        self.converged = self.stopped = False

    def run(self) -> Iterate:
        """It stops at the best result so far if the budget runs out, or on Ctrl-C."""
        self._progress(_STAGES[0], 0.0)
        self._start()
        self._accept(self._first())
        try:
            self._stages()
        except KeyboardInterrupt:
            self._restore()
            self.stopped = True
        return self.last

    def _stages(self) -> None:
        runs = self.runs
        self._descend(0)
        if runs.small:
            self._offer_corrections(self.last)
            self._save()
            self._accept(self._iterated(runs.priors) or self._restored())
            self._select(self.last)
            self._descend(1)
        runs.priors, runs.coarse = runs.relevant, False
        self._skip_outliers(self.last)
        self._accept(self._iterated(runs.relevant) or self._restored())
        runs.rough_share, self._held = 0.0, True
        self._offer_disturbances()
        self._accept(self._iterated(runs.relevant) or self._restored())
        self._descend(2)

    def spreads(self) -> dict[str, float]:
        """Of the values that plainly differ from run to run: by how many tolerances."""
        noise = score(self.last.model, self.last.residuals, self.runs, self.last.unknowns)
        idle = idle_terms(noise)
        return {t.target: size for t, size in self.runs.errors.items() if t.kind == "spread" and t not in idle}

    def _first(self) -> Iterate:
        runs = self.runs
        if found := self._iterated(()):
            return found
        likelihood, unknowns = runs.likelihood(runs.pieces[0]), Unknowns(runs)
        raise breakdown(likelihood, unknowns.hypothesis(likelihood, runs.pieces[0], unknowns.point))

    def _restored(self) -> Iterate:
        self._restore()
        return self.last

    def _accept(self, now: Iterate) -> None:
        self.last = now
        self.posterior = self.posterior if self._held else now
        self._save()
        if DEBUG: print(f"cost {now.cost:.1f} work {self._work:.2g}", len(self.runs.relevant), len(self.runs.errors), self.runs.shifts, flush=True)
        if DEBUG == "2": print({f"{t.kind[:2]} {t.target} {t.of[0]}": float(f"{v:.2g}") for t, v in self.runs.errors.items()}, {k: round(v, 2) for k, v in self.runs.point.items() if ":" not in k and v})

    def _tried(self, priors: Sequence[Prior], allowance: float = 0.0) -> bool:
        """Take an iteration from the runs as they have been changed; or take the change back, if that costs more."""
        now = self._iterated(priors)
        if now is None or not now.cost < self.last.cost + allowance:
            if DEBUG: print("  back", now and now.cost)
            self._restore()
            return False
        self._accept(now)
        return True

    def _descend(self, stage: int) -> None:
        runs, most, steps, quiet = self.runs, dict.fromkeys(self.runs.errors, math.log(SETTINGS.most_change)), dict[Term, float](), 0
        for i in range(SETTINGS.iterations[stage]):
            self._progress(_STAGES[stage], (sum(SETTINGS.iterations[:stage]) + i) / sum(SETTINGS.iterations))
            if self._work > SETTINGS.budget * (stage + 1) / len(_STAGES) and i:
                self.stopped = True
                break
            before, enough = self.last.cost, max(SETTINGS.settled * self.last.readings, 1.0)
            noise = score(self.last.model, self.last.residuals, runs, self.last.unknowns)
            selects = stage == 1 and i % 3 == 2 and i + 2 < SETTINGS.iterations[stage]
            for _ in range(3):
                self._step_noise(noise, most, steps)
                if self._tried(runs.priors if selects else runs.relevant, enough):
                    break
                most = {term: min(abs(steps[term]) / 3, most[term]) + 0.02 for term in steps}
                steps.clear()
            else:
                self._accept(self._iterated(runs.priors if selects else runs.relevant) or self._restored())
            if selects:
                self._select(self.last)
            quiet = quiet + 1 if abs(before - self.last.cost) < enough else 0
            self.converged = quiet > 0
            if quiet and (stage != 1 or selects):
                break
        self._drop_idle_noise()

    def _iterated(self, priors: Sequence[Prior]) -> Iterate | None:
        now = self._linearised(priors)
        if DEBUG and now: print(f"  ({now.cost:.1f})", end=" ")
        return now and self._step(now)

    def _save(self) -> None:
        runs = self.runs
        self._sound = copy(runs), [prior.width for prior in runs.priors]
        runs.point, runs.shifts, runs.priors = dict(runs.point), dict(runs.shifts), list(runs.priors)
        runs.pieces = [replace(piece) for piece in runs.pieces]

    def _restore(self) -> None:
        assert self._sound
        vars(self.runs).update(vars(self._sound[0]))
        for prior, width in zip(self.runs.priors, self._sound[1], strict=True):
            prior.width = width
        self._save()

    def _linearised(self, priors: Sequence[Prior]) -> Iterate | None:
        """None if the rig cannot be simulated."""
        runs, unknowns, blocks = self.runs, Unknowns(self.runs), []
        self._move_rows(unknowns)
        for piece in runs.pieces:
            likelihood = runs.likelihood(piece)
            linearised = Linearised(likelihood, unknowns.hypothesis(likelihood, piece, unknowns.point), runs.first_noise)
            self._work += linearised.work
            if not linearised.sound:
                return None
            blocks.append(Block(runs, unknowns, piece, linearised, priors))
        model = MixedModel(blocks, len(unknowns.names))
        residuals = [Residual(b.linearised.innovations, b.drawn(piece)) for b, piece in zip(blocks, runs.pieces, strict=True)]
        found = self._iterate(unknowns, model, residuals)
        return found if math.isfinite(found.cost + model.information.sum()) else None

    def _iterate(self, unknowns: Unknowns, model: MixedModel, residuals: list[Residual]) -> Iterate:
        places, precision = unknowns.prior(unknowns.point)
        volume = log_determinant(model.information[np.ix_(places, places)] + precision) - log_determinant(precision)
        volume += sum(block.volume() + block.linearised.log_variances for block in model.blocks)
        volume += SETTINGS.relevance * sum(bool(prior.width) for prior in self.runs.priors)
        return Iterate(unknowns, model, self.runs.pieces, unknowns.point, residuals, _squares(residuals) + unknowns.penalty(unknowns.point) + volume)

    def _step(self, now: Iterate) -> Iterate:
        runs, unknowns = self.runs, now.unknowns
        point, pieces, residuals = descended(unknowns, now.model, runs.pieces, unknowns.point, now.residuals, held=self._held)
        runs.point, runs.pieces = dict(zip(unknowns.names, point.tolist(), strict=True)), list(pieces)
        return self._iterate(unknowns, now.model, residuals)

    def _select(self, last: Iterate) -> None:
        """Set each correction's width.

        To first order a lag is a dead time, so it is put in wherever one seems to be needed. Once it has been fitted
        the two differ, and the rows are moved by what the dead time then takes: to half a row of a held input.
        """
        runs, unknowns, information = self.runs, last.unknowns, last.model.information
        before, shifts, descent = runs.relevant, dict[str, float](), last.model.descent(last.residuals)
        named = {prior.names[0]: prior for prior in runs.priors}
        set_widths([p for p in runs.priors if p.width or not p.names[0].endswith(".lag")], unknowns, information, descent)
        (places, precision), point = unknowns.prior(unknowns.point), unknowns.point
        pull = (descent + information @ point)[places]
        best = dict(zip(np.array(unknowns.names)[places], inverse(information[np.ix_(places, places)] + precision) @ pull, strict=True))
        for meter in runs.stated.meters:
            delay, lag = (named.get(f"{meter.name}.{kind}") for kind in ("delay", "lag"))
            if delay is None or not delay.width:
                continue
            delay.width, rows, grain = 0.0, best[delay.names[0]], 0.5 if isinstance(meter, Input) and not meter.linear else 1.0
            if lag and rows > 2 * SHORTEST_LAG and meter.name not in self._lagged:
                self._put_lag(last, lag, meter.name, rows)
            elif moved := round(rows / grain) * grain:
                shifts[meter.name] = moved
        for prior in (prior for prior in runs.priors if not prior.width):
            runs.point |= dict.fromkeys(prior.names, 0.0)
        if runs.relevant != before:
            if DEBUG: print("select", [p.names[0] for p in runs.relevant], shifts)
            self._accept(self._iterated(runs.relevant) or self._restored())
        for meter, rows in shifts.items():
            runs.shifts[meter] = runs.shifts.get(meter, 0.0) + rows * runs.step
            if runs.point.get(name := f"{meter}.lag"):
                runs.point[name] = max(runs.point[name] - rows, SHORTEST_LAG)
        if shifts:
            self._tried(runs.relevant, -SETTINGS.relevance)

    def _put_lag(self, last: Iterate, lag: Prior, meter: str, rows: float) -> None:
        lag.width, self.runs.point[lag.names[0]] = 3 * rows, rows
        self._lagged.add(meter)
        for piece, linearised in zip(self.runs.pieces, (block.linearised for block in last.model.blocks), strict=True):
            values = linearised.course(meter) if meter in linearised.likelihood.sensors else piece.record.inputs.get(meter)
            if values is not None:
                piece.state = piece.state | {lag_state(meter): float(values[0])}
                piece.reach = piece.reach | {lag_state(meter): float(abs(values).max())}

    def _step_noise(self, found: Score, most: dict[Term, float], before: dict[Term, float]) -> float:
        """Each term's log moves by its `most` at most, which is halved whenever it turns back. Returns the gain expected."""
        terms, errors = found.terms, self.runs.errors
        sizes, timed = np.array([errors[term] for term in terms]), np.array([term.of == "time" for term in terms])
        low, high = np.log(np.array([self._bounds(term) for term in terms]).T / sizes + 1e-300) * np.where(timed, 1, 2)
        reach = np.array([most.get(term, 1.0) for term in terms]) / np.where(timed, 3, 1)
        idle = np.diagonal(found.information) < 1e-3  # it shrinks no further, so that it can come back
        bounds = np.clip([np.maximum(low, np.where(idle, 0, -np.inf)), high], -reach, reach)
        bounds = np.where(timed, bounds, np.expm1(bounds))
        damping = np.diag(np.where(timed, 0.5, 1e-4) + 0.02 * np.diagonal(found.information))
        step, gain = best_step(found.information + damping, found.descent, np.minimum(*bounds), bounds[1])
        logs = np.where(timed, step, np.log1p(np.maximum(step, 1e-9 - 1)))
        for term, log in zip(terms, logs.tolist(), strict=True):
            turned = log * before.get(term, 0.0) < 0
            most[term] = max(abs(log) / 2, 0.1) if turned else min(1.5 * most.get(term, 1.0), math.log(SETTINGS.most_change))
            before[term] = log
        self.runs.errors = dict(zip(terms, (sizes * np.exp(np.where(timed, logs, logs / 2))).tolist(), strict=True))
        return gain

    def _bounds(self, term: Term) -> tuple[float, float]:
        if term.of == "time":
            return self.runs.step / 2, self.runs.length if term.kind == "input" else self.runs.longest
        if term.kind == "noise":
            stated = self.runs.stated.sensors[term.target].noise
            return 1e-3 * self.runs.first_noise[term.target] if self._narrow or not stated else stated, math.inf
        if term.kind == "spread":
            value = self.runs.stated.parameters[term.target]
            return 0.0, max(SETTINGS.widest_curve * abs(value.value - value.unit.offset) / value.tolerance, 1.0)
        return 0.0, {"gain": SETTINGS.widest_curve, "timing": self.runs.step}.get(term.kind, math.inf)

    def _move_rows(self, unknowns: Unknowns) -> None:
        """By each dead time: an input's to half a row, and a sensor's to a whole one. The rest is taken to first order."""
        runs, values = self.runs, unknowns.values(unknowns.point)
        for name, meter in unknowns.delays.items():
            grain = runs.step / (2 if meter in runs.stated.inputs else 1)
            runs.shifts[meter] = round(values[unknowns.place[name]] / grain) * grain

    def _start(self) -> None:
        """Find each starting state, and put in every kind of noise."""
        runs, errors, courses = self.runs, dict[Term, float](), dict[str, list[float]]()
        runs.errors = {Term("noise", name): noise for name, noise in runs.first_noise.items()}
        first_time, misses = self._first_time, dict[str, list[float]]()
        for piece in runs.pieces:
            likelihood, guess = first_guess(runs.likelihood(piece))
            states, precision = likelihood.program.states, likelihood.precision
            piece.state = dict(zip(states, guess.state.tolist(), strict=True))
            piece.reach = dict(zip(states, precision.reach.tolist(), strict=True))
            piece.share, piece.most_steps = precision.share, _PATIENCE * precision.most_steps
            run = likelihood.tracking(SETTINGS.first_error / 10).sweep(guess, likelihood.windows[[0, -1]], keep=True)
            for name, miss in zip(likelihood.sensors, (run.sums.predicted - likelihood.signals.readings).T, strict=False):
                misses.setdefault(name, []).extend(abs(miss[np.isfinite(miss)]))
            errors |= self._process_noise(piece, likelihood.network, _integrating(likelihood, guess))
            for unknown in likelihood.noise_model.of("input").values():
                if (state := name_of(unknown, "state")) in states:
                    courses.setdefault(unknown.target, []).extend(run.sums.states[:, states.index(state)])
        for name, course in courses.items():
            low, runs.levels[name], high = np.nanquantile(course, [0.16, 0.5, 0.84]).tolist()
            errors[Term("input", name)] = (high - low) / 2 or runs.stated.inputs[name].unit.scale
            errors[Term("input", name, "time")] = first_time
            for piece in runs.pieces:
                piece.state.pop(f"{name}:disturbance:input:state", None)
        for name, noise in runs.first_noise.items():
            if not runs.stated.sensors[name].contact:
                miss = float(np.quantile(misses.get(name) or [0.0], 0.8))
                errors |= {Term("sensor", name): max(miss, noise), Term("sensor", name, "time"): first_time}
        errors |= {Term("timing", name): SETTINGS.first_timing * runs.step for name in runs.first_noise}
        unknowns = Unknowns(runs)
        if len(runs.records) > 1:
            errors |= {Term("spread", unknowns.names[i]): 0.3 for i in unknowns.common if unknowns.names[i] not in unknowns.delays}
        runs.errors |= errors

    def _process_noise(self, piece: Piece, network: Network, states: Iterable[str]) -> Errors:
        owners = ((network.integrators[state].owner, piece.reach.get(state, 0.0)) for state in states)
        size = SETTINGS.first_error / 10 / math.sqrt(self.runs.step)
        return {Term("process", owner): size * reach for owner, reach in owners if reach > 1e-100 and owner in self.runs.stores}

    def _offer_disturbances(self) -> None:
        """An error within the rig moves several sensors in step. Laid on each, it would hide what they say of one another."""
        runs, errors = self.runs, dict[Term, float]()
        for piece in runs.pieces:
            errors |= self._process_noise(piece, runs.stated, runs.stated.integrators)
        for output in bending(runs.stated) if runs.small else ():
            if runs.stated.components[output].owner not in runs.stores:
                errors |= {Term("gain", output): SETTINGS.first_error, Term("gain", output, "time"): self._first_time}
        logged = (name for record in runs.records for name in (*record.inputs, *record.readings))
        errors |= {Term("timing", name): SETTINGS.first_timing * runs.step for name in logged}
        runs.errors = errors | runs.errors

    def _offer_corrections(self, last: Iterate) -> None:
        """Runs of one cycle cannot test a law's curve, which could then fit by bending the physics. So they get none."""
        runs, passes = self.runs, [block.linearised for block in last.model.blocks]
        if runs.cyclic:
            sensors = [name for name in runs.first_noise if not runs.stated.sensors[name].contact]
            runs.priors += cycle_curves(sensors, [record.time for record in runs.records], runs.step)
            runs.errors = {term: size for term, size in runs.errors.items() if term.kind != "timing"}
        else:
            names = dict.fromkeys(name for each in passes for name in each.courses)
            courses = {name: np.concatenate([p.course(name) for p in passes if name in p.courses]) for name in names}
            runs.priors += smooth_curves(runs.stated, courses)
            for meter in (meter for meter in runs.stated.meters if not getattr(meter, "contact", False)):
                kinds = (kind for kind in ("delay", "lag") if not getattr(meter, kind))
                runs.priors += [Prior((f"{meter.name}.{kind}",), np.ones((1, 1))) for kind in kinds]

    def _drop_idle_noise(self) -> None:
        """The curvature understates an error that a few events show beyond doubt, so the loss is checked."""
        runs = self.runs
        noise = score(self.last.model, self.last.residuals, runs, self.last.unknowns)
        unused = {term for term, freedom in zip(noise.terms, noise.freedom, strict=True) if freedom < 0.3}
        for found in (idle_terms(noise), idle_terms(noise) & unused):
            if idle := {term for term in found if term.kind != "spread"}:
                runs.errors = {term: size for term, size in runs.errors.items() if term._replace(of="size") not in idle}
                if DEBUG: print("drop", len(idle))
                if self._tried(runs.relevant, SETTINGS.needed * len(idle)):
                    return

    def _skip_outliers(self, last: Iterate) -> None:
        """They are chosen anew in each stage. What is wild at the same time in several runs is the machine's doing."""
        runs, unknowns, found = self.runs, last.unknowns, []
        for piece in runs.pieces:
            likelihood = runs.likelihood(replace(piece, skipped={}))
            hypothesis = unknowns.hypothesis(likelihood, piece, unknowns.point)
            wild = wild_rows(likelihood, hypothesis, dict.fromkeys(likelihood.sensors, SETTINGS.most_outliers))
            # The filter's rows are not the log's, but each sensor has its readings in the same order in both.
            ranks = {name: np.isfinite(likelihood.record.readings[name]).cumsum()[r] - 1 for name, r in wild.items()}
            found.append({name: np.flatnonzero(np.isfinite(piece.record.readings[name]))[r] for name, r in ranks.items()})
        stamps = [
            {name: np.round(piece.record.time[rows] / runs.step) for name, rows in wild.items()}
            for piece, wild in zip(runs.pieces, found, strict=True)
        ]
        seen = Counter((name, stamp) for each in stamps for name, some in each.items() for stamp in some)
        for piece, wild, when in zip(runs.pieces, found, stamps, strict=True):
            piece.skipped = {name: rows[[seen[name, at] == 1 for at in when[name]]] for name, rows in wild.items()}


def replayed(unknowns: Unknowns, model: MixedModel, pieces: Sequence[Piece], point: Floats) -> list[Residual]:
    return [
        Residual(block.kept * block.linearised.replayed(unknowns.hypothesis(block.linearised.likelihood, piece, point)), block.drawn(piece))
        for block, piece in zip(model.blocks, pieces, strict=True)
    ]


def descended(
    unknowns: Unknowns, model: MixedModel, pieces: Sequence[Piece], point: Floats, residuals: list[Residual], *, held: bool = False
) -> _Trial:
    """A few Gauss-Newton steps on one linearisation. One along a bent valley climbs its side, so it gets a second."""

    def stepped(point: Floats, pieces: Sequence[Piece], residuals: list[Residual], share: float) -> _Trial:
        (places, precision), step = unknowns.prior(point), np.zeros(len(point))
        bounds = (end[places] - point[places] for end in (unknowns.lower, unknowns.upper))
        hessian = model.information[np.ix_(places, places)] + precision
        step[places] = 0 if held else best_step(hessian, model.descent(residuals)[places] - precision @ point[places], *bounds)[0]
        own, logs = model.own_steps(residuals, step), abs(unknowns.relative) * unknowns.scales
        for block, each in zip(model.blocks, own, strict=True):  # no value changes by more than a factor of e
            at = unknowns.places(block.varying)
            leaps = np.append(step * logs, (step[at] + each[block.linearised.states :]) * logs[at])
            share = min(share, 1 / abs(leaps).max(initial=1.0))
        moved = [block.moved(piece, share * each) for block, piece, each in zip(model.blocks, pieces, own, strict=True)]
        return point + share * step, moved, replayed(unknowns, model, moved, point + share * step)

    def restarted(point: Floats, pieces: Sequence[Piece], residuals: list[Residual]) -> _Trial:
        moved = [b.moved(piece, b.start_step(r)) for b, piece, r in zip(model.blocks, pieces, residuals, strict=True)]
        return point, moved, replayed(unknowns, model, moved, point)

    def cost(trial: _Trial) -> float:
        return _squares(trial[2]) + unknowns.penalty(trial[0])

    best, share = (point, pieces, residuals), 1.0
    for _ in range(4):
        trial = stepped(*best, share)
        if cost(best) < cost(trial) < math.inf:
            trial = min(trial, restarted(*trial), key=cost)
        if (gain := cost(best) - cost(trial)) > 0:
            best = trial
        if -1 < gain < 0.01 * cost(best):
            break
        share /= 1 if gain > 0 else 4
    return best if share == 1 else min(best, restarted(*best), key=cost)


def _integrating(likelihood: Likelihood, hypothesis: Hypothesis) -> list[str]:
    """The states that do not forget an error within the run. All, if the rig cannot be simulated without the filter."""
    run = likelihood.with_readings(np.full_like(likelihood.signals.readings, np.nan)).sweep(hypothesis, likelihood.windows[[0, -1]])
    states, reach = likelihood.program.states, likelihood.precision.reach.clip(1e-100)
    left = abs(run.sums.transition[0, : len(states), : len(states)]) * reach / reach[:, None]
    return [s for s, row in zip(states, left, strict=True) if run.rows < likelihood.rows or not row.max() < SETTINGS.lasting]


def _squares(residuals: Sequence[Residual]) -> float:
    return sum(residual.squares for residual in residuals)


def idle_terms(found: Score) -> set[Term]:
    """The errors that can go together at little cost. A slow one has few degrees of freedom, and must fill them."""
    shown, idle = np.diagonal(found.information), list[int]()
    for i in np.argsort(shown).tolist():
        optional = found.terms[i].of == "size" and found.terms[i].kind not in ("noise", "input")
        added = shown[i] + 2 * found.information[i, idle].sum()
        if optional and (shown[i] < 1e-2 or added < min(SETTINGS.needed, found.freedom[i] / 4)):
            idle.append(i)
    return {found.terms[i] for i in idle}
