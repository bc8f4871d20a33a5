"""Faults that their fault mode describes only roughly."""

import numpy as np
import pandas as pd

import bgdiag
from bgdiag.isolation.proposers import stuck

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


def test_a_reading_that_is_held_at_zero_is_not_stuck_though_its_prediction_is_noisy():
    rig = bgdiag.Rig.from_text("""
inputs: {push: {unit: V, noise: 0.1 V}, pull: {unit: V, noise: 0.1 V}}
elements: {net: {kind: signal, value: k*(push - pull), k: 1 ± 2 %}}
sensors: {balance: {measures: net, unit: V, noise: 20 mV}}
""")
    noise, level = np.random.default_rng(0).normal(size=(3, len(ROWS))), 5 + np.sin(ROWS / 20)
    columns = {"push": level + 0.1 * noise[0], "pull": level + 0.1 * noise[1], "balance": 0.01 * noise[2]}
    (fit,) = rig._diagnoser.examination(pd.DataFrame({"time": ROWS} | columns), 1e-3).healthy
    assert not list(stuck.proposals(fit, fit.likelihood.modes, None))
