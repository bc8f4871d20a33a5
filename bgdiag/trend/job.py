"""A user's request for a trend: its options checked, its state kept, and its units in order."""

import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import Any

from bgdiag.common.arguments import check_options
from bgdiag.common.errors import BgdiagError, Mistake
from bgdiag.diagnosis.diagnoser import check_rate
from bgdiag.io.atomic import FilePath
from bgdiag.io.claims import Claim
from bgdiag.io.logs import Log, read_log
from bgdiag.io.logs.options import checked_options
from bgdiag.io.outputs import TREND_STATE, check_store
from bgdiag.results.trend import Trend
from bgdiag.trend.history import Fitted, Reader, gathered, history
from bgdiag.trend.modes import limits_of, wear_modes
from bgdiag.trend.state import fingerprint, read_state, write_state
from bgdiag.trend.trend import by_urgency, trend


@dataclass(frozen=True)
class TrendJob:
    rig: Fitted
    limits: Mapping[str, Any]
    false_alarm_rate: float
    hours: str | None
    jobs: int | None
    scheduler: str | None
    reading: Mapping[str, Any]
    progress: Callable[[str, float], None] | None

    def __post_init__(self) -> None:
        check_rate(self.false_alarm_rate)
        check_options(read_log, self.reading)
        checked_options(**self.reading)
        if not wear_modes(self.rig.network):
            raise BgdiagError(Mistake("no part of the model could wear. Make one a suspect.", self.rig.graph.file))

    def units(self, logs: Mapping[str, Any], states: Any) -> dict[str, Trend]:
        states = {} if states is None else states
        if not isinstance(states, Mapping) or len(set(map(os.path.realpath, states.values()))) < len(states):
            raise BgdiagError("each unit needs a state of its own. Give a dict with a file for each.")
        with ExitStack() as claims:  # all are checked before any unit's work
            sources = {name: self._sources(logs[name], states.get(name), claims) for name in logs}
            return by_urgency({name: self._trend(sources[name], states.get(name), f"{name}: ") for name in logs})

    def unit(self, logs: Any, state: FilePath | None) -> Trend:
        with ExitStack() as claims:
            return self._trend(self._sources(logs, state, claims), state, "")

    def _sources(self, logs: Any, state: FilePath | None, claims: ExitStack) -> list[Any]:
        """The logs as a list. The state is claimed for them; without logs it is only read."""
        if isinstance(logs, str | Log | Mapping) or hasattr(logs, "columns") or not isinstance(logs, Iterable):
            raise BgdiagError("a trend takes a list of logs. Put even a single one into a list.")
        sources, graph = list(logs), self.rig.graph
        if state is not None:
            paths = [source for source in sources if isinstance(source, str | os.PathLike)]
            check_store(
                state, TREND_STATE, model=graph.file, includes=graph.includes, logs=paths, writing=bool(sources)
            )
            if sources:
                claims.enter_context(Claim(state))
        return sources

    def _trend(self, sources: list[Any], state: FilePath | None, label: str) -> Trend:
        rig = self.rig
        graph, modes, save, kept = rig.graph, wear_modes(rig.network), None, []
        limits = limits_of(rig.network, graph.limits, self.limits)
        if state is not None:
            model = fingerprint(rig._texts)
            names = [mode.definition.parameter for mode in modes]
            kept, save = read_state(state, model, names), partial(write_state, state, model, names)
        if not sources and not kept:
            raise BgdiagError("there are no logs. Give some, or the state in which earlier ones are kept.")

        def tell(stage: str, share: float) -> None:
            if self.progress:
                self.progress(label + stage, share)

        reader = Reader(rig, dict(self.reading), self.hours)
        found, skipped = gathered(reader, sources, kept, save or (lambda _: None), self.jobs, self.scheduler, tell)
        tell("pooling", 0.0)
        ordered = history(found, by_hours=self.hours is not None)
        return trend(modes, ordered, skipped, limits, self.false_alarm_rate, rig.network.calibrated)
