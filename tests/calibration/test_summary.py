"""The smallest visible faults, in the user's units."""

import numpy as np
import pytest

from bgdiag import Rig, units
from bgdiag.calibration.summary import visible
from bgdiag.io.matching import read_record

WALL = """
inputs: {water: {unit: degC}}
elements:
  supply: {kind: temperature_source, at: mains, temperature: water}
  wall:   {kind: conduction, from: mains, to: room, G: 1 W/K}
  air:    {kind: temperature_source, at: room, temperature: 20 degC}
sensors: {heat: {measures: wall.f, unit: W, noise: 0.5 W}}
"""


def test_a_temperature_is_given_in_kelvin_whether_it_is_a_value_or_an_input():
    rig = Rig.from_text(WALL)
    water = (330 + np.sin(np.arange(100))) * units("K")
    run = rig.simulate({"water": water}, until="99 s", step="1 s", noise=True, seed=1)
    found = {each.component: each for each in visible(rig.network, read_record(run, rig.network))}
    assert [found[name].unit for name in ("supply", "air", "wall")] == ["K", "K", "%"]
    assert found["supply"].step == pytest.approx(found["air"].step, rel=0.2)
