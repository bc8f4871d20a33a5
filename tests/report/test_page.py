import html
import json
import re
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import bgdiag
from bgdiag.cli import main
from bgdiag.report import charts
from bgdiag.report.phrases import fault_sentence, headline
from bgdiag.results.diagnosis import Diagnosis, Drift, Fault, Size, Suspect, Trace

HEADER = "a0,b0,a1,b1,carry0,sum0,sum1,carry2\n"


@pytest.fixture
def page(tanks, tmp_path):
    def write(results):
        bgdiag.write_report(tmp_path / "report.html", tanks, results)
        return (tmp_path / "report.html").read_text("utf-8")

    return write


@pytest.fixture
def diagnose(models, tmp_path, monkeypatch):
    """The command on the adder, in a folder with a healthy log, a faulty one and an empty one."""
    monkeypatch.chdir(tmp_path)
    for name, text in {"good": HEADER + "1,0,0,0,0,1,0,0\n", "bad": HEADER + "1,0,0,0,0,1,1,0\n", "empty": ""}.items():
        Path(f"{name}.csv").write_text(text)
    return lambda *arguments: CliRunner().invoke(main, ["diagnose", str(models / "adder.bench"), *arguments])


def words(page):
    return " ".join(html.unescape(re.sub(r"<(style|script)>.*?</\1>|<[^>]*>", " ", page, flags=re.DOTALL)).split())


def points(plot, name, time):
    """A line of one piece, back in seconds and the sensor's unit."""
    x, y = np.array(re.findall(r"-?\d+", plot.paths[name]), float).reshape(-1, 2).cumsum(axis=0).T
    return np.interp(x, (0, charts.WIDTH), time), np.interp(-y, (-charts.HEIGHT, 0), plot.axis)


def test_a_fault_is_told_in_full(page, clogged):
    text = words(page(replace(clogged, next_probe="q12")))
    expected = [
        "Fault in valve12",
        "cm²",
        "R valve12 suspect, 100 %",
        "R drain cleared",
        "h1 [cm] departs from the model",
    ]
    expected += ["if healthy", "with the fault", "When each check agrees", "measure q12", "lone spike"]
    assert [phrase for phrase in expected if phrase not in text] == []


def test_the_other_verdicts(page, made_up):
    drift = Drift("tank1", True, "mL/s", 1.0, 2.0, 0.0, None)
    assert "No fault found" in words(page(Diagnosis("healthy")))
    drifting = words(page(made_up(verdict="drift", faults=(), drift=(drift,))))
    assert "tank1 drifts" in drifting and "with the drift" in drifting
    assert "Fault of an unknown kind, probably in drain" in words(page(made_up(model_fits=False)))
    assert "R drain in focus" in words(page(made_up(faults=(), focuses=(("drain",),))))


def test_a_sentence_is_no_surer_than_the_result():
    def told(first):
        size = Size(2.0, 1.0, 0.01, "m^2")
        suspects = (Suspect("left", "a", 0.5, first, size), Suspect("right", "a", 0.5, 1 - first, size))
        result = Diagnosis("fault", faults=(Fault(None, "constant", suspects),))
        assert headline(result) == "Fault in left or right"
        return fault_sentence(result.faults[0], result)

    assert told(0.9).startswith("Most likely, left")
    assert told(0.5).startswith("No one part stands out")


def test_a_million_rows_give_a_small_page_with_the_spike(page, made_up):
    result = made_up(sensors=3, rows=10**6)
    assert len(page(result)) < 600_000
    drawn = charts.charts(result, 6000)
    time, values = points(drawn.leading[0].plot, "measured", drawn.time)
    assert (time[values.argmax()], values.max()) == (pytest.approx(333_333, abs=1), pytest.approx(9, abs=1e-3))


