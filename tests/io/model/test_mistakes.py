from pathlib import Path

import pytest

from bgdiag import BgdiagError
from bgdiag.io.model import parse_model
from tests.bath import BATH

MODELS = Path(__file__).parents[3] / "models"


def mistakes_of(text):
    with pytest.raises(BgdiagError) as caught:
        parse_model(text, "rig.yaml")
    return caught.value.mistakes


SLIPS = {
    "three_tank": [
        ("2*e/rho", "2*e", "valve12.flow is in N^0.5*m, but the flow at pipe12 is in m^3/s"),
        ("A: 154 cm^2", "A: 154 cm", "tank1.effort is in N/m"),
        ("unit: cm, noise: 1 mm", "unit: bar", "what h1 measures is in m"),
        ("-> tank2", "-> tnak2", "Did you mean 'tank2'?"),
        ("998 kg/m^3", "1,000 kg/m^3", "Write 1.000 or 1000"),
        ("998 kg/m^3", "g*rho", "depends on itself"),
        ("kind: C", "kind: c", "Did you mean 'C'?"),
        ("kind: C", "knid: C", "has no kind"),
        ("effort: rho", "flow: rho", "Give one of `value` or `effort`"),
        ("effort: rho", "value: 1, effort: rho", "has both"),
        ("tank1.e/", "tank1.p/", "Write tank1.e, tank1.f, tank1.q"),
        ("h1:", "tank1:", "already names an element"),
        ("q/A", "q/(154 cm^2)", "holds no units"),
        ("q/A", "q/A*sqr(2)", "Did you mean 'sqrt'?"),
        ("q/A", "q/A*max(2)", "max takes 2 to 20 arguments"),
        ("± 1 %}", "± 1 %, intial: 1 L}", "Did you mean 'initial'?"),
        ("± 1 %}", "± 1 %, initial: 20 cm}", "tank1.q in m^3 or tank1.e in Pa"),
        ("± 1 %}", "± 1 %, suspcet: false}", "Did you mean 'suspect'?"),
        ("± 1 %}", "± 1 %, prior: 2}", "out of range"),
        ("± 1 %}", "± 1 %, f: 2}", "is a variable"),
        ("± 1 %}", "± 1 %", "not valid YAML"),
        ("q/A", "q/A*(t > 0 and q > 0)", "(a < b)*(c < d) for both"),
        ("name: ", "name: Rig: ", "Put quotes around"),
        ("  g: ", "\tg: ", "indented with a tab"),
        ("sensors:", "sensor:", "Did you mean 'sensors'?"),
        ("noise: 1 mm", "noise: 1", "does not fit the unit cm"),
        ("pipe12 -> valve12", "pipe12 - valve12", "is not a bond"),
        ("pipe12 -> valve12", "pipe12 -> valve12, valve12", "twice"),
        ("format: 1", "format: 2", "format '2'"),
        ("  q2: {unit", "  q1: {}\n  q2: {unit", "already on line"),
    ],
    "dc_drive": [
        ("1.2 ohm", "1.2 V", "winding.value is in V, but e/f at armature is in ohm"),
        ("0.06 N*m/A", "0.06 N/A", "magnet.value"),
        ("4 mH", "0 mH", "size 0"),
        ("unit: rpm", "unit: Hz", "turns or radians"),
        ("effort: b*f + drag*tanh(f/w0)", "effort: b*f + drag*tanh(f)", "argument of tanh"),
        ("  coupling: ", "  spare: {kind: R, value: 1}\n  coupling: ", "spare has no bond"),
    ],
    "heated_block": [("block.e,", "block.e - room,", "measures a difference")],
    "pump_curve": [
        ("[0.6, 105]", "[0,6, 105]", "not a pair"),
        ("delivery(e)", "delivery(f)", "the argument of delivery is in m^3/s, but must be in Pa"),
    ],
    "three_tank_parts": [
        ("at: base1", "at: bsae1", "Did you mean 'base1'?"),
        ("at: base1, ", "", "tank1.at is left open"),
        ("at: base1", "at: tank2", "'tank2' is already the name of a part"),
        ("A: 154 cm^2", "A: 154 cm", "Use a unit such as m^2"),
        (", A: 154 cm^2 ± 1 %", "", "tank1 needs `A`"),
        ("998 kg/m^3", "998 kg", "rho has the wrong dimension"),
        ("kind: tank", "kind: tnak", "Did you mean 'tank'?"),
        ("tank1.level", "tank1.height", "Write tank1.level"),
        ("flow: q1", "flow: 2*g", "pump1.flow is in m/s^2"),
    ],
    "eha": [
        ("2 cc/rev", "2 cc", "turns or radians"),
        ("shaft: coupling, from", "shaft: terminal, from", "needs a rotation node"),
    ],
}


