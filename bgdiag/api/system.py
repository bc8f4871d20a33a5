"""Systems that are described by cause and effect alone: logic circuits, and any network of functions."""

import os
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bgdiag.circuit.building import CircuitDraft, checked_component, checked_domain, connect
from bgdiag.circuit.gates import BINARY, FLIP_FLOP, GATES, gate_mistake
from bgdiag.common.arguments import checked
from bgdiag.common.errors import BgdiagError, Mistake, did_you_mean
from bgdiag.common.wording import listing
from bgdiag.io.netlist import read_netlist
from bgdiag.io.wires import observe
from bgdiag.isolation.discrete.engine import diagnose
from bgdiag.isolation.discrete.focuses import FocusOptions
from bgdiag.isolation.focusing import check_rule
from bgdiag.network.bits import union
from bgdiag.network.dependency import Dependencies
from bgdiag.network.discrete import DiscreteComponent, DiscreteNetwork, Domain
from bgdiag.network.function_law import Switch
from bgdiag.network.prediction import predict
from bgdiag.results.diagnosis import Diagnosis

if TYPE_CHECKING:
    from bgdiag.report.diagrams.diagram import Diagram

_PRIOR = 1e-4


@dataclass(frozen=True)
class Dependency:
    """A predicted value, and the parts and assumptions on which it rests."""

    value: Hashable
    full: frozenset[str]  # those in any of its dependency sets
    focused: frozenset[str]  # those in all of them
    mask_free: frozenset[str]  # those whose fault would be sure to show
    _list: Callable[[], Iterable[frozenset[str]]] = field(repr=False, compare=False)

    def sets(self) -> set[frozenset[str]]:
        """Every dependency set. Their number can be exponential, and over 1,000 are refused."""
        return set(self._list())


@dataclass(frozen=True)
class SystemSummary:
    """What `bgdiag check` says of a system."""

    name: str
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    suspects: int
    states: tuple[str, ...]  # the delays and flip-flops
    loops: tuple[tuple[str, ...], ...]
    warnings: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        from bgdiag.report.json import plain

        return {**plain(vars(self)), "dependent": []}

    def __str__(self) -> str:
        rows = [("Inputs", listing(self.inputs)), ("Outputs", listing(self.outputs)), ("States", listing(self.states))]
        rows += [("Loop", listing(loop)) for loop in self.loops] + [("Note", text) for text in self.warnings]
        lines = (f"{title:<8}{text}" for title, text in rows if text)
        return "\n".join([f"{self.name}: {self.suspects} parts that can break", *lines])


