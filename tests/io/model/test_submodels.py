import pytest

from bgdiag import BgdiagError
from bgdiag.api.rig import Rig
from bgdiag.formula.functions import symbol
from bgdiag.io.model import parse_model

STAGES = """
submodels:
  stage:
    ports: {a: electrical, b: electrical}
    parameters: {R: {unit: ohm}, C: 1 uF, bleed: {unit: ohm, optional: true}}
    elements:
      series: {kind: resistor, from: a, to: b, R: R}
      shunt: {kind: capacitor, from: b, C: C}
      bleeder: {kind: resistor, from: b, R: bleed}
    outputs: {current: series.f, lost: bleeder.f}
"""
LADDER = """
include: lib/stages.yaml
submodels:
  ladder:
    ports: {a: electrical, b: electrical}
    parameters: {R: {unit: ohm}}
    elements:
      first: {kind: stage, a: a, b: middle, R: R}
      second: {kind: stage, a: middle, b: b, R: 2*R, bleed: 7 kohm, suspect: false}
elements:
  supply: {kind: voltage_source, plus: top, voltage: 10 V}
  filter: {kind: ladder, a: top, b: out, R: 1 kohm ± 5 %, prior: 0.01}
sensors:
  v: {measures: out.e, unit: V}
  i: {measures: filter.first.current, unit: A}
"""


@pytest.fixture
def ladder(tmp_path):
    (tmp_path / "lib").mkdir()
    (tmp_path / "lib" / "stages.yaml").write_text(STAGES)
    (tmp_path / "rig.yaml").write_text(LADDER, encoding="utf-8")
    return tmp_path / "rig.yaml"


def test_nested_submodels_from_another_file(ladder):
    graph = Rig.load(ladder).graph
    suspects = {name: (e.parameters, e.prior) for name, e in graph.elements.items() if e.suspect and "." in name}
    assert suspects == {
        "filter.first.series": (("filter.first.series.value",), 0.01),
        "filter.first.shunt": (("filter.first.shunt.value",), 0.01),
    }
    resistance, source = graph.parameters["filter.first.series.value"], graph.sources["filter.first.series.value"]
    assert (resistance.value, resistance.tolerance) == (1000, 50)
    assert LADDER[source.start : source.end] == "1 kohm ± 5 %"
    assert graph.outputs["filter.first.current"] == symbol("filter.first.series.f")
    assert {"filter.first.lost", "filter.second.lost"} & graph.outputs.keys() == {"filter.second.lost"}


def test_they_divide_a_voltage(ladder):
    run = Rig.load(ladder).simulate(until="0.2 s")
    assert (run["v"].magnitude[-1], run["i"].magnitude[-1]) == pytest.approx((7, 0.001), rel=1e-5)


def test_ports_take_bonds():
    rig = Rig.from_text("""
        submodels:
          load: {ports: {at: 1}, elements: {r: {kind: R, value: 2 ohm}}, bonds: [at -> r]}
        elements:
          supply: {kind: Se, effort: 6 V}
          motor: {kind: dc_motor, shaft: ground, R: 2 ohm, k: 1 N*m/A, J: 1 kg*m^2}
          lamp: {kind: load}
          rail: {kind: 0}
        bonds: [supply -> rail -> motor.plus, lamp]
        sensors: {i: {measures: supply.f, unit: A}, torque: {measures: motor.torque, unit: N*m}}
    """)
    run = rig.simulate(until="1 s")
    assert (run["i"].magnitude[-1], run["torque"].magnitude[-1]) == pytest.approx((6, 3))


def test_a_circle_of_includes(ladder):
    (ladder.parent / "lib" / "stages.yaml").write_text("include: [../rig.yaml]\n" + STAGES)
    with pytest.raises(BgdiagError, match=r"stages\.yaml:1: .*rig\.yaml -> stages\.yaml -> rig\.yaml") as caught:
        Rig.load(ladder)
    assert len(caught.value.mistakes) == 1


def test_a_missing_include(ladder):
    (ladder.parent / "lib" / "stages.yaml").unlink()
    with pytest.raises(BgdiagError, match=r"rig\.yaml:2: the included file 'lib/stages\.yaml' does not exist"):
        Rig.load(ladder)


def test_a_mistake_in_an_included_file_names_that_file(ladder):
    (ladder.parent / "lib" / "stages.yaml").write_text(STAGES.replace("kind: capacitor", "kind: capacitr"))
    with pytest.raises(BgdiagError, match=r"stages\.yaml:8: there is no kind or part 'capacitr'"):
        Rig.load(ladder)


@pytest.mark.parametrize(
    ("submodel", "said"),
    [
        ("{elements: {inner: {kind: mine}}}", "holds itself: mine -> mine"),
        ("{parameters: {gain: 2}, elements: {self: {kind: signal, value: gain*t}}}", "x.gain would name two things"),
        ("{parameters: {k: 2}, elements: {self: {kind: signal, value: k, k: 3}}}", "x.k would name two things"),
        ("{elements: {self: {kind: signal, value: outer}}}", "no parameter, input or signal 'outer'"),
        ("{ports: {a: magnetic}}", "cannot be 'magnetic'"),
    ],
)
def test_mistakes_in_a_submodel(submodel, said):
    with pytest.raises(BgdiagError, match=said):
        parse_model(f"parameters: {{outer: 1}}\nelements: {{x: {{kind: mine}}}}\nsubmodels: {{mine: {submodel}}}")
