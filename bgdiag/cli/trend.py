"""`bgdiag trend`"""

import os
import sys
from typing import Any

import click

from bgdiag.cli import ERROR_STATUS, FAULT_STATUS
from bgdiag.cli._options import NAMED, check_output, force_option, given, json_option, reading_options, worker_options
from bgdiag.cli._output import say
from bgdiag.cli._progress import ProgressBar
from bgdiag.common.errors import BgdiagError, Mistake
from bgdiag.io.outputs import REPORT


@click.command()
@click.argument("model")
@click.argument("logs", metavar="LOG...", nargs=-1)
@click.option("--limit", "limits", help="The value at which a part is worn out, or a share of the model's.", **NAMED)
@json_option
@click.option("--report", metavar="FILE.html", help="Also write a page with a plot for each part that wears.")
@force_option
@click.option("--state", metavar="FILE", help="Keep each log's estimates here, and go on from those that are there.")
@click.option("--hours", metavar="COLUMN", help="Count time by the running hours in this column.")
@click.option("--by-folder", is_flag=True, help="Take each folder's logs for another unit, and rank the units.")
@click.option(
    "--false-alarm-rate",
    type=click.FloatRange(0, 1, min_open=True, max_open=True),
    metavar="SHARE",
    help="The share of steady units in which wear may be named.  [default: 0.001]",
)
@worker_options
@reading_options
def command(
    model: str, logs: tuple[str, ...], as_json: bool, report: str | None, force: bool, by_folder: bool, **options: Any
) -> None:
    """Say what is wearing over many logs, and when it will reach its limit.

    With --by-folder, each folder keeps its own --state under that name.
    The exit status is 0 if nothing changes, 1 for wear, a fault or a doubt, and 2 for any error, such as a bad log.

    \b
    Examples:
      bgdiag trend rig.yaml logs/*.csv --limit "valve12.a=55 %"
      bgdiag trend rig.yaml today.csv --state rig.trend --report wear.html
      bgdiag trend rig.yaml units/*/*.csv --by-folder --jobs 4
    """
    from bgdiag import Rig, write_report
    from bgdiag.report.json import json_line
    from bgdiag.report.trend import units_table

    if not logs and (by_folder or not options["state"]):
        raise click.UsageError("Give at least one LOG.")
    rig, bar, options = Rig.load(model), ProgressBar(), given(**options)
    if report is not None:
        check_output(report, REPORT, model, rig, (*logs, options.get("state")), force=force)
        if "state" in options and os.path.realpath(options["state"]) == os.path.realpath(report):
            raise BgdiagError(Mistake("is named for both the state and the report. Name another file.", report))
    try:
        units = _by_folder(logs, options) if by_folder else logs
        found = rig.trend(units, progress=bar.show, **options)
    finally:
        bar.hide()
    results = list(found.values()) if by_folder else [found]
    for result in results:
        for log in result.skipped:
            say(log.error, err=True)
        say(json_line(result.to_dict()) if as_json else f"== {result.unit}\n{result}\n" if by_folder else str(result))
    if by_folder and not as_json:
        say(units_table(results))
    if report is not None:
        write_report(report, rig, found, force=force)
    is_worn = any(result.verdict in ("wear", "fault") or result.doubts for result in results)
    sys.exit(ERROR_STATUS if any(result.skipped for result in results) else FAULT_STATUS * is_worn)


def _by_folder(logs: tuple[str, ...], options: dict[str, Any]) -> dict[str, list[str]]:
    units: dict[str, list[str]] = {}
    for log in logs:
        units.setdefault(os.path.dirname(os.path.normpath(log)) or os.curdir, []).append(log)
    if state := options.get("state"):
        if os.path.dirname(state):
            raise click.UsageError("With --by-folder, each folder keeps its own state. Give --state a bare name.")
        options["state"] = {unit: os.path.join(unit, state) for unit in units}
    return units
