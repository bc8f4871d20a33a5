"""An arrival cost over a changed list of parameters, against the Gaussian that it stands for."""

import numpy as np
import pytest

from bgdiag.estimation.likelihood import ArrivalCost
from bgdiag.monitoring.arrival_cost import over


@pytest.mark.parametrize("names", ["ca", "cxab", "bx"])
def test_the_parameters_that_stay_keep_their_mean_and_covariance(names):
    random = np.random.default_rng(0)
    root, values, descent = random.normal(size=(5, 3)), random.normal(size=3), random.normal(size=3)
    covariance = np.linalg.inv(root.T @ root)
    new = over(ArrivalCost(tuple("abc"), values, root.T @ root, descent), tuple(names))
    now, before = np.array([(i, "abc".index(name)) for i, name in enumerate(names) if name != "x"]).T
    kept = np.linalg.inv(new.hessian[np.ix_(now, now)])
    assert kept == pytest.approx(covariance[np.ix_(before, before)])
    assert new.values[now] + kept @ new.descent[now] == pytest.approx((values + covariance @ descent)[before])
    assert not new.hessian[[name == "x" for name in names]].any()
