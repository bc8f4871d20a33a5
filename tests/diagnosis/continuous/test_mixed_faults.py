import numpy as np

from tests import ladder


def test_a_fault_too_small_to_be_a_misfit_is_not_lost_behind_a_part_that_follows_no_law():
    erratic = np.repeat(np.exp(np.random.default_rng(0).normal(0, 0.5, 80)), 5)
    log = ladder.log(400, stages=3, r1=erratic, shunt=ladder.during(400, 200, factor=1.02))
    faults = ladder.rig(3).diagnose(log).faults
    assert len(faults) == 2
    assert ("r1", "unknown") in [(suspect.component, suspect.parameter) for suspect in faults[0].suspects]
    assert "shunt" in [suspect.component for suspect in faults[1].suspects]
