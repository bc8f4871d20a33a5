"""Logic gates as laws of a causal network."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

from bgdiag.common.errors import did_you_mean
from bgdiag.common.wording import listing
from bgdiag.network.discrete import Codes, Domain, Step, Value

BINARY = Domain((0, 1))
FLIP_FLOP = "DFF"


@dataclass(frozen=True, eq=False)
class Gate:
    controlling: Literal[0, 1] | None  # the value with which one input fixes the output; None for a parity gate
    inverts: bool

    def apply(self, inputs: tuple[Value, ...]) -> Step:
        return _step(self, inputs)

    def apply_codes(self, inputs: Codes) -> Codes:
        parity = self.controlling is None
        operation: np.ufunc = np.multiply if parity else np.maximum if self.controlling else np.minimum
        output: Codes = operation.reduce(inputs, dtype=inputs.dtype)
        if self.inverts != (parity and len(inputs) % 2 == 0):
            np.negative(output, out=output)
        return output


GATES = {
    "AND": Gate(0, inverts=False),
    "NAND": Gate(0, inverts=True),
    "OR": Gate(1, inverts=False),
    "NOR": Gate(1, inverts=True),
    "XOR": Gate(None, inverts=False),
    "XNOR": Gate(None, inverts=True),
}
GATES |= {"BUFF": GATES["AND"], "BUF": GATES["AND"], "NOT": GATES["NAND"], "INV": GATES["NAND"]}
_ONE_INPUT = ("BUFF", "BUF", "NOT", "INV", FLIP_FLOP)


def gate_mistake(name: str, kind: str, inputs: int) -> str | None:
    """What is wrong with such a gate, if anything."""
    kinds = [*GATES, FLIP_FLOP]
    if kind not in kinds:
        remedy = did_you_mean(kind, kinds) or f" Use {listing(kinds, 'or')}."
        return f"'{name}' is of the unknown kind '{kind}'.{remedy}"
    if kind in _ONE_INPUT and inputs != 1:
        return f"'{name}' has {inputs} inputs, but a {kind} takes one. Name just the wire that it passes on."
    return None if inputs else f"'{name}' has no inputs. Name the wires that it reads."


@lru_cache(maxsize=8192)
def _step(gate: Gate, inputs: tuple[Value, ...]) -> Step:
    everything = tuple(range(len(inputs)))
    if gate.controlling is not None and gate.controlling in inputs:
        deciding = tuple(i for i in everything if inputs[i] == gate.controlling)
        sensitive = deciding if len(deciding) == 1 and None not in inputs else ()
        return Step(gate.controlling ^ gate.inverts, tuple((i,) for i in deciding), sensitive)
    if None in inputs:
        return Step(None, (), ())
    value = inputs.count(1) % 2 if gate.controlling is None else 1 - gate.controlling
    return Step(value ^ gate.inverts, (everything,), everything)
