"""A sensor that is known for outliers has heavy tails, and a misfit that lasts still counts in full."""

import math

import numpy as np
import pandas as pd
import pytest

from bgdiag import Rig
from bgdiag.estimation.fit import Fit

GAUGE = """
inputs: {u: {unit: V}}
elements: {s: {kind: signal, value: u}}
sensors: {v: {measures: s, unit: V, noise: 1 V}}
"""
ROWS = 2000


def cost(errors, section):
    """Of these errors, in noise widths. They are put in after screening, which would skip some."""
    diagnoser = Rig.from_text(GAUGE + section)._diagnoser
    record = diagnoser.record(pd.DataFrame({"time": np.arange(ROWS), "u": 5.0, "v": 5.0}))
    submodels = diagnoser.submodels(record)
    likelihood = submodels.likelihood(submodels.whole, record).with_readings(5 + errors[:, None])
    return Fit.of(likelihood, likelihood.nominal_hypothesis()).cost


def test_a_wild_reading_counts_by_its_logarithm():
    errors = np.where(np.arange(ROWS) == 700, 100.0, 0.0)
    assert cost(errors, "") == pytest.approx(100**2)
    assert cost(errors, "calibration: {outliers: 1 %}") == pytest.approx(4**2 * (1 + 2 * math.log(100 / 4)))


def test_a_lasting_misfit_counts_nearly_in_full():
    errors = np.full(ROWS, 100.0)
    assert cost(errors, "calibration: {outliers: 1 %}") > 0.95 * cost(errors, "")
