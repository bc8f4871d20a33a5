"""A schematic is read back from its SVG, as a person would: lines that touch are joined, and crossings are not."""

import random
from itertools import combinations, pairwise
from pathlib import Path
from xml.etree import ElementTree

import pytest
from click.testing import CliRunner

import bgdiag
from bgdiag.cli import main
from bgdiag.io.model import parse_model
from bgdiag.io.model.manual import describe_parts
from bgdiag.report.schematics.picture import Schematic
from bgdiag.report.schematics.plan import Node, Part, Plan, Port, is_made_of_parts, plan_of
from bgdiag.report.schematics.symbols import SYMBOLS
from bgdiag.results.diagnosis import Diagnosis, Fault, Suspect
from tests.bath import BATH

MODELS = Path(__file__).parents[2] / "models"
OF_PARTS = ["three_tank_parts", "dc_drive_parts", "eha", "valve_cylinder", "switchboard", "geared_servo", "pump_curve"]
SVG = "{http://www.w3.org/2000/svg}"


def groups(svg, kind):
    return {
        g.get("data-name"): g for g in ElementTree.fromstring(svg).iter(f"{SVG}g") if kind in g.get("class").split()
    }


def words(svg):
    return {name: [text.text for text in g.iter(f"{SVG}text")] for name, g in groups(svg, "part").items()}


def steps(group):
    """A node's lines, in steps of the grid."""
    found = set()
    for line in group.iter(f"{SVG}polyline"):
        for a, b in pairwise(complex(*map(float, point.split(","))) for point in line.get("points").split()):
            assert a.real == b.real or a.imag == b.imag
            count = round(abs(b - a) / 10)
            found |= {
                frozenset(pair) for pair in pairwise(a + 10 * i * ((b - a) / abs(b - a)) for i in range(count + 1))
            }
    return found


def assert_reads_as_planned(plan):
    schematic = Schematic(plan)
    wires = {node: steps(group) for node, group in groups(schematic.svg(), "line").items()}
    figures = [figure for figure in schematic._figures if figure.boxes]
    for part in plan.parts.values():
        (figure,) = (figure for figure in figures if figure.name == part.name)
        assert sorted(node for node, _ in figure.pins) == sorted(part.nodes)
    for node, wire in wires.items():
        first, *pins = (pin.at for figure in figures for at, pin in figure.pins if at == node)
        reached = {first}
        while more := {point for step in wire if step & reached for point in step} - reached:
            reached |= more
        assert reached >= set(pins), node
    for one, other in combinations(wires.values(), 2):
        assert not one & other
        for point in set().union(*one) & set().union(*other):
            for wire in (one, other):
                ends = [end for step in wire if point in step for end in step - {point}]
                assert len(ends) == 2 and sum(ends) == 2 * point, "they touch, and do not merely cross"
    for one, other in combinations(figures, 2):
        for a, b in ((a, b) for a in one.boxes for b in other.boxes):
            assert a.right <= b.left or b.right <= a.left or a.bottom <= b.top or b.bottom <= a.top, (
                one.name,
                other.name,
            )


@pytest.mark.parametrize("name", OF_PARTS)
def test_the_examples_are_joined_as_their_models_say(name):
    graph = parse_model((MODELS / f"{name}.yaml").read_text("utf-8"))
    assert is_made_of_parts(graph)
    assert_reads_as_planned(plan_of(graph, {}))
    assert {*graph.assemblies, *graph.sensors} <= words(Schematic(plan_of(graph, {})).svg()).keys()


@pytest.mark.parametrize("seed", range(30))
def test_any_tangle_of_parts_is_joined_rightly(seed):
    chance, library, parts = random.Random(seed), [part for part in describe_parts() if part["ports"]], {}
    for i, part in enumerate(chance.choices(library, k=chance.randint(1, 14))):
        nodes = [f"n{chance.randrange(6)}", *(chance.choice([None, f"n{chance.randrange(6)}"]) for _ in range(9))]
        ports = {key: Port("hydraulic", node) for key, node in zip(part["ports"], nodes, strict=False)}
        parts[f"p{i}"] = Part(f"p{i}", chance.choice([part["name"]] * 5 + ["home_made"]), ports)
    assert_reads_as_planned(Plan("", parts, {n: Node(n, "hydraulic") for part in parts.values() for n in part.nodes}))


