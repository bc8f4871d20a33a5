import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import RegularGridInterpolator

import bgdiag
from bgdiag.formula.functions import symbol
from bgdiag.io.model import parse_model

CURVE = """
tables:
  curve: {{from: s, to: bar, points: [[0, {first}], [5, 20], [10, 5]], {more}}}
inputs:
  x: {{unit: s}}
elements:
  out: {{kind: signal, value: curve(x)}}
sensors:
  p: {{measures: out, unit: bar, noise: 0.01 bar}}
"""


@pytest.mark.parametrize(
    ("first", "more", "tolerances"),
    [
        ("10 ± 2", "", [2]),
        ("10 ± 5 %", "", [0.5]),
        ("1 MPa ± 30 kPa", "", [0.3]),
        ("10 ± 2", "tolerance: 10 %", [2, 2, 0.5]),
        ("10", "tolerance: 10 % + 1 bar", [2, 3, 1.5]),
    ],
)
def test_a_toleranced_point_is_a_parameter(first, more, tolerances):
    parameters = parse_model(CURVE.format(first=first, more=more)).parameters
    assert [p.tolerance / 1e5 for p in parameters.values()] == pytest.approx(tolerances)
    assert parameters["curve.point1"].value == pytest.approx(10e5)


def test_calibration_fits_the_points_and_writes_them_back(tmp_path):
    (tmp_path / "rig.yaml").write_text(CURVE.format(first="10 ± 2", more="tolerance: 10 %"), encoding="utf-8")
    rig = bgdiag.load(tmp_path / "rig.yaml")
    truth = {"curve.point1": "11 bar", "curve.point2": "19 bar", "curve.point3": "5.2 bar"}
    sweep = {"x": lambda t: f"{5 - 5 * np.cos(t)} s"}
    logs = [rig.simulate(sweep, until="20 s", step="0.1 s", parameters=truth, noise=True, seed=s) for s in range(3)]
    rig.calibrate([log.to_dataframe() for log in logs]).save(tmp_path / "fitted.yaml")
    fitted = parse_model((tmp_path / "fitted.yaml").read_text(encoding="utf-8")).parameters
    assert [fitted[name].value / 1e5 for name in truth] == pytest.approx([11, 19, 5.2], abs=0.02)


def test_a_fitted_point_may_stand_in_the_calibration_section():
    text = CURVE.format(first="10 ± 2", more="") + "calibration: {values: {curve.point1: 11 bar ± 1 bar}}"
    assert parse_model(text).parameters["curve.point1"].value == pytest.approx(11e5)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.lists(st.integers(-9, 9), min_size=6, max_size=6), st.floats(-2, 6), st.floats(-2, 9), st.booleans())
def test_a_table_of_two_variables_is_bilinear(values, x, y, extend):
    rows = [[4, *values[:3]], [1, *values[3:]]]
    graph = parse_model(f"""
tables:
  map: {{from: [m, s], columns: [0, 2, 7], points: {rows}, beyond: {"extend" if extend else "hold"},
        tolerance: {int(x > 2)}}}
inputs: {{x: {{unit: m}}, y: {{unit: s}}}}
elements:
  out: {{kind: signal, value: "map(x, y)"}}
""")
    known = {"x": x, "y": y} | {name: p.value for name, p in graph.parameters.items()}
    found = float(graph.elements["out"].law.subs({symbol(name): value for name, value in known.items()}))
    grid = np.reshape(values, (2, 3)).astype(float)
    truth = RegularGridInterpolator(([4, 1], [0, 2, 7]), grid, bounds_error=False, fill_value=None)
    assert found == pytest.approx(truth([x, y] if extend else [np.clip(x, 1, 4), np.clip(y, 0, 7)])[0], abs=1e-9)


@pytest.mark.parametrize(
    ("table", "call", "message"),
    [
        ("{from: [s, s], points: [[0, 1], [1, 2]]}", "f(x, x)", "at least two columns"),
        ("{from: s, columns: [0, 1], points: [[0, 1, 2], [1, 2, 3]]}", "f(x)", "two units"),
        ("{from: [s, s], columns: [0, 1], points: [[0, 1, 2], [1, 2]]}", "f(x, x)", "needs 3 numbers"),
        ("{from: [s, s], columns: [0, 1], points: [[0, 1, 2], [1, 2, 3]]}", "f(x)", "takes 2 arguments"),
        ("{from: [s, m], columns: [0, 1], points: [[0, 1, 2], [1, 2, 3]]}", "f(x, x)", "second argument"),
        ("{from: [s, s], columns: [1, 1], points: [[0, 1, 2], [1, 2, 3]]}", "f(x, x)", "columns are out of order"),
        ("{from: s, points: [[0 ± 1, 1], [1, 2]]}", "f(x)", "only a table's values"),
        ("{from: s, points: [[0, 1], [1, 2]], tolerance: 1 bar}", "f(x)", "Add `to: bar`"),
    ],
)
def test_a_tables_mistake_is_named_once(table, call, message):
    text = f"tables:\n  f: {table}\ninputs: {{x: {{unit: s}}}}\nelements:\n  out: {{kind: signal, value: '{call}'}}"
    with pytest.raises(bgdiag.BgdiagError, match=message) as caught:
        parse_model(text)
    assert len(caught.value.mistakes) == 1
