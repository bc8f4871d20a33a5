"""The real BondGraphTools is the oracle: its state equations must equal ours."""

import random

import numpy as np
import pytest
import sympy
from click.testing import CliRunner

import bgdiag
from bgdiag import BgdiagError, Rig
from bgdiag.cli import main

bgt = pytest.importorskip("BondGraphTools")


def build(components, bonds, name="model"):
    """`R1=2` is a component and its value; `a>b` is a bond, and `TF1:0` a port."""
    model, made = bgt.new(name=name), {}
    for text in components.split():
        label, _, value = text.partition("=")
        kind = {"z": "0", "o": "1"}.get(label[0], label.rstrip("0123456789"))
        made[label] = bgt.new(
            kind, name=label, value=float(value) if value else None, library="elec" if kind == "Di" else "base"
        )
        model.add(made[label])

    def port(text):
        label, _, side = text.partition(":")
        return made[label] if not side else (made[label], int(side)) if side.isdigit() else getattr(made[label], side)

    for bond in bonds.split():
        bgt.connect(*map(port, bond.split(">")))
    return model


def flat_name(component):
    return component.uri.partition(":/")[2].replace("/", "_")


def state_name(component, variable):
    if hasattr(component, "components"):
        return state_name(*component.state_vars[variable])
    return f"{flat_name(component)}.{variable[0]}"


def assert_same_equations(model, rig, inputs=None):
    """Our rates, at a random state, must satisfy each of its relations."""
    equations, rng = rig.equations(), random.Random(0)
    ours, theirs = dict(equations.parameters), {}
    names = {s.name: s for rate in equations.rates.values() for s in rate.free_symbols} | {
        s.name: s for s in equations.rates
    }
    for control, (component, parameter) in model.control_vars.items():
        name = (inputs or {}).get(component.name, f"{flat_name(component)}_{parameter}")
        theirs[control] = ours[names.get(name)] = rng.uniform(0.1, 1)
    states = {x: names[state_name(*own)] for x, own in model.state_vars.items()}
    for x, state in states.items():
        theirs[x] = ours[state] = rng.uniform(0.1, 1)
    assert not equations.algebraic
    assert set(states.values()) == set(equations.rates)
    theirs |= {
        f"d{x}": equations.rates[state].subs({k: v for k, v in ours.items() if k}) for x, state in states.items()
    }
    relations = model.constitutive_relations
    assert len(relations) == len(states)
    for relation in relations:
        assert float(relation.subs({sympy.Symbol(k): v for k, v in theirs.items()})) == pytest.approx(0, abs=1e-9)


MODELS = {
    "rc": ("R1=2 C1=3", "C1>R1"),
    "parallel rlc": ("R1=2 C1=3 I1=5 z1", "z1>R1 z1>C1 z1>I1"),
    "series rlc": ("Se1 R1=2 C1=3 I1=5 o1", "Se1>o1 o1>R1 o1>C1 o1>I1"),
    "bonds that point out": ("Se1 R1=2 C1=3 I1=5 o1", "o1>Se1 R1>o1 C1>o1 I1>o1"),
    "named signs": ("Se1=4 R1=2 I1=5 o1", "Se1>o1:inverting o1:non_inverting>R1 o1>I1"),
    "flow source": ("Sf1 R1=2 C1=3 z1", "Sf1>z1 z1>R1 z1>C1"),
    "flow source, bonded inwards": ("Sf1=2 C1=3 o1", "o1>Sf1 o1>C1"),
    "transformer": ("Se1 TF1=4 R1=2 I1=5 o1", "Se1>TF1:0 TF1:1>o1 o1>R1 o1>I1"),
    "transformer, backwards": ("C1=3 TF1=4 I1=5", "C1>TF1:1 TF1:0>I1"),
    "motor": ("Se1 R1=2 I1=3 GY1=5 I2=7 o1", "Se1>o1 o1>R1 o1>I1 o1>GY1:0 GY1:1>I2"),
    "gyrator, backwards": ("C1=3 GY1=4 C2=5", "C1>GY1:1 C2>GY1:0"),
    "algebraic loop": ("Se1 R1=2 R2=3 R3=7 C1=5 o1 z1 o2", "Se1>o1 o1>R1 o1>z1 z1>R2 z1>o2 o2>R3 o2>C1"),
    "two 1-junctions that face each other": ("Se1 I1=2 R1=3 o1 o2", "Se1>o1 o1>I1 o1>o2:inverting o2>R1"),
}