def test_each_symbol_has_the_ports_of_its_part():
    ports = {part["name"]: part["ports"].keys() for part in describe_parts()}
    assert {kind: symbol.pins.keys() for kind, symbol in SYMBOLS.items()} == {kind: ports[kind] for kind in SYMBOLS}


def test_gauges_sit_where_they_measure():
    plan = plan_of(bgdiag.load(MODELS / "valve_cylinder.yaml").graph, {})
    places = {g.name: (at.name, g.letter) for at in (*plan.parts.values(), *plan.nodes.values()) for g in at.gauges}
    assert places == {
        "position": ("ram", "x"),
        "p_line": ("line", "p"),
        "p_cap": ("cap_end", "p"),
        "p_rod": ("rod_end", "p"),
        "q_supply": ("valve", "Q"),
    }
    assert plan.parts["valve"].reads == ["command"]


def test_plain_elements_are_joined_by_their_bonds():
    text = """
elements:
  cell: {kind: battery, plus: a, emf: 9 V, R: 1 ohm}
  lamp: {kind: resistor, from: b, R: 5 ohm}
  fuse: {kind: R, value: 1 ohm}
  wire: {kind: 1}
bonds: ["a -> wire -> b, fuse"]
"""
    plan = plan_of(parse_model(text), {})
    assert sorted(plan.parts["wire"].nodes) == ["a", "b", *plan.parts["fuse"].nodes]
    assert_reads_as_planned(plan)


def test_a_part_has_the_gauge_of_its_output_and_a_mark_for_what_it_reads():
    plan = plan_of(parse_model(BATH), {})
    assert [gauge.name for gauge in (*plan.parts["cooler"].gauges, *plan.nodes["bath"].gauges)] == ["t_out", "t_bath"]
    assert "← pump.flow" in words(Schematic(plan).svg())["cooler"]


def test_a_diagnosis_marks_the_part_that_holds_the_suspect():
    rig = bgdiag.load(MODELS / "dc_drive_parts.yaml")
    fault = Fault(None, "constant", (Suspect("motor.winding", "value", 2, 0.8), Suspect("current", "gain", 2, 0.2)))
    svg = rig.draw(Diagnosis("fault", faults=(fault,), cleared=("load", "motor.magnet"))).svg()
    assert (list(groups(svg, "suspect")), list(groups(svg, "cleared"))) == (["motor", "current"], ["load"])
    assert words(svg)["motor"][-3:] == ["motor", "winding:", "suspect, 80 %"]
    partly = rig.draw(Diagnosis("healthy", cleared=("motor.magnet",))).svg()
    assert not groups(partly, "cleared")


def test_the_title_stays_text(awkward):
    lamp = Part("lamp", "resistor", {"from": Port("electrical", "bus"), "to": Port("electrical", None)})
    svg = Schematic(Plan(awkward, {"lamp": lamp}, {"bus": Node("bus", "electrical")})).svg()
    assert ElementTree.fromstring(svg).get("aria-label") == f"Schematic of {awkward}"


def test_the_command_chooses_the_kind_of_diagram(tmp_path):
    def drawn(model, name, *options):
        done = CliRunner().invoke(main, ["draw", str(MODELS / f"{model}.yaml"), "-o", str(tmp_path / name), *options])
        assert done.exit_code == 0, done.output
        return (tmp_path / name).read_bytes()

    assert b'class="schematic"' in drawn("switchboard", "a.svg")
    assert b'class="schematic"' not in drawn("switchboard", "b.svg", "--bonds")
    assert b'class="schematic"' not in drawn("buffer_tank", "c.svg")
    assert drawn("switchboard", "d.png").startswith(b"\x89PNG")
    assert drawn("switchboard", "e.dot").startswith(b"digraph")


def test_a_report_has_the_schematic_and_the_bond_graph_behind_it(tmp_path):
    bgdiag.write_report(tmp_path / "r.html", bgdiag.load(MODELS / "switchboard.yaml"), Diagnosis("healthy"))
    shown, folded = (tmp_path / "r.html").read_text("utf-8").split("<summary>Bond graph</summary>")
    assert 'data-name="breaker"' in shown and 'class="node' in folded
