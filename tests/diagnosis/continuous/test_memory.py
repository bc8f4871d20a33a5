"""A rig with a thermostat, on logs from the exact course."""

from functools import cache

import pytest

from tests import thermostat

SWITCHES = ["if", "else itself", "sign", "flip-flop", "quick state"]
rig_with = cache(thermostat.rig)


@pytest.mark.parametrize("switch", SWITCHES)
@pytest.mark.parametrize("on", [True, False])
def test_a_healthy_log_may_begin_on_either_branch(switch, on):
    result = rig_with(switch).diagnose(thermostat.log(rows=400, on=on))
    assert result.verdict == "healthy"


@pytest.mark.parametrize("switch", SWITCHES)
def test_a_heater_that_weakens_is_named(switch):
    result = rig_with(switch).diagnose(thermostat.log(rows=400, later={"power": 816.0}))
    (fault,) = result.faults
    assert fault.suspects[0].component == "h"
    assert fault.suspects[0].factor == pytest.approx(0.8, abs=0.02)


@pytest.mark.parametrize(("point", "moved"), [("high", 62.0), ("low", 58.0)])
def test_a_set_point_that_moves_is_named(point, moved):
    switch = """on: {kind: signal, value: "if(on > 0.5, pot.e < high, pot.e < low)", initial: 1,
       high: 61 degC ± 0.1 K, low: 59 degC ± 0.1 K}"""
    (fault,) = thermostat.rig(switch).diagnose(thermostat.log(rows=600, later={point: moved})).faults
    assert (fault.suspects[0].component, fault.suspects[0].parameter) == ("on", point)
    assert fault.suspects[0].size.after == pytest.approx(moved, abs=0.05)
