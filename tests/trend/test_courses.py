"""The courses of one size, against closed forms and against simulated truth."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import multivariate_t

from bgdiag.trend.courses import Detector, Paths, Posterior, Sizes, repairs, without_outliers

DAYS = np.arange(24.0)


def sizes(values, seed=0, conditions=None):
    count, none = len(values), np.zeros((len(values), 0))
    noisy = values + np.random.default_rng(seed).standard_normal(count)
    return Sizes(np.arange(float(count)), noisy, np.ones(count), none if conditions is None else conditions, none)


def test_the_bayes_factor_is_that_of_two_student_distributions():
    data, ramp = sizes(0.3 * DAYS), DAYS / 23
    posterior = Posterior(data, ramp[None].__getitem__, np.ones(1))

    def evidence(amplitude):
        shapes = [rho ** abs(DAYS - DAYS[:, None]) + 300**2 + amplitude**2 * np.outer(ramp, ramp) for rho in (0, 0.6)]
        densities = [multivariate_t(shape=s, df=4).pdf(data.values - np.median(data.values)) for s in shapes]
        return 0.85 * densities[0] + 0.15 * densities[1]

    expected = np.log(np.mean([evidence(a) for a in (3, 12, 50, 200, 1000)]) / evidence(0))
    assert posterior.changing - posterior.steady == pytest.approx(expected, abs=1e-4)


def test_steady_sizes_keep_the_rate_whatever_their_scatter():
    detect, factors = Detector(DAYS), []
    for seed in range(100):
        data = sizes(np.zeros(24), seed)
        data.values[:] *= 1 + seed % 5
        factors.append(detect(data)[0])
    assert np.mean(np.array(factors) > np.log(20)) <= 0.05
    assert detect(sizes(0.5 * DAYS))[0] > 8


def test_a_change_that_follows_the_operating_point_is_no_wear():
    duty = np.where(DAYS < 12, -1.0, 1.0)[:, None]
    assert Detector(DAYS)(sizes(5 * duty[:, 0], conditions=duty))[0] < 3 < 12 < Detector(DAYS)(sizes(5 * duty[:, 0]))[0]


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.floats(0.1, 5), st.floats(0.5, 3), st.floats(1.01, 4), st.sampled_from([-1, 1]))
def test_a_path_is_at_its_limit_when_it_crosses(rate, power, share, sign):
    paths = Paths(*np.array([[3.0], [20.0], [rate], [power], [1.0], [2.0 * sign], [0.4]]))
    limit = 1 + 2 * sign * share
    assert paths.at(paths.crossing(limit, sign)).item() == pytest.approx(limit)
    assert paths.crossing(1 - sign, -sign).item() == np.inf


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (2 * DAYS, []),
        (20 - 2 * DAYS, []),
        (np.where(DAYS < 9, 0.0, 15), []),
        (np.where(DAYS < 9, 15.0, 0), [9]),
        (2 * (DAYS % 14), [14]),
        (2 * (np.arange(60) % 15), [15, 30, 45]),
    ],
)
def test_repairs_are_the_jumps_back(values, expected):
    assert repairs(sizes(values)) == expected


@pytest.mark.parametrize("log", [0, 10, 23])
def test_one_wild_log_stands_apart_but_no_ramp_or_step(log):
    course = 8 * DAYS + 50 * (DAYS > 5)
    assert not len(without_outliers(sizes(course))[1])
    assert log in without_outliers(sizes(course + 200 * (log == DAYS)))[1]