@pytest.mark.parametrize(("model", "old", "new", "said"), [(m, *slip) for m, slips in SLIPS.items() for slip in slips])
def test_one_slip_gets_one_message_on_its_line(model, old, new, said):
    text = (MODELS / f"{model}.yaml").read_text(encoding="utf-8")
    (mistake,) = mistakes_of(text.replace(old, new, 1))
    assert said in mistake.message
    assert (mistake.file, mistake.line) == ("rig.yaml", text.count("\n", 0, text.index(old)) + 1)


def test_all_mistakes_come_at_once():
    found = mistakes_of("""\
        inputs: {u: {unit: V, between: smooth}}
        elements:
          source: {kind: Se, effort: uu}
          gear: {kind: TF, value: 2}
          load: {kind: R, value: 1 m + 2}
          node: {kind: 0}
        bonds:
          - source -> node -> load
          - gear -> node, load
        sensors: {v: {unit: V}}
    """)
    assert [mistake.line for mistake in found] == [1, 3, 4, 5, 5, 10]


def test_a_sensor_in_a_law_is_answered_with_what_it_measures():
    (mistake,) = mistakes_of(BATH.replace("flow: pump.flow", "flow: flow"))
    assert "'flow' is a sensor, which cannot drive a law. Write what it measures, 'pump.flow'" in mistake.message


def test_a_thermal_ground_gets_a_warning():
    with pytest.warns(UserWarning, match="rig.yaml:10: wall.to is `ground`, which is 0 K"):
        parse_model(BATH.replace("to: room", "to: ground").replace("at: room", "at: mains"), "rig.yaml")


def test_a_frequency_is_no_shaft_speed():
    model = """
        inputs: {n: {unit: Hz}}
        elements: {drive: {kind: Sf, flow: SPEED}, load: {kind: I, value: 1 kg*m^2},
                   spring: {kind: C, value: 1 rad/(N*m)}, link: {kind: 0}}
        bonds: [drive -> link -> load, spring]
        sensors: {torque: {measures: link.e, unit: N*m}}
    """
    assert "turns or radians" in mistakes_of(model.replace("SPEED", "n"))[0].message
    assert parse_model(model.replace("SPEED", "2*pi*n")).inputs["n"].unit.scale == 1


def _doubling(first, step, count):
    return first + "".join(step.format(i=i, j=i + 1) for i in range(count))


PAST_A_LIMIT = {
    "5 MB": "#" * 5_000_001,
    "nested more than 20": "elements: " + "[" * 30 + "]" * 30,
    "aliases written out": _doubling("a0: &a0 [x, x]\n", "a{j}: &a{j} [*a{i}, *a{i}]\n", 40),
    "2000 terms": _doubling(
        "elements: {x: {kind: signal, value: p20}}\nparameters:\n p0: 1\n", " p{j}: p{i}*p{i}\n", 20
    ),
    "named formulas": _doubling(
        "elements: {x: {kind: signal, value: p99}}\nparameters:\n p0: 1\n", " p{j}: p{i}\n", 99
    ),
    "written out, the model": _doubling(
        "elements: {x: {kind: s18}}\nsubmodels:\n s0: {about: " + "x" * 50_000 + "}\n",
        " s{j}: {{elements: {{a: {{kind: s{i}}}, b: {{kind: s{i}}}}}}}\n",
        18,
    ),
    "submodels deep": _doubling(
        "elements: {x: {kind: s30}}\nsubmodels:\n s0: {}\n", " s{j}: {{elements: {{a: {{kind: s{i}}}}}}}\n", 30
    ),
    "more mistakes": _doubling("elements:\n", " e{i}: {{kind: X}}\n", 500),
    "is empty": "# nothing\n",
    "not a model": "time,level\n0,1\n",
    "not text": "elements: \x07",
}


@pytest.mark.parametrize("said", PAST_A_LIMIT)
def test_limits(said):
    assert any(said in mistake.message for mistake in mistakes_of(PAST_A_LIMIT[said]))


def test_a_users_text_cannot_steer_the_terminal():
    assert "\x1b" not in str(mistakes_of('elements: {"a\\e[2J": 1, b: {kind: "\\e[2J"}}'))


def test_a_forgotten_unit_is_blamed_on_its_own_line():
    text = """elements:
      s: {kind: Se, value: 5 V}
      r: {kind: R, value: 1000}
      c: {kind: C, value: 1 mF}
      j: {kind: 1}\nbonds: ['s -> j -> r, c']"""
    with pytest.raises(BgdiagError, match=r"^line 3: r\.value is a plain number, but e/f at j is in ohm"):
        parse_model(text)


def test_a_key_that_is_there_is_not_offered_for_a_wrong_one():
    with pytest.raises(BgdiagError, match=r"takes no 'in'\. Choose from from,"):
        parse_model("elements: {gear: {kind: gearbox, in: a, to: b, ratio: 2}}")
