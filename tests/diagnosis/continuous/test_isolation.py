"""Roos's loop on a rig. The expected focuses are worked by hand from each check's parts."""

from dataclasses import replace

import numpy as np
import pytest

import bgdiag
from bgdiag.diagnosis.conclusion import diagnosis
from bgdiag.isolation import search
from bgdiag.isolation.conflicts import Sets
from bgdiag.isolation.fault_model import FaultModel
from bgdiag.isolation.options import Options
from bgdiag.report.text import diagnosis_text
from tests import ladder

CLOGGED = "valve12.a, factor=0.67, onset={half}"


def firsts(result):
    return sorted(fault.suspects[0].component for fault in result.faults)


@pytest.fixture
def fitted(monkeypatch):
    """The parts whose faults the search fits."""
    parts, optimise = set(), search.optimise

    def noting(likelihood, hypothesis, **options):
        parts.update(hypothesis.parts)
        return optimise(likelihood, hypothesis, **options)

    monkeypatch.setattr(search, "optimise", noting)
    return parts


@pytest.mark.parametrize("rule", [1, 2, 3, 4])
def test_the_rules_keep_what_two_conflicts_share_and_no_confirmation_clears(example, log_of, fitted, rule):
    """The checks of h1 and h2 share valve12, h1 and h2. That of h3 agrees, and would have shown a fault of h2."""
    result = example("three_tank").diagnose(log_of("three_tank", CLOGGED), rule=rule)
    checks = {check.sensor: check for check in result.checks}
    assert set(checks["h1"].parts) & set(checks["h2"].parts) == {"valve12", "h1", "h2"}
    assert checks["h2"].given == ("h1", "h3")
    assert all(575 <= checks[name].conflicts[0][0] <= 660 for name in ("h1", "h2"))
    assert not checks["h3"].conflicts and "h2" in checks["h3"].clears
    assert (result.focuses, result.widened) == ((("valve12", "h1"),), ())
    assert fitted == {"valve12", "h1"}


