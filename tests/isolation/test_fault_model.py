"""What counts as evidence of a fault on a calibrated rig, on hypotheses that are set by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from bgdiag import Rig
from bgdiag.estimation.fit import Fit
from bgdiag.estimation.hypothesis import Change, Hypothesis, Shape
from bgdiag.isolation.fault_model import FaultModel, is_physical
from bgdiag.network.fault_modes import SLOW
from tests import ladder

DIVIDER = """
inputs: {u: {unit: V}}
elements: {s: {kind: signal, value: k*u, k: 1}}
sensors: {v: {measures: s, unit: V, noise: 0.01 V}}
calibration: {gauss_markov: {s: {size: 20 %, time: 0.1 s}}}
"""


def healthy_fit(rig, log):
    return rig._diagnoser.examination(log, 1e-3).healthy[0], FaultModel(rig.network, 1e-3)


def change(fit, parameter, size, row=None):
    part, mode = next((part, mode) for part, mode in fit.likelihood.modes if mode.parameter == parameter)
    return Change(part, mode, Shape() if row is None else Shape("abrupt", (2.0 * row,)), size)


def with_changes(fit, *changes):
    return Fit.of(fit.likelihood, replace(fit.hypothesis, changes=changes))


@pytest.mark.parametrize(("gain", "named"), [(1.0, False), (0.6, True)], ids=["a calm run", "a real fault"])
def test_a_fault_that_only_makes_a_disturbance_smaller_is_no_evidence(gain, named):
    rows = np.arange(2000)
    log = pd.DataFrame({"time": rows, "u": 5.0, "v": 5 * gain + np.random.default_rng(0).normal(0, 0.01, len(rows))})
    healthy, fault_model = healthy_fit(Rig.from_text(DIVIDER), log)
    faulty = with_changes(healthy, change(healthy, "v:gain", 0.965 * gain - 1))
    assert fault_model.beats(faulty, healthy)
    assert fault_model.beats(faulty, healthy, healthy=healthy) == named != fault_model.only_narrows(faulty, healthy)


@pytest.mark.parametrize(("onset", "second"), [(50, False), (70, True)], ids=["begun together", "begun apart"])
def test_a_small_fault_that_begins_with_a_large_one_is_taken_for_its_inexactness(onset, second):
    rig = Rig.from_dict(ladder.model() | {"calibration": {"outliers": 0.001}})
    log = ladder.log(200)
    log.loc[50:, "u1"] += 0.03
    log.loc[onset:, "u2"] += 0.015
    healthy, fault_model = healthy_fit(rig, log)
    large, small = change(healthy, "u1:bias", 0.03, 50), change(healthy, "u2:bias", 0.015, onset)
    start = replace(healthy, hypothesis=replace(healthy.hypothesis, parameters=healthy.likelihood.nominal))
    one, both = with_changes(start, large), with_changes(start, large, small)
    assert fault_model.beats(both, one)
    assert fault_model.beats(both, one, healthy=with_changes(start)) == second


@pytest.mark.parametrize(("lag", "physical"), [(ladder.STEP / 2, False), (2 * ladder.STEP, True)])
def test_a_part_is_not_slow_by_less_than_a_row(lag, physical):
    healthy, _ = healthy_fit(Rig.from_dict(ladder.model() | {"calibration": {"outliers": 0.001}}), ladder.log(100))
    other = change(healthy, "u1:bias", lag)
    slow = replace(other, part="shunt", mode=replace(other.mode, name=SLOW, kind="added"))
    hypothesis = Hypothesis(healthy.hypothesis.state, healthy.hypothesis.parameters, (slow,))
    assert is_physical(hypothesis, healthy.likelihood) == physical
