"""The one fit: its derivatives, its bounds, and how it ends."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from bgdiag import BgdiagError, Rig
from bgdiag.calibration import fit as fit_module
from bgdiag.calibration import status
from bgdiag.calibration.descent import Iterate
from bgdiag.calibration.fit import Fitter
from bgdiag.calibration.noise import score
from bgdiag.calibration.runs import Runs
from bgdiag.calibration.settings import SETTINGS
from bgdiag.calibration.start import offer_disturbances
from bgdiag.cli import _progress, main
from bgdiag.io.matching import read_record
from bgdiag.results.calibration import Noise, Simulated
from tests.calibration.test_discrepancy import RESISTOR, ROWS, filter_log, filter_rig, lamp_log


def fitted(rig, logs):
    runs = Runs(rig.network, [read_record(log, rig.network) for log in logs])
    Fitter(runs, False, lambda *_: None).run()
    return runs


def test_the_gradient_of_values_lags_and_curves_agrees_with_finite_differences():
    bent = Rig.from_text(
        filter_rig().text.replace("value: 1 kohm ± 3 %", "flow: g*e*(1 + 0.02*e/V), g: 1 mS ± 3 %")
        + "parameters: {V: 1 V}"
    )
    runs = fitted(bent, [filter_log(seed, lag=0.15) for seed in range(3)])
    assert {prior.curve is None for prior in runs.relevant} == {True, False}
    runs.point = {name: 1.1 * value + 0.2 * (":" not in name) for name, value in runs.point.items()}
    fit = Iterate.of(runs, runs.relevant)
    pulls, information = np.zeros((2, len(fit.point)))
    for block, residual in zip(fit.model.blocks, fit.residuals, strict=True):
        pulls[block.places] += block.common.T @ residual.innovations
        information[block.places] += np.diagonal(block.gram)
    places, precision = fit.unknowns.prior(fit.point)
    information[places] += np.diagonal(precision)
    steps = 0.05 / np.sqrt(information)  # so that the slopes are counted in standard deviations

    def squares(point):
        return sum(residual.squares for residual in fit.at(point, fit.pieces).residuals)

    slopes = np.array([(squares(fit.point + step) - squares(fit.point - step)) / 2 for step in np.diag(steps)])
    found, knots = -2 * pulls * steps, np.array([":" in name for name in fit.unknowns.names])
    assert found[~knots] == pytest.approx(slopes[~knots], rel=0.02)
    assert np.linalg.norm(found - slopes) < 0.02 * np.linalg.norm(slopes)
    # A curve's variable is known only at the rows, so its knots alone are a little less exact.
    knots[np.flatnonzero(knots)[[0, -1]]] = False  # these lie beyond all rows
    assert np.linalg.norm((found - slopes)[knots]) < 0.04 * np.linalg.norm(slopes[knots])


def test_the_score_of_the_noise_agrees_with_finite_differences():
    runs = fitted(filter_rig(), [filter_log(seed, r=1 + 0.01 * seed, later=1.02) for seed in range(2)])
    offer_disturbances(runs)
    runs.errors = {term: size / (30 if term.kind == "process" else 1) for term, size in runs.errors.items()}
    runs.errors = errors = {term: size * (2 if term.kind == "noise" else 1) for term, size in runs.errors.items()}
    found = score(Iterate.of(runs, runs.relevant).descended(), runs, count=3000)

    def cost(term, log):
        runs.errors = errors | {term: errors[term] * np.exp(log if term.of == "time" else log / 2)}
        return Iterate.of(runs, runs.relevant).descended().cost()

    slopes = np.array([(cost(term, 0.05) - cost(term, -0.05)) / 0.1 for term in found.terms])
    assert {"noise", "process", "gain", "timing", "spread"} <= {term.kind for term in found.terms}
    assert -2 * found.descent == pytest.approx(slopes, rel=0.02, abs=0.6)


def test_the_score_of_the_noise_covers_what_held_values_leave():
    runs = fitted(filter_rig(), [filter_log(seed) for seed in range(2)])
    runs.point = {name: value + 0.5 for name, value in runs.point.items()}
    runs.errors = errors = {term: size for term, size in runs.errors.items() if term.kind == "noise"}
    found = score(Iterate.of(runs, runs.relevant).descended(held=True), runs, count=300, held=True)

    def cost(term, log):
        runs.errors = errors | {term: errors[term] * np.exp(log / 2)}
        return Iterate.of(runs, runs.relevant).descended(held=True).cost()

    slopes = np.array([(cost(term, 0.05) - cost(term, -0.05)) / 0.1 for term in found.terms])
    assert abs(slopes).max() > 200 and -2 * found.descent == pytest.approx(slopes, rel=0.02, abs=5)


def test_a_value_stays_within_its_bounds():
    logs = [lamp_log(seed, bend=0, factor=1.5) for seed in range(3)]
    rigs = (Rig.from_text(RESISTOR + bounds) for bounds in ("", "bounds: {lamp.g: [50 mS, 0.12 S]}"))
    free, bounded = (rig.calibrate(logs).parameters["lamp.g"].value for rig in rigs)
    assert free == pytest.approx(0.15, rel=0.01) and 0.11 < bounded <= 0.12


@pytest.mark.parametrize(
    ("bounds", "complaint"),
    [
        ("lamp.G: [0 S, 1 S]", "Did you mean 'lamp.g'"),
        ("lamp.g: [0.2 S, 1 S]", "must lie between"),
        ("lamp.g: 1 S", "its least and its most"),
        ("lamp.g: [0 V, 1 V]", "lamp.g"),
    ],
)
def test_bounds_that_cannot_hold_are_refused(bounds, complaint):
    with pytest.raises(BgdiagError, match=complaint) as error:
        Rig.from_text(f"{RESISTOR}bounds: {{{bounds}}}")
    assert error.value.mistakes[0].line == RESISTOR.count("\n") + 1


def test_a_long_log_is_sampled_to_its_end(monkeypatch):
    monkeypatch.setattr("bgdiag.calibration.runs.SETTINGS", replace(SETTINGS, most_rows=ROWS + 100))
    log = pd.concat([lamp_log(seed, most=3 + seed) for seed in range(8)], ignore_index=True)
    rig = Rig.from_text(RESISTOR).calibrate(log.assign(time=np.arange(len(log)))).rig
    assert rig.simulate(pd.DataFrame({"time": [0, 1], "u": 9.0}))["i"].m_as("A") == pytest.approx(0.828, rel=0.005)


def test_a_spent_budget_gives_the_best_result_so_far(monkeypatch):
    monkeypatch.setattr(fit_module, "SETTINGS", replace(SETTINGS, budget=1))
    result = filter_rig().calibrate([filter_log(seed, r=1.2) for seed in range(3)])
    assert result.status == "stopped" and "STOPPED" in str(result) and "status: stopped" in result.rig.text
    assert result.parameters["r.value"].value == pytest.approx(1.2, rel=0.02)


@pytest.mark.parametrize("stage", ["fitting the values", "learning what the model lacks", "fitting the noise"])
def test_so_does_ctrl_c(stage):
    def progress(now, share):
        if now == stage and share:
            raise KeyboardInterrupt

    result = filter_rig().calibrate([filter_log(seed, r=1.2, lag=0.2) for seed in range(3)], progress=progress)
    assert result.status == "stopped" and result.simulated["i"].after < result.simulated["i"].before / 2


def test_a_poor_model_is_told_so_and_so_is_each_diagnosis_with_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(_progress, "_BETWEEN_LINES", 0)
    (tmp_path / "m.yaml").write_text(RESISTOR)
    for seed in range(3):  # above 8 V a second lamp is switched on, at times that are not logged
        log = lamp_log(seed, bend=0)
        log["i"] += 1.5 * (log.u > 8) * np.repeat(np.random.default_rng(seed).integers(2, size=10), ROWS // 10)
        log.to_csv(f"{seed}.csv", index=False)
    done = CliRunner().invoke(
        main, ["calibrate", "m.yaml", "0.csv", "1.csv", "2.csv", "--out", "f.yaml", "--json", "--keep-all"]
    )
    result = json.loads(done.stdout)
    assert (done.exit_code, result["status"]) == (1, "poor")
    assert "The simulation misses i" in result["reasons"][0] and "u is at least" in result["reasons"][0]
    assert "The law of lamp" in result["reasons"][0] and "s left" in done.stderr
    assert "calibration is poor" in CliRunner().invoke(main, ["diagnose", "f.yaml", "0.csv"]).stdout


def test_a_value_that_runs_to_the_end_of_its_reach_is_called_back():
    logs = [lamp_log(seed, bend=0, factor=30) for seed in range(3)]
    result = Rig.from_text(RESISTOR).calibrate(logs)
    assert result.status == "poor" and result.parameters["lamp.g"].value == pytest.approx(0.1, rel=0.15)


def test_a_rare_event_between_the_fitted_stretches_of_a_long_run_raises_no_alarm():
    random, rows = np.random.default_rng(0), np.arange(12_000)
    u = np.repeat(random.uniform(2, 10, len(rows) // 10), 10)
    current = 0.1 * u * np.where((rows >= 2500) & (rows < 2750), 1.005, 1) + random.normal(0, 2e-3, len(rows))
    log = pd.DataFrame({"time [s]": rows, "u": u, "i": current})
    rig = Rig.from_text(RESISTOR).calibrate(log).rig
    assert rig.diagnose(log).verdict == "healthy" and rig.network.noise_model.thresholds["lamp.g"][1] > 2


@pytest.mark.parametrize(("after", "poor"), [(0.11, False), (0.2, True)])
def test_a_model_that_simulates_worse_than_the_given_one_is_poor(monkeypatch, after, poor):
    monkeypatch.setattr(status, "_lacking", lambda *_: iter(()))
    simulated = {"i": Simulated(before=0.1, after=after, variation=10.0, unit="A", worst_where="")}
    found, sentences = status.shortcomings(simulated, {"i": Noise(0.01, 0.01, "A")}, ["a held-out run"])
    assert found == poor == any("0.1 before" in sentence for sentence in sentences)
