"""A rig with a thermostat, on logs from the exact course."""

import pytest

from tests import thermostat

SWITCHES = ["if", "else itself", "sign", "flip-flop", "quick state"]


@pytest.mark.parametrize("switch", SWITCHES)
@pytest.mark.parametrize("on", [True, False])
def test_a_healthy_log_may_begin_on_either_branch(switch, on):
    result = thermostat.rig(switch).diagnose(thermostat.log(rows=400, on=on))
    assert result.verdict == "healthy"


@pytest.mark.parametrize("switch", SWITCHES)
def test_a_heater_that_weakens_is_named(switch):
    result = thermostat.rig(switch).diagnose(thermostat.log(rows=400, later={"power": 816.0}))
    (fault,) = result.faults
    assert fault.suspects[0].component == "h"
    assert fault.suspects[0].factor == pytest.approx(0.8, abs=0.02)
