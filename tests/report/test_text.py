import json
import math
from dataclasses import replace

import pandas as pd
import pytest
from click.testing import CliRunner

from bgdiag.cli import main
from bgdiag.common.wording import number
from bgdiag.network.continuous import Input, Parameter
from bgdiag.report import reasons
from bgdiag.report.batch import summary_row
from bgdiag.report.page import notebook_html
from bgdiag.report.phrases import cleared_by, headline
from bgdiag.report.setup import setup_error, with_total_delays
from bgdiag.report.text import fault_text, suspect_text
from bgdiag.results.diagnosis import Check, Coverage, Diagnosis, Evidence, Fault, Size, Suspect


def result_with(*probabilities, **fields):
    size = Size(2.0, 1.0, 0.01, "m^2")
    suspects = tuple(Suspect(name, "a", 0.5, p, size) for name, p in zip("xyz", probabilities, strict=False))
    fault = Fault(None, "constant", suspects, evidence=Evidence(500.0))
    return Diagnosis("fault", focuses=(("x", "y", "z"),), faults=(fault,), **fields)


@pytest.mark.parametrize(
    ("probabilities", "sentence"),
    [
        ((0.99,), "No other part explains the log nearly as well."),
        ((0.5,), "the cause may be one that was not tried"),
        ((0.94, 0.06), "x is the most likely, but y is not ruled out."),
        ((0.5, 0.45, 0.05), "This log cannot tell x and y apart."),
    ],
)
def test_the_words_are_as_sure_as_the_probabilities(probabilities, sentence):
    result = result_with(*probabilities)
    assert sentence in str(result) and sentence in notebook_html(result)
    assert ("cannot tell" in str(result)) == ("cannot tell" in sentence)


def test_every_fault_comes_with_a_next_step():
    assert "Next    Inspect x." in str(result_with(0.99))
    assert "Next    Inspect the suspects, beginning with x." in str(result_with(0.5, 0.5))
    assert "Next    To tell the suspects apart, measure tap." in str(result_with(0.5, 0.5, next_probe="tap"))
    assert "Next    Inspect x. To be sure beforehand, log a run in which u" in str(
        result_with(0.9, 0.1, next_input="u")
    )


def test_a_gauge_among_like_suspects_is_to_be_checked():
    judged = (Coverage("y", ((0, 1),)),)
    assert "check y against a reference gauge" in str(result_with(0.6, 0.4, judged=judged))
    assert "reference" not in str(result_with(0.9, 0.1, judged=judged))


@pytest.mark.parametrize("calibrated", [False, True, None])
def test_a_fault_of_no_listed_kind_sends_an_uncalibrated_model_to_calibrate(calibrated):
    fault = Fault(10.0, "abrupt", (Suspect("x", "unknown", None, 0.1), Suspect("y", "unknown", None, 0.1)))
    result = Diagnosis("fault", faults=(fault,), model_fits=False, calibrated=calibrated)
    assert ("Next    Run `bgdiag calibrate`" in str(result)) == (calibrated is False)
    assert "calibrate" not in str(result_with(0.99, calibrated=calibrated))


def test_an_input_has_one_total_delay():
    inputs = {name: Input(name, name) for name in "uv"} | {"w": Input("w", "w", delay=Parameter("w.delay", 2.0))}
    steps = setup_error("delay", [*inputs.values()], 5.0, ""), setup_error("delay", [inputs["u"]], 20.0, "")
    result = Diagnosis("healthy", setup=with_total_delays(steps, inputs))
    assert [found.columns for found in result.setup] == [("u", "v", "w"), ("u",)]
    for text in (str(result), notebook_html(result)):
        assert text.count("u acts 25 s later than logged; v acts 5 s later") == text.count("bgdiag calibrate") == 1
        assert "give u `delay: 25 s`, and v `delay: 5 s`, and w `delay: 7 s` in the model." in text
    (early,) = with_total_delays([setup_error("delay", [inputs["u"]], -3.0, "")], inputs)
    assert (early.message, early.remedy) == ("u acts 3 s earlier than logged.", "Give u `delay: -3 s` in the model.")


