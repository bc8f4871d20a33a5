"""The long jobs. Each does what the command of its name does, and hands the page its report."""

import warnings
from collections.abc import Mapping, Sequence
from inspect import signature
from typing import Any

import bgdiag
from bgdiag.io.atomic import check_place
from bgdiag.io.outputs import SIMULATED_LOG, write_output
from bgdiag.io.runs import csv_text
from bgdiag.report.batch import summary_row
from bgdiag.report.json import plain
from bgdiag.report.page import report_page
from bgdiag.report.text import probe_text
from bgdiag.simulation.quantities import with_seconds
from bgdiag.simulation.run import log_columns
from bgdiag.workbench.folder import MODELS
from bgdiag.workbench.opening import checked_logs, checked_reading, open_log, open_model, open_rig
from bgdiag.workbench.plots import axis_of, curves, traces_of
from bgdiag.workbench.processes import Task

_MOST_PLOTS = 24

Reading = Mapping[str, Any]


def simulate(
    task: Task,
    model: str,
    text: str,
    reading: Reading,
    *,
    table: str | None,
    inputs: Mapping[str, str],
    until: str,
    steady: bool,
    noise: bool,
    fault: str,
    out: str | None = None,
) -> None:
    rig = open_rig(task.folder, model, text)
    task.progress("simulating", 0)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        run = rig.simulate(
            open_log(task.folder, table, reading) if table else inputs,
            until=with_seconds(until) if until else None,
            initial="steady" if steady else None,
            faults=fault or None,
            noise=noise,
        )
    if out:
        out = task.folder.free_name(out, (".csv",))
        write_output(out, csv_text(log_columns(run)), SIMULATED_LOG)
    log = bgdiag.read_log(run)
    traces = traces_of(log)
    inputs_last = [*traces[len(rig.graph.inputs) :], *traces[: len(rig.graph.inputs)]]
    notes = [str(warning.message) for warning in caught]
    task.show(curves=curves(inputs_last[:_MOST_PLOTS]), axis=axis_of(log), warnings=notes, out=out)


def calibrate(
    task: Task, model: str, logs: Sequence[str], reading: Reading, out: str, narrow: bool, keep_all: bool
) -> None:
    rig, names = open_rig(task.folder, model), checked_logs(task.folder, logs)
    check_place(task.folder.free_name(out, MODELS[:2]))
    runs = []
    for name in names:
        task.progress(f"reading {name}", 0)
        runs.append(open_log(task.folder, name, reading))
    task.progress("calibrating", 0)
    result = rig.calibrate(runs, narrow=narrow, keep_all=keep_all, progress=task.progress)
    result.save(out := task.folder.free_name(out, MODELS[:2]))
    summary = result.to_dict()
    task.show(out=out, status=summary.get("status"), reasons=summary.get("reasons", []))
    task.progress("drawing the runs", 0)
    task.report("report", report_page(rig, result))
    task.show(report="report")


def diagnose(task: Task, model: str, logs: Sequence[str], reading: Reading) -> None:
    """Diagnose each log. The page gets each one's row and report under the keys `row0`, `row1` and so on."""
    system, names = open_model(task.folder, model), checked_logs(task.folder, logs)
    done = 0

    def progress(stage: str, share: float) -> None:
        if names[1:]:
            stage, share = f"log {done + 1} of {len(names)}: {stage}", done / len(names)
        task.progress(stage, share)

    options = {"progress": progress} if "progress" in signature(system.diagnose).parameters else {}
    progress("reading", 0)
    for outcome in bgdiag.diagnose_many(system, names, reading=checked_reading(task.folder, reading), **options):  # type: ignore[arg-type]
        _show(task, f"row{done}", system, outcome)
        done += 1
        if done < len(names):
            progress("reading", 0)


def probe(
    task: Task, model: str, log: str, reading: Reading, readings: Sequence[Mapping[str, Any]], of: Sequence[int]
) -> None:
    """Diagnose one log again, with probes' `readings`. `of` only tells the page which job and row this continues."""
    system, values = open_model(task.folder, model), dict[str, Any]()
    for entry in readings:
        name, value, row = entry["name"], entry["value"], entry.get("row")
        values[name] = value if row is None else values.get(name, {}) | {row: value}
    task.progress("diagnosing again", 0)
    diagnosis = system.diagnose(open_log(task.folder, log, reading), readings=values)
    _show(task, "row", system, bgdiag.Outcome(log, diagnosis))


def trend(
    task: Task, model: str, logs: Sequence[str], reading: Reading, limits: Mapping[str, str], hours: str | None
) -> None:
    rig, names = open_rig(task.folder, model), checked_logs(task.folder, logs)
    result = rig.trend(
        names, limits=limits, hours=hours or None, reading=checked_reading(task.folder, reading), progress=task.progress
    )
    task.progress("drawing", 0)
    task.report("report", report_page(rig, result))
    task.show(report="report", verdict=result.verdict)


def _show(task: Task, key: str, system: "bgdiag.Rig | bgdiag.System", outcome: "bgdiag.Outcome") -> None:
    result = outcome.diagnosis
    row: dict[str, Any] = summary_row(outcome.log, result, outcome.error)._asdict()
    if outcome.error:  # a terminal's table has only its first words
        row["finding"] = outcome.error.partition("\n")[0].removeprefix(outcome.log).lstrip(":0123456789 ")
    if result:
        sensors = system.graph.sensors.values() if isinstance(system, bgdiag.Rig) else ()
        row |= {
            "reasons": result.reasons,
            "suspects": [[(s.component, plain(s.probability)) for s in fault.suspects] for fault in result.faults],
            "next": result.next_probe
            and {"name": result.next_probe, "row": result.probe_row, "text": probe_text(result)},
            "probes": {sensor.name: sensor.unit.text for sensor in sensors if sensor.probe},
        }
    task.report(key, report_page(system, outcome))
    task.show(**{key: row})
