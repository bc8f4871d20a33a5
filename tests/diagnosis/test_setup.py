"""Slips of setup are named and mended, faults are not taken for them, and a result says what it judged."""

from dataclasses import replace

import numpy as np
import pytest

import bgdiag
from bgdiag.diagnosis.setup import mended
from bgdiag.io.matching import read_record

MODEL = """
format: 1
inputs:
  feed: {unit: mL/s}
elements:
  pump:  {kind: flow_source, to: top, flow: feed}
  upper: {kind: tank, at: top, A: 100 cm^2 ± 2 %}
  lower: {kind: tank, at: bottom, A: 150 cm^2 ± 2 %}
  valve: {kind: orifice, from: top, to: bottom, a: 0.22 cm^2 ± 3 %}
  drain: {kind: orifice, from: bottom, to: ground, a: 0.3 cm^2 ± 3 %}
  top:    {kind: node, suspect: true}
  bottom: {kind: node, suspect: true}
parameters: {rho: 998 kg/m^3, g: 9.81 m/s^2}
sensors:
  high: {measures: upper.level, unit: cm, noise: 0.3 mm}
  low:  {measures: lower.level, unit: cm, noise: 0.3 mm}
  foot: {measures: bottom.e, unit: mbar, noise: 0.1 mbar, range: [0 mbar, 100 mbar]}
"""
RIG = bgdiag.Rig.from_text(MODEL)
ROWS = np.arange(600)
CLOG = "valve.a, factor=0.85, onset=1200 s"


def logged(rig=RIG, **options):
    feed = np.repeat(np.random.default_rng(0).uniform(20, 60, 15), 40) * bgdiag.units("mL/s")
    run = rig.simulate({"feed": feed}, until="1797 s", step="3 s", initial="steady", noise=True, seed=1, **options)
    return read_record(run, RIG.network)


def changed(record, **columns):
    inputs, readings = (
        {n: columns[n](v) if n in columns else v for n, v in of.items()} for of in (record.inputs, record.readings)
    )
    return replace(record, inputs=inputs, readings=readings)


def setup_errors(record):
    return [(s.kind, *s.columns) for s in mended(RIG.network, record, RIG._diagnoser.submodels(record)).errors]


def late(values):
    return values[np.maximum(ROWS - 4, 0)]


def swapped(record):
    return changed(record, high=lambda _: record.readings["low"], low=lambda _: record.readings["high"])


JITTER = np.random.default_rng(2).uniform(-0.7, 0.7, len(ROWS))
SPOILT = [
    (swapped, ("swapped", "high", "low"), None),
    (lambda r: changed(r, low=np.negative), ("sign", "low"), None),
    (lambda r: changed(r, feed=lambda v: 60 * v), ("scale", "feed"), 60),
    (lambda r: changed(r, high=lambda v: 10 * v, low=lambda v: 10 * v), ("scale", "high", "low"), 10),
    (lambda r: replace(r, time=r.time / 60), ("time",), 1 / 60),
    (lambda r: changed(r, foot=lambda v: v + 101325), ("offset", "foot"), 1013.25),
    (lambda r: changed(r, high=late), ("delay", "high"), 12),
    (lambda r: changed(r, feed=late), ("delay", "feed"), -12),
    (lambda r: changed(r, low=lambda v: v + 0.003 * np.sin(2 * np.pi * ROWS / 11)), ("hum", "low"), 1 / 33),
    (lambda r: replace(r, time=r.time + JITTER), ("jitter",), JITTER.std()),
]


@pytest.mark.parametrize(("spoil", "error", "size"), SPOILT, ids=[" ".join(case[1]) for case in SPOILT])
def test_a_setup_error_is_named_and_a_later_fault_is_found_through_it(spoil, error, size):
    result = RIG.diagnose(spoil(logged(faults=CLOG)))
    assert [(s.kind, *s.columns) for s in result.setup] == [error]
    assert size is None or result.setup[0].amount.value == pytest.approx(size, rel=0.02)
    assert [fault.suspects[0].component for fault in result.faults] == ["valve"]
    assert result.faults[0].onset == pytest.approx(1200, abs=15)


def test_a_filtered_sensor_gets_the_line_that_mends_it():
    result = RIG.diagnose(logged(bgdiag.Rig.from_text(MODEL.replace("upper.level,", "upper.level, lag: 20 s,"))))
    ((kind, amount, remedy),) = [(s.kind, s.amount.value, s.remedy) for s in result.setup]
    assert (result.verdict, kind) == ("unknown", "lag") and amount == pytest.approx(20, rel=0.05)
    assert remedy.startswith("Give high `lag: ")