@pytest.mark.parametrize("name", MODELS)
def test_imported_equations_are_the_same_live_and_from_a_file(name, tmp_path):
    model = build(*MODELS[name])
    rig = Rig.from_bondgraphtools(model)
    assert_same_equations(model, rig)
    bgt.save(model, tmp_path / "model.bg")
    assert bgdiag.load(tmp_path / "model.bg").text == rig.text


@pytest.mark.parametrize("seed", range(5))
def test_random_models(seed):
    """A chain in which stores of both kinds take turns, so that each is independent."""
    rng = random.Random(seed)
    components, bonds, junction = [rng.choice(["Se1", "Sf1"])], [], None
    kind = "o" if components[0] == "Se1" else "z"
    for i in range(2):
        before, junction = junction or components[0], f"{kind}{i}"
        ports = [f"R{i}", f"{'I' if kind == 'o' else 'C'}{i}"]
        components += [junction, *(f"{port}={rng.randint(2, 9)}" for port in ports)]
        bonds += [rng.sample([end, junction], 2) for end in (before, *ports)]
        link = rng.choice(["TF", "GY", None]) if i == 0 else None
        if link:
            near, far = rng.sample("01", 2)
            components.append(f"{link}1={rng.randint(2, 9)}")
            bonds.append(rng.sample([junction, f"{link}1:{near}"], 2))
            junction = f"{link}1:{far}"
        kind = kind if link == "GY" else "oz"[kind == "o"]
    model = build(" ".join(components), " ".join(map(">".join, bonds)))
    assert_same_equations(model, Rig.from_bondgraphtools(model))


def nested():
    stage = build("SS1 SS2 R1=2 I1=3 o1", "SS1>o1 o1>R1 o1>I1 o1>SS2", "line")
    bgt.expose(stage / "SS1", "inlet")
    bgt.expose(stage / "SS2", "outlet")
    model = build("Se1 C1=5", "")
    model.add(stage)
    bgt.connect(model / "Se1", (stage, "inlet"))
    bgt.connect((stage, "outlet"), model / "C1")
    return model


def test_nested_models(tmp_path):
    model = nested()
    assert_same_equations(model, Rig.from_bondgraphtools(model))
    bgt.save(model, tmp_path / "model.bg")
    assert bgdiag.load(tmp_path / "model.bg").check().states == ("C1", "line_I1")


def test_a_diode():
    model = build("Di1 C1=1", "C1>Di1")
    (model / "Di1").set_param("Is", 1e-6)
    (model / "Di1").set_param("Vt", 0.5)
    assert_same_equations(model, Rig.from_bondgraphtools(model))


def test_sensors_give_the_units_and_symbols_get_values():
    model = build(*MODELS["motor"])
    (model / "R1").set_param("r", sympy.Symbol("winding"))
    rig = Rig.from_bondgraphtools(
        model,
        sensors={
            "current": {"measures": "I1.f", "unit": "mA", "noise": "1 mA"},
            "speed": {"measures": "I2.f", "unit": "rpm", "noise": "1 rpm"},
        },
        inputs={"Se1_e": {"column": "supply"}},
        parameters={"winding": "2 ohm"},
        tolerance="5 %",
    )
    assert rig.steady_state({"Se1_e": "10 V"})["speed"].m_as("rad/s") == pytest.approx(-2)
    assert rig.graph.parameters["I2.value"].tolerance == pytest.approx(0.35)
    assert "supply [V]" in rig.simulate({"Se1_e": "1 V"}, until="1 s").to_dataframe()


