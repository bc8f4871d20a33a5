"""`bgdiag calibrate`"""

import os
from typing import Any

import click

from bgdiag.cli import FAULT_STATUS
from bgdiag.cli._options import check_output, force_option, json_option, reading_options
from bgdiag.cli._output import say
from bgdiag.cli._progress import ProgressBar
from bgdiag.common.errors import BgdiagError, Mistake
from bgdiag.io.atomic import is_read_only
from bgdiag.io.outputs import CALIBRATED_MODEL, REPORT


@click.command()
@click.argument("model")
@click.argument("logs", metavar="LOG...", nargs=-1, required=True)
@click.option("--out", "-o", metavar="FITTED.yaml", help="Write the calibrated model here. Without it, only report.")
@click.option("--overwrite", is_flag=True, help="Let the calibrated model take the place of MODEL.")
@click.option("--narrow", is_flag=True, help="Also narrow tolerances and noise to what the logs show.")
@click.option("--keep-all", is_flag=True, help="Use every run, even one that shows a fault beside the others.")
@click.option("--report", metavar="FILE.html", help="Also write a page with the runs before and after, and the curves.")
@force_option
@json_option
@reading_options
def command(
    model: str,
    logs: tuple[str, ...],
    out: str | None,
    overwrite: bool,
    narrow: bool,
    keep_all: bool,
    report: str | None,
    force: bool,
    as_json: bool,
    reading: dict[str, Any],
) -> None:
    """Fit a model to healthy logs, and learn its remaining error.

    Every parameter that has a tolerance is fitted. The calibrated model is the same file with new values, and a
    section `calibration` that diagnosis respects. Ctrl-C ends the fit with its best result so far. The exit status is
    1 if the calibrated model is poor.

    \b
    Example:
      bgdiag calibrate rig.yaml healthy/*.csv --out fitted.yaml
    """
    from bgdiag import Rig, load, read_log, write_report
    from bgdiag.report.json import json_line

    rig, out = load(model), out or (model if overwrite else None)
    if not isinstance(rig, Rig):
        raise BgdiagError(Mistake("is a circuit, which has nothing to calibrate. Diagnose with it as it is.", model))
    in_place = bool(overwrite and out and os.path.exists(out) and os.path.samefile(out, model))
    replacing = force or (in_place and not is_read_only(model))
    if out:
        check_output(out, CALIBRATED_MODEL, None if in_place else model, rig, logs, force=replacing)
    if report is not None:
        check_output(report, REPORT, model, rig, logs, force=force)
        if out and os.path.realpath(out) == os.path.realpath(report):
            raise BgdiagError(Mistake("is named for both the model and the report. Name another file.", report))
    bar = ProgressBar(forecast=True)
    try:
        result = rig.calibrate(
            [read_log(log, **reading) for log in logs], narrow=narrow, keep_all=keep_all, progress=bar.show
        )
    finally:
        bar.hide()
    if out:
        result.save(out, force=replacing)
    ending = f"Written to {out}." if out else "Nothing was written: name a file with --out."
    if out and result.status != "poor":
        ending += " Diagnose with it, first on a healthy log that was not used here."
    say(json_line(result.to_dict()) if as_json else f"{result}\n\n{ending}")
    if report is not None:
        write_report(report, rig, result, force=force)
    if result.status == "poor":
        raise SystemExit(FAULT_STATUS)