def test_a_setup_error_is_found_with_a_rough_model_and_none_is_invented():
    rough = bgdiag.Rig.from_text(
        MODEL.replace("flow: feed}", "flow: feed*(feed/q0)^0.1}").replace("{rho", "{q0: 40 mL/s, rho")
    )
    record = logged(rough, parameters={"drain.a": "0.26 cm^2"})
    assert setup_errors(record) == []
    assert setup_errors(changed(record, high=lambda v: 100 * v)) == [("scale", "high")]


@pytest.mark.parametrize("fault", ["high.gain, factor=1.2", "high.gain, factor=0.15", "upper.A, factor=1.5"])
def test_a_fault_from_the_start_is_no_setup_error(fault):
    assert setup_errors(logged(faults=fault)) == []


def test_stamps_that_are_uneven_and_true_are_kept():
    feed = ((0, 100, 250, 400) * bgdiag.units("s"), (20, 60, 25, 50) * bgdiag.units("mL/s"))
    run = RIG.simulate(
        {"feed": feed}, time=(3.0 * ROWS + JITTER)[1:] * bgdiag.units("s"), initial="steady", noise=True, seed=1
    )
    assert ("jitter",) not in setup_errors(read_record(run, RIG.network))


def test_calibration_mends_a_setup_error_and_does_not_learn_it_as_noise():
    found = RIG.calibrate(swapped(logged()))
    assert [error.kind for error in found.runs[0].setup] == ["swapped"] and "high and low are swapped" in str(found)
    assert found.noise["high"].value == pytest.approx(0.03, rel=0.3)


def test_a_log_of_zeros_is_not_judged():
    result = RIG.diagnose(changed(logged(), **dict.fromkeys(["feed", "high", "low", "foot"], np.zeros_like)))
    assert (result.verdict, result.judged, result.faults) == ("unknown", (), ()) and "Nothing was judged" in str(result)


def test_a_log_whose_input_ends_half_way_says_so():
    record = logged()
    table = {"time": record.time, "feed": np.where(ROWS < 300, 1e6 * record.inputs["feed"], np.nan)}
    result = RIG.diagnose(pytest.importorskip("pandas").DataFrame(table | {"low": 100 * record.readings["low"]}))
    assert [(c.sensor, c.spans) for c in result.judged] == [("low", ((0, 897),))]
    assert result.verdict == "unknown" and [(d.kind, d.columns) for d in result.doubts] == [("silent", ("feed",))]


def test_an_onset_in_a_gap_is_a_span():
    def gap(values):
        return np.where(abs(ROWS - 400) < 30, np.nan, values)

    (fault,) = RIG.diagnose(changed(logged(faults="low.bias, value=1 cm, onset=1200 s"), low=gap)).faults
    assert fault.onset_span == pytest.approx((1110, 1290), abs=3)
    assert RIG.diagnose(logged(faults=CLOG)).faults[0].onset_span is None


def test_a_gradual_fault_has_an_end_only_if_it_stops_growing():
    result = RIG.diagnose(logged(faults="valve.a, factor=0.7, onset=600 s, course=gradual, duration=300 s"))
    assert result.faults[0].ramp_end == pytest.approx(900, abs=40) and result.calibrated is False
    assert RIG.diagnose(logged(faults="valve.a, factor=0.7, onset=600 s, course=gradual")).faults[0].ramp_end is None


def test_a_gauge_that_drops_to_the_end_of_its_range_is_stuck():
    (fault,) = RIG.diagnose(changed(logged(), foot=lambda v: v * (ROWS < 350))).faults
    assert (fault.suspects[0].component, fault.suspects[0].parameter) == ("foot", "stuck")


def test_a_sensor_that_is_saturated_throughout_lets_no_setup_error_pass_unchecked():
    record = changed(logged(), foot=lambda v: 0 * v + 1e4, high=lambda v: v + 0.2 * np.sin(ROWS / 9))
    rig = bgdiag.Rig.from_text(MODEL.replace("[0 mbar, 100 mbar]", "[0 mbar, 1 mbar]"))
    assert not [error for error in mended(rig.network, record).errors if error.kind != "hum"]
