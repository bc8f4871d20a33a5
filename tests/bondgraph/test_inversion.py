import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from sympy import Abs, Max, Min, Piecewise, exp, log, sign, sqrt, tanh

from bgdiag.bondgraph.inversion import invert
from bgdiag.formula.functions import SignedSqrt, symbol
from bgdiag.network.derivatives import partial

x, y, a, u = map(symbol, "xyau")

# Each law, and whether its inverse is exact everywhere.
LAWS = [
    (a * x + 3, True),
    (a * x + x / a, True),
    (a * SignedSqrt(2 * x / a), True),
    (a * x * Abs(x), True),
    (sign(x) * sqrt(Abs(x)), True),
    (sign(x) * x**2, True),
    (x * Abs(x) ** 0.75, True),
    (x**3, True),
    (a * log(x), True),
    (a * Max(x - 1, 0) + x / a, True),
    (a * Min(x - u, 0) + 3 * x, True),
    (x - a * Max(1 - x, u), True),
    (-x - a * Max(x, 1), True),
    (u * x, False),
    (a * (exp(x / a) - 1), False),
    (tanh(x), False),
    (a * Max(x - 0.01, 0), False),
    (Min(x, 10), False),
    (a * (5 / (5 - x)) ** 1.4, False),
    (Piecewise((a * x, x > 1), (x + 1, True)), False),
    (Piecewise((0, x < 0), (sqrt(x), True)), False),
]


@pytest.mark.parametrize(("law", "total"), LAWS, ids=str)
def test_an_inverse_undoes_its_law(law, total):
    inverse = invert(law, x, y, {"a"})
    assert inverse.total == total
    for value in (0.3, 1.7, *([-2.2] if total and not law.has(log) else [])):
        known = {a: 2, u: 0.4}
        assert float(inverse.law.subs({y: law.subs({x: value})}).subs(known)) == pytest.approx(value)


@pytest.mark.parametrize(
    "law",
    [
        x + tanh(x),
        x * exp(x),
        sign(x),
        Abs(x),
        a,
        x - Max(x, 1),
        x - a * Max(x, 1),
        u * x + Max(x, 1),
        x + Max(x**3, 1),
    ],
    ids=str,
)
def test_no_closed_form(law):
    assert invert(law, x, y, {"a"}) is None


@pytest.mark.parametrize("law", [law for law, _ in LAWS] + [Max(x, 2 * x - 1, 0.5), x**x], ids=str)
def test_derivatives_match_differences_and_hold_no_impulse(law):
    law = law.subs({a: 2, u: 0.4})
    slope = partial(law, x)
    assert not slope.has(sympy.DiracDelta, sympy.Heaviside, sympy.Derivative, sympy.re)
    for value in (0.3, 0.7, 1.7):
        difference = (law.subs(x, value + 1e-6) - law.subs(x, value - 1e-6)) / 2e-6
        assert float(slope.subs(x, value)) == pytest.approx(float(difference), rel=1e-6, abs=1e-8)


def test_the_inverse_of_a_sharp_knee_loses_no_digits():
    inverse = invert(Max(x - 0.7, 0) + x / 1e12, x, y, set()).law
    assert sympy.lambdify(y, inverse, "math")(0.1) == pytest.approx(0.8, abs=1e-11)


@given(st.floats(0.1, 10))
def test_a_shut_check_valve_leaks_a_millionth(pressure):
    inverse = invert(a * Max(x, 0), x, y, {"a"}).law
    assert float(inverse.xreplace({a: 2, y: sympy.Float(-2e-6 * pressure)})) == pytest.approx(-pressure, rel=1e-5)
