"""Integrating the states with SciPy's solvers, through jumps, stiffness and chatter."""

import math
import warnings
from bisect import bisect_right
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import integrate

from bgdiag.common.arrays import Floats
from bgdiag.network.evaluator import FAILURES, Bound, Function
from bgdiag.simulation.courses import Interval
from bgdiag.simulation.latches import Latches, Restless, first_instant
from bgdiag.simulation.switches import Locator

TOLERANCE = 1e-9  # of each state, relative to the largest value that it has had

_DENSE_UP_TO = 120  # states; beyond, the Jacobian is sparse
_WINDOW = 100  # steps between two checks of the progress
_WATCHED = 20  # the steps at the end of a window in which the switches are watched
_HOVERING = 1e3  # a switch that stays within this many tolerances of its zero is made a ramp of that width
_SLOW, _HOPELESS = 1e5, 3e7  # the steps that the rest of the run would take at the window's pace
_BRIEFEST = 1e-9  # share of the run: no pulse is sought within a shorter step
_PATIENCE = 60  # hopeless windows, or failed starts, in a row
_BURST = 300  # events of latches, over which their pace is judged


class Stuck(Exception):
    """The solver cannot go on. Either a law failed with `cause`, or else `state` is the one that runs away."""

    def __init__(self, time: float, cause: Exception | None, state: int, *, diverges: bool = False) -> None:
        super().__init__(time, cause, state)
        self.time, self.cause, self.state, self.diverges = time, cause, state, diverges


@dataclass(frozen=True)
class Problem:
    rates: Bound  # its leaves are the states, and then the values of a piece
    sparsity: Callable[[], Any]
    least_scale: Floats  # by state: errors are measured against this until the state has been larger
    longest_step: float
    steep: bool  # LSODA trusts an old Jacobian, and would be late to leave a nearly vertical branch
    locator: Locator | None = None  # it has the same leaves as the rates
    tangent: Function | None = None  # of those leaves and a change in each; without it the Jacobian is by differences
    latches: Latches | None = None  # they have the same leaves as the rates