def three_resistors(**factors):
    """A supply feeds three resistors, whose currents are measured. Each check holds the supply and one resistor."""
    elements, bonds, sensors = {"supply": {"kind": "Se", "effort": "v"}, "bus": {"kind": "0"}}, ["supply -> bus"], {}
    random, rows = np.random.default_rng(1), 240
    log = {"time": np.arange(rows), "v": np.repeat(random.uniform(5, 10, rows // 4), 4)}
    for name in "abc":
        elements |= {f"{name}_r": {"kind": "R", "value": "1 kohm"}, f"{name}_loop": {"kind": "1"}}
        bonds.append(f"bus -> {name}_loop -> {name}_r")
        sensors[name] = {"measures": f"{name}_r.f", "unit": "mA", "noise": "0.01 mA", "suspect": False}
        log[name] = log["v"] / factors.get(name, 1) + random.normal(0, 0.01, rows)
    model = {"format": 1, "inputs": {"v": {"unit": "V"}}, "elements": elements, "bonds": bonds, "sensors": sensors}
    return bgdiag.Rig.from_dict(model), log


@pytest.mark.parametrize(
    ("rule", "times", "first_round"),
    [
        # a and b conflict, c never. That clears the supply, or leaves it two conflicts less one, like a resistor.
        (1, "together", [("a_r",), ("b_r",)]),
        (2, "together", [("supply", "a_r"), ("supply", "b_r")]),
        (3, "together", [("a_r",), ("b_r",)]),
        (4, "together", [("supply", "a_r"), ("supply", "b_r")]),
        # All three conflict, each while the others agree. Only a rule that knows time then clears the supply.
        (1, "in turn", [("supply",)]),
        (2, "in turn", [("supply",)]),
        (3, "in turn", [("a_r",), ("b_r",), ("c_r",)]),
    ],
)
def test_the_four_rules_differ_as_the_paper_has_it(rule, times, first_round):
    spans = {"a": (120,), "b": (120,)} if times == "together" else {"a": (30, 60), "b": (90, 120), "c": (150, 180)}
    sizes = {"a": 1.05, "b": 1.1, "c": 1.05}  # with a and b alike, faults of the supply and of c would fit as well
    rig, log = three_resistors(**{name: ladder.during(240, *span, factor=sizes[name]) for name, span in spans.items()})
    result = rig.diagnose(log, rule=rule)
    assert list(result.focuses[: len(first_round)]) == first_round
    assert firsts(result) == [f"{name}_r" for name in spans]


def test_a_second_fault_gets_its_focus_once_the_first_is_put_in(example, log_of):
    log = log_of("three_tank", CLOGGED, "base2.leak, value=2 mL/s, onset=800")
    result = example("three_tank").diagnose(log)
    assert result.focuses[0] == ("valve12", "h1") and "base2" in result.focuses[1]
    assert (firsts(result), result.widened) == (["base2", "valve12"], ())


def test_a_part_outside_a_wrong_focus_is_found_by_widening_and_the_focus_stays(example, log_of, monkeypatch):
    monkeypatch.setattr(Sets, "focuses", lambda self, rule, intermittent, without: [[] if without else ["drain"]])
    result = example("three_tank").diagnose(log_of("three_tank", CLOGGED))
    assert (result.focuses, result.widened, firsts(result)) == ((("drain",),), ("valve12",), ["valve12"])
    assert "Widened to valve12" in diagnosis_text(result, verbose=True)


def test_an_integrators_assumption_in_focus_is_drift_if_it_removes_the_conflict(example, log_of):
    rig, log = example("buffer_tank"), log_of("buffer_tank", vary=False)
    log.iloc[:, 1] *= 1.008
    result = rig.diagnose(log)
    assumed = ("tank is not slowly filled or drained by anything that the model lacks",)
    assert (result.verdict, result.assumptions) == ("drift", assumed)
    result = rig.diagnose(log_of("buffer_tank", "base.leak, value=1 m^3/h, onset={half}"))
    assert (result.verdict, result.assumptions) == ("fault", assumed)


def test_an_unknown_input_is_an_assumption_in_focus_only_where_it_feeds_the_conflict(example, log_of):
    def assumed(fault):
        return example("three_tank").diagnose(log_of("three_tank", fault).drop(columns="q1 [mL/s]")).assumptions

    assert assumed("pump2.gain, factor=0.6, onset={half}") == ()
    twice = {name: {"measures": "c2.e", "unit": "V", "noise": "0.01 V"} for name in ("u1", "u2")}
    log = ladder.log(400).drop(columns="v")
    log["u1"] = log.u2 + 0.2 * (log.time > 20) + np.random.default_rng(0).normal(0, 0.01, 400)
    result = bgdiag.Rig.from_dict(ladder.model() | {"sensors": twice}).diagnose(log)
    assert result.assumptions == ("v, which was not logged, is as the readings suggest",)


def test_a_nonlinear_loop_is_an_assumption_in_focus_and_a_linear_one_is_not(example, log_of):
    rig = bgdiag.Rig.from_text("""
inputs: {P: {unit: W}}
elements:
  battery: {kind: battery, plus: bus, emf: 24 V ± 1 %, R: 0.05 ohm ± 5 %}
  load: {kind: R, flow: P/e, suspect: false}
bonds: [bus -> load]
sensors:
  v: {measures: bus.e, unit: V, noise: 0.02 V, suspect: false}
""")
    power, resistance = np.tile(np.repeat([200.0, 500], 10), 10), 0.05 * ladder.during(200, 100, factor=2)
    volts = 12 + np.sqrt(144 - resistance * power) + np.random.default_rng(1).normal(0, 0.02, 200)
    (assumption,) = rig.diagnose({"time": np.arange(200), "P": power, "v": volts}).assumptions
    assert "algebraic loop through" in assumption
    assert example("bridge").diagnose(log_of("bridge", "r5.value, factor=2.5, onset={half}")).assumptions == ()


@pytest.mark.parametrize(
    ("name", "fault"), [("hoist", "speed.gain, factor=0.9, onset={half}"), ("three_tank", "h3.stuck, onset={half}")]
)
def test_why_contradicts_neither_the_part_nor_its_onset(example, log_of, name, fault):
    log = log_of(name, fault)
    result, half, sensor = example(name).diagnose(log), log.iloc[300, 0], fault.partition(".")[0]
    assert firsts(result) == [sensor] and sensor not in result.cleared
    assert not any(line.startswith(sensor) and " agrees" in line for line in result.reasons)
    assert min(start for check in result.checks for start, _ in check.conflicts) >= 0.9 * half


def test_a_fault_from_the_start_is_not_named_where_only_changes_are_asked_for():
    rig = ladder.rig()

    def changes(factor):
        examination = rig._diagnoser.examination(ladder.log(400, r1=factor), 1e-3)
        fault_model = FaultModel(rig.network, 1e-3, ("abrupt", "gradual", "intermittent"), earliest=40)
        return [
            c for e in replace(examination, fault_model=fault_model).explanations for c in e.best.hypothesis.changes
        ]

    assert changes(1.2) == []
    assert [(c.part, c.shape.course) for c in changes(ladder.during(400, 200, factor=1.2))] == [("r1", "abrupt")]


def test_without_any_budget_the_focus_is_given_and_that_is_said(example, log_of):
    examination = example("three_tank")._diagnoser.examination(
        log_of("three_tank", CLOGGED), 1e-3, None, None, Options(budget=0)
    )
    result = diagnosis(examination)
    assert [(s.component, s.parameter) for s in result.faults[0].suspects] == [
        ("valve12", "unknown"),
        ("h1", "unknown"),
    ]
    assert not result.model_fits and "budget" in result.warnings[-1]


def test_a_size_that_no_part_can_have_is_not_shown(example, log_of):
    log = log_of("hoist").iloc[:200].copy()
    log.iloc[100:, -1] *= 2000
    suspects = [suspect for fault in example("hoist").diagnose(log).faults for suspect in fault.suspects]
    assert "tension" in [suspect.component for suspect in suspects]
    assert all(suspect.factor is None or suspect.factor <= 100 for suspect in suspects)


def test_progress_moves_forward_within_a_search(example, log_of):
    told = []
    example("three_tank").diagnose(log_of("three_tank", CLOGGED), progress=lambda *step: told.append(step))
    shares = [share for stage, share in told if stage == "fitting"]
    assert len(set(shares)) > 10 and shares == sorted(shares) and 0.5 < shares[-1] < 1


def test_a_long_logs_fault_is_sought_in_an_excerpt_and_dated_to_the_row(monkeypatch):
    rows, optimise = [], search.optimise
    monkeypatch.setattr(search, "optimise", lambda *a, **k: rows.append(a[0].rows) or optimise(*a, **k))
    (fault,) = ladder.rig().diagnose(ladder.log(30_000, r1=ladder.during(30_000, 17_321, factor=1.3))).faults
    assert (fault.suspects[0].component, fault.course) == ("r1", "abrupt")
    assert fault.onset == pytest.approx(1732.2, abs=0.11) and fault.suspects[0].factor == pytest.approx(1.3, rel=1e-3)
    assert 0 < max(rows) < 9000


def test_on_a_calibrated_rig_what_a_strong_fault_leaves_over_is_no_second_fault():
    rig = bgdiag.Rig.from_dict(ladder.model() | {"calibration": {"outliers": 0.001}})
    r1 = ladder.during(200, 50, factor=1.5)
    uneven = ladder.log(200, r1=r1, r2=r1**0.07)  # the same cause reaches r2 a little, which no fault mode describes
    assert firsts(rig.diagnose(uneven)) == ["r1"]
    assert firsts(rig.diagnose(ladder.log(200, r1=r1, r2=ladder.during(200, 125, factor=1.8)))) == ["r1", "r2"]


@pytest.mark.parametrize("onset", [50, 70], ids=["begun together", "begun apart"])
def test_on_a_calibrated_rig_episodes_beside_a_lasting_fault_do_not_pass_in_silence(onset):
    rig = bgdiag.Rig.from_dict(ladder.model() | {"calibration": {"outliers": 0.001}})
    episodes = ladder.during(200, *(onset + np.array([0, 40, 70, 110])), factor=1.6)
    result = rig.diagnose(ladder.log(200, r1=ladder.during(200, 50, factor=1.5), r2=episodes))
    assert (firsts(result), result.model_fits) in [(["r1", "r2"], True), *[(["r1"], False)] * (onset == 50)]


@pytest.mark.parametrize(("row", "course"), [(3, "constant"), (40, "abrupt")])
def test_on_a_calibrated_rig_a_fault_in_the_first_rows_is_from_the_start(row, course):
    rig = bgdiag.Rig.from_dict(ladder.model() | {"calibration": {"outliers": 0.001}})
    (fault,) = rig.diagnose(ladder.log(400, r1=ladder.during(400, row, factor=1.5))).faults
    assert (fault.suspects[0].component, fault.course) == ("r1", course)


def test_a_fault_that_leaves_most_of_the_misfit_is_not_sure():
    rig, log = bgdiag.Rig.from_dict(ladder.model() | {"calibration": {"outliers": 0.001}}), ladder.log(400)
    log.loc[200:, "u2"] += 0.1 + 0.25 * np.sin(log.time[200:] * 4)
    result = rig.diagnose(log)
    suspects = result.faults[0].suspects
    assert not result.model_fits and suspects[0].parameter != "unknown" and suspects[-1].parameter == "unknown"
    assert suspects[0].probability < 0.9 and sum(s.probability for s in suspects) <= 1.001


def test_a_store_that_changes_is_not_taken_for_the_brief_flow_that_its_jolt_looks_like():
    rig, inputs = ladder.rig(), ladder.log(400)[["time", "v", "switch"]]
    log = rig.simulate(inputs, faults="c2.value, factor=3, onset=20.05", noise=True, seed=0)
    (fault,) = rig.diagnose(log).faults
    assert (fault.suspects[0].component, fault.course) == ("c2", "abrupt")


def test_a_lead_counts_against_the_misfit_that_is_left():
    """A lead of the misfit's own size must not make a part sure; on a clean fit the odds are Bayes's."""
    rig, log = ladder.rig(), ladder.log(400)
    fault_model = FaultModel(rig.network, 1e-3)
    (clean,) = rig._diagnoser.examination(log, 1e-3).healthy
    (rough,) = rig._diagnoser.examination(log.assign(u1=log.u1 + 0.02 * np.sin(log.time / 2)), 1e-3).healthy
    assert fault_model.odds(clean, 1e4).log_weight(10) == -5
    lead, odds = rough.excess[0] / rough.overdispersion, fault_model.odds(rough, 1e4)
    assert np.exp(odds.log_weight(lead)) > 0.2 and np.exp(odds.log_weight(30 * lead)) < 0.01
