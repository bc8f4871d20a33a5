"""Trends of a tank whose logs come from its closed-form solution."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import bgdiag
from bgdiag.cli import main

MODEL = """
inputs:
  feed: {unit: L/s}
elements:
  pump:  {kind: Sf, flow: feed, suspect: false}
  tank:  {kind: C, value: 10 L/bar ± 2 %}
  drain: {kind: R, value: 1 bar/(L/s) ± 3 %}
  base:  {kind: 0}
bonds: ["pump -> base -> tank, drain"]
sensors:
  p: {measures: tank.e, unit: bar, noise: 0.02 bar}
"""
DAY, DAYS = 86400, np.arange(14)


def log(day, drain=1.0, leak=0.0, dated=True):
    random = np.random.default_rng([day, 7])
    feed, pressure, resistance = random.uniform(1, 3, 4).repeat(15), [random.uniform(1, 3)], 1 / (1 / drain + leak)
    for flow in feed[:-1]:
        pressure.append(flow * resistance + (pressure[-1] - flow * resistance) * np.exp(-2 / (10 * resistance)))
    time = 2.0 * np.arange(60)
    time = pd.Timestamp("2026-03-01") + pd.to_timedelta(day * DAY + time, "s") if dated else time
    return pd.DataFrame({"time": time, "feed": feed, "p": pressure + random.normal(0, 0.02, 60)})


def clogging(**options):
    return [log(day, 1 + 0.02 * day, **options) for day in DAYS]


@pytest.fixture(scope="module")
def rig():
    return bgdiag.Rig.from_text(MODEL)


@pytest.fixture(scope="module")
def worn(rig):
    return rig.trend(clogging()[::-1], limits={"drain.value": "140 %"})


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("rig.yaml").write_text(MODEL + "limits:\n  drain: 1.4 bar/(L/s)\n", encoding="utf-8")
    for day, frame in enumerate(clogging()[:8]):
        frame.to_csv(f"{day}.csv", index=False)
    return [f"{day}.csv" for day in range(8)]


def run(*words):
    return CliRunner().invoke(main, words, catch_exceptions=False)


def test_wear_is_sized_and_forecast_in_the_order_of_the_dates(worn):
    (wear,) = worn.trends
    assert (worn.verdict, wear.component, wear.parameter, wear.course) == ("wear", "drain", "value", "linear")
    assert wear.factor == pytest.approx(1.26, abs=0.01)
    assert wear.rate == pytest.approx(0.02 / DAY, rel=0.15)
    assert 16 * DAY < wear.limit.earliest <= 20 * DAY <= wear.limit.latest < 25 * DAY
    assert "reaches its limit of 140 %" in str(worn)


def test_json_table_and_plot_hold_the_same_estimates(worn):
    printed, frame = json.loads(json.dumps(worn.to_dict())), worn.to_dataframe()
    assert frame["factor"].to_numpy() == pytest.approx(1 + 0.02 * DAYS, abs=0.015)
    assert printed["trends"][0]["values"] == list(frame["value"])
    assert worn.plot().axes[0].lines[0].get_ydata().astype(float) == pytest.approx(100 * frame["factor"].to_numpy())


def test_wear_within_the_tolerance_is_seen_where_no_log_raises_an_alarm(rig):
    logs = [log(day, 0.985 + 0.003 * day) for day in DAYS]
    assert rig.diagnose(logs[-1]).verdict == "healthy"
    (wear,) = rig.trend(logs).trends
    assert "drain" in [each.component for each in (wear, *wear.also)]


def test_scatter_from_run_to_run_is_no_wear_and_limits_are_still_watched(rig):
    logs = [log(day, 1 + 0.01 * np.random.default_rng(day).standard_normal()) for day in DAYS]
    result = rig.trend(logs, limits={"drain": "140 %"})
    assert (result.verdict, result.trends) == ("steady", ())
    assert (result.steady[0].limit.reached, result.steady[0].limit.at) == (False, None)


def test_a_sudden_change_in_the_last_log_is_a_fault(rig):
    assert rig.trend([log(day, 1.5 if day == 7 else 1) for day in range(8)]).verdict == "fault"


def test_wear_beyond_its_limit_is_a_fault(rig):
    result = rig.trend(clogging()[:8], limits={"drain": "110 %"})
    assert (result.verdict, result.trends[0].limit.reached) == ("fault", True)


def test_a_last_log_that_fits_far_worse_is_left_out_and_the_unit_is_not_called_steady(rig):
    wild = log(5).assign(p=lambda frame: frame.p + np.sin(np.arange(60) / 2))
    result = rig.trend([*map(log, range(5)), wild])
    assert (result.verdict, len(result.logs)) == ("unknown", 5)
    assert "far worse than the others" in result.skipped[0].error


def test_a_repair_starts_the_trend_anew(rig):
    (wear,) = rig.trend([log(day, 1 + 0.03 * (day % 8)) for day in DAYS]).trends
    assert wear.repairs == (8 * DAY,)
    assert wear.factor == pytest.approx(1.15, abs=0.01)


def test_a_step_has_no_forecast(rig):
    result = rig.trend([log(day, 1.2 if day > 5 else 1) for day in DAYS], limits={"drain": "140 %"})
    assert (result.trends[0].course, result.trends[0].limit.at) == ("step", None)
    assert "cannot say" in str(result)


def test_a_leak_is_a_flow_and_is_listed_with_its_twin():
    rig = bgdiag.Rig.from_text(MODEL.replace("{kind: 0}", "{kind: 0, suspect: true}"))
    (wear,) = rig.trend([log(day, leak=0.004 * day) for day in DAYS], limits={"base.leak": "0.2 L/s"}).trends
    both = {each.component: each for each in (wear, *wear.also)}
    assert min(both["base"].probability, both["drain"].probability) > 0.2
    assert (both["base"].size.after, both["base"].size.unit) == (pytest.approx(0.1, rel=0.3), "L/s")
    assert both["base"].limit.at == pytest.approx(25 * DAY, rel=0.3)


def test_time_is_the_running_hours_or_else_the_order(rig):
    logs, limits = clogging(dated=False)[:8], {"drain": "140 %"}
    counted = rig.trend([frame.assign(meter=100 + 5 * i) for i, frame in enumerate(logs)], hours="meter", limits=limits)
    ordered = rig.trend(logs, limits=limits)
    assert (counted.clock, ordered.clock) == ("hours", "order")
    assert counted.trends[0].limit.at == pytest.approx(5 * 3600 * ordered.trends[0].limit.at, rel=0.02)


def test_one_log_gives_every_fault_mode(rig):
    result = rig.estimate(log(0, 1.6))
    names = [f"{each.component}.{each.parameter}" for each in result.estimates]
    assert names == ["tank.value", "drain.value", "p.bias", "p.gain"]
    assert result.estimates[1].size.after == pytest.approx(1.6, abs=4 * result.estimates[1].size.uncertainty)
    assert result.estimates[1].size.uncertainty < 0.02
    assert np.linalg.eigvalsh(result.correlations).min() > -1e-5


def test_a_daily_job_fits_only_the_new_log_and_goes_on_past_a_bad_one(files, monkeypatch):
    whole = json.loads(run("trend", "rig.yaml", *files, "--json").stdout)
    assert run("trend", "rig.yaml", *files[:-1], "--state", "kept").exit_code == 1
    Path("0.csv").unlink()
    Path("bad.csv").write_text("no,log\n")
    stages = []
    daily = bgdiag.load("rig.yaml").trend([*files[1:], "bad.csv"], state="kept", progress=lambda s, _: stages.append(s))
    assert "2 of 2 logs" in stages
    assert daily.to_dict()["trends"] == whole["trends"]
    assert whole["trends"][0]["limit"]["value"] == pytest.approx(1.4)
    assert [each.log for each in daily.skipped] == ["bad.csv"]
    done = run("trend", "rig.yaml", "bad.csv", "--state", "kept")
    assert (done.exit_code, done.stderr[:7]) == (2, "bad.csv")


def test_a_state_outlives_new_limits_but_no_other_model_and_replaces_no_other_file(files):
    run("trend", "rig.yaml", files[0], "--state", "kept")
    assert len(bgdiag.Rig.from_text(MODEL + "# a comment").trend([], state="kept").logs) == 1
    with pytest.raises(bgdiag.BgdiagError, match="another model"):
        bgdiag.Rig.from_text(MODEL.replace("10 L", "11 L")).trend([], state="kept")
    text = Path("kept").read_text()
    for spoilt, message in ((text[:-20], "damaged"), (text.replace('"version": 1', '"version": 2'), "later bgdiag")):
        Path("kept").write_text(spoilt)
        assert message in run("trend", "rig.yaml", files[1], "--state", "kept").stderr
        assert Path("kept").read_text() == spoilt
    for option in ("--state", "--report"):
        assert "would be lost" in run("trend", "rig.yaml", files[0], option, files[0]).stderr


def test_units_are_ranked_and_their_names_stay_text(rig, tmp_path):
    units = {"a": [log(day) for day in range(6)], "<b>": clogging()[:6], "c": [log(d, 1 + 0.05 * d) for d in range(6)]}
    found = rig.trend(units, limits={"drain": "140 %"})
    assert list(found) == ["c", "<b>", "a"]
    bgdiag.write_report(tmp_path / "units.html", rig, found)
    page = (tmp_path / "units.html").read_text(encoding="utf-8")
    assert ("c needs attention first" in page, "&lt;b&gt;" in page, page.count("<img")) == (True, True, 3)


def test_too_few_logs_and_repeated_ones_are_said(rig):
    result = rig.trend([log(0), log(1), log(1)])
    assert (result.verdict, len(result.logs), len(result.skipped)) == ("unknown", 2, 1)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("drian.value: 140 %", "Did you mean 'drain.value'"),
        ("drain.value: 3 kg", "cannot be converted"),
        ("drain.value: 100 %", "healthy value"),
        ("drain.value: -40 %", "wrong sign"),
        ("p.bias: 5 %", "cannot be a share"),
        ("p: 5 %", "p.bias or p.gain"),
    ],
)
def test_a_wrong_limit_is_a_mistake_of_the_model(line, message):
    with pytest.raises(bgdiag.BgdiagError, match=f"line 13: .*{message}"):
        bgdiag.Rig.from_text(f"{MODEL}limits:\n  {line}\n")


def test_the_table_of_many_diagnoses_shows_the_size(files):
    assert "(value 114 %)" in run("diagnose", "rig.yaml", files[0], files[7]).stdout
