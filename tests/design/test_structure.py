"""The structural answers against ranks of matrices, and the choice of probes against trying every set."""

from itertools import combinations

import numpy as np
import pytest
import sympy

from bgdiag import Rig
from bgdiag.bondgraph.structure import junction_structure
from bgdiag.design.isolability import Structure
from bgdiag.design.placement import cheapest_probes
from bgdiag.formula.functions import symbol
from bgdiag.network.continuous import Network, Part, Sensor
from tests.conftest import ROOT

UNITS = {"R": "ohm", "C": "F", "I": "H", "TF": "", "GY": "ohm"}


def explains(matrix, owners, parts):
    """By definition: j explains i if, without j's equations, those of i add nothing that could be cross-checked."""

    def redundancy(*broken):
        rows = matrix[[owner not in broken for owner in owners]]
        return len(rows) - (np.linalg.matrix_rank(rows) if rows.size else 0)

    return np.array([[redundancy(i, j) == redundancy(j) for j in parts] for i in parts])


def random_system(seed):
    """Any pattern of equations, with parts that own none, one or several, and probes that read one or two variables."""
    random = np.random.default_rng(seed)
    variables, parts = [f"x{i}" for i in range(9)], [f"p{i}" for i in range(6)]

    def some(most):
        return set(random.choice(variables, random.integers(1, most + 1), replace=False).tolist())

    equations = [(str(random.choice([*parts, "sound"])), {name, *some(2)}) for name in variables]
    costs = random.choice([1, 1, 1.5, 2, 3.5], 7)
    meters = [Sensor(f"m{i}", "", sympy.Add(*map(symbol, some(2))), cost=cost) for i, cost in enumerate(costs)]
    network = Network("", {}, {}, {}, {}, {s.name: s for s in meters}, {name: Part(name, ()) for name in parts})
    sensors = [meter.name for meter in meters[: seed % 3]]

    def truth(probes):
        rows = equations + [
            ("", {s.name for s in network.sensors[n].measures.free_symbols}) for n in (*sensors, *probes)
        ]
        matrix = np.array([[name in names for name in variables] for _, names in rows]) * random.normal(
            size=(len(rows), 9)
        )
        return explains(matrix, [owner for owner, _ in rows], parts)

    structure = Structure(network, equations, sensors)
    return structure, costs[len(sensors) :], truth


def random_rig(seed):
    """A linear rig with a tree of junctions. Its stores are often tied to each other."""
    random = np.random.default_rng(seed)
    elements, bonds = {"source": {"kind": "Se", "value": "1 V"}}, []

    def add(kind, after):
        name = f"{'j' if kind in '01' else kind.lower()}{len(elements)}"
        value = {"value": f"{random.uniform(0.5, 2):.3f} {UNITS[kind]}"} if kind in UNITS else {}
        elements[name] = {"kind": kind, "suspect": bool(random.random() < 0.7), **value}
        bonds.append(f"{after} -> {name}")
        return name

    junctions = [add("1", "source")]
    add("R", junctions[0])
    for _ in range(3):
        after = str(random.choice(junctions))
        after = add(str(random.choice(["TF", "GY"])), after) if random.random() < 0.4 else after
        junctions.append(add(str(random.choice(["0", "1"])), after))
        for kind in random.choice(["R", "C", "I"], 2):
            add(str(kind), junctions[-1])
    ports = [name for name, element in elements.items() if element["kind"] in "RCI"]
    sides = [{"measures": f"{port}.{side}", "unit": unit} for port in ports for side, unit in ("eV", "fA")]
    meters = [(f"m{i}", sides[i]) for i in random.permutation(len(sides))[: 5 + seed % 3]]
    probes = {name: meter | {"cost": int(random.integers(1, 4))} for name, meter in meters[:4]}
    return Rig.from_dict({"elements": elements, "bonds": bonds, "sensors": dict(meters[4:]), "probes": probes})


def physical_truth(rig, probes=()):
    """From the rig's own numbers, at one point of the Laplace domain."""
    graph, s = rig.graph, 0.7 + 0.4j
    values = {name.removesuffix(".value"): parameter.value for name, parameter in graph.parameters.items()}
    moduli = {name: values[name] for name, element in graph.elements.items() if element.kind in ("TF", "GY")}
    rows = [(e.owner, {v: complex(c) for v, c in e.terms.items()}) for e in junction_structure(graph, moduli)]
    for name, element in graph.elements.items():
        if element.kind in ("Se", "R", "C", "I"):
            impedance = {"Se": 0, "R": values[name], "C": 1 / (s * values[name]), "I": s * values[name]}[element.kind]
            rows.append((name, {f"{name}.e": 1, f"{name}.f": -impedance}))
    rows += [(m.name, {m.measures.name: 1}) for m in graph.sensors.values() if not m.probe or m.name in probes]
    variables = sorted({name for _, terms in rows for name in terms})
    matrix = np.array([[terms.get(name, 0) for name in variables] for _, terms in rows])
    return explains(matrix, [owner for owner, _ in rows], list(rig.network.parts))