EXPORTED = """
format: 1
inputs: {i: {unit: A}}
elements:
  draw: {kind: Sf, flow: i}
  c: {kind: C, effort: k*q, k: 2 V/C}
  r: {kind: R, flow: g*e, g: 250 mS}
  gear: {kind: TF, value: 4}
  magnet: {kind: GY, value: 2 ohm}
  l: {kind: I, value: 500 mH}
  far: {kind: I, value: 2 H}
  end: {kind: 1}
  load: {kind: R, value: 3 ohm}
  node: {kind: 0}
  loop: {kind: 1}
bonds: ["c -> node -> draw, r, gear", "gear -> loop -> magnet -> end -> far, load", "l -> loop"]
"""


def test_export_live_and_to_a_file(tmp_path):
    rig = Rig.from_text(EXPORTED)
    assert_same_equations(rig.to_bondgraphtools(), rig, inputs={"draw": "i"})
    rig.save(tmp_path / "rig.bg")
    assert len(bgt.load(tmp_path / "rig.bg").state_vars) == 3
    back = bgdiag.load(tmp_path / "rig.bg").linearize({"draw_f": 0})
    np.testing.assert_allclose(back.A, rig.linearize({"i": "0 A"}).A)
    np.testing.assert_allclose(back.B, rig.linearize({"i": "0 A"}).B)


def test_what_cannot_be_carried_over_is_named():
    with pytest.raises(BgdiagError, match=r"r cannot be exported.*nonlinear"):
        Rig.from_text(EXPORTED.replace("g*e, g: 250 mS", "g*e*abs(e), g: 1 A/V^2")).to_bondgraphtools()
    model = build("R1=1", "")
    model.add(bgt.new("BJT", library="elec", name="Q1"))
    with pytest.raises(BgdiagError, match="'Q1' is a 'elec/BJT'"):
        Rig.from_bondgraphtools(model)
    with pytest.raises(BgdiagError, match="SS1: an SS that is not exposed"):
        Rig.from_bondgraphtools(build("SS1 R1=1", "SS1>R1"))


SAVED = """\
version: '0.1'
root: m
models:
  /:
    components:
    - R1 base/R r=2
    - C1 base/C 3
    netlist:
    - C1 R1
"""


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("r=2", "r=open('ran','w')", "m.bg:6: the value"),
        ("r=2", "k=2", "m.bg:6: base/R has no parameter 'k'"),
        ("C1 R1", "C1 R2", "m.bg:9: there is no component 'R2'"),
        ("C1 base/C 3", "C1 /", "m.bg:7: the model '/' holds itself"),
        ("'0.1'", "2", "m.bg:1: has the version"),
        ("    - C1 R1\n", "      []", "m.bg: R1 has no bond"),
        (SAVED, "- 1", "is no BondGraphTools file"),
    ],
)
def test_a_bad_file_gets_one_error_and_is_never_run(old, new, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.bg").write_text(SAVED.replace(old, new))
    result = CliRunner().invoke(main, ["check", "m.bg"])
    assert (result.exit_code, message in result.stderr) == (2, True), result.stderr
    assert not (tmp_path / "ran").exists()


def test_convert_there_and_back_and_never_over_a_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.bg").write_text(SAVED)
    there = ["convert", "m.bg", "--unit", "C1.e=V", "--tolerance", "5 %", "--out", "m.yaml"]
    assert CliRunner().invoke(main, there).exit_code == 0
    assert "2.0 ohm ± 5 %" in (tmp_path / "m.yaml").read_text(encoding="utf-8")
    assert CliRunner().invoke(main, there).exit_code == 2
    assert CliRunner().invoke(main, ["convert", "m.yaml", "--out", "back.bg"]).exit_code == 0
    assert "C1 base/C C=3.0" in (tmp_path / "back.bg").read_text()
