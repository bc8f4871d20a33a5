"""The time to derive the state equations of a growing RC ladder, beside BondGraphTools.

    python benchmarks/ladder.py [SECONDS]

The ladder grows by five stages until BondGraphTools needs more than SECONDS of CPU (by default 60). Both tools start
from the same live model, with SymPy's cache empty; bgdiag's time includes converting that model.
Their equations are compared.
"""

import sys
import time
from collections.abc import Callable
from itertools import count
from typing import Any

import sympy
from sympy.core.cache import clear_cache

from bgdiag import Rig

TARGET = 100


def ladder(stages: int) -> Any:
    elements: dict[str, Any] = {"n0": {"kind": "Se", "value": "1 V"}}
    bonds = []
    for i in range(1, stages + 1):
        elements |= {f"s{i}": {"kind": 1}, f"r{i}": {"kind": "R", "value": f"{i} ohm"}}
        elements |= {f"n{i}": {"kind": 0}, f"c{i}": {"kind": "C", "value": "2 F"}}
        bonds += [f"n{i - 1} -> s{i} -> r{i}, n{i}", f"n{i} -> c{i}"]
    return Rig.from_dict({"elements": elements, "bonds": bonds}).to_bondgraphtools()


def timed(derive: Callable[[Any], Any], model: Any) -> tuple[float, Any]:
    clear_cache()
    start = time.process_time()
    equations = derive(model)
    return time.process_time() - start, equations


def agree(relations: list[sympy.Expr], equations: Any) -> bool:
    state = {symbol: 1 / (i + 2) for i, symbol in enumerate(equations.rates)}
    values = {}
    for i, (symbol, rate) in enumerate(equations.rates.items()):
        values[sympy.Symbol(f"x_{i}")] = state[symbol]
        values[sympy.Symbol(f"dx_{i}")] = rate.xreplace({**equations.parameters, **state})
    return len(relations) == len(state) and all(abs(relation.xreplace(values)) < 1e-9 for relation in relations)


def ours(model: Any) -> Any:
    return Rig.from_bondgraphtools(model).equations()


def main(limit: float) -> int:
    ours(ladder(1))  # imports are not timed
    ladder(1).constitutive_relations  # noqa: B018
    print(f"{'stages':>6} {'BondGraphTools':>15} {'bgdiag':>10} {'ratio':>7}")
    ratio = 0.0
    for stages in count(5, 5):
        model = ladder(stages)
        slow, relations = timed(lambda model: model.constitutive_relations, model)
        if slow > limit:
            break
        quick, equations = timed(ours, model)
        if not agree(relations, equations):
            sys.exit(f"the equations differ at {stages} stages")
        ratio = slow / quick
        print(f"{stages:6} {slow:13.2f} s {quick:8.3f} s {ratio:7.0f}", flush=True)
    print(f"on the largest ladder within {limit:g} s: {ratio:.0f} times faster (target {TARGET})")
    return int(ratio < TARGET)


if __name__ == "__main__":
    sys.exit(main(float(sys.argv[1]) if len(sys.argv) > 1 else 60))
