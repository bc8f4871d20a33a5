"""`bgdiag estimate`"""

from typing import Any

import click

from bgdiag.cli._options import json_option, reading_options
from bgdiag.cli._output import say


@click.command()
@click.argument("model")
@click.argument("log")
@json_option
@reading_options
def command(model: str, log: str, as_json: bool, reading: dict[str, Any]) -> None:
    """Estimate the size of every fault mode from one log, healthy or not.

    \b
    Example:
      bgdiag estimate rig.yaml monday.csv
    """
    from bgdiag import Rig, read_log
    from bgdiag.report.json import json_line

    result = Rig.load(model).estimate(read_log(log, **reading))
    say(json_line(result.to_dict()) if as_json else str(result))
