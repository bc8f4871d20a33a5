"""Circuits for tests, with a simulator and a brute-force diagnoser that share no code with the product."""

import re
from dataclasses import dataclass
from itertools import combinations, product

from hypothesis import strategies as st

from bgdiag import System

LAWS = {
    "AND": all,
    "OR": any,
    "NAND": lambda bits: not all(bits),
    "NOR": lambda bits: not any(bits),
    "XOR": lambda bits: sum(bits) % 2,
    "XNOR": lambda bits: 1 - sum(bits) % 2,
    "NOT": lambda bits: not bits[0],
    "BUFF": lambda bits: bits[0],
}
FAULTS = {"stuck at 0": lambda bit: 0, "stuck at 1": lambda bit: 1, "inverting": lambda bit: 1 - bit}


@dataclass
class Circuit:
    inputs: list
    outputs: list
    gates: dict  # name: (kind, inputs)

    @classmethod
    def read(cls, path):
        text = re.sub(r"#.*|[ \t]", "", path.read_text())
        gates = {w: (kind.upper(), ins.split(",")) for w, kind, ins in re.findall(r"(\w+)=(\w+)\((.*)\)", text)}
        return cls(re.findall(r"INPUT\((\w+)", text), re.findall(r"OUTPUT\((\w+)", text), gates)

    @property
    def flip_flops(self):
        return [name for name, (kind, _) in self.gates.items() if kind == "DFF"]

    def system(self, *, as_functions=False):
        system = System()
        for name in self.inputs:
            system.input(name, values=(0, 1))
        for name, (kind, inputs) in self.gates.items():
            if as_functions and kind != "DFF":
                system.component(name, lambda *bits, law=LAWS[kind]: law(bits), *inputs, values=(0, 1))
            else:
                system.gate(name, kind, *inputs)
        return system

    def row(self, sources, faults):
        """Every wire, from the inputs and the flip-flops' states."""
        wires = {name: sources[name] for name in self.inputs}

        def wire(name):
            if name not in wires:
                kind, inputs = self.gates[name]
                bit = sources[name] if kind == "DFF" else int(LAWS[kind]([wire(i) for i in inputs]))
                wires[name] = faults.get(name, int)(bit)
            return wires[name]

        return {name: wire(name) for name in [*self.inputs, *self.gates]}

    def next_state(self, wires):
        return tuple(wires[self.gates[name][1][0]] for name in self.flip_flops)

    def run(self, rng, rows, faults, *, since=0):
        """Every wire in every row, for random inputs and a random first state."""
        state, log = [rng.randint(0, 1) for _ in self.flip_flops], []
        for row in range(rows):
            sources = {name: rng.randint(0, 1) for name in self.inputs} | dict(zip(self.flip_flops, state, strict=True))
            log.append(self.row(sources, faults if row >= since else {}))
            state = self.next_state(log[-1])
        return log

    def visible(self, log):
        return [{name: row[name] for name in self.inputs + self.outputs} for row in log]

    def explains(self, broken, log):
        states = set(product((0, 1), repeat=len(self.flip_flops)))
        for readings in log:
            unread, after = [name for name in self.inputs if name not in readings], set()
            for state, bits in product(states, product((0, 1), repeat=len(unread) + len(broken))):
                sources = (
                    readings | dict(zip(unread, bits, strict=False)) | dict(zip(self.flip_flops, state, strict=True))
                )
                faults = {
                    name: FAULTS[f"stuck at {bit}"] for name, bit in zip(broken, bits[len(unread) :], strict=True)
                }
                wires = self.row(sources, faults)
                if all(wires[name] == bit for name, bit in readings.items()):
                    after.add(self.next_state(wires))
            states = after
        return bool(states)

    def smallest_explanations(self, log):
        for size in range(len(self.gates) + 1):
            if found := [set(c) for c in combinations(self.gates, size) if self.explains(c, log)]:
                return found
        raise AssertionError("with every gate broken, anything can happen")


@st.composite
def circuits(draw, flip_flops=0):
    inputs, memory = ["a", "b", "c"], [f"q{i}" for i in range(flip_flops)]
    gates = {}
    for i in range(draw(st.integers(3, 8))):
        kind = draw(st.sampled_from(sorted(LAWS)))
        count = 1 if kind in ("NOT", "BUFF") else draw(st.integers(2, 3))
        wires = st.sampled_from([*reversed(gates), *memory, *inputs])
        gates[f"g{i}"] = (kind, [draw(wires) for _ in range(count)])
    gates |= {name: ("DFF", [draw(st.sampled_from(list(gates)))]) for name in memory}
    read = {wire for _, wires in gates.values() for wire in wires}
    extra = draw(st.sets(st.sampled_from(list(gates)), min_size=1, max_size=2))
    return Circuit(inputs, [name for name in gates if name not in read or name in extra], gates)


def listed(result):
    return {suspect.component for fault in result.faults for suspect in fault.suspects}


def probe_to_the_end(system, log, truth, *, whole_columns=True):
    """Answer every probe from the true wires. Returns the last result and the number of probes."""
    log = [dict(row) for row in log]
    for probes in range(200):
        result = system.diagnose(log)
        if result.next_probe is None:
            return result, probes
        asked = (result.probe_row or 1) - 1
        assert result.next_probe not in log[asked]
        for row in range(len(log)) if whole_columns else [asked]:
            log[row][result.next_probe] = truth[row][result.next_probe]
    raise AssertionError("probing does not end")
