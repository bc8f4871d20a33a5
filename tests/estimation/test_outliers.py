import pytest

from bgdiag.estimation.outliers import wild_rows
from tests import ladder


@pytest.mark.parametrize(("share", "skipped"), [(0.01, [80, 120]), (0.05, [40, 80, 120])])
def test_the_wildest_readings_are_skipped_and_no_more_than_their_share(share, skipped):
    (fit,) = ladder.rig()._diagnoser.examination(ladder.log(200), 1e-3).healthy
    readings = fit.likelihood.signals.readings.copy()
    readings[[40, 80, 120], 0] += 0.2, -0.6, 0.4
    found = wild_rows(fit.likelihood.with_readings(readings), fit.hypothesis, {"u1": share})
    assert {name: rows.tolist() for name, rows in found.items()} == {"u1": skipped}
