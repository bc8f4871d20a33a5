"""Gauss-Newton on the full rig: the assumptions, sizes and shapes with which a set of faults fits best."""

import math
from collections.abc import Iterator
from dataclasses import replace

from bgdiag.diagnosis.continuous.hypothesis import Change, Hypothesis
from bgdiag.diagnosis.continuous.problem import Problem
from bgdiag.diagnosis.continuous.quadratic import Quadratic
from bgdiag.diagnosis.continuous.scanning import Scan
from bgdiag.diagnosis.continuous.starting import first_guess
from bgdiag.diagnosis.continuous.trial import Trial
from bgdiag.errors import BgdiagError, Mistake

_MOST_STEPS = 25
_ENOUGH = 0.25  # of cost, which a change of one standard deviation moves by 1


def fit_healthy(problem: Problem) -> Trial:
    """The assumptions that fit best without any fault, from no guess at all."""
    guess = first_guess(problem)
    trial = fit(problem, guess)
    if not math.isfinite(trial.cost):
        row = min(problem.sweep(guess, problem.windows).rows, problem.rows - 1)
        message = (
            f"the model cannot be simulated beyond {problem.record.time[row]:.6g} s of this log: a law has no finite "
            "value there. Check the inputs' units, and give `initial` to each store whose law fails at zero."
        )
        raise BgdiagError(Mistake(message, problem.record.source))
    return trial


def fit(problem: Problem, hypothesis: Hypothesis, *, to_beat: float = math.inf) -> Trial:
    """Gives up as soon as the cost plainly will not come below `to_beat`."""
    trial = Trial.of(problem, hypothesis)
    for _ in range(_MOST_STEPS if math.isfinite(trial.cost) else 0):
        reshaped = _reshaped(trial)
        trial = _with_surprises(trial, reshaped)
        quadratic = Quadratic(trial, reshaped)
        step, expected = quadratic.solve()
        before = _merit(trial)
        gain = before - expected - sum(change.surprise for change in reshaped)
        if gain < _ENOUGH * trial.inflation or expected - gain > to_beat:
            break
        attempts = (Trial.of(problem, attempt) for attempt in _attempts(trial, quadratic.moved(step)))
        trial = next((attempt for attempt in attempts if _merit(attempt) < before), trial)
        if before - _merit(trial) < _ENOUGH * trial.inflation:
            break
    return trial


def _merit(trial: Trial) -> float:
    return trial.cost + sum(change.surprise for change in trial.hypothesis.changes)


def _with_surprises(trial: Trial, changes: tuple[Change, ...]) -> Trial:
    """A finer grid tells better how sharply a shape is known."""
    pairs = zip(trial.hypothesis.changes, changes, strict=True)
    renewed = tuple(
        replace(old, surprise=new.surprise) if len(new.shape.edges) == len(old.shape.edges) else old
        for old, new in pairs
    )
    return replace(trial, hypothesis=replace(trial.hypothesis, changes=renewed))


def _reshaped(trial: Trial) -> tuple[Change, ...]:
    """Each fault in turn with the edges that suit it best, given the others. Its course stays as it is."""
    changes = list(trial.hypothesis.changes)
    for i, old in enumerate(changes):
        others = changes[:i] + changes[i + 1 :]
        if old.mode.kind == "stuck":
            continue
        scan = Scan(Quadratic(trial, others), [(old.part, old.mode)])
        for shape, _, surprise in scan.shapes(0, old.shape):
            if shape.course == old.shape.course:
                new = replace(scan.propose(0, shape, surprise).change, size=old.size)
                changes[i] = replace(new, shape=old.shape) if _alike(new, old) else new
    return tuple(changes)


def _alike(new: Change, old: Change) -> bool:
    """Whether two shapes differ only in where between the same two rows they jump."""
    rows = ([math.ceil(edge / 2) for edge in change.shape.edges] for change in (new, old))
    return new.shape.course == old.shape.course and next(rows) == next(rows)


def _attempts(trial: Trial, bold: Hypothesis) -> Iterator[Hypothesis]:
    """The whole step first, then ever shorter ones with the shapes as they were."""
    yield bold
    quadratic = Quadratic(trial)
    step, expected = quadratic.solve()
    if trial.cost - expected > _ENOUGH * trial.inflation:
        same = all(_alike(*pair) for pair in zip(bold.changes, trial.hypothesis.changes, strict=True))
        for share in (1.0, 0.3, 0.08, 0.02)[same:]:
            yield quadratic.moved(share * step)
