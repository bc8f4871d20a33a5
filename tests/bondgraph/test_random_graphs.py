"""Random bond graphs, held against a solution of their raw equations that knows no causality."""

import random
from itertools import pairwise

import numpy as np
import pytest

from bgdiag import BgdiagError, Rig

UNITS = {"Se": "V", "Sf": "A", "R": "ohm", "C": "F", "I": "H", "TF": "", "GY": "ohm"}
END, STEPS = 2.0, 400


def random_graph(seed):
    """Junctions in a tree, at times with a further bond that closes a loop. Sources grow as t^3, from rest."""
    rng = random.Random(seed)
    kinds = {f"j{i}": rng.choice("01") for i in range(rng.randint(1, 5))}
    junctions, bonds = list(kinds), []

    def add(kind):
        kinds[f"x{len(kinds)}"] = kind
        return f"x{len(kinds) - 1}"

    pairs = [(name, rng.choice(junctions[:i])) for i, name in enumerate(junctions) if i]
    pairs += [rng.sample(junctions, 2) for _ in range(rng.choice([0, 0, 1, 2]) if len(junctions) > 2 else 0)]
    for pair in {frozenset(pair): pair for pair in pairs}.values():
        path = rng.sample(list(pair), 2)
        path[1:1] = [add(rng.choice(["TF", "GY"]))] if rng.random() < 0.4 else []
        bonds += pairwise(path)
    bonds += [(add(rng.choice(["Se", "Sf"])), rng.choice(junctions)) for _ in range(rng.randint(1, 2))]
    bonds += [(name, add(rng.choice("RCI"))) for name in junctions for _ in range(rng.randint(1, 3))]
    values = {name: round(rng.uniform(0.5, 2), 3) for name, kind in kinds.items() if kind in UNITS}
    return kinds, values, bonds


def rig_of(kinds, values, bonds, *, volt=1.0, ampere=1.0, second=1.0):
    """The same physics in any scale of effort, flow and time."""
    ohm = volt / ampere
    scales = {"Se": volt, "Sf": ampere, "R": ohm, "GY": ohm, "TF": 1, "C": second / ohm, "I": second * ohm}
    elements = {name: {"kind": kind} for name, kind in kinds.items()}
    for name, value in values.items():
        quantity = f"{value * scales[kinds[name]]!r} {UNITS[kinds[name]]}"
        source = kinds[name] in ("Se", "Sf")
        elements[name] |= {"value": "size*(t/T)^3", "size": quantity} if source else {"value": quantity}
    return Rig.from_dict(
        {"parameters": {"T": f"{second} s"}, "elements": elements, "bonds": [f"{a} -> {b}" for a, b in bonds]}
    )


def raw_equations(kinds, values, bonds):
    """E dx/dt = A x + b t^3, where x holds the effort and the flow of every bond."""
    size, rows = 2 * len(bonds), []

    def equation(terms, rates=(), source=0.0):
        row = np.zeros((2, size))
        for line, entries in zip(row, (rates, terms), strict=True):
            for index, coefficient in entries:
                line[index] += coefficient
        rows.append((*row, source))

    for name, kind in kinds.items():
        ends = [(2 * i, 1) for i, b in enumerate(bonds) if b[1] == name]
        ends += [(2 * i, -1) for i, b in enumerate(bonds) if b[0] == name]
        e, value = ends[0][0], values.get(name)
        if kind in "01":
            common = int(kind)
            equation([(index + 1 - common, sign) for index, sign in ends])
            for index, _ in ends[1:]:
                equation([(e + common, 1), (index + common, -1)])
        elif kind in ("Se", "Sf"):
            equation([(e + (kind == "Sf"), -1)], source=value)
        elif kind == "R":
            equation([(e, -1), (e + 1, value)])
        elif kind in "CI":
            equation([(e + (kind == "C"), 1)], rates=[(e + (kind == "I"), value)])
        else:
            e2 = ends[1][0]
            for left, right in [(e, e2), (e2 + 1, e + 1)] if kind == "TF" else [(e, e2 + 1), (e2, e + 1)]:
                equation([(left, -1), (right, value)])
    return tuple(map(np.array, zip(*rows, strict=True)))


