import numpy as np
import pytest

from tests import ladder


def test_a_fault_too_small_to_be_a_misfit_is_not_lost_behind_a_part_that_follows_no_law():
    erratic = np.repeat(np.exp(np.random.default_rng(0).normal(0, 0.5, 40)), 5)
    erratic[:40] = 1  # a mismatch that is there throughout would be the model's own
    log = ladder.log(200, stages=3, r1=erratic, shunt=ladder.during(200, 100, factor=1.025))
    faults = ladder.rig(3).diagnose(log).faults
    assert len(faults) == 2
    assert ("r1", "unknown") in [(suspect.component, suspect.parameter) for suspect in faults[0].suspects]
    assert "shunt" in [suspect.component for suspect in faults[1].suspects]


@pytest.mark.parametrize("seed", [1, 4])
def test_a_sensor_that_comes_and_goes_is_told_from_a_leak_that_grows_beside_it(example, log_of, seed):
    leak = "base2.root_leak, value=4 mL/s, onset=300, course=gradual"
    bias = "h3.bias, value=2 cm, onset=600, course=intermittent, duration=100"
    faults = example("three_tank").diagnose(log_of("three_tank", leak, bias, seed=seed)).faults
    assert sorted((fault.suspects[0].component, fault.course) for fault in faults) == [
        ("base2", "gradual"),
        ("h3", "intermittent"),
    ]


def test_episodes_that_a_shut_valve_hides_from_linearisation_make_no_second_fault(example, log_of):
    weak = "relief.setting, factor=0.8, onset=1.2, course=intermittent, duration=0.8"
    (fault,) = example("press").diagnose(log_of("press", weak, seed=26)).faults
    assert (fault.suspects[0].component, fault.suspects[0].parameter) == ("relief", "setting")
