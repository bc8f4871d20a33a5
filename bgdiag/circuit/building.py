"""From components that name their inputs to a discrete network."""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

from bgdiag.circuit.gates import BINARY
from bgdiag.common.errors import BgdiagError, did_you_mean
from bgdiag.network.discrete import DiscreteComponent, DiscreteNetwork, Domain
from bgdiag.network.function_law import FunctionLaw, Switch


class CircuitDraft(NamedTuple):
    """A component whose inputs are still names, since they may be added later."""

    component: DiscreteComponent
    inputs: tuple[str, ...]
    function: Callable[..., Any] | None = None
    switch: Switch | None = None
    masks: tuple[str, ...] = ()


def checked_component(
    name: str, domain: Domain, suspect: bool, prior: float, cost: float | None, initial: Hashable = None
) -> DiscreteComponent:
    if not isinstance(name, str) or not name:
        raise BgdiagError(f"{name!r} cannot name a component. Give a string.")
    if not 0 < prior < 1:
        raise BgdiagError(f"the prior of '{name}' is {prior}. Give a probability between 0 and 1.")
    if cost is not None and not cost > 0:
        raise BgdiagError(f"the cost of '{name}' is {cost}. Give a positive number, or None if it cannot be probed.")
    return DiscreteComponent(name, None, (), domain, suspect, prior, math.inf if cost is None else cost, initial)


def checked_domain(name: str, values: Iterable[Hashable], levels: Iterable[float], tolerance: float = 0.0) -> Domain:
    values, levels = tuple(dict.fromkeys(values)), tuple(dict.fromkeys(levels))
    if (values and levels) or None in values:
        raise BgdiagError(f"'{name}' may have values, other than None, or levels. Give one of the two.")
    if not all(isinstance(level, Real) and math.isfinite(level) for level in levels) or not tolerance >= 0:
        raise BgdiagError(f"'{name}' needs finite numbers as levels, and a tolerance of 0 or more. Correct them.")
    return Domain(values or tuple(map(float, levels)), bool(levels), tolerance)


def connect(drafts: Mapping[str, CircuitDraft]) -> DiscreteNetwork:
    index = {name: part for part, name in enumerate(drafts)}
    loose = [(name, wire) for name, draft in drafts.items() for wire in draft.inputs if wire not in index]
    if loose or not drafts:
        mistakes = [
            f"'{a}' reads '{b}', which is not there.{did_you_mean(str(b), index) or ' Add it.'}" for a, b in loose[:20]
        ]
        raise BgdiagError(*mistakes or ["the system is empty. Add its inputs and components."])
    domains = _domains(drafts)
    components = []
    for name, (component, inputs, function, switch, masks) in drafts.items():
        law, domain = component.law, domains[name]
        if function is not None:
            law = FunctionLaw(name, function, [(wire, domains[wire]) for wire in inputs], domain, switch, masks)
        try:
            initial = domain.admit(component.initial)
        except ValueError:
            raise BgdiagError(f"'{name}' cannot start at {component.initial!r}. Give one of its values.") from None
        reads = tuple([index[wire] for wire in inputs])
        components.append(
            DiscreteComponent(name, law, reads, domain, component.suspect, component.prior, component.cost, initial)
        )
    return DiscreteNetwork(components)


def _domains(drafts: Mapping[str, CircuitDraft]) -> dict[str, Domain]:
    """A delay carries what its source does, and an input that feeds a gate is 0 or 1."""
    domains = {name: draft.component.domain for name, draft in drafts.items()}
    gated: Sequence[tuple[str, str]] = [
        (n, wire) for n, d in drafts.items() if domains[n] is BINARY for wire in d.inputs
    ]
    domains |= {wire: BINARY for _, wire in gated if domains[wire] == Domain() and not drafts[wire].function}
    for name in drafts:
        source, seen = name, set()
        while domains[source] == Domain() and _is_delay(drafts[source]) and source not in seen:
            seen.add(source)
            source = drafts[source].inputs[0]
        domains[name] = domains[source]
    for name, wire in gated:
        if domains[wire].values != BINARY.values:
            raise BgdiagError(f"the gate '{name}' reads '{wire}'. Give '{wire}' values=(0, 1).")
    return domains


def _is_delay(draft: CircuitDraft) -> bool:
    return bool(draft.inputs) and not (draft.function or draft.component.law)
