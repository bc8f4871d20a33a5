"""A rig is called healthy only where the log could have shown that it is not."""

from typing import get_args

import numpy as np
import pandas as pd
import pytest

import bgdiag
from bgdiag.common.record import NoteKind
from bgdiag.diagnosis.diagnoser import Diagnoser
from bgdiag.diagnosis.doubts import TESTS
from bgdiag.isolation.options import Options

ROWS = 400
LATE = np.arange(ROWS) >= ROWS // 2
GAUGE_FAULTS = {
    "reads a tenth": lambda x, random: x / 10,
    "reads ten times too much": lambda x, random: 10 * x,
    "is reversed": lambda x, random: -x,
    "never moves": lambda x, random: 0 * x + x.median(),
    "reads zero": lambda x, random: 0 * x,
    "dies": lambda x, random: x.mask(LATE),
    "is dead throughout": lambda x, random: np.nan * x,
    "freezes": lambda x, random: x.mask(LATE).ffill(),
    "clips": lambda x, random: x.clip(upper=(x.min() + x.max()) / 2),
    "drops out": lambda x, random: x.mask(LATE & (random.random(ROWS) < 1 / 8), 0),
    "is noisy": lambda x, random: x + random.normal(0, 0.3, ROWS),
}


def random_rig(stages, seed):
    """A chain of lags of random sizes, each with a gauge; some have an inertia between them."""
    random = np.random.default_rng(seed)
    elements, bonds, sensors, last = {"supply": {"kind": "Se", "effort": "u"}}, [], {}, "supply"
    for i, inert in enumerate(stages):
        sizes = random.uniform([0.5, 2, 0.5, 0.1], [1.5, 6, 2, 0.5]).round(2)
        elements |= {f"line{i}": {"kind": 1}, f"node{i}": {"kind": 0}}
        for name, kind, size, unit in zip(
            ("r", "load", "c", "l"), "RRCI", sizes, ("ohm", "ohm", "F", "H"), strict=True
        ):
            if kind != "I" or inert:
                elements[f"{name}{i}"] = {"kind": kind, "value": f"{size} {unit} ± 2 %"}
                bonds.append(f"{'line' if name in ('r', 'l') else 'node'}{i} -> {name}{i}")
        bonds.append(f"{last} -> line{i} -> node{i}")
        sensors[f"v{i}"], last = {"measures": f"node{i}.e", "unit": "V", "noise": "10 mV"}, f"node{i}"
    return bgdiag.Rig.from_dict(
        {"inputs": {"u": {"unit": "V"}}, "elements": elements, "bonds": bonds, "sensors": sensors}
    )


