import math

import numpy as np
import pytest
import sympy
from hypothesis import assume, given
from hypothesis import strategies as st

from bgdiag import BgdiagError
from bgdiag.formula.dimensions import Form, Inference
from bgdiag.formula.functions import symbol
from bgdiag.formula.syntax import parse_formula
from bgdiag.formula.table import Table, TableAxis
from bgdiag.formula.trees import to_sympy
from bgdiag.units.dimension import PLAIN
from bgdiag.units.parsing import parse


def value_of(text, **values):
    tree = to_sympy(parse_formula(text))
    return float(tree.xreplace({symbol(name): sympy.Float(value) for name, value in values.items()}))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -9),
        ("2^x^2", 512),
        ("x**-1", 1 / 3),
        ("12/x/2", 2),
        ("1 - x - 1", -3),
        ("2×x² − 1", 17),
        ("signed_sqrt(-3*x)", -3),
        ("sqrt(12*x)", 6),
        ("min(x, 5, 4) + max(x, 7)", 10),
        ("if(x >= 3, 1, 2) + if(x - 3, 10, 20)", 21),
        ("5*(x > 2) + (x == 3) + (x != 3)", 6),
        ("if((x > 1)*(x < 4), 7, 8) + if((x > 1) + (x > 2) < 2, 10, 20)", 27),
        ("atan2(x, x) + log(exp(x))", math.pi / 4 + 3),
    ],
)
def test_values(text, expected):
    assert value_of(text, x=3) == pytest.approx(expected)


def test_names_that_sympy_has_are_plain_names():
    assert value_of("I + E*S - N/Q + lambda", I=1, E=2, S=3, N=4, Q=2, **{"lambda": 1}) == 6


@pytest.mark.parametrize(
    "text",
    [
        *("9^9^9", "(x - x + 9)^9^9", "(2*x)^1e9", "(((2*x)^99)^99)^99", "1/0", "x/(x - x)", "sqrt(-1)", "log(0)"),
        *("1e999", "2 x", "(x", "x)", "x +", "", "a < b < c", "1,5*x", "__import__('os')", "x.1"),
        *("(" * 100 + "x" + ")" * 100, "-" * 100 + "x", "x+" * 3000 + "x"),
    ],
    ids=lambda text: text[:20],
)
def test_what_has_no_value_is_refused(text):
    with pytest.raises(BgdiagError):
        to_sympy(parse_formula(text))


def _combined(inner):
    def both(form, operation):
        return st.tuples(inner, inner).map(lambda p: (form.format(p[0][0], p[1][0]), operation(p[0][1], p[1][1])))

    return st.one_of(
        both("({} + {})", lambda a, b: a + b),
        both("({} - {})", lambda a, b: a - b),
        both("({}*{})", lambda a, b: a * b),
        both("max({}, {})", max),
        both("({} < {})", lambda a, b: float(a < b)),
        both("({} >= {})", lambda a, b: float(a >= b)),
        both("if({} == 1, {}, 2)", lambda a, b: b if a == 1 else 2),
        inner.map(lambda p: (f"abs(-{p[0]})", abs(p[1]))),
    )


@given(st.recursive(st.sampled_from([("x", 1.5), ("y", -2.0), ("0", 0), ("1", 1), ("0.25", 0.25)]), _combined))
def test_a_tree_has_the_value_of_its_text(formula):
    text, expected = formula
    assume(len(text) < 150)
    assert value_of(text, x=1.5, y=-2.0) == pytest.approx(expected)


@given(st.lists(st.integers(-9, 9), min_size=5, max_size=5), st.floats(-3, 12))
def test_a_table_interpolates(ys, x):
    xs = (0.0, 1.0, 2.5, 3.0, 8.0)
    tree = Table((TableAxis(xs, PLAIN),), tuple(map(float, ys)), PLAIN).at([symbol("x")], {})
    assert float(tree.xreplace({symbol("x"): sympy.Float(x)})) == pytest.approx(np.interp(x, xs, ys), abs=1e-12)


def test_a_table_may_go_on_straight():
    table = Table((TableAxis((0.0, 1.0, 2.0), PLAIN),), (0.0, 1.0, 4.0), PLAIN, extend=True)
    assert [float(table.at([sympy.Integer(x)], {})) for x in (-2, 3)] == [-2, 7]


def solver():
    units = {"p": "Pa", "rho": "kg/m^3", "x": "m", "n": ""}
    return Inference({name: Form(parse(unit).dimension) for name, unit in units.items()}, {"n": 1.5})


@pytest.mark.parametrize(
    ("text", "unit"),
    [("sqrt(2*p/rho)", "m/s"), ("max(p, 0)", "Pa"), ("x^n", "m^1.5"), ("sign(p)*(x > 0)", ""), ("z + x", "m")],
)
def test_dimensions(text, unit):
    found = solver()
    assert found.known(found.of_term(parse_formula(text))) == parse(unit).dimension


@pytest.mark.parametrize("text", ["p + x", "p + 1", "tanh(x)", "n^x", "x^z", "if(p > x, 1, 2)", "z + z*x"])
def test_dimensions_at_odds(text):
    with pytest.raises(BgdiagError):
        solver().of_term(parse_formula(text))


def test_a_long_chain_of_unknown_dimensions():
    found, metre = solver(), Form(parse("m").dimension)
    for i in range(3000):
        assert found.equate(Form.unknown(f"z{i + 1}").times(metre), Form.unknown(f"z{i}"))
    assert found.equate(Form.unknown("z3000"), metre)
    assert found.known(Form.unknown("z0")) == metre.known**3001