def least_cost(costs, truth):
    best = truth(list(costs))
    sets = [chosen for size in range(len(costs) + 1) for chosen in combinations(costs, size)]
    priced = sorted((sum(costs[name] for name in chosen), chosen) for chosen in sets)
    return next(cost for cost, chosen in priced if (truth(chosen) == best).all())


@pytest.mark.parametrize("seed", range(15))
def test_any_pattern_of_equations(seed):
    structure, costs, truth = random_system(seed)
    none = np.zeros(len(costs), bool)
    told = structure.told_apart(none)
    assert (structure.isolability(none, told).matrix() == truth([])).all()

    least = least_cost(dict(zip(structure.probes, costs, strict=True)), truth)
    exact, hasty = cheapest_probes(structure, costs, told), cheapest_probes(structure, costs, told, most_work=0)
    assert exact.exact and exact.cost == least
    assert hasty.least_cost <= least + 1e-9 and least <= hasty.cost
    assert not hasty.exact or hasty.cost == least
    for found in (exact, hasty):
        assert (found.structure.matrix() == truth(structure.probes)).all()
        assert (found.structure.matrix() == truth(found.probes)).all()


@pytest.mark.parametrize("seed", range(8))
def test_random_linear_rigs(seed):
    rig = random_rig(seed)
    design = rig.design()
    assert (design.structure.matrix() == physical_truth(rig)).all()
    assert (design.placement.structure.matrix() == physical_truth(rig, design.placement.probes)).all()
    costs = {name: sensor.cost for name, sensor in rig.network.sensors.items() if sensor.probe}
    assert design.placement.cost == least_cost(costs, lambda probes: physical_truth(rig, probes))


@pytest.mark.parametrize("seed", range(12))
def test_branches_between_the_same_nodes(seed):
    random = np.random.default_rng(seed)
    node, branch = random.permutation(["0", "1"]).tolist()
    elements, bonds = {"source": {"kind": "Se", "value": "1 V"}, "inlet": {"kind": 1}}, ["source -> inlet -> n0"]

    def add(kind, at):
        elements[name := f"x{len(elements)}"] = {"kind": kind, "value": f"{random.uniform(0.5, 2):.3f} {UNITS[kind]}"}
        bonds.append(f"{at} -> {name}")

    add("R", "inlet")
    for i in range(3):
        elements[f"n{i}"] = {"kind": node, "suspect": bool(random.integers(2))}
        add("C" if node == "0" else "I", f"n{i}")
        for k in range(random.integers(2, 4) if i else 0):
            elements[f"b{i}{k}"] = {"kind": branch}
            bonds.append(" -> ".join(random.permutation([f"n{i - 1}", f"n{i}"])).replace("->", f"-> b{i}{k} ->"))
            add("R", f"b{i}{k}")
    side, unit = "eV" if node == "0" else "fA"
    sensors = {f"m{i}": {"measures": f"n{i}.{side}", "unit": unit} for i in range(3) if i != seed % 4}
    rig = Rig.from_dict({"elements": elements, "bonds": bonds, "sensors": sensors})
    assert (rig.design().structure.matrix() == physical_truth(rig)).all()


def test_a_search_that_is_cut_short_says_so():
    systems = (random_system(seed)[:2] for seed in range(40))
    found = [cheapest_probes(s, c, s.told_apart(np.zeros(len(c), bool)), most_work=0) for s, c in systems]
    rough = [placement for placement in found if not placement.exact]
    assert rough and all(placement.least_cost < placement.cost for placement in rough)


def test_three_tanks():
    design = Rig.load(ROOT / "models/three_tank.yaml").design()
    assert [set(group) for group in design.structure.groups if group[1:]] == [
        {"pump1", "tank1", "base1"},
        {"pump2", "tank3", "base3", "drain"},
        {"tank2", "base2"},
    ]
    assert design.placement.probes == ("q_out",)
    assert ("drain",) in design.placement.structure.groups


def test_parts_in_series_need_every_tap():
    rig = Rig.load(ROOT / "models/oil_line.yaml")
    assert rig.design().placement.cost == 15
    assert [len(group) for group in rig.design(probes=["tap4"]).structure.groups] == [4, 12]


def test_signals_integrators_and_a_parameter_that_another_law_reads():
    text = """
    inputs: {u: {}}
    elements:
      amplifier: {kind: signal, value: k*u, k: 2}
      total: {kind: integrator, rate: amplifier/T, T: 1 s}
      copy: {kind: signal, value: amplifier.k*u, suspect: false}
      idle: {kind: signal, value: 3*u}
    sensors:
      y: {measures: total, suspect: false}
      z: {measures: copy, suspect: false}
    """
    structure = Rig.from_text(text).design().structure
    assert structure.undetectable == ("idle",)
    assert structure.groups == (("amplifier",), ("total",))
    assert structure.mistaken_for == {"total": ("amplifier",)}
