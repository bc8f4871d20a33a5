from pathlib import Path
from xml.etree import ElementTree

import pytest
from click.testing import CliRunner

import bgdiag
from bgdiag.cli import main
from bgdiag.report.diagrams import rendering
from bgdiag.report.diagrams.grid import on_grid
from bgdiag.results.diagnosis import Diagnosis, Fault, Suspect

RIGS = sorted((Path(__file__).parents[2] / "models").glob("*.yaml"))
SVG = "{http://www.w3.org/2000/svg}"


def labels(diagram):
    """The lines of text of each node."""
    nodes = (g for g in ElementTree.fromstring(diagram.svg()).iter(f"{SVG}g") if "node" in g.get("class"))
    return [[text.text for text in node.iter(f"{SVG}text")] for node in nodes]


def strokes(rig):
    return {(k.tail, k.head): getattr(k, k.stroke) for k in rig.draw()._sketch.links if k.bond}


def chain(gates):
    system = bgdiag.System().input("g0")
    for i in range(gates):
        system.gate(f"g{i + 1}", "NOT", f"g{i}")
    return system


@pytest.mark.parametrize("path", RIGS, ids=lambda path: path.stem)
def test_the_strokes_obey_the_rules_of_causality(path):
    rig = bgdiag.load(path)
    at, sets = strokes(rig), rig.check().causality
    drawn = {name: element for name, element in rig.graph.elements.items() if name in rig.draw()._sketch.nodes}
    assert len(rig.graph.bonds) - len(at) == len(rig.graph.elements) - len(drawn)
    for name, element in drawn.items():
        bonds, beside = sum(name in ends for ends in at), list(at.values()).count(name)
        allowed = {"0": {1}, "1": {bonds - 1}, "TF": {1}, "GY": {0, 2}, "signal": {0}, "integrator": {0}}
        assert beside in (allowed.get(element.kind) or {int(sets[name] == "flow")}), name
    if cells := on_grid(rig.draw()._sketch):
        assert len(set(cells.values())) == len(cells)


def test_a_stroke_and_a_half_arrow_are_drawn_at_the_right_ends(models):
    rig = bgdiag.load(models / "buffer_tank.yaml")
    assert strokes(rig) == {("inlet", "base"): "inlet", ("base", "tank"): "base", ("base", "outlet"): "outlet"}
    bonds = [line for line in rig.draw().dot().splitlines() if "lvee" in line]
    assert ["arrowhead=lvee arrowtail=tee" in line for line in bonds] == [True, True, False]
    assert "arrowhead=teelvee arrowtail=none" in bonds[2]


def test_a_part_is_drawn_without_a_junction_that_only_passes_its_bond_on(models):
    built, by_hand = (strokes(bgdiag.load(models / f"{name}.yaml")) for name in ("three_tank_parts", "three_tank"))
    assert len(built) == len(by_hand)
    assert (built["pump1", "base1"], built["base3", "drain"]) == (by_hand["pump1", "base1"], by_hand["base3", "drain"])


def test_the_network_follows_the_causality(models):
    links = bgdiag.load(models / "buffer_tank.yaml").draw(network=True)._sketch.links
    assert {(link.tail, link.head) for link in links} == {
        *(("inflow", "inlet.f"), ("outflow", "outlet.f"), ("inlet.f", "tank.f"), ("outlet.f", "tank.f")),
        *(("tank.f", "tank.q"), ("tank.q", "tank.e"), ("tank.e", "level:reading")),
    }


@pytest.mark.parametrize("name", ["bridge", "oil_line"])  # on springs, and on the grid
def test_every_element_is_in_the_picture(models, name):
    rig = bgdiag.load(models / f"{name}.yaml")
    found = labels(rig.draw())
    assert all([element.kind, element.name] in found for element in rig.graph.elements.values())