def test_a_ramp_that_has_ended_says_how_long_it_took():
    fault = replace(result_with(0.99).faults[0], onset=100.0, course="gradual")
    assert fault_text(fault).endswith("gradually, from 100 s")
    assert fault_text(replace(fault, ramp_end=400.0)).endswith("gradually over 5 min, from 100 s")


@pytest.mark.parametrize(
    ("size", "words"),
    [
        (Size(1, 0.9, 0.04, ""), "fell to about 90 % (from 1 to 0.9 ± 0.04)"),
        (Size(10, 1e10, 5e9, "W/K"), "rose, by an amount that the log does not show"),
        (Size(20, 10, 1, "degC"), "went from 20 to 10 ± 1 degC"),
    ],
)
def test_a_size_is_given_as_far_as_it_means_something(size, words):
    assert suspect_text(Suspect("x", "a", size.after / size.before, 0.4, size)) == f"x.a {words}"


def test_the_summary_has_the_size_beside_its_part():
    assert summary_row("log", result_with(0.8, 0.1, 0.1)).finding == "x (a 50 %), y or z"


def test_a_misfit_beside_a_named_fault_shows_the_focus_and_keeps_the_fault_in_the_headline():
    sure = result_with(0.99)
    unsure = replace(sure, model_fits=False)
    assert "Focus" not in str(sure) and "Focus   x, y and z" in str(unsure)
    assert headline(unsure) == "Fault in x, and perhaps elsewhere too"


def test_chi_squares_are_only_in_verbose_text_and_in_json(models):
    def printed(*options):
        files = [str(models / "three_tank.yaml"), str(models / "logs" / "three_tank_simulated.csv")]
        return CliRunner().invoke(main, ["diagnose", *files, *options]).stdout

    assert "chi-square" not in printed() and "It lowers the chi-square by" in printed("--verbose")
    evidence = json.loads(printed("--json"))["faults"][0]["evidence"]
    assert evidence["chi_square"] > evidence["margin"] > 14 and evidence["runner_up"] != "valve12"


def test_a_cleared_sensor_is_not_marked_as_wrong(clogged):
    assert "h2" in clogged.cleared and any(check.sensor == "h2" and check.conflicts for check in clogged.checks)
    assert "The sensor h2 reads correctly" in str(clogged)
    assert "<b>h2</b> <span>[cm]</span> <em>reads correctly" in notebook_html(clogged)


@pytest.mark.parametrize("calibrated", [False, True])
def test_only_a_model_without_a_calibration_is_sent_to_calibrate(calibrated):
    notes = (
        reasons.scatter(["h1"], 2, calibrated=calibrated),
        reasons.misfit(["h1"], [], named=False, calibrated=calibrated),
    )
    assert [("bgdiag calibrate" in note) for note in notes] == [not calibrated] * 2


def test_a_dated_log_has_dates_in_its_reasons_too(tanks, clogged_log):
    dated = clogged_log.assign(time=pd.Timestamp(2026, 3, 1, 8) + pd.to_timedelta(clogged_log["time [s]"], "s"))
    assert "from about 2026-03-01 08:05:0" in tanks.diagnose(dated.drop(columns="time [s]")).reasons[0]


def test_numbers_are_written_out():
    values = 1534.0, 0.5, 3.2e-5, -0.0, 999999.0, 2.5e9, 1.6e-7
    assert list(map(number, values)) == ["1530", "0.5", "0.000032", "0", "1000000", "2.5e+09", "1.6e-07"]
    assert number(0.0831, signed=True) == "+0.0831"


def test_a_number_that_is_not_finite_is_null_in_json():
    fault = Fault(None, "constant", (Suspect("x", "a", 0.5, 1.0, Size(2.0, math.nan, math.inf, "m^2")),))
    size = Diagnosis("fault", faults=(fault,)).to_dict()["faults"][0]["suspects"][0]["size"]
    assert size == {"before": 2.0, "after": None, "uncertainty": None, "unit": "m^2"}


def test_a_check_does_not_clear_a_part_that_another_puts_under_suspicion():
    check = Check("p", ("x", "w"), clears=("x", "w"))
    assert cleared_by(check, result_with(0.99, cleared=("w",))) == ["w"]