def radau(mass, matrix, source):
    """Radau IIA of order 5 at a fixed step, which takes algebraic equations as they are."""
    r = np.sqrt(6)
    a = np.array(
        [
            [(88 - 7 * r) / 360, (296 - 169 * r) / 1800, (-2 + 3 * r) / 225],
            [(296 + 169 * r) / 1800, (88 + 7 * r) / 360, (-2 - 3 * r) / 225],
            [(16 - r) / 36, (16 + r) / 36, 1 / 9],
        ]
    )
    h, rows = END / STEPS, [np.zeros(len(source))]
    inverse = np.linalg.inv(np.kron(np.eye(3), mass) - h * np.kron(a, matrix))
    for step in range(STEPS):
        stages = inverse @ np.concatenate([matrix @ rows[-1] + source * (h * (step + c)) ** 3 for c in a.sum(1)])
        rows.append(rows[-1] + h * a[-1] @ stages.reshape(3, -1))
    return np.array(rows)[:: STEPS // 4]


def port_values(rig, kinds, *, volt=1.0, ampere=1.0, second=1.0):
    run = rig.simulate(until=f"{END * second} s", step=f"{END * second / 4} s")
    ports = sorted(name for name, kind in kinds.items() if kind in ("Se", "Sf", "R", "C", "I"))
    table = run.to_dataframe(*(f"{name}.{side}" for name in ports for side in "ef"))
    return run, ports, table.to_numpy()[:, 1:] / np.tile([volt, ampere], len(ports))


def is_solvable(mass, matrix):
    return np.linalg.matrix_rank(0.731 * mass - matrix) == len(mass)


@pytest.mark.parametrize("seed", range(50))
def test_agrees_with_the_raw_equations_in_any_order_and_scale(seed):
    kinds, values, bonds = random_graph(seed)
    mass, matrix, source = raw_equations(kinds, values, bonds)
    if not is_solvable(mass, matrix):
        with pytest.raises(BgdiagError, match=r"causal conflict|nothing fixes"):
            rig_of(kinds, values, bonds)
        return
    truth = radau(mass, matrix, source)
    rng = random.Random(seed)
    shuffled = dict(rng.sample(list(kinds.items()), len(kinds))), values, rng.sample(bonds, len(bonds))
    other = {
        "volt": 10.0 ** rng.randint(-3, 7),
        "ampere": 10.0 ** rng.randint(-7, 2),
        "second": 10.0 ** rng.randint(-5, 4),
    }
    for graph, scales in (((kinds, values, bonds), {}), (shuffled, other)):
        _, ports, found = port_values(rig_of(*graph, **scales), kinds, **scales)
        columns = [2 * i + side for name in ports for i, bond in enumerate(bonds) if name in bond for side in (0, 1)]
        np.testing.assert_allclose(found, truth[:, columns], atol=2e-6 * abs(truth).max())


@pytest.mark.parametrize("seed", range(100, 115))
def test_the_sources_energy_is_stored_or_dissipated(seed):
    while not is_solvable(*raw_equations(*random_graph(seed))[:2]):
        seed += 1000
    kinds, values, bonds = random_graph(seed)
    run = rig_of(kinds, values, bonds).simulate(until="2 s", step="1 s")

    def energy(*wanted):
        return sum(run.energy(name).m_as("J")[-1] for name, kind in kinds.items() if kind in wanted)

    stores = {f"{name}.{'q' if kind == 'C' else 'p'}": values[name] for name, kind in kinds.items() if kind in "CI"}
    stored = sum(run[variable].magnitude[-1] ** 2 / (2 * value) for variable, value in stores.items())
    assert energy("R") >= -1e-12
    assert energy("Se", "Sf") == pytest.approx(stored + energy("R"), rel=1e-6, abs=1e-9)
