"""The report of a calibration, on a lamp whose law is bent."""

import re
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

import bgdiag
from bgdiag.calibration.comparison import compared
from bgdiag.cli import main
from bgdiag.io.matching import read_record
from bgdiag.report.calibration import lack
from bgdiag.report.calibration_charts import curve_chart
from bgdiag.results.calibration import Correction
from tests.calibration.test_discrepancy import RESISTOR, filter_log, filter_rig, lamp_log
from tests.report.test_page import points, words


@pytest.fixture
def calibrate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "lamp.yaml").write_text(RESISTOR, "utf-8")
    for seed in range(3):
        lamp_log(seed).to_csv(f"{seed}.csv", index=False)
    return lambda *options: CliRunner().invoke(main, ["calibrate", "lamp.yaml", "0.csv", "1.csv", "2.csv", *options])


def test_the_page_tells_what_the_command_prints_and_the_residuals_shrink(calibrate, tmp_path):
    result = calibrate("--report", "r.html")
    page = (tmp_path / "r.html").read_text("utf-8")
    text, lacked = words(page), re.search(r"The model lacked:\n +(.*)", result.stdout)[1]
    seen = result.stdout.partition("smallest visible fault")[2].partition("\n\n")[0]
    assert lacked in text and " ".join(seen.split()) in text and '<path class="band"' in page
    residuals = np.array(re.findall(r"RMS: (\S+) A before, (\S+) A after", text), float)
    assert len(residuals) == 3 and (residuals[:, 0] > 5e-3).all()
    assert residuals[:, 1] == pytest.approx(2e-3, rel=0.25)  # the noise


@pytest.mark.parametrize("options", [["0.csv"], ["lamp.yaml", "--overwrite"], ["r.html", "--out", "r.html"], [""]])
def test_a_bad_name_is_refused_before_the_work(calibrate, tmp_path, options):
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    result = calibrate("--report", *options)
    assert (result.exit_code, result.stdout) == (2, "")
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_users_text_stays_text(tmp_path):
    rig, tag = bgdiag.Rig.from_text(RESISTOR), "<img src=x>"
    result = rig.calibrate(lamp_log(0))
    curve = Correction("gain", tag, "law", tag, part=tag, over=tag, over_unit=tag, points=((0, 1, 0), (1, 2, 0)))
    run = replace(result.runs[0], log=tag, odd=True, reasons=(tag,), warnings=(tag,))
    bgdiag.write_report(tmp_path / "r.html", rig, replace(result, runs=(run,), corrections=(curve,), warnings=(tag,)))
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "<img" not in page and lack(curve) in words(page)


def test_a_band_lies_on_both_sides_of_its_curve():
    chart = curve_chart(Correction("gain", "a", "law", "%", points=((0, 5, 1), (10, -3, 2))))
    x, y = points(chart.plot, "band", chart.over)
    assert x[1:] == pytest.approx([0, 10, 10, 0]) and y[1:] == pytest.approx([6, -1, -5, 4], abs=1e-3)


def test_a_late_sensor_is_drawn_at_the_logs_own_stamps():
    given, stated = filter_rig().network, filter_rig(v=", delay: 0.2 s").network
    log = filter_log(0)
    found, _ = compared(read_record(log.assign(v=log.v.shift(2)), given), given, stated)
    before, after = (np.std((found.measured - line)[10:]) for line in (found.before, found.after))
    assert before > 0.05 and after == pytest.approx(0.01, rel=0.25)
