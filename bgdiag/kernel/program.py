"""A network compiled for the kernel."""

from collections.abc import Iterable, Sequence

from bgdiag.formula.functions import TIME
from bgdiag.kernel.codegen import compile_tape
from bgdiag.kernel.recorder import Recorder
from bgdiag.kernel.tape import Node, Tape
from bgdiag.network.continuous import Component, Network
from bgdiag.network.loops import STAGE, staged
from bgdiag.network.schedule import Loop, needed, schedule

ORIGIN = ":origin"


class Program:
    """Machine code for a network's rates and `outputs`, and for their derivatives by the parameters `varied`.

    `noisy` names the logged values and slopes of inputs whose noise the filter carries. Those of `varied` that are
    `sloped` get a further derivative, by a steady rise from the first row on. The code reads one vector of values:
    states, their tolerances, time, inputs, their slopes, torn variables, their stage, the first row's time,
    parameters.
    """

    def __init__(
        self,
        network: Network,
        outputs: Sequence[str],
        varied: Sequence[str] = (),
        noisy: Sequence[str] = (),
        sloped: Sequence[str] = (),
    ) -> None:
        self.sloped = tuple(sloped)
        self.states, self.outputs = tuple(network.integrators), tuple(outputs)
        self.parameters, self.varied, self.noisy = tuple(network.parameters), tuple(varied), tuple(noisy)
        inputs = network.inputs.values()
        self.drive = (*(signal.logged for signal in inputs), *(signal.slope for signal in inputs))
        self.interpolated = {signal.logged for signal in inputs if signal.linear}
        rates = [integrator.rate for integrator in network.integrators.values()]
        self.latches, becoming = tuple(network.latches), [str(latch.becomes) for latch in network.latches]
        steps = schedule(needed(network.components, [*rates, *outputs, *becoming]))
        steps = [staged(step) if isinstance(step, Loop) else step for step in steps]
        self.torn = tuple(c.output for step in steps if isinstance(step, Loop) for c in step.torn)
        tolerances = [f"{state}:tolerance" for state in self.states]
        names = [*self.states, *tolerances, TIME.name, *self.drive, *self.torn, STAGE.name, ORIGIN, *self.parameters]
        self.slots = {name: slot for slot, name in enumerate(names)}
        self.width = len(self.states) + len(self.noisy) + len(self.varied) + len(self.sloped)

        tape = Tape()
        recorder = Recorder(tape, [tape.load(self.slots[name]) for name in tolerances])
        recorder.variables = variables = {name: tape.load(slot) for name, slot in self.slots.items()}
        self._seed(tape, variables, network)
        residuals = _record(recorder, steps)
        rate_nodes, output_nodes = ([variables[name] for name in group] for group in (rates, outputs))
        count = len(self.torn)
        loops = {i * (count + 1) + count: node for i, node in enumerate(residuals)}
        for i, node in enumerate(residuals):
            by_torn = ((column - self.width - 2, d) for column, d in tape.gradient(node).items())
            loops.update((i * (count + 1) + j, d) for j, d in by_torn if j >= 0)
        tables = [self._table(tape, [*nodes, *residuals]) for nodes in (rate_nodes, output_nodes)]
        events = self._table(tape, [*(variables[name] for name in becoming), *residuals] if becoming else [])
        self.code = compile_tape(tape, [dict(enumerate(rate_nodes)), *tables, loops, events])

    def _seed(self, tape: Tape, variables: dict[str, Node], network: Network) -> None:
        """Columns: states, noisy inputs, parameters, their rises, time, one left free for the value, torn variables."""
        columns = [*enumerate([*self.states, *self.noisy, *self.varied]), (self.width, TIME.name)]
        columns += enumerate(self.torn, self.width + 2)
        tape.gradients.update((variables[name], {column: tape.one}) for column, name in columns)
        for column, name in enumerate(self.sloped, self.width - len(self.sloped)):
            elapsed = tape.sub(variables[TIME.name], variables[ORIGIN])
            tape.gradients[variables[name]] = {**tape.gradients[variables[name]], column: elapsed}
        for signal in network.inputs.values():
            if signal.linear:
                node = variables[signal.logged]
                tape.gradients[node] = {**tape.gradients.get(node, {}), self.width: variables[signal.slope]}

    def _table(self, tape: Tape, nodes: Sequence[Node]) -> dict[int, Node]:
        stride = self.width + 2 + len(self.torn)
        return {
            row * stride + column: entry
            for row, node in enumerate(nodes)
            for column, entry in {self.width + 1: node, **tape.gradient(node)}.items()
        }


def _record(recorder: Recorder, steps: Iterable[Component | Loop]) -> list[Node]:
    """Record every component, and return the loops' residuals."""
    residuals: list[Node] = []
    for step in steps:
        for component in step.inner if isinstance(step, Loop) else [step]:
            recorder.variables[component.output] = recorder.record(component.law)
        if isinstance(step, Loop):
            residuals += map(recorder.record, step.residuals)
    return residuals
