"""Faults that their way to fail describes only roughly."""

import numpy as np
import pandas as pd

import bgdiag

SERIES = """
inputs: {u: {unit: V}}
elements:
  supply: {kind: Se, effort: u, suspect: false}
  loop: {kind: 1}
  first: {kind: R, value: 5 ohm ± 2 %}
  second: {kind: R, value: 5 ohm ± 2 %}
  other: {kind: signal, value: k*u, k: 1 ± 2 %}
bonds: [supply -> loop -> first, second]
sensors:
  i: {measures: loop.f, unit: A, noise: 2 mA, suspect: false}
  v: {measures: other, unit: V, noise: 20 mV}
"""
ROWS = np.arange(400)


def log(added):
    random = np.random.default_rng(0)
    u = np.repeat(random.uniform(2, 10, len(ROWS) // 4), 4)
    noise = random.normal(size=(2, len(ROWS)))
    return pd.DataFrame({"time": ROWS, "u": u, "i": u / (10 + added(u)) + 2e-3 * noise[0], "v": u + 0.02 * noise[1]})


def suspects(result):
    return [{suspect.component for suspect in fault.suspects} for fault in result.faults]


def test_the_twin_of_a_part_that_changes_twice_is_listed():
    result = bgdiag.Rig.from_text(SERIES).diagnose(log(lambda u: 2 * (ROWS > 100) - 3.5 * (ROWS > 250)))
    assert suspects(result) == [{"first", "second"}]


def test_a_calibrated_model_names_the_nearest_fault_and_no_part_that_explains_nothing():
    rig = bgdiag.Rig.from_text(SERIES + "calibration: {margin: 1}")
    result = rig.diagnose(log(lambda u: 0.5 * (ROWS > 100) * (1 + 0.8 * np.sin(3 * u))))
    assert suspects(result) == [{"first", "second"}] and not result.model_fits
    assert result.faults[0].suspects[0].parameter == "value"
