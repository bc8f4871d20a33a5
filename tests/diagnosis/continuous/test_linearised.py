"""The algebra on block sums, against SciPy's bounded least squares and against running the rig again."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import lsq_linear

from bgdiag.estimation.fit import Fit
from bgdiag.estimation.gauss_newton import fit_healthy
from bgdiag.estimation.glr import Scan
from bgdiag.estimation.hypothesis import Change, Shape
from bgdiag.estimation.least_squares import best_step
from bgdiag.estimation.quadratic import Quadratic
from bgdiag.estimation.submodels import Submodels
from bgdiag.io.matching import read_record


@settings(max_examples=60)
@given(st.integers(1, 9), st.integers(0, 2**32))
def test_the_bounded_step_is_scipys(size, seed):
    random = np.random.default_rng(seed)
    scale = 10.0 ** random.uniform(-6, 6, size)
    matrix, target = random.normal(size=(size + 3, size)), 3 * random.normal(size=size + 3)
    lower, upper = (sign * random.choice([0.05, 0.5, np.inf], size) for sign in (-1, 1))
    wanted = lsq_linear(matrix, target, (lower, upper), method="bvls", tol=1e-14)
    matrix = matrix / scale
    step, gain = best_step(matrix.T @ matrix, matrix.T @ target, lower * scale, upper * scale)
    assert step / scale == pytest.approx(wanted.x, abs=1e-5)
    assert gain == pytest.approx(target @ target - 2 * wanted.cost, abs=1e-6)


@pytest.fixture
def healthy_fit(example, log_of):
    def fitted(name, *faults, **options):
        network = example(name).network
        record = read_record(log_of(name, *faults, **options), network)
        submodels = Submodels(network, record.readings)
        return fit_healthy(submodels.likelihood(submodels.whole, record))

    return fitted


@pytest.mark.parametrize("name", ["three_tank", "dc_drive", "hoist", "heated_block"])
def test_the_quadratic_foretells_the_cost_of_a_small_fault(healthy_fit, name):
    fit = healthy_fit(name)
    shapes = [Shape("abrupt", (500.0,)), Shape("gradual", (200.0, 1200.0)), Shape("intermittent", (100.0, 700.0))]
    modes = [(part, mode) for part, mode in fit.likelihood.modes if mode.kind == "scale"]
    for i, (part, mode) in enumerate(modes):
        change = Change(part, mode, shapes[i % 3], 0.01 * fit.likelihood.nominal[fit.likelihood.index[mode.parameter]])
        run = Fit.of(fit.likelihood, replace(fit.hypothesis, changes=(change,)))
        assert Quadratic(fit, [change]).cost - fit.cost == pytest.approx(run.cost - fit.cost, rel=0.05, abs=0.5)


def test_pulses_are_the_products_of_their_responses(healthy_fit):
    fit = healthy_fit("dc_drive")
    edges, modes = fit.sums.edges, fit.likelihood.modes[:3]
    pulses = Quadratic(fit).pulses([mode.parameter for _, mode in modes], pairs=True)
    places = [(0, 5), (1, 5), (2, 6), (0, 7)]
    changes = [Change(*modes[p], Shape("intermittent", tuple(edges[b : b + 2])), 0.0) for p, b in places]
    direct = Quadratic(fit, changes)
    products = [[pulses.hessian[p, q, a, b] for q, b in places] for p, a in places]
    assert products == pytest.approx(direct.hessian[direct.sizes, direct.sizes], rel=1e-8)
    assert [pulses.descent[p, b] for p, b in places] == pytest.approx(direct.descent[direct.sizes], rel=1e-8)


def test_the_scan_finds_the_onset_and_ramp_that_brute_force_does(healthy_fit):
    fit = healthy_fit("three_tank", "pump1.gain, factor=0.98, onset={half}")
    part, mode = next(pair for pair in fit.likelihood.modes if pair[0] == "pump1")
    scan, edges = Scan(Quadratic(fit), [(part, mode)]), fit.sums.edges.astype(float)
    steps = [Shape("abrupt", (edge,)) for edge in edges[1:-1]]
    ramps = [Shape("gradual", (a, b)) for i, a in enumerate(edges) for b in edges[i + 2 :]]
    found = {shape.course: (shape, gain) for shape, gain, _ in scan.shapes(0)}
    for shapes in (steps, ramps):
        shape, gain = found[shapes[0].course]
        assert gain == pytest.approx(scan.relaxed_gain(Change(part, mode, shape, 0.0)), rel=1e-6)
        assert gain >= max(scan.relaxed_gain(Change(part, mode, other, 0.0)) for other in shapes) * (1 - 1e-6)
