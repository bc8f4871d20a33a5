"""The report: one HTML file that needs nothing else, for one log or for many."""

import base64
import hashlib
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from importlib.metadata import version
from importlib.resources import files
from typing import Any, NamedTuple, Protocol, TypeVar

import jinja2
from markupsafe import Markup

from bgdiag.common.arguments import checked
from bgdiag.common.errors import BgdiagError
from bgdiag.common.wording import listing
from bgdiag.io.outputs import REPORT, check_target, write_output
from bgdiag.report import calibration, charts, palette, phrases, trend
from bgdiag.report.batch import Row, summary_row
from bgdiag.report.calibration_charts import curve_chart, run_charts
from bgdiag.report.diagrams.diagram import Diagram
from bgdiag.report.diagrams.rendering import can_lay_out
from bgdiag.report.text import certainty, next_step, setup_sentences, time_text
from bgdiag.results.calibration import Reportable
from bgdiag.results.diagnosis import Diagnosis
from bgdiag.results.trend import Trend

_SLICES_ALONE, _SLICES_AMONG_MANY = 6000, 900
_MOST_DRAWN = 10  # logs of each verdict that get their plots and diagram in an overview; and runs of a calibration


class Model(Protocol):
    @property
    def name(self) -> str: ...

    def draw(self, result: Diagnosis | None = None) -> Diagram: ...


class _Attempt(Protocol):
    @property
    def log(self) -> str: ...

    @property
    def diagnosis(self) -> Diagnosis | None: ...

    @property
    def error(self) -> str | None: ...


_Item = TypeVar("_Item", bound=Diagnosis | _Attempt)


class _Entry(NamedTuple):
    row: Row
    body: Markup


class _Pictures(NamedTuple):
    """A model's diagrams as SVG, with names escaped. Each is empty if there is none, or it cannot be laid out."""

    schematic: Markup
    graph: Markup


@checked
def write_report(
    path: str | os.PathLike[str],
    model: Model,
    results: "Diagnosis | Iterable[Diagnosis | _Attempt] | Trend | Mapping[str, Trend] | Reportable",
    *,
    force: bool = False,
) -> None:
    """Write an HTML report.

    Args:
        path: A `.html` file.
        model: The rig or circuit that gave the results.
        results: What `diagnose`, `diagnose_many`, `trend` or `calibrate` returned, or a list of diagnoses.
        force: Also replace a file that bgdiag did not write, or that has changed since.
    """
    results = [results] if isinstance(results, Diagnosis) else results
    if not hasattr(model, "draw") or not isinstance(results, Iterable | Trend | Reportable):
        raise BgdiagError("write_report takes a path, a loaded model, and what its diagnose returned, in that order.")
    if isinstance(results, Reportable):
        check_target(path, REPORT, force=force, logs=[run.log for run in results.runs])
        write_output(path, _calibration_page(model, results), REPORT, force=force)
    elif isinstance(results, Trend | Mapping):
        trends = [results] if isinstance(results, Trend) else list(results.values())
        if not trends or not all(isinstance(result, Trend) for result in trends):
            raise BgdiagError("there is nothing to report. Give what the model's trend returned.")
        check_target(path, REPORT, force=force, logs=[log.log for result in trends for log in result.logs])
        write_output(path, _trend_page(model, trends), REPORT, force=force)
    else:
        report = Report(path, model, many=not (isinstance(results, list | tuple) and len(results) == 1), force=force)
        for _ in report.record(results):
            pass


def report_page(model: Model, result: _Attempt | Trend | Reportable) -> str:
    """What `write_report` would write of one result."""
    if isinstance(result, Reportable):
        return _calibration_page(model, result)
    if isinstance(result, Trend):
        return _trend_page(model, [result])
    diagnoses = _Diagnoses(model, many=False)
    diagnoses.add(result)
    return diagnoses.page()


class Report:
    """The file of one diagnosis or of many. A bad name is refused before the first."""

    def __init__(self, path: str | os.PathLike[str], model: Model, *, many: bool, force: bool = False) -> None:
        check_target(path, REPORT, force=force)
        self._path, self._force, self._diagnoses = path, force, _Diagnoses(model, many)

    def record(self, items: Iterable[_Item]) -> Iterator[_Item]:
        """Pass each item on, and write the file after the last."""
        logs = []
        for item in items:
            yield item
            self._diagnoses.add(item)
            logs.append(item.log)
        if not logs:
            raise BgdiagError("there is nothing to report. Give at least one result.")
        check_target(self._path, REPORT, force=self._force, logs=logs)
        write_output(self._path, self._diagnoses.page(), REPORT, force=self._force)


