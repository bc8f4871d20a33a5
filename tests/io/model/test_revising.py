"""Writing a calibration into a model's text, and reading the section back."""

import json

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from bgdiag import BgdiagError, Rig
from bgdiag.io.model import parse_model
from bgdiag.io.model.revising import moved, revised
from bgdiag.network.continuous import Disturbance, NoiseModel

MODEL = """\
# Größe: a tank  ±
format: 1
inputs:
  q: {unit: L/s}
elements:
  pump:  {kind: Sf, flow: q}
  tank:  {kind: C, value: 2 m^2 ± 1 %}   # measured
  drain:
    kind: R
    value: "30 s/m^2 +- 5 %"  # a guess
  base:  {kind: 0}
bonds:
  - pump -> base -> tank, drain
sensors:
  level: {measures: tank.e, unit: cm, noise: 1 mm}
  spare: {measures: tank.e, unit: cm}
  flow:
    measures: drain.f
    unit: L/s  # turbine
"""
VALUES = {"tank.value": "2.5 m^2 ± 1 %", "drain.value": "41 s/m^2 ± 8 %"}
NOISE = {"level": "0.3 cm", "spare": "0.4 cm", "flow": "0.1 L/s"}
SECTION = {
    "margin": "2",
    "outliers": "1 %",
    "wander": {"tank": "3 mL"},
    "timing": {"q": "0.5 s"},
    "slow_noise": {"level": {"size": "0.2 cm", "time": "1 min"}},
}


def revise(text, values=VALUES, noise=NOISE, section=SECTION, file=None):
    return revised(text, parse_model(text, file), values, noise, section)


def assert_calibrated(text):
    graph = parse_model(text)
    assert [graph.parameters[name].value for name in VALUES] == [2.5, 41]
    assert [graph.sensors[name].noise for name in NOISE] == pytest.approx([0.003, 0.004, 1e-4])
    process, slow = (
        Disturbance("process", "tank", pytest.approx(3e-6)),
        Disturbance("sensor", "level", pytest.approx(0.002), 60),
    )
    assert graph.noise_model == NoiseModel(
        (process, Disturbance("timing", "q", 0.5), slow), dict.fromkeys(graph.sensors, 0.01), 2
    )


def test_only_the_values_change():
    expected = (
        MODEL.replace("2 m^2", "2.5 m^2")
        .replace("30 s/m^2 +- 5 %", "41 s/m^2 +- 8 %")
        .replace("1 mm", "0.3 cm")
        .replace("unit: cm}", "unit: cm, noise: 0.4 cm}")
        .replace("# turbine\n", "# turbine\n    noise: 0.1 L/s\n")
    )
    assert revise(MODEL).startswith(expected)