@pytest.mark.parametrize("values", [[np.nan] * 3, [0.0] * 3, [5.0] * 3, [np.nan, 1, np.inf], [1e308, 0, -1e308], [2.0]])
def test_odd_readings_are_drawn(made_up, values):
    values = np.array(values)
    trace = Trace("h1", "", np.arange(float(len(values))), values, np.where(np.isfinite(values), values, np.nan))
    plot = charts.charts(made_up(traces=(trace,)), 100).leading[0].plot
    assert 1 <= len(plot.axis.ticks(5)) <= 6
    assert plot.paths["measured"].startswith("M") == np.isfinite(values).any()


def test_an_overview_lists_every_log_and_plots_only_some(page, made_up):
    text = page([made_up(log=f"day{i}.csv") for i in range(200)])
    assert all(f">day{i}.csv<" in text for i in range(200))
    assert "200 of 200 logs show a fault" in text and "drain (200)" in words(text)
    assert text.count('class="evidence"') == 10 and len(text) < 2_000_000


def test_a_result_shows_itself_in_a_notebook(clogged):
    cell = clogged._repr_html_()
    assert "Fault in valve12" in cell and 'class="measured"' in cell and "<script" not in cell
    style = re.sub(r"/\*.*?\*/|@media[^{]*{", "", re.search("<style>(.*)</style>", cell, re.DOTALL)[1])
    assert all(rule.strip().startswith(".bgdiag") for rule in re.findall(r"([^{}]+){", style))


def test_the_command_reports_a_netlist_and_prints_as_ever(diagnose):
    done = diagnose("bad.csv", "--json", "--report", "out.html")
    assert (done.exit_code, done.stdout) == (1, diagnose("bad.csv", "--json").stdout)
    text = words(Path("out.html").read_text("utf-8"))
    assert "XOR sum1 suspect" in text and f"measure {json.loads(done.stdout)['next_probe']}" in text


def test_the_command_shows_bad_logs(diagnose):
    assert diagnose("good.csv", "empty.csv", "bad.csv", "--report", "out.html").exit_code == 2
    text = words(Path("out.html").read_text("utf-8"))
    assert "1 of 2 logs shows a fault; 1 more could not be diagnosed" in text
    assert text.index("fault bad.csv") < text.index("error empty.csv") < text.index("healthy good.csv")
    assert diagnose("empty.csv", "--report", "out.html").exit_code == 2  # the old report must not pass for the new
    assert "bad.csv" not in Path("out.html").read_text("utf-8")


@pytest.mark.parametrize("target", ["bad.csv", "good.csv", "link.html", "twin.html", "nowhere/out.html"])
def test_the_command_loses_no_file(diagnose, target):
    Path("link.html").symlink_to("good.csv")
    Path("twin.html").hardlink_to("bad.csv")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    done = diagnose("--report", target, "bad.csv")
    assert (done.exit_code, done.stdout) == (2, "") and done.stderr.startswith(target)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_script_loses_no_log(tanks, made_up, tmp_path):
    (log := tmp_path / "log.html").write_text("time,h1")
    with pytest.raises(bgdiag.BgdiagError, match="one of the inputs"):
        bgdiag.write_report(log, tanks, made_up(log=str(log)), force=True)
    with pytest.raises(bgdiag.BgdiagError, match="nothing to report"):
        bgdiag.write_report(log, tanks, [], force=True)
    assert log.read_text() == "time,h1"


def test_without_pygraphviz_a_report_lacks_only_its_diagram(page, tanks, monkeypatch):
    monkeypatch.setitem(sys.modules, "pygraphviz", None)
    text = page(Diagnosis("fault", faults=(Fault(None, "constant", (Suspect("valve12", "a", 0.7, 1.0),)),)))
    assert "valve12" in text and "bgdiag[diagrams]" in text and 'class="diagram"' not in text
    assert "valve12" in tanks.draw().dot() and tanks._repr_svg_() is None
    with pytest.raises(bgdiag.BgdiagError, match=r"bgdiag\[diagrams\]"):
        tanks.draw().svg()
