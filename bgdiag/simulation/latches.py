"""Latches in a simulation: finding the instant at which one is due, and letting all settle there."""

from collections.abc import Callable, Sequence

from bgdiag.common.arrays import Floats
from bgdiag.network.continuous import MOST_FLIPS, Integrator
from bgdiag.network.evaluator import Function


class Restless(Exception):
    """The latch of this element has no position in which it stays."""

    def __init__(self, time: float, owner: str) -> None:
        super().__init__(time, owner)
        self.time, self.owner = time, owner


class Latches:
    """Updates a simulation's latches at events.

    `evaluate` gives what each latch becomes, from the states and then the `signals` that each method takes.
    """

    def __init__(self, integrators: Sequence[Integrator], evaluate: Function) -> None:
        self._evaluate, self._owners = evaluate, [integrator.owner for integrator in integrators]
        places = list(enumerate(i for i, integrator in enumerate(integrators) if integrator.becomes))
        self._conditions = [(k, i) for k, i in places if integrators[i].is_condition]
        self._values = [(k, i) for k, i in places if not integrators[i].is_condition]

    def due(self, time: float, state: Floats, signals: list[float]) -> str | None:
        """The element of the first comparison that no longer stands as it is held."""
        place = self._turned(self._evaluate(time, state.tolist() + signals), state)
        return None if place is None else self._owners[place]

    def sampled(self, time: float, state: Floats, signals: list[float]) -> Floats:
        """The state with each held value brought up to date, as it must be just before anything switches."""
        state = state.copy()
        if self._values:
            results = self._evaluate(time, state.tolist() + signals)
            for k, i in self._values:
                state[i] = results[k]
        return state

    def settled(self, time: float, state: Floats, signals: list[float]) -> Floats:
        """Event iteration: one comparison at a time, and the kept values once all comparisons stand."""
        state = state.copy()
        for _ in range(MOST_FLIPS * (len(self._conditions) + len(self._values))):
            results = self._evaluate(time, state.tolist() + signals)
            if (place := self._turned(results, state)) is not None:
                state[place] = float(state[place] <= 0.5)
            elif stale := [(k, i) for k, i in self._values if abs(state[i] - results[k]) > 1e-12 * abs(state[i])]:
                k, place = stale[0]
                state[place] = results[k]
            else:
                return state
        raise Restless(time, self._owners[place or 0])

    def _turned(self, results: list[float], state: Floats) -> int | None:
        return next((i for k, i in self._conditions if (results[k] > 0) != (state[i] > 0.5)), None)


def first_instant(is_due: Callable[[float], object], low: float, high: float) -> float:
    """Bisect for the first time at which `is_due` holds.

    It does hold at the time returned, so the latch turns there.
    """
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (low, middle) if is_due(middle) else (middle, high)
    return high
