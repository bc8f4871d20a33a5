"""Netlists in the ISCAS `.bench` format."""

import os
import re
from dataclasses import dataclass
from typing import NamedTuple

from bgdiag.circuit.gates import gate_mistake
from bgdiag.common.errors import BgdiagError, Mistake, did_you_mean
from bgdiag.io.text import read_text

MOST_BYTES = 50_000_000
_MOST_MISTAKES = 20

_NAME = r"[^\s(),=;]+"
_PORT = re.compile(rf"(INPUT|OUTPUT)\s*\(\s*({_NAME})\s*\)\s*;?", re.IGNORECASE)
_GATE = re.compile(rf"({_NAME})\s*=\s*(\w+)\s*\(([^()=;]*)\)\s*;?")


class GateLine(NamedTuple):
    name: str
    kind: str
    inputs: tuple[str, ...]
    line: int


@dataclass(frozen=True)
class Netlist:
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    gates: tuple[GateLine, ...]


def is_netlist(path: str | os.PathLike[str]) -> bool:
    return os.fspath(path).lower().endswith(".bench")


def read_netlist(path: str | os.PathLike[str]) -> Netlist:
    file = os.fspath(path)
    inputs: dict[str, int] = {}
    outputs: dict[str, int] = {}
    gates: list[GateLine] = []
    mistakes: list[tuple[int, str]] = []
    for number, line in enumerate(re.split(r"\r\n?|\n", read_text(path, MOST_BYTES)), 1):
        text = line.partition("#")[0].strip().strip("\x1a")
        if gate := _GATE.fullmatch(text):
            gates.append(GateLine(gate[1], gate[2].upper(), tuple(gate[3].replace(",", " ").split()), number))
        elif port := _PORT.fullmatch(text):
            (inputs if port[1].upper() == "INPUT" else outputs).setdefault(port[2], number)
        elif text:
            mistakes.append((number, f"cannot read '{text[:60]}'. Write INPUT(a), OUTPUT(y) or y = AND(a, b)."))
            if len(mistakes) > _MOST_MISTAKES:
                break
    # A line that cannot be read leaves wires without a driver, which would only bury its message.
    mistakes = mistakes or _wiring_mistakes(inputs, outputs, gates)
    if mistakes:
        raise BgdiagError(*(Mistake(message, file, line) for line, message in sorted(mistakes)[:_MOST_MISTAKES]))
    if not gates:
        raise BgdiagError(Mistake("has no gates. Write one on each line, such as y = AND(a, b).", file))
    return Netlist(tuple(inputs), tuple(outputs), tuple(gates))


def _wiring_mistakes(inputs: dict[str, int], outputs: dict[str, int], gates: list[GateLine]) -> list[tuple[int, str]]:
    mistakes, driven = [], dict(inputs)
    for gate in gates:
        if driven.setdefault(gate.name, gate.line) != gate.line:
            mistakes.append((gate.line, f"'{gate.name}' is already driven on line {driven[gate.name]}. Rename one."))
        if message := gate_mistake(gate.name, gate.kind, len(gate.inputs)):
            mistakes.append((gate.line, message))
        if len(mistakes) > _MOST_MISTAKES:
            return mistakes
    used = [(line, wire) for wire, line in outputs.items()] + [(g.line, wire) for g in gates for wire in g.inputs]
    for line, wire in [(line, wire) for line, wire in dict.fromkeys(used) if wire not in driven][:_MOST_MISTAKES]:
        hint = did_you_mean(wire, driven) if len(driven) < 10_000 else ""
        mistakes.append((line, f"nothing drives '{wire}'.{hint or f' Add INPUT({wire}), or a gate of that name.'}"))
    return mistakes