class System:
    """Components with one output each, which has the component's name. Add them in any order.

    >>> lamp = System().input("mains").component("fuse", lambda v: v, "mains").component("bulb", bool, "fuse")
    >>> lamp.diagnose({"mains": 230, "bulb": False}).next_probe
    'fuse'

    Every part takes `prior`, its probability of being broken; `suspect=False`, if it cannot break; and `cost`, of
    probing its output, which is None if that cannot be done.
    """

    def __init__(self, name: str = "system") -> None:
        self.name = name
        self._drafts: dict[str, CircuitDraft] = {}
        self._outputs: tuple[str, ...] = ()
        self._has_gates = False
        self._built: DiscreteNetwork | None = None

    @classmethod
    @checked
    def load(cls, path: str | os.PathLike[str]) -> "System":
        """Read a logic circuit from a file.

        Args:
            path: A netlist in the ISCAS `.bench` format.
        """
        netlist, system = read_netlist(path), cls(Path(path).stem)
        for name in netlist.inputs:
            system._add(CircuitDraft(DiscreteComponent(name, None, (), BINARY, suspect=False), ()))
        for gate in netlist.gates:
            system.gate(gate.name, gate.kind, *gate.inputs)
        system._outputs = netlist.outputs
        return system

    @checked
    def input(
        self, name: str, *, values: Iterable[Hashable] = (), levels: Iterable[float] = (), cost: float | None = 1.0
    ) -> "System":
        """Add an input. Where a log lacks it, each of its `values` or `levels` is assumed in turn.

        Args:
            name: The input's name, which is also its column in a log.
            values: All that the input can be.
            levels: Instead, abstract values for a continuous input, which is rounded to the nearest.
            cost: The cost of probing it, or None if that cannot be done.
        """
        return self._add(
            CircuitDraft(checked_component(name, checked_domain(name, values, levels), False, _PRIOR, cost), ())
        )

    @checked
    def component(
        self,
        name: str,
        function: Callable[..., Any],
        *inputs: str,
        values: Iterable[Hashable] = (),
        levels: Iterable[float] = (),
        tolerance: float = 0.0,
        switch: Switch | None = None,
        masks: Iterable[str] = (),
        initial: Hashable = None,
        suspect: bool = True,
        prior: float = _PRIOR,
        cost: float | None = 1.0,
    ) -> "System":
        """Add a component whose output is `function(*inputs)`. The function must have no memory of its own.

        Args:
            name: That of the component, and of its output.
            function: Takes the inputs' values.
            *inputs: The names of inputs or other components.
            values: All that the output can be. If every wire lists them, focuses are refined by exact simulation.
            levels: Instead, abstract values for a continuous output, which is rounded to the nearest.
            tolerance: How far a reading may be from a prediction that it confirms.
            switch: Given the inputs' values, returns the sets of input names that each suffice to fix the output.
            masks: The inputs in which an error need not show in the output.
            initial: The output before the first row, if the component is in a loop.
            suspect: Whether it may be broken.
            prior: Its probability of being broken.
            cost: That of probing its output, or None if that cannot be done.
        """
        masks = (masks,) if isinstance(masks, str) else tuple(masks)
        if strangers := [mask for mask in masks if mask not in inputs]:
            raise BgdiagError(f"'{name}' masks {listing(strangers)}, which it does not read. Name only its inputs.")
        component = checked_component(
            name, checked_domain(name, values, levels, tolerance), suspect, prior, cost, initial
        )
        return self._add(CircuitDraft(component, inputs, function, switch, masks))

    @checked
    def gate(
        self,
        name: str,
        kind: str,
        *inputs: str,
        initial: int | None = None,
        suspect: bool = True,
        prior: float = _PRIOR,
        cost: float | None = 1.0,
    ) -> "System":
        """Add a logic gate or a flip-flop.

        Args:
            name: The name of the gate, and of its output.
            kind: A kind that a netlist may have, such as NAND or DFF.
            *inputs: The names of inputs or other components.
            initial: The output before the first row, for a flip-flop or a gate in a loop.
            suspect: Whether it may be broken.
            prior: Its probability of being broken.
            cost: The cost of probing its output, or None if that cannot be done.
        """
        if message := gate_mistake(name, kind.upper(), len(inputs)):
            raise BgdiagError(message)
        component = checked_component(name, BINARY, suspect, prior, cost, initial)
        self._has_gates = True
        return self._add(
            CircuitDraft(
                component if kind.upper() == FLIP_FLOP else replace(component, law=GATES[kind.upper()]), inputs
            )
        )

    @checked
    def delay(
        self,
        name: str,
        source: str,
        *,
        initial: Hashable = None,
        suspect: bool = True,
        prior: float = _PRIOR,
        cost: float | None = 1.0,
    ) -> "System":
        """Add a component that passes on what another wire carried one row before.

        Args:
            name: The name of the delay, and of its output.
            source: The name of the input or component that it reads.
            initial: Its output in the first row.
            suspect: Whether it may be broken.
            prior: Its probability of being broken.
            cost: The cost of probing its output, or None if that cannot be done.
        """
        return self._add(CircuitDraft(checked_component(name, Domain(), suspect, prior, cost, initial), (source,)))

    @checked
    def diagnose(
        self,
        log: Any,
        *,
        readings: Mapping[str, Any] | None = None,
        rule: int | None = None,
        intermittent: bool = False,
        assume_broken: str | None = None,
        false_alarm_rate: float | None = None,
    ) -> Diagnosis:
        """Say which parts are broken, and what to measure next.

        Args:
            log: A file, a DataFrame, a list of rows, or a mapping from wires to one value or a list of them.
            readings: More wires, each with a value for the last row, a list, or `{row: value}` with rows from 1.
            rule: The focusing rule, from 1 to 4. By default it is 4 if all wires have two values, and else 3.
            intermittent: A part that works in one row may be broken in another. Gates always may.
            assume_broken: A part to take as broken, to learn what else must then be.
            false_alarm_rate: Has no effect, since readings without noise raise no false alarm.
        """
        network = self._network()
        rule = rule if rule is not None else 4 if network.is_binary else 3
        check_rule(rule)
        broken = None if assume_broken is None else self._part(assume_broken)
        if broken is not None and not network.components[broken].suspect:
            raise BgdiagError(f"'{assume_broken}' is not a suspect. Assume a part that can break.")
        observations = observe(network, log, readings)
        if all(network.components[part].is_input for part in observations.columns):
            message = "the log has only inputs, so there is nothing to check. Add a column for an output."
            raise BgdiagError(Mistake(message, observations.source or None))
        return diagnose(network, observations, FocusOptions(rule, intermittent or self._has_gates, broken))

    def dependencies(self, log: Any) -> dict[str, list[Dependency]]:
        """Predict each component's output in the log's last row, with the parts on which the prediction depends.

        A component has one prediction, or one for each assumption about unknown wires. Each has its `value`, its
        `full`, `focused` and `mask_free` dependency sets, and `sets()`.

        Args:
            log: As for `diagnose`.
        """
        network = self._network()
        observations = observe(network, log)
        findings = predict(network, observations)
        checked = [p for p in findings.conflicts + findings.confirmations if p.row == observations.rows - 1]
        latest = [p for wires in findings.last_row for p in wires if p.step or p.assumed]
        latest += [p for p in checked if observations.has(p.part, p.row)]
        sets = Dependencies(network, findings.predictions, latest)

        def names(bits: int) -> frozenset[str]:
            return frozenset(sets.names(union(sets.timed(bits, 0).values())))

        found: dict[str, list[Dependency]] = {}
        for p in sorted(dict.fromkeys(latest), key=lambda p: p.part):
            full, focused, mask_free = map(names, sets[p])
            dependency = Dependency(p.value, full, focused, mask_free, lambda p=p: map(names, sets.each_set(p)))  # type: ignore[misc]
            if dependency not in found.setdefault(network.names[p.part], []):
                found[network.names[p.part]].append(dependency)
        return found

    def check(self) -> SystemSummary:
        """Check the wiring, and describe it."""
        network = self._network()
        names, read = network.names, {part for component in network.components for part in component.reads}
        outputs = self._outputs or tuple(name for part, name in enumerate(names) if part not in read)
        visible = network.cone((network.index[name] for name in outputs), frozenset())
        hidden = [c.name for part, c in enumerate(network.components) if c.suspect and part not in visible]
        return SystemSummary(
            self.name,
            inputs=tuple(names[part] for part in network.inputs),
            outputs=outputs,
            suspects=sum(component.suspect for component in network.components),
            states=tuple(names[part] for part in network.delays),
            loops=tuple(tuple(names[part] for part in sorted(loop.parts)) for loop in network.loops),
            warnings=(f"No output depends on {listing(hidden)}.",) if hidden and self._outputs else (),
        )

    @checked
    def draw(
        self, result: Diagnosis | None = None, *, network: bool = True, around: str | Iterable[str] = ()
    ) -> "Diagram":
        """Draw the causal network.

        Args:
            result: A diagnosis whose suspects are marked. A large diagram is cut to them.
            network: Has no effect, since a system has no other diagram.
            around: Keep only what is near these parts.
        """
        from bgdiag.report.diagrams.diagram import diagram
        from bgdiag.report.diagrams.wiring import wiring_sketch

        return diagram(wiring_sketch(self.name, self._network(), self.check().outputs), result, around)

    def _repr_svg_(self) -> str | None:
        try:
            return self.draw()._repr_svg_()
        except BgdiagError:  # it is still being built
            return None

    def _add(self, draft: CircuitDraft) -> "System":
        if self._drafts.setdefault(draft.component.name, draft) is not draft:
            raise BgdiagError(f"there is already a component '{draft.component.name}'. Give each a name of its own.")
        self._built = None
        return self

    def _part(self, name: str) -> int:
        index = self._network().index
        if name not in index:
            raise BgdiagError(f"there is no component '{name}'.{did_you_mean(name, index) or ' Check its name.'}")
        return index[name]

    def _network(self) -> DiscreteNetwork:
        if self._built is None:
            self._built = connect(self._drafts)
        return self._built
