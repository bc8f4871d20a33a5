import math
from dataclasses import replace
from pathlib import Path
from random import Random

import pint
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bgdiag import BgdiagError, Rig
from bgdiag import units as u
from bgdiag.formula.functions import TIME, SignedSqrt, symbol
from bgdiag.io.model import model_text, parse_model

MODELS = Path(__file__).parents[3] / "models"


def text_of(name):
    return (MODELS / f"{name}.yaml").read_text(encoding="utf-8")


def meaning(graph):
    return (
        {name: replace(element, line=None, file=None) for name, element in graph.elements.items()},
        [(bond.tail, bond.head) for bond in graph.bonds],
        {name: (p.value, p.tolerance) for name, p in graph.parameters.items()},
        {name: (m.unit.scale, m.noise) for name, m in {**graph.inputs, **graph.sensors}.items()},
    )


def test_three_tanks():
    graph = Rig.load(MODELS / "three_tank.yaml").graph
    valve, area = graph.elements["valve12"], graph.parameters["valve12.a"]
    assert valve.law == symbol("valve12.a") * SignedSqrt(2 * symbol("valve12.e") / symbol("rho"))
    assert (valve.given, valve.parameters, valve.line) == ("flow", ("valve12.a",), 18)
    assert (area.value, area.tolerance, area.unit.text) == (pytest.approx(2.25e-5), pytest.approx(6.75e-7), "cm^2")
    assert [graph.elements[name].suspect for name in ("tank1", "base1", "pipe12")] == [True, True, False]
    assert [graph.units[name].text for name in ("tank1.e", "tank1.f", "tank1.q")] == ["Pa", "m^3/s", "m^3"]
    assert (graph.sensors["h1"].noise, graph.sensors["q12"].probe, len(graph.bonds)) == (0.001, True, 12)


def test_units_across_two_ports():
    units = Rig.load(MODELS / "hoist.yaml").graph.units
    found = [units[name].text for name in ("magnet.e1", "magnet.e2", "rotor.f", "rope.f2", "cage.p")]
    assert found == ["V", "N*m", "rad/s", "m/s", "N*s"]


def test_the_shared_models(shared):
    for path in shared.glob("*/*/model.yaml"):
        graph = Rig.load(path).graph
        assert all(f"{name}.e" in graph.units for name, e in graph.elements.items() if e.kind in ("R", "C", "I"))


def test_every_key():
    graph = parse_model("""
        time: {column: clock, unit: ms}
        parameters: {d: 2 cm, area: pi*d^2/4}
        inputs:
          on: {column: Switch 1, between: linear, accuracy: 2 %}
          room: {unit: degC, noise: 0.1 degC, accuracy: 0.5 degC}
        elements:
          I: {kind: Se, effort: on*E*(t > delay), E: 5 V, delay: 1 s, prior: 0.05}
          filter: {kind: R, value: rho/area, rho: 2 ohm*m^2}
          S: {kind: C, value: 1 mF, initial: 2 V}
          N: {kind: I, value: 1 H, initial: 3 V*s}
          Q: {kind: integrator, rate: S.f, initial: 0}
          loop: {kind: 1}
        bonds: [I -> loop -> filter, S, N]
        probes:
          charge: {measures: Q, unit: mA*h, cost: 3}
    """)
    assert (graph.time_column, graph.time_unit.scale) == ("clock", 0.001)
    switch, room = graph.inputs.values()
    assert (switch.column, switch.linear, switch.accuracy.share, switch.accuracy.constant) == ("Switch 1", 1, 0.02, 0)
    assert (room.noise, room.accuracy.constant, room.accuracy.share, room.unit.offset) == (0.1, 0.5, 0, 273.15)
    assert [graph.elements[name].initial for name in "SNQ"] == [("S.e", 2), ("N.p", 3), ("Q", 0)]
    assert graph.elements["I"].law.has(TIME)
    assert graph.elements["I"].prior == 0.05
    values = {symbol(name): p.value for name, p in graph.parameters.items()}
    assert float(graph.elements["filter"].law.xreplace(values)) == pytest.approx(2 / (math.pi * 1e-4))
    assert (graph.units["Q"].text, graph.sensors["charge"].cost) == ("A*s", 3)


def test_the_users_names_come_first():
    graph = parse_model("""
        parameters: {t: 2 mm, k: 1 m}
        elements:
          pi: {kind: signal, value: t*k, k: 3}
          out: {kind: signal, value: pi + k}
    """)
    assert graph.elements["pi"].law == symbol("t") * symbol("pi.k")
    assert graph.elements["out"].law == symbol("pi") + symbol("k")


TYPED = {
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "BOM": lambda text: "\ufeff" + text,
    "tabs": lambda text: text.replace("  ", "\t"),
    "no-break spaces": lambda text: text.replace(" ", "\xa0"),
    "curly quotes": lambda text: text.replace('"%"', "“%”"),
    "bare percent": lambda text: text.replace('"%"', "%"),
    "dashes": lambda text: text.replace(" - ", " – ").replace("->", "→"),
    "superscripts": lambda text: text.replace("^2", "²").replace("^3", "³"),
    "decimal commas": lambda text: text.replace("1.", "1,").replace("0.", "0,"),
    "plain tolerances": lambda text: text.replace(" ± ", "+/-"),
    "fence": lambda text: f"```yaml\n{text}```\n",
    "document marks": lambda text: f"---\n{text}---\n",
}


