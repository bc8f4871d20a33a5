"""The time of one diagnostic step against the size of a circuit.

    python benchmarks/focus_scaling.py

A step predicts, focuses, refines by simulation and picks a probe. The baseline is one plain Python evaluation of the
same circuit, so a ratio that stays level means linear growth.
"""

import random
import time
from collections.abc import Callable
from functools import partial

from bgdiag import System

Gates = dict[str, tuple[str, str, str]]  # by name: the kind and two inputs

LAWS = {"NAND": lambda a, b: 1 - (a & b), "NOR": lambda a, b: 1 - (a | b), "XOR": lambda a, b: a ^ b}
DEPTH, REACH = 10, 3


def mesh(size: int) -> tuple[list[str], Gates, list[str], str]:
    """One connected circuit of low connectivity: each gate reads two near ones in the layer before."""
    rng, width, gates = random.Random(0), size // DEPTH, {}
    for layer in range(1, DEPTH + 1):
        for i in range(width):
            near = (i + rng.randint(1, REACH)) % width
            gates[f"w{layer}_{i}"] = (rng.choice(["NAND", "NOR", "XOR"]), f"w{layer - 1}_{i}", f"w{layer - 1}_{near}")
    inputs, outputs = ([f"w{layer}_{i}" for i in range(width)] for layer in (0, DEPTH))
    return inputs, gates, outputs, f"w{DEPTH - 2}_"


def doubling(size: int) -> System:
    """Either branch of each stage suffices, so the output has 2^(size/3) dependency sets."""
    system = System().input("y0")
    for i in range(size // 3):
        system.gate(f"p{i}", "BUFF", f"y{i}").gate(f"q{i}", "BUFF", f"y{i}").gate(f"y{i + 1}", "OR", f"p{i}", f"q{i}")
    return system


def evaluate(gates: Gates, inputs: dict[str, int], broken: str = "") -> dict[str, int]:
    wires = dict(inputs)
    for name, (kind, a, b) in gates.items():
        wires[name] = LAWS[kind](wires[a], wires[b]) ^ (name == broken)
    return wires


def seconds(work: Callable[[], object]) -> float:
    times = []
    for _ in range(3):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def mesh_step(size: int) -> tuple[float, float]:
    inputs, gates, outputs, layer = mesh(size)
    rng, system = random.Random(1), System()
    for name in inputs:
        system.input(name)
    for name, gate in gates.items():
        system.gate(name, *gate)
    bits = {name: rng.randint(0, 1) for name in inputs}
    for broken in (name for name in gates if name.startswith(layer)):
        wires = evaluate(gates, bits, broken)
        log = {name: wires[name] for name in inputs + outputs}
        if faults := system.diagnose(log).faults:
            assert broken in [suspect.component for suspect in faults[0].suspects]
            return seconds(partial(system.diagnose, log)), seconds(partial(evaluate, gates, bits))
    raise AssertionError("no fault showed")


def main() -> None:
    print("low connectivity\n   gates    step   µs a gate   over the baseline")
    for size in (1_000, 10_000, 100_000):
        step, baseline = mesh_step(size)
        print(f"{size:8} {step:7.3f} s {1e6 * step / size:9.1f} {step / baseline:19.0f}")
    print("exponentially many dependency sets\n   gates    step   µs a gate")
    for size in (300, 3_000, 30_000):
        system = doubling(size).input("unlisted")  # a wire without listed values leaves the rules on their own
        step = seconds(partial(system.diagnose, {"y0": 1, f"y{size // 3}": 0}))
        print(f"{size:8} {step:7.3f} s {1e6 * step / size:9.1f}")


if __name__ == "__main__":
    main()