AS_DATA = yaml.safe_load(MODEL)
LAYOUTS = {
    "plain": MODEL,
    "windows": MODEL.replace("\n", "\r\n"),
    "no last line end": MODEL.rstrip(),
    "indented": "".join(f"  {line}" for line in MODEL.splitlines(True)),
    "document marks": f"---\n{MODEL}...\n",
    "fenced": f"```yaml\n{MODEL}```\n",
    "closing comment": f"{MODEL}\n# the end",
    "json": json.dumps(AS_DATA, indent=2),
    "flow": yaml.dump(AS_DATA, default_flow_style=True, width=1000),
    "block": yaml.dump(AS_DATA, default_flow_style=False),
    "empty section": MODEL.replace("inputs:", "calibration:\ninputs:"),
    "section first": "calibration: {margin: 9, timing: {q: 1 s}}  # old\n" + MODEL,
    "anchored": MODEL.replace("value: 2 m", "value: &size 2 m").replace("noise: 1 mm", "noise: &n 1 mm"),
    "merged": MODEL.replace("level: {", "level: &gauge {").replace("{measures: tank.e, unit: cm}", "{<<: *gauge}"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_any_layout_takes_a_calibration_and_then_another(layout):
    once = revise(LAYOUTS[layout], dict.fromkeys(["tank.value"], "7 m^2 ± 2 %"), {"level": "9 cm"}, {"margin": "5"})
    twice = revise(once)
    assert_calibrated(twice)
    assert revise(twice) == twice
    assert all(line.partition("#")[2].strip() in twice for line in LAYOUTS[layout].replace("# old", "").splitlines())


def test_line_ends_and_json_stay_what_they_are():
    assert "\n" not in revise(LAYOUTS["windows"]).replace("\r\n", "")
    assert json.loads(revise(LAYOUTS["json"]))["calibration"]["margin"] == "2"


@given(st.floats(1e-12, 1e12), st.sampled_from(sorted(LAYOUTS)))
def test_a_value_comes_back_as_it_went_in(value, layout):
    text = revise(LAYOUTS[layout], {"tank.value": f"{value!r} m^2 ± 1 %"}, {}, {"margin": "1"})
    assert parse_model(text).parameters["tank.value"].value == value


PART = """\
submodels:
  drain:
    ports: {at: 0}
    parameters: {r: 30 s/m^2 ± 5 %}
    elements: {self: {kind: R, value: r}}
    bonds: [at -> self]
"""
WITH_PARTS = """\
inputs: {q: {unit: L/s}}
elements:
  pump: {kind: Sf, flow: q}
  tank: {kind: C, value: 2 m^2}
  base: {kind: 0}
  left: {kind: drain, at: base}
  right: {kind: drain, at: base}
  own: {kind: drain, at: base, r: 10 s/m^2 ± 5 %}
bonds: [pump -> base -> tank]
"""


@pytest.mark.parametrize("included", [True, False])
def test_a_value_that_parts_share_is_set_for_each_alone(tmp_path, included):
    (tmp_path / "part.yaml").write_text(PART, encoding="utf-8")
    (tmp_path / "out").mkdir()
    file, out = str(tmp_path / "rig.yaml"), tmp_path / "out" / "fitted.yaml"
    text = WITH_PARTS + ("include: [part.yaml]\n" if included else PART)
    text = revise(text, {"left.value": "20 s/m^2 ± 5 %", "own.value": "11 s/m^2 ± 5 %"}, {}, {}, file)
    text = revise(text, {"right.value": "40 s/m^2 ± 5 %"}, {}, {}, file)
    out.write_text(moved(text, file, str(out)), encoding="utf-8")
    assert [Rig.load(out).graph.parameters[f"{name}.value"].value for name in ("left", "right", "own")] == [20, 40, 11]
    assert "r: 11 s/m^2" in text and (tmp_path / "part.yaml").read_text(encoding="utf-8") == PART


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ("margn: 2", "Did you mean 'margin'"),
        ("margin: 0", "above 0"),
        ("outliers: 50 %", "at most 10%"),
        ("wander: {tnak: 1 mL}", "Did you mean 'tank'"),
        ("wander: {tank: 1 kg}", "cannot be converted"),
        ("timing: {q: -1 s}", "without a sign"),
        ("timing: [q]", "keys with values"),
        ("slow_noise: {level: {size: 1 mm}}", "`time`"),
        ("values: {gone.value: 1 m}", "calibrate again"),
        ("values: {tank.value: pump.f}", "number"),
    ],
)
def test_a_mistake_in_the_section_is_named_with_its_line(entry, words):
    with pytest.raises(BgdiagError, match=words) as error:
        parse_model(f"{MODEL}calibration:\n  {entry}\n")
    assert error.value.mistakes[0].line == MODEL.count("\n") + 2


def test_a_difference_of_temperature_has_no_offset():
    text = MODEL + "  hot: {measures: T, unit: degC}\nparameters: {T: 300 K}\n"
    graph = parse_model(text + "calibration: {slow_noise: {hot: {size: 0.5 degC, time: 1 s}}}")
    assert graph.noise_model.of("sensor")["hot"].size == pytest.approx(0.5)