@pytest.mark.parametrize("way", TYPED)
def test_a_file_as_people_type_it(way):
    text = TYPED[way](text_of("press"))
    graph = parse_model(text)
    assert meaning(graph) == meaning(parse_model(text_of("press")))
    for name, source in graph.sources.items():
        assert u.to_si(text[source.start : source.end], graph.parameters[name].unit, name) == pytest.approx(
            graph.parameters[name].value
        )


def test_commas_within_braces_and_merged_keys():
    graph = parse_model("""
        elements:
          a: &first {kind: signal, value: if(t > t0, max(k, 0), 0), t0: 1 s, k: 2 V}
          b: {<<: *first, k: 3 V}
    """)
    assert graph.elements["a"].parameters == ("a.t0", "a.k")
    assert (graph.parameters["b.k"].value, graph.parameters["b.t0"].value) == (3, 1)


def test_tables_have_units():
    graph = parse_model("""
        tables:
          curve: {from: degC, to: bar, points: [[100, 1], [50, 200 kPa], [0, 5]]}
        inputs: {x: {unit: K}}
        elements: {y: {kind: signal, value: curve(x)}}
    """)
    law = graph.elements["y"].law
    assert [float(law.subs(symbol("x"), x)) for x in (200, 298.15, 400)] == pytest.approx([5e5, 3.5e5, 1e5])
    assert graph.units["y"].text == "Pa"


def test_a_model_built_in_code():
    theirs = pint.UnitRegistry()
    theirs.define("jar = 1e-9 * farad")
    text = model_text(
        {
            "inputs": {"on": {"unit": u("mV"), "column": "a: #b", "noise": None}},
            "elements": {
                "source": {"kind": "Se", "effort": "max(on, 0)", "suspect": False},
                "r": {"kind": "R", "value": 2 * u("kohm")},
                "c": {"kind": "C", "value": 3 * theirs.jar},
                "loop": {"kind": 1},
            },
            "bonds": ["source -> loop -> r", ("loop", "c")],
        }
    )
    graph = parse_model(text)
    assert [p.value for p in graph.parameters.values()] == pytest.approx([2000, 3e-9], rel=1e-9, abs=0)
    assert (graph.inputs["on"].column, graph.inputs["on"].unit.scale, len(graph.bonds)) == ("a: #b", 0.001, 3)
    with pytest.raises(BgdiagError, match=r"elements\.r cannot be"):
        model_text({"elements": {"r": print}})


def test_a_large_model():
    stages = range(700)
    elements = "".join(f"  n{i}: {{kind: 0}}\n  g{i}: {{kind: TF, value: 2}}\n" for i in stages)
    bonds = "".join(f"  - n{i} -> g{i} -> n{i + 1}\n" for i in stages)
    ends = "  n700: {kind: R, value: 1 ohm}\n  s: {kind: Se, effort: 1 V}\n"
    assert parse_model(f"elements:\n{elements}{ends}bonds:\n{bonds}  - s -> n0").units["n350.f"].text == "A"


PIECES = ["", " ", "\n", *",:{}[]()-*&%'.0^#|\0é", "->", "kind", "self", "ground", "*a", "&a ", "1e400", "~", "node"]


@settings(max_examples=300)
@given(st.sampled_from(["press", "eha", "pump_curve", "servo_axis"]), st.integers(0, 10**6))
def test_a_damaged_file_gets_only_clear_errors(name, seed):
    text, random = text_of(name), Random(seed)
    for _ in range(random.randint(1, 3)):
        at, length = random.randrange(len(text)), random.choice([0, 1, 1, 3, 10, 60])
        text = text[:at] + random.choice([*PIECES, random.choice(text.split())]) + text[at + length :]
    try:
        assert parse_model(text, "rig.yaml").elements
    except BgdiagError as error:
        assert error.mistakes
        assert all(m.file and m.message.endswith((".", "?")) for m in error.mistakes)


def lone_store(store):
    return f"elements: {{x: {{{store}}}, y: {{kind: R, flow: 0}}, j: {{kind: 0}}}}\nbonds: ['j -> x, y']"


@pytest.mark.parametrize(
    ("store", "variable"),
    [
        ("kind: C, value: 100 uF, initial: 3 V", "x.e"),
        ("kind: C, value: 100 uF, initial: 3 A*s", "x.q"),
        ("kind: C, value: 2 L/bar, initial: 3 bar", "x.e"),
        ("kind: C, effort: k*q, k: 2 N/m, initial: 3 m", "x.q"),
        ("kind: C, effort: k*q, k: 2 N*m/rad, initial: 0.1 rad", "x.q"),
        ("kind: C, value: 2 J/K, initial: 20 degC", "x.e"),
        ("kind: I, value: 2 kg, initial: 3 m/s", "x.f"),
        ("kind: I, value: 2 kg*m^2, initial: 3 rpm", "x.f"),
        ("kind: I, value: 2 H, initial: 3 V*s", "x.p"),
        ("kind: C, value: 2, initial: 3", "x.q"),
    ],
)
def test_without_a_source_or_sensor_initial_is_read_so_that_bonds_carry_power(store, variable):
    assert parse_model(lone_store(store)).elements["x"].initial[0] == variable


@pytest.mark.parametrize("store", ["kind: C, value: 2 m^2, initial: 3 m", "kind: C, value: 100 uF, initial: 3"])
def test_an_initial_that_nothing_tells_apart_is_refused(store):
    with pytest.raises(BgdiagError, match=r"could be x\.q or x\.e"):
        parse_model(lone_store(store))