class _Diagnoses:
    """Takes results one by one, and keeps only their HTML, so that a fleet's curves need not fit in memory."""

    def __init__(self, model: Model, many: bool) -> None:
        self._model, self._many = model, many
        self._entries: list[_Entry] = []
        self._verdicts: Counter[str] = Counter()
        self._named: Counter[str] = Counter()
        self._pictures: dict[str, _Pictures] = {}  # by their DOT: healthy logs share one
        self._title = "The log could not be diagnosed"

    def add(self, item: Diagnosis | _Attempt) -> None:
        if not isinstance(item, Diagnosis) and not hasattr(item, "diagnosis"):
            raise BgdiagError("a report takes what diagnose or diagnose_many returned. Give that as the results.")
        result, error = (item, None) if isinstance(item, Diagnosis) else (item.diagnosis, item.error)
        row = summary_row(item.log or (f"log {len(self._entries) + 1}" if self._many else ""), result, error)
        self._verdicts[row.verdict] += 1
        if result is None:
            body = _macros().failure(error or "")
        else:
            self._title = phrases.headline(result)
            self._named.update({suspect.component: 1 for fault in result.faults for suspect in fault.suspects})
            body = self._body(result, drawn=self._verdicts[row.verdict] <= _MOST_DRAWN)
        self._entries.append(_Entry(row, body))

    def page(self) -> str:
        return _scripted(
            "page.html",
            name=self._model.name,
            title=phrases.fleet_headline(self._verdicts) if self._many else self._title,
            many=self._many,
            entries=self._entries,
            verdicts=self._verdicts,
            repeated=[(part, count) for part, count in self._named.most_common(8) if count > 1],
        )

    def _body(self, result: Diagnosis, drawn: bool) -> Markup:
        plots = charts.charts(result, _SLICES_AMONG_MANY if self._many else _SLICES_ALONE) if drawn else None
        body: Markup = _macros().diagnosis(result, plots, self._diagram(result) if drawn else None, not drawn)
        return body

    def _diagram(self, result: Diagnosis) -> _Pictures:
        diagram = self._model.draw(result)
        if (source := diagram.dot()) not in self._pictures:
            self._pictures[source] = _Pictures(
                Markup(diagram.svg() if diagram._schematic else ""), Markup(Diagram(diagram._sketch)._repr_svg_() or "")
            )
        return self._pictures[source]


def _trend_page(model: Model, results: list[Trend]) -> str:
    from bgdiag.report.wear_plots import picture  # Matplotlib is slow to import

    settings = {"words": trend, "picture": picture, "style": _style(), "version": version("bgdiag")}
    return _templates().get_template("trend.html").render(name=model.name, results=results, **settings)


def _calibration_page(model: Model, result: Reportable) -> str:
    drawn = sorted(range(len(result.runs)), key=lambda i: not result.runs[i].odd)[:_MOST_DRAWN]
    return _scripted(
        "calibration.html",
        name=model.name,
        title=calibration.headline(result),
        result=result,
        words=calibration,
        errors=calibration.error_table(result, result._section),
        curves=[(found, curve_chart(found)) for found in result.corrections if found.points],
        runs=[(run, run_charts(result._compared(i)) if i in drawn else None) for i, run in enumerate(result.runs)],
    )


def _scripted(template: str, **content: Any) -> str:
    script = _asset("report.js")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    page = _templates().get_template(template)
    return page.render(content, style=_style(), script=script, script_hash=digest, version=version("bgdiag"))


def notebook_html(result: Diagnosis) -> str:
    """A diagnosis as HTML for a notebook: without a script, and with styles that reach nothing outside it."""
    return str(_macros().cell(result, charts.charts(result, _SLICES_AMONG_MANY), _style()))


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bgdiag.report", "assets"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: phrases.visible(value) if type(value) is str else value,
    )
    environment.globals.update(phrases=phrases, listing=listing, time_text=time_text, box=(charts.WIDTH, charts.HEIGHT))
    environment.globals.update(can_lay_out=can_lay_out, certainty=certainty, next_step=next_step)
    environment.globals.update(setup_sentences=setup_sentences)
    environment.filters["share"] = lambda share: f"{100 * share:.4g}%"
    return environment


def _macros() -> Any:
    return _templates().get_template("diagnosis.html").module


def _asset(name: str) -> Markup:
    return Markup(files("bgdiag.report").joinpath("assets", name).read_text("utf-8"))


def _style() -> Markup:
    return Markup(f".bgdiag {{ {palette.css()} }}\n") + _asset("report.css")