def log_for(rig, seed=0, faults=None, volts=(4, 20), rows=ROWS):
    u = np.repeat(np.random.default_rng(seed).uniform(*volts, rows // 40), 40) * bgdiag.units("V")
    time = 0.2 * np.arange(rows) * bgdiag.units("s")
    return rig.simulate({"u": u}, time=time, initial="steady", noise=True, seed=seed, faults=faults).to_dataframe()


@pytest.fixture(scope="module")
def rig():
    return random_rig((False, False), 1)


@pytest.fixture(scope="module")
def with_inertia():
    return random_rig((True, False), 2)


@pytest.fixture(scope="module")
def calibrated(rig):
    return rig.calibrate([log_for(rig, seed) for seed in (1, 2, 3)]).rig


def kinds(result):
    return [(doubt.kind, *doubt.columns) for doubt in result.doubts]


def test_every_kind_of_note_is_decided():
    assert set(TESTS) == set(get_args(NoteKind))


@pytest.mark.parametrize(("seed", "what"), list(enumerate(GAUGE_FAULTS)))
def test_no_gross_fault_of_a_gauge_is_healthy(rig, seed, what):
    log, gauge = log_for(rig, seed), f"v{seed % 2} [V]"
    log[gauge] = GAUGE_FAULTS[what](log[gauge], np.random.default_rng(seed))
    assert rig.diagnose(log).verdict in ("fault", "misfit", "unknown")


@pytest.mark.parametrize(
    ("part", "factor", "onset"),
    [("r0", 10, 0), ("r1", 0.1, 15), ("load0", 0.1, 0), ("load1", 10, 15), ("c1", 10, 0), ("l0", 0.1, 15)],
)
def test_no_gross_fault_of_a_part_is_healthy(with_inertia, part, factor, onset):
    log = log_for(with_inertia, 2, f"{part}.value, factor={factor}, onset={onset}", rows=160)
    assert with_inertia.diagnose(log).verdict in ("fault", "misfit", "unknown")


@pytest.mark.parametrize(
    ("what", "kind"),
    [("dies", "silent"), ("is dead throughout", "silent"), ("clips", "clipped"), ("is noisy", "noisy")],
)
def test_a_gauge_that_stops_reading_sensibly_is_named_by_every_command(rig, what, kind):
    log = log_for(rig)
    log["v1 [V]"] = GAUGE_FAULTS[what](log["v1 [V]"], np.random.default_rng(0))
    result = rig.diagnose(log)
    assert (result.verdict, kinds(result)) == ("unknown", [(kind, "v1")])
    assert str(result).startswith("UNKNOWN v1 ") and str(rig.drift(log)).startswith("UNKNOWN")
    monitor = rig.monitor()
    stop = [*monitor.feed(log), *monitor.finish()][-1]
    assert stop.verdict in ("unknown", "fault") and "v1" in str(stop)
    trend = rig.trend([log_for(rig, 1), log_for(rig, 2), log_for(rig, 3), log])
    assert trend.verdict == "unknown" and "v1" in trend.reasons[0]


def test_a_monitor_remembers_a_dead_gauge_beyond_its_window_and_a_restart(rig, tmp_path):
    log = log_for(rig, rows=1000)
    log.loc[150:799, "v1 [V]"] = np.nan
    monitor = rig.monitor(window=200, state=tmp_path / "state")
    monitor.feed(log[:140])
    assert monitor.verdict == "healthy"
    monitor.feed(log[140:600])
    assert monitor.finish()[-1].verdict == "unknown"
    del monitor
    monitor = rig.monitor(window=200, state=tmp_path / "state")
    monitor.feed(log[600:790])
    assert monitor.verdict == "unknown" and "v1 falls silent after 29" in monitor.reasons[0]
    monitor.feed(log[790:])
    assert monitor.finish()[-1].verdict == "healthy"


def test_a_trend_misses_a_gauge_whose_column_has_gone_also_from_its_state(rig, tmp_path):
    rig.trend([log_for(rig, seed) for seed in range(3)], state=tmp_path / "state")
    trend = rig.trend([log_for(rig, 4).drop(columns="v1 [V]")], state=tmp_path / "state")
    assert (trend.verdict, kinds(trend)) == ("unknown", [("silent", "v1")])


def test_one_log_beyond_a_limit_is_a_doubt_and_too_few_logs_alone_are_none(rig):
    worn = rig.trend([log_for(rig, faults="r0.value, factor=1.015, onset=0")], limits={"r0.value": "110 %"})
    assert (worn.verdict, worn.doubts) == ("unknown", ())
    worn = rig.trend([log_for(rig, faults="r0.value, factor=1.5, onset=0")], limits={"r0.value": "110 %"})
    assert worn.verdict == "unknown" and "r0.value is beyond its limit" in worn.doubts[-1].message


def test_an_input_or_the_whole_logger_that_stops(rig):
    log = log_for(rig)
    assert kinds(rig.diagnose(log.assign(**{"u [V]": log["u [V]"].mask(LATE)}))) == [("silent", "u")]
    frozen = log.assign(**{name: log[name].mask(np.arange(ROWS) >= 230).ffill() for name in log.columns[1:]})
    assert kinds(rig.diagnose(frozen)) == [("stalled",)]


def test_a_setup_error_that_a_broken_part_would_explain_names_that_part(rig):
    log = log_for(rig)
    result = rig.diagnose(log.assign(**{"u [V]": 10 * log["u [V]"]}))
    assert (result.verdict, result.faults) == ("unknown", ())
    assert [(error.kind, error.parts[0]) for error in result.setup] == [("scale", "supply")]
    assert rig.diagnose(log.rename(columns={"v0 [V]": "v1 [V]", "v1 [V]": "v0 [V]"})).verdict == "healthy"


def test_a_rig_that_is_switched_off_is_not_vouched_for(rig):
    assert kinds(rig.diagnose(log_for(rig, volts=(0, 0)))) == [("idle",)]


def test_a_part_that_only_a_missing_sensor_watches(rig):
    text = rig.text.replace("elements:\n", "elements:\n  fan: {kind: signal, value: k*u, k: 2 ± 2 %}\n")
    wider = bgdiag.Rig.from_text(text.replace("sensors:\n", "sensors:\n  air: {measures: fan, unit: V}\n"))
    assert kinds(wider.diagnose(log_for(rig))) == [("unwatched", "air")]


def test_flaws_that_hide_nothing_are_harmless(rig):
    log, rows = log_for(rig), np.arange(ROWS)
    off = pd.DataFrame(0.0, range(50), log.columns).assign(**{"time [s]": 80 + 0.2 * np.arange(50)})
    for flawed in (
        log.drop(columns="v1 [V]"),
        log[abs(rows - 200) > 20],
        log.assign(**{"v1 [V]": log["v1 [V]"].where(rows % 5 == 0)}),
        log.assign(**{"v1 [V]": log["v1 [V]"].mask(abs(rows - 200) < 60)}),
        pd.concat([log, off]),
        pd.concat([log, off.assign(**{"v0 [V]": np.nan, "v1 [V]": np.nan})]),
    ):
        assert rig.diagnose(flawed).verdict == "healthy"
    top = round(float(log["v1 [V]"].quantile(0.6)), 2)
    ranged = bgdiag.Rig.from_text(rig.text.replace("measures: node1.e", f"measures: node1.e, range: [0 V, {top} V]"))
    assert ranged.diagnose(log.assign(**{"v1 [V]": log["v1 [V]"].clip(upper=top)})).verdict == "healthy"


def test_a_reading_that_a_controller_holds_is_not_stuck(rig):
    """As a load grows, the supply is raised so that v0 stays at 10 V."""
    log = log_for(rig, volts=(0, 0), faults="load0.value, factor=0.5, onset=40")
    r = {name: p.value for name, p in rig.network.parameters.items()}
    branch = 1 / (r["r1.value"] + r["load1.value"])
    log["u [V]"] = 10 + 10 * r["r0.value"] * (branch + np.where(LATE, 2, 1) / r["load0.value"])
    log["v0 [V]"] += 10
    log["v1 [V]"] += 10 * r["load1.value"] * branch
    for gauges in (["v0 [V]"], ["v0 [V]", "v1 [V]"]):
        suspects = rig.diagnose(log[["time [s]", "u [V]", *gauges]]).faults[0].suspects
        assert "load0" in [s.component for s in suspects]
        assert not any("stuck" in (s.parameter, *s.also) for s in suspects if s.component in ("v0", "v1"))


def test_beyond_the_calibrated_duty(rig, calibrated):
    assert calibrated.diagnose(log_for(rig, 5, volts=(10, 26))).verdict == "healthy"
    bent = calibrated.diagnose(log_for(rig, 5, "load0.value, factor=0.8, onset=0", volts=(40, 60)))
    assert (bent.verdict, bent.faults, kinds(bent)) == ("unknown", (), [("beyond_duty", "u", "v0", "v1")])
    assert calibrated.diagnose(log_for(rig, 5, "load0.value, factor=0.2, onset=0", volts=(40, 60))).verdict == "fault"
    assert calibrated.diagnose(log_for(rig, 5, "load0.value, factor=0.8, onset=0")).verdict == "fault"
    assert kinds(calibrated.diagnose(log_for(rig, 5, volts=(0.02, 0.1))))[0][0] in ("beyond_duty", "idle")


@pytest.mark.parametrize(("top", "verdict"), [(21, "healthy"), (40, "unknown")])
def test_a_slight_excursion_is_not_blamed_for_what_wide_tolerances_hide(rig, top, verdict):
    loose = bgdiag.Rig.from_text(rig.text.replace("2 %", "15 %") + "calibration: {range: {u: [3 V, 19 V]}}\n")
    result = loose.diagnose(log_for(rig, 5, volts=(19.2, top)))
    assert result.verdict == verdict and any("calibrated range" in warning for warning in result.warnings)


def test_a_log_is_no_blinder_for_being_longer(rig, calibrated):
    log = log_for(rig, 6, "r0.value, factor=1.03, onset=3160", rows=16_000)
    for part in (log[-ROWS:], log):
        assert calibrated.diagnose(part).verdict == "fault"


def test_a_search_that_is_cut_short_is_sure_of_nothing(rig):
    log, diagnoser = log_for(rig, faults="c1.value, factor=0.5, onset=30"), Diagnoser(rig.network)
    whole, short = (diagnoser.diagnosis(log, 1e-3, None, None, Options(budget=budget)) for budget in (25_000, 100))
    assert whole.faults[0].suspects[0].probability > 0.9
    assert max(suspect.probability for suspect in short.faults[0].suspects) <= 0.5


def test_calibration_leaves_out_a_faulty_run_unless_told_to_keep_it(rig):
    runs = [log_for(rig, seed, rows=160) for seed in (1, 2, 3)]
    runs.append(log_for(rig, 4, "r1.value, factor=1.5, onset=0", rows=160))
    result = rig.calibrate(runs)
    assert [run.used for run in result.runs] == [True, True, True, False]
    assert "LEFT OUT" in str(result).splitlines()[0]
    assert result.rig.diagnose(runs[-1]).verdict == "fault"
    assert all(run.used for run in rig.calibrate(runs, keep_all=True).runs)
    with pytest.raises(bgdiag.BgdiagError, match=r"disagree.*--keep-all"):
        rig.calibrate(runs[2:])
