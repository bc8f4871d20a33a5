"""`bgdiag drift`"""

import io
import sys
from pathlib import Path
from typing import Any

import click

from bgdiag.cli import ERROR_STATUS
from bgdiag.cli._options import check_output, force_option, given, json_option, reading_options, verbose_option
from bgdiag.cli._output import say
from bgdiag.common.errors import BgdiagError
from bgdiag.io.outputs import PLOT, write_output
from bgdiag.results.verdict import SOUND


@click.command()
@click.argument("model")
@click.argument("logs", metavar="LOG...", nargs=-1, required=True)
@json_option
@verbose_option
@click.option(
    "--false-alarm-rate",
    type=click.FloatRange(0, 1, min_open=True, max_open=True),
    metavar="SHARE",
    help="As in diagnose.  [default: 0.001]",
)
@click.option("--plot", metavar="FILE.png", help="Also draw each drift within its allowed range, for one log.")
@force_option
@reading_options
def command(
    model: str,
    logs: tuple[str, ...],
    as_json: bool,
    verbose: bool,
    plot: str | None,
    force: bool,
    reading: dict[str, Any],
    **options: Any,
) -> None:
    """Say whether a mismatch is a fault, or only the drift of an integrator.

    For each integrator: the constant error that would explain its offset, how much the stated errors allow,
    what the solver contributes, and the smallest leak that this log would have shown.

    \b
    Example:
      bgdiag drift tank.yaml week.csv
    """
    from bgdiag import Rig, read_log
    from bgdiag.report.drift import drift_text
    from bgdiag.report.json import json_line

    if plot and logs[1:]:
        raise click.UsageError("--plot draws one log. Give one.")
    rig, status = Rig.load(model), 0
    if plot:
        check_output(plot, PLOT, model, rig, logs, force=force)
    for log in logs:
        try:
            result = rig.drift(read_log(log, **reading), **given(**options))
        except BgdiagError as error:
            status = ERROR_STATUS
            say(str(error), err=True)
            if as_json:
                say(json_line({"verdict": "error", "error": str(error), "log": log}))
            continue
        status = max(status, int(result.verdict not in SOUND))
        text = drift_text(result, verbose=verbose)
        say(json_line(result.to_dict()) if as_json else f"== {log}\n{text}\n" if logs[1:] else text)
        if plot:
            result.plot().savefig(picture := io.BytesIO(), format=Path(plot).suffix[1:].lower())
            write_output(plot, picture.getvalue(), PLOT, force=force)
    sys.exit(status)
