"""`bgdiag calibrate`"""

import os
from typing import Any

import click

from bgdiag.cli._options import json_option, reading_options
from bgdiag.cli._output import say
from bgdiag.cli._progress import ProgressBar
from bgdiag.errors import BgdiagError, Mistake


@click.command()
@click.argument("model")
@click.argument("logs", metavar="LOG...", nargs=-1, required=True)
@click.option("--out", "-o", metavar="FITTED.yaml", help="Write the calibrated model here. Without it, only report.")
@click.option("--overwrite", is_flag=True, help="Let the calibrated model take the place of MODEL.")
@click.option("--narrow", is_flag=True, help="Also narrow tolerances and noise to what the logs show.")
@json_option
@reading_options
def command(
    model: str,
    logs: tuple[str, ...],
    out: str | None,
    overwrite: bool,
    narrow: bool,
    as_json: bool,
    reading: dict[str, Any],
) -> None:
    """Fit a model to healthy logs, and learn how far the rig strays from it.

    Every parameter that has a tolerance is fitted. The calibrated model is the same file with new values, and a
    section `calibration` that diagnosis respects.

    \b
    Example:
      bgdiag calibrate rig.yaml healthy/*.csv --out fitted.yaml
    """
    from bgdiag import Rig, load, read_log
    from bgdiag.report.json import json_line

    rig, out = load(model), out or (model if overwrite else None)
    if not isinstance(rig, Rig):
        raise BgdiagError(Mistake("is a circuit, which has nothing to calibrate. Diagnose with it as it is.", model))
    if out:
        _check_destination(out, None if overwrite else model, logs)
    bar = ProgressBar()
    try:
        result = rig.calibrate([read_log(log, **reading) for log in logs], narrow=narrow, progress=bar.show)
    finally:
        bar.hide()
    if out:
        result.save(out)
    ending = f"Written to {out}." if out else "Nothing was written: name a file with --out."
    say(json_line(result.to_dict()) if as_json else f"{result}\n\n{ending}")


def _check_destination(out: str, model: str | None, logs: tuple[str, ...]) -> None:
    """Before the work, so that none is lost."""
    if not os.path.isdir(os.path.dirname(out) or ".") or os.path.isdir(out):
        raise BgdiagError(Mistake("cannot be written. Name a file in a folder that exists.", out))
    taken = [path for path in (model, *logs) if path and os.path.exists(path) and os.path.exists(out)]
    if same := next((path for path in taken if os.path.samefile(path, out)), None):
        remedy = "Name another file, or add --overwrite." if same == model else "Name another file."
        raise BgdiagError(Mistake(f"is {'the model itself' if same == model else 'one of the logs'}. {remedy}", out))