class Integration:
    """LSODA, which finds stiffness by itself; BDF for a large rig; Radau where they fail; RK45 between close jumps."""

    def __init__(self, problem: Problem, times: Floats, start: Floats) -> None:
        self.problem = problem
        self.rows = np.empty((len(times), len(start)))
        self.peak = abs(start)
        self.rows[0] = start
        self.softened: dict[int, list[float]] = {}  # the widths of the switches, from a row on
        self._times, self._filled = times.tolist(), 1
        self._briefest = _BRIEFEST * (times[-1] - times[0])
        self._state, self._floor = start, problem.least_scale
        self._sparsity = problem.sparsity() if len(start) > _DENSE_UP_TO else None
        self._robust = problem.steep
        self._explicit_pause = 0  # pieces until RK45 is tried again
        self._failures = self._hopeless = 0
        self._cautious_step = math.inf
        self._error: Exception | None = None
        self._stop = self._paced_step = math.inf  # where a pulse lies in the piece; a step that skips no period
        self._events: deque[float] = deque(maxlen=_BURST)

    def solve(self, pieces: Iterable[Interval]) -> Floats:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.filterwarnings("ignore", module="scipy")  # a failed step is seen by its status
            for piece in pieces:
                elapsed, short = 0.0, self._is_short(piece)
                if latches := self.problem.latches:
                    self._state = latches.settled(*self._point(piece, 0.0, self._state))
                while elapsed < piece.end - piece.start:
                    elapsed, short = self._stretch(piece, elapsed, short), False
                if latches:
                    self._state = latches.sampled(*self._point(piece, elapsed, self._state))
        return self.rows

    def _is_short(self, piece: Interval) -> bool:
        self._explicit_pause -= 1
        rows = bisect_right(self._times, piece.end) - self._filled
        return rows <= 2 and len(self._times) > 50 and self._explicit_pause <= 0

    def _stretch(self, piece: Interval, origin: float, explicit: bool) -> float:
        """Step on until the piece ends, or a fresh start is needed. Time counts from `origin`, to allow tiny steps."""
        length = min(piece.end - piece.start, self._stop)
        stepper = self._stepper(piece, origin, length - origin, explicit)
        switches = self._switches(piece, origin, self._state)
        now: float = 0.0
        window_start = 0.0
        watched: list[tuple[float, Floats]] = []
        count = 0
        while True:
            if self._error is None:
                self._step(stepper)
            if self._error is not None or stepper.status == "failed" or not math.isfinite(stepper.y.sum()):
                self._recover(piece, origin + now, stepper.t - now, progressed=count > 10)
                return origin + now
            before, switches = switches, self._switches(piece, origin + stepper.t, stepper.y)
            if before and switches and self._retakes(piece, stepper, origin, now, before, switches):
                return origin + now
            if (event := self._event(piece, stepper, origin, now)) is not None:
                return event
            count, now, self._state = count + 1, float(stepper.t), stepper.y.copy()
            finished = stepper.status == "finished"
            at_end = finished and self._stop == math.inf
            self._fill(stepper, piece.start + origin, piece.end if at_end else piece.start + origin + now)
            if finished or count % 4 == 0:
                self.peak = np.maximum(self.peak, abs(self._state))
            if finished:
                self._failures, self._cautious_step, self._stop = 0, math.inf, math.inf
                return length
            if explicit and count > 8:
                self._explicit_pause = 30
                return origin + now
            if count > 20 and self._cautious_step < math.inf:
                self._cautious_step = math.inf
                return origin + now
            if -count % _WINDOW < _WATCHED:
                watched.append((origin + now, self._state))
            if count % _WINDOW == 0:
                if self._review(piece, watched, now - window_start):
                    return origin + now
                watched, window_start = [], now

    def _point(self, piece: Interval, elapsed: float, state: Floats) -> tuple[float, Floats, list[float]]:
        return min(max(piece.start + elapsed, piece.inside[0]), piece.inside[1]), state, piece.at(elapsed)

    def _event(self, piece: Interval, stepper: Any, origin: float, now: float) -> float | None:
        """If a latch is due within the step from `now`, go only that far and switch. Returns the time elapsed."""
        latches = self.problem.latches
        if not latches or not (owner := latches.due(*self._point(piece, origin + stepper.t, stepper.y))):
            return None
        dense = stepper.dense_output()

        def point(t: float) -> tuple[float, Floats, list[float]]:
            return self._point(piece, origin + t, stepper.y if t == stepper.t else dense(t))

        instant = first_instant(lambda t: latches.due(*point(t)), now, stepper.t)
        time, self._state, signals = point(instant)
        at_end = origin + instant >= piece.end - piece.start
        self._fill(stepper, piece.start + origin, piece.end if at_end else piece.start + origin + instant)
        self._state = latches.settled(time, latches.sampled(time, self._state, signals), signals)
        self.peak, self._stop, self._failures = np.maximum(self.peak, abs(self._state)), math.inf, 0
        self._events.append(time)
        if len(self._events) == _BURST and _BURST * (self._times[-1] - time) > _HOPELESS * (time - self._events[0]):
            raise Restless(time, owner)
        return origin + instant

    def _switches(self, piece: Interval, elapsed: float, state: Floats) -> list[float]:
        """The switching functions' values. Empty if there are none to locate, or if one is not defined here."""
        if self.problem.locator:
            time, _, signals = self._point(piece, elapsed, state)
            with suppress(*FAILURES):
                return self.problem.locator.evaluate(time, state.tolist() + signals)
        return []

    def _retakes(
        self, piece: Interval, stepper: Any, origin: float, now: float, before: list[float], after: list[float]
    ) -> bool:
        """Whether the step from `now` is to be taken again, with another limit or only as far as a pulse."""
        locator, step = self.problem.locator, stepper.t - now
        assert locator
        pace = locator.pace(before, after)
        if pace > 1 and step > self._briefest:
            self._paced_step = step / pace / 2
            return True
        if pace < 0.05 and step > 0.9 * self._paced_step and now > 20 * step:
            self._paced_step *= 10
            return True

        def at(elapsed: float) -> list[float]:
            return self._switches(piece, elapsed, stepper.dense_output()(elapsed - origin))

        with suppress(ValueError, IndexError):  # a switch that is not defined within the step, or on its very end
            if step > self._briefest and (stop := locator.pulse(before, after, origin + now, origin + stepper.t, at)):
                self._stop = stop
                return True
        return False

    def _step(self, stepper: Any) -> None:
        try:
            stepper.step()
        except (ValueError, RuntimeError):  # a Jacobian that is singular, or not finite
            stepper.status = "failed"

    def _stepper(self, piece: Interval, origin: float, span: float, explicit: bool) -> Any:
        evaluate, values_at = self.problem.rates.evaluate, piece.at
        first, last = piece.inside
        base, idle = piece.start + origin, [0.0] * len(self._state)

        def rates(t: float, state: Floats) -> list[float]:
            time = base + t
            try:
                return evaluate(first if time < first else min(time, last), state.tolist() + values_at(origin + t))
            except Exception as error:  # it must not be thrown through a compiled solver
                self._error = self._error or error
                return idle

        def jacobian(t: float, state: Floats) -> Floats:
            leaves = state.tolist() + values_at(origin + t)
            with suppress(*FAILURES):  # the rates will fail there too, and say why
                if tangent := self.problem.tangent:
                    return np.transpose(
                        [tangent(base + t, leaves + u) for u in np.eye(len(idle), len(leaves)).tolist()]
                    )
            return np.zeros((len(idle), len(idle)))

        self._scale = np.maximum(self.peak, self._floor)
        options: dict[str, Any] = {"rtol": TOLERANCE, "atol": TOLERANCE * self._scale}
        options["max_step"] = min(self.problem.longest_step, self._cautious_step, self._paced_step)
        if explicit:
            return integrate.RK45(rates, 0.0, self._state, span, first_step=span, **options)
        if self.problem.tangent and self._sparsity is None:
            options["jac"] = jacobian
        if self._sparsity is None and not self._robust:
            return integrate.LSODA(rates, 0.0, self._state.copy(), span, **options)
        method = integrate.Radau if self._robust else integrate.BDF
        return method(rates, 0.0, self._state, span, jac_sparsity=self._sparsity, **options)

    def _fill(self, stepper: Any, origin: float, reached: float) -> None:
        first = self._filled
        if first < len(self._times) and self._times[first] <= reached:
            self._filled = last = bisect_right(self._times, reached, first)
            if self._times[first] == reached:
                self.rows[first] = self._state
            else:
                self.rows[first:last] = stepper.dense_output()(np.array(self._times[first:last]) - origin).T

    def _recover(self, piece: Interval, elapsed: float, tried: float, *, progressed: bool) -> None:
        """A step failed. If a law was not defined, perhaps the step only went too far."""
        error, self._error = self._error, None
        if error is not None and not isinstance(error, FAILURES):
            raise error
        self._failures += 1
        if self._failures > _PATIENCE or np.max(abs(self._state)) > 1e100:
            raise Stuck(piece.start + elapsed, error, self._fastest(piece, elapsed), diverges=error is None)
        if error is not None:
            limit = min(self._cautious_step, tried if tried > 0 else math.inf, piece.end - piece.start - elapsed)
            self._cautious_step = limit / 4
        elif not self._soften(piece, [(elapsed, self._state)], widen=not progressed) and not progressed:
            self._robust = True

    def _review(self, piece: Interval, watched: list[tuple[float, Floats]], advance: float) -> bool:
        """Check the progress of the last window of steps, and say whether to start afresh."""
        time = piece.start + watched[-1][0]
        ahead = _WINDOW * (self._times[-1] - time) / advance if advance > 0 else math.inf
        self._hopeless = self._hopeless + 1 if ahead > _HOPELESS else 0
        if self._hopeless > _PATIENCE or np.max(abs(self._state)) > 1e100:
            raise Stuck(time, None, self._fastest(piece, watched[-1][0]), diverges=self._hopeless <= _PATIENCE)
        if self._soften(piece, watched, widen=ahead > _SLOW):
            return True
        if self._hopeless and self._hopeless % 10 == 0:
            self._robust = self.problem.steep or not self._robust
            self._floor = self._floor * 30  # a state that is nothing but rounding cannot be followed
            return True
        return bool(np.any(self.peak > 100 * self._scale))

    def _soften(self, piece: Interval, watched: list[tuple[float, Floats]], *, widen: bool) -> bool:
        """Make a narrow ramp of each switch that the states sit on, as a mass does on dry friction."""
        rates = self.problem.rates
        if not rates.widths:
            return False

        def margins(elapsed: float, state: Floats) -> Floats:
            return np.array(rates.margins(piece.start + elapsed, state.tolist() + piece.at(elapsed)))

        elapsed, state = watched[-1]
        errors = TOLERANCE * np.maximum(self.peak, self._floor) * np.random.default_rng(0).normal(size=(4, len(state)))
        try:
            here = margins(elapsed, state)
            blur = np.max([abs(margins(elapsed, state + error) - here) for error in errors], axis=0)
            reach = np.max([abs(margins(*point)) for point in watched[::-4]], axis=0)
        except FAILURES:
            return False
        old, narrow = np.array(rates.widths), _HOVERING * blur
        wanted = np.clip(10 * old, narrow, 100 * narrow) if widen else narrow
        new = np.where((reach <= np.maximum(narrow, 2 * old)) & (wanted > 2 * old), wanted, old)
        if np.all(new == old):
            return False
        rates.widths[:] = self.softened[self._filled] = new.tolist()
        return True

    def _fastest(self, piece: Interval, elapsed: float) -> int:
        if np.max(abs(self._state)) > 1e100:
            return int(np.argmax(abs(self._state)))
        try:
            rates = self.problem.rates.evaluate(piece.start + elapsed, self._state.tolist() + piece.at(elapsed))
        except FAILURES:
            return 0
        return int(np.argmax(np.abs(rates) / np.maximum(self.peak, self._floor)))
