"""One log in, one diagnosis out."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from bgdiag.common.wording import listing
from bgdiag.isolation.discrete.fault_modes import FaultMode
from bgdiag.isolation.discrete.focuses import Focusing, FocusOptions
from bgdiag.isolation.discrete.probes import Place, is_proved, next_probe
from bgdiag.isolation.discrete.ranking import rank
from bgdiag.isolation.discrete.search import MinimalSearch
from bgdiag.isolation.discrete.trials import LATENCY, Case, OverBudgetError, Trials
from bgdiag.network.bits import union
from bgdiag.network.discrete import DiscreteNetwork, Observations
from bgdiag.network.prediction import predict
from bgdiag.results.diagnosis import Diagnosis, Fault, Suspect

_PREDICTIONS = 100_000  # that the focusing rules get, when exact simulation looks at the whole log anyway
_BUDGET = 3e9  # for the search, in wires times lanes: some seconds
_BUDGET_IN_RUNS = 20  # and as much again as this many runs through the log

_UNTRIED = "There were too many unknown states or inputs to try them all, so a fault could hide behind them."
_NEEDLESS = "There were too many unknown states or inputs to try them all, so some suspects may be needless."
_INCOMPLETE = "There are too many combinations of faults to try them all, so the suspects may be incomplete."
_RULES_ONLY = "Exact simulation would take too long, so the suspects are those of the focusing rules, which can err."
_BY_RULES = "Each focus probably holds a broken part; the odds are those of the priors within it."
_NO_FIT = "No parts that may be suspected explain the log. Check the model, and the readings of the inputs."


def diagnose(network: DiscreteNetwork, observations: Observations, options: FocusOptions) -> Diagnosis:
    if not network.is_finite:
        return _by_rules(_focusing(network, observations, options))
    trials = Trials(network, observations)
    if network.has_memory:
        rows, conflicting = None, trials.run([Case(())]).failed_at
    else:
        rows = conflicting = trials.conflicting_rows()
    if not (conflicting < observations.rows).any():
        return _healthy(observations, [] if trials.simulator.exact else [_UNTRIED])
    focusing = _focusing(network, observations, options, _rows_for_rules(network, observations, conflicting.tolist()))
    trials.budget = _BUDGET + _BUDGET_IN_RUNS * trials.simulator.work
    try:
        return _by_simulation(focusing, MinimalSearch(trials, rows), options)
    except OverBudgetError:
        return _by_rules(focusing, _RULES_ONLY, known_faulty=True)


def _focusing(
    network: DiscreteNetwork, observations: Observations, options: FocusOptions, rows: Iterable[int] | None = None
) -> Focusing:
    return Focusing(network, observations, predict(network, observations, rows), options)


def _rows_for_rules(network: DiscreteNetwork, observations: Observations, conflicting: Sequence[int]) -> Sequence[int]:
    """All rows or, of a long log, those around the first conflict."""
    count = max(_PREDICTIONS // len(network.components), 2 * LATENCY if network.has_memory else 2)
    start = max(min(conflicting[0] - count // 2, observations.rows - count), 0)
    return range(start, min(start + count, observations.rows))


def _healthy(observations: Observations, warnings: Iterable[str]) -> Diagnosis:
    return Diagnosis(
        "healthy",
        reasons=("The readings agree with the model.",),
        warnings=(*observations.notes, *warnings),
        log=observations.source,
    )


def _by_rules(focusing: Focusing, *warnings: str, known_faulty: bool = False) -> Diagnosis:
    network = focusing.network
    if unchecked := [network.names[part] for part in dict.fromkeys(focusing.findings.unchecked)]:
        warnings += (f"Some readings of {listing(unchecked)} were not checked: they depend on unknown values.",)
    if not focusing.conflicts and not known_faulty:
        return _healthy(focusing.observations, warnings)
    faults = []
    for parts in focusing.suspects():
        priors = {part: network.components[part].prior for part in focusing.parts(parts)}
        total = sum(priors.values())
        chances = {part: priors[part] / total for part in sorted(priors, key=lambda part: -priors[part])}
        faults.append(_fault(focusing, chances, _manner(focusing, parts)))
    fits = all(conflict.full for conflict in focusing.conflicts.values()) and (known_faulty or bool(faults))
    return _result(focusing, faults, focusing.next_probe(), warnings, _BY_RULES, fits=fits)


def _manner(focusing: Focusing, parts: int) -> FaultMode:
    """From the rows in which the wires that show a fault conflict, and those in which they do not."""
    conflicts = focusing.behind(parts)
    rows, wires = {p.row for p in conflicts}, {p.part for p in conflicts}
    first = min(rows, default=0)
    quiet = {p.row for p in focusing.findings.confirmations if p.part in wires}.difference(rows)
    return FaultMode(first, "intermittent" if max(quiet, default=0) > first else "abrupt" if quiet else "constant")


def _by_simulation(focusing: Focusing, search: MinimalSearch, options: FocusOptions) -> Diagnosis:
    explanations = search.explain(() if options.broken is None else (options.broken,))
    if explanations is None:
        return _result(focusing, [], None, [], "", fits=False)
    search.trials.budget = np.inf
    ranking = rank(search, explanations)
    faults = [_fault(focusing, chances, ranking.modes[next(iter(chances))]) for chances in ranking.faults()]
    assumed = focusing.parts(union(focusing.focuses) & focusing.sets.assumptions)
    place = next_probe(search, ranking, assumed)
    sure = explanations.complete or is_proved(search, ranking)
    warnings = [] if sure else [_INCOMPLETE]
    warnings += [] if search.trials.simulator.exact or len(ranking.chances) == 1 else [_NEEDLESS]
    count = "one broken part" if len(faults) == 1 else f"{len(faults)} broken parts"
    basis = f"It takes {count} to explain that" if sure else f"The simplest explanation found has {count}"
    return _result(focusing, faults, place, warnings, f"{basis}; the odds assume no more.")


def _fault(focusing: Focusing, chances: Mapping[int, float], mode: FaultMode) -> Fault:
    names, time = focusing.network.names, focusing.observations.time
    suspects = tuple(Suspect(names[part], "unknown", None, min(chance, 1.0)) for part, chance in chances.items())
    reasons = (f"{suspects[0].component} behaves as if {mode.text}.",) if mode.text else ()
    if mode.course == "constant":
        return Fault(None, mode.course, suspects, reasons=reasons)
    if time is None:
        return Fault(float(mode.row), mode.course, suspects, reasons=reasons, row=mode.row + 1)
    return Fault(time[mode.row], mode.course, suspects, reasons=reasons)


def _result(
    focusing: Focusing,
    faults: Sequence[Fault],
    place: Place | None,
    warnings: Iterable[str],
    basis: str,
    *,
    fits: bool = True,
) -> Diagnosis:
    sets, names, observations = focusing.sets, focusing.network.names, focusing.observations
    listed = {suspect.component for fault in faults for suspect in fault.suspects}
    wires = [names[part] for part in dict.fromkeys(conflict.part for conflict in focusing.conflicts)]
    finding = f"{listing(wires)} {'disagree' if wires[1:] else 'disagrees'}" if wires else "The readings disagree"
    return Diagnosis(
        "fault",
        focuses=tuple(dict.fromkeys(sets.names(real) for f in focusing.focuses if (real := f & ~sets.assumptions))),
        faults=tuple(faults),
        next_probe=None if place is None else names[place.part],
        probe_row=None if place is None or observations.rows == 1 else place.row + 1,
        assumptions=sets.names(union(focusing.focuses) & sets.assumptions),
        cleared=tuple(name for name in sets.names(focusing.cancelled) if name not in listed),
        model_fits=fits,
        reasons=(f"{finding} with the model.", *([basis] if faults else [])),
        warnings=(*observations.notes, *warnings, *([] if fits else [_NO_FIT])),
        log=observations.source,
    )
