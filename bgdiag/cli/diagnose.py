"""`bgdiag diagnose`"""

import sys
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import click

from bgdiag.cli import ERROR_STATUS, FAULT_STATUS
from bgdiag.cli._options import (
    check_output,
    false_alarm_option,
    force_option,
    given,
    json_option,
    reading_options,
    verbose_option,
    worker_options,
)
from bgdiag.cli._output import say
from bgdiag.cli._progress import ProgressBar
from bgdiag.io.outputs import REPORT
from bgdiag.results.verdict import SOUND

if TYPE_CHECKING:
    from bgdiag.api.batch import Outcome


@click.command()
@click.argument("model")
@click.argument("logs", metavar="LOG...", nargs=-1, required=True)
@json_option
@verbose_option
@click.option("--report", metavar="FILE.html", help="Also write a page with plots; for several logs, an overview.")
@force_option
@false_alarm_option
@click.option("--rule", type=click.IntRange(1, 4), help="Roos's focusing rule.  [default: 3; 4 for logic]")
@click.option("--intermittent", is_flag=True, help="Allow that a broken part works at times.")
@click.option("--ask", is_flag=True, help="Ask for the best probe's reading, until one suspect is left.")
@worker_options
@reading_options
def command(model: str, logs: tuple[str, ...], as_json: bool, verbose: bool, **options: Any) -> None:
    """Say which part is broken, since when and by how much.

    MODEL is a model file or a .bench netlist. A LOG is a file, or a folder with a file for each channel.
    The exit status is 0 if every log is healthy, 1 for a fault, a misfit or `unknown`, and 2 for any error.

    \b
    Examples:
      bgdiag diagnose rig.yaml monday.csv
      bgdiag diagnose rig.yaml monday.csv --report monday.html
      bgdiag diagnose rig.yaml logs/*.csv --jobs 4 --json
    """
    bar = ProgressBar()
    try:
        verdicts = _print_all(_outcomes(model, logs, bar, **options), len(logs), as_json, verbose, bar)
    finally:
        bar.hide()
    sys.exit(ERROR_STATUS if "error" in verdicts else FAULT_STATUS if verdicts - set(SOUND) else 0)


def _outcomes(
    path: str,
    logs: tuple[str, ...],
    bar: ProgressBar,
    *,
    ask: bool,
    report: str | None,
    force: bool,
    jobs: int | None,
    scheduler: str | None,
    reading: dict[str, Any],
    **options: Any,
) -> Iterable["Outcome"]:
    from inspect import signature

    from bgdiag import Outcome, diagnose_many, load, read_log

    if ask and len(logs) > 1:
        raise click.UsageError("--ask takes one log.")
    if scheduler is not None and jobs not in (None, 1):
        raise click.UsageError("Give --jobs or --scheduler, not both.")
    model, options = load(path), given(**options)
    reported = _reporter(report, model, path, logs, force)
    if ask:
        from bgdiag.cli._ask import dialogue

        return reported([Outcome(logs[0], dialogue(model, read_log(logs[0], **reading), options))])
    if bar.enabled and len(logs) == 1 and not scheduler and "progress" in signature(model.diagnose).parameters:
        options["progress"] = bar.show
    bar.show("reading" if "progress" in options else "diagnosing" if len(logs) == 1 else f"0 of {len(logs)} logs", 0)
    return reported(diagnose_many(model, logs, jobs=jobs, scheduler=scheduler, reading=reading, **options))


def _reporter(
    file: str | None, model: Any, path: str, logs: tuple[str, ...], force: bool
) -> Callable[[Iterable["Outcome"]], Iterable["Outcome"]]:
    """A function that passes the outcomes on, and writes their report if asked. A bad file name is refused at once."""
    if file is None:
        return iter
    from bgdiag.report.page import Report

    check_output(file, REPORT, path, model, logs, force=force)
    return Report(file, model, many=len(logs) > 1, force=force).record


def _print_all(outcomes: Iterable["Outcome"], count: int, as_json: bool, verbose: bool, bar: ProgressBar) -> set[str]:
    """Print each outcome as it comes, and return the verdicts."""
    from bgdiag.report.batch import summary_row, summary_table

    rows = []
    for outcome in outcomes:
        bar.hide()
        _show(outcome, as_json, verbose, titled=count > 1)
        rows.append(summary_row(outcome.log, outcome.diagnosis, outcome.error))
        if len(rows) < count:
            bar.show(f"{len(rows)} of {count} logs", len(rows) / count)
    if count > 1 and (bar.enabled or not as_json):
        say(summary_table(rows), err=as_json)
    return {row.verdict for row in rows}


def _show(outcome: "Outcome", as_json: bool, verbose: bool, titled: bool) -> None:
    from bgdiag.report.json import json_line
    from bgdiag.report.text import diagnosis_text

    if outcome.error is not None:
        say(outcome.error, err=True)
    if as_json:
        say(json_line(outcome.to_dict()))
    elif outcome.diagnosis is not None:
        text = diagnosis_text(outcome.diagnosis, verbose=verbose)
        say(f"== {outcome.log}\n{text}\n" if titled else text)
