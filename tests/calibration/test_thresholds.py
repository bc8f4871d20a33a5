"""Thresholds from held-out runs, against further runs that are drawn from the same distribution."""

import numpy as np
import pytest

from bgdiag.calibration.thresholds import RATE, _from_start

USUAL = 25  # about the threshold of an exact model, which is never lowered


@pytest.mark.parametrize(("mean", "spread"), [(0, 1), (0, 5), (2, 1), (7, 1), (7, 3)])
def test_a_further_healthy_run_seldom_exceeds_the_threshold(mean, spread):
    runs = np.random.default_rng(1).normal(mean, spread, (1500, 6 + 200))
    rate = np.mean([each[6:] ** 2 > max(_from_start(each[:6] ** 2, 1), USUAL) for each in runs])
    assert rate < 5 * RATE