def test_labels_are_centred_on_their_columns(models):
    texts = ElementTree.fromstring(bgdiag.load(models / "buffer_tank.yaml").draw().svg()).iter(f"{SVG}text")
    x = {text.text: float(text.get("x")) for text in texts if text.get("text-anchor") == "middle"}
    assert [x["inflow"], x["level"], x["outflow"]] == pytest.approx([x["inlet"], x["base"], x["outlet"]], abs=0.1)
    assert x["inlet"] < x["base"] < x["outlet"]


def test_a_result_is_marked_in_words(tanks):
    fault = Fault(None, "constant", (Suspect("valve12", "a", 0.5, 0.8), Suspect("h1", "bias", None, 0.2)))
    found = labels(tanks.draw(Diagnosis("fault", faults=(fault,), cleared=("drain",), next_probe="q12")))
    marked = [["R", "valve12", "suspect, 80 %"], ["h1", "suspect, 20 %"], ["R", "drain", "cleared"]]
    assert all(label in found for label in [*marked, ["q12", "measure next"], ["R", "valve23"]])
    assert ["q23"] not in found


def test_names_stay_text(awkward):
    names = [awkward, "a\\", "node", '" id="node1"', "<!-- x -->", "é≥&amp;"]
    system = bgdiag.System(awkward).input("bell\a\n")
    for name in names:
        system.gate(name, "NOT", "bell\a\n")
    assert labels(system.draw()) == [["bell\\x07\\n"], *(["NOT", name] for name in names)]


def test_a_large_diagram_is_refused_or_cut():
    system = chain(2000)
    with pytest.raises(bgdiag.BgdiagError, match=r"2,001 nodes.*--around"):
        system.draw().svg()
    assert system._repr_svg_() is None
    assert system.draw().dot().count("->") == 2000
    result = Diagnosis("fault", faults=(Fault(None, "constant", (Suspect("g700", "unknown", None, 1.0),)),))
    for diagram in (system.draw(around="g700"), system.draw(result)):
        names = [label[1] for label in labels(diagram)]
        assert {"g699", "g700", "g701"} < set(names)
        assert names[0].endswith("…") and names[-1].endswith("…")
        assert f"{2001 - len(names):,} more nodes are left out" in diagram.svg()


def test_a_layout_that_takes_too_long_is_an_error(tanks, monkeypatch):
    monkeypatch.setattr(rendering, "PATIENCE", 1e-4)
    with pytest.raises(bgdiag.BgdiagError, match="Graphviz took over"):
        tanks.draw().svg()


def test_models_show_themselves_in_a_notebook(tanks):
    assert "valve12" in tanks._repr_svg_()
    assert "g2" in chain(2)._repr_svg_()
    assert bgdiag.System().gate("a", "NOT", "missing")._repr_svg_() is None


@pytest.mark.parametrize(("name", "start"), [("a.svg", b"<svg"), ("a.PNG", b"\x89PNG"), ("a.dot", b"digraph")])
def test_the_command_writes_each_format(models, tmp_path, name, start):
    done = CliRunner().invoke(main, ["draw", str(models / "adder.bench"), "--out", str(tmp_path / name)])
    assert (done.exit_code, done.output) == (0, "")
    assert (tmp_path / name).read_bytes().startswith(start)


def test_the_command_prints_dot(models):
    done = CliRunner().invoke(main, ["draw", str(models / "three_tank.yaml"), "--network"])
    assert done.output.startswith("digraph") and "∫ q" in done.output


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-o", "rig.dot"], "one of the inputs"),
        (["-o", "rig.pdf"], "ends in .svg, .png"),
        (["-o", "nowhere/rig.svg"], "folder that exists"),
        (["--around", "tnak1"], "Did you mean 'tank1'"),
    ],
)
def test_the_command_refuses(tanks, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    Path("rig.dot").write_text(tanks.text, "utf-8")
    done = CliRunner().invoke(main, ["draw", "rig.dot", *arguments])
    assert done.exit_code == 2 and message in done.output
    assert [path.read_text("utf-8") for path in tmp_path.iterdir()] == [tanks.text]
