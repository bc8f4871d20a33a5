"""`bgdiag log`"""

from typing import Any

import click

from bgdiag.cli._options import json_option, reading_options
from bgdiag.cli._output import say


@click.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@json_option
@reading_options
def command(files: tuple[str, ...], as_json: bool, reading: dict[str, Any]) -> None:
    """Show how a log is read: its channels, their units, and what was skipped.

    A FILE may also be a folder with a file for each channel.

    \b
    Example:
      bgdiag log monday.csv
    """
    from bgdiag.cli import ERROR_STATUS
    from bgdiag.common.errors import BgdiagError
    from bgdiag.io.logs import read_log
    from bgdiag.report.json import json_line

    failed = False
    for file in files:
        try:
            log = read_log(file, **reading)
            say(json_line(log.to_dict()) if as_json else str(log) + "\n" * (len(files) > 1))
        except BgdiagError as error:
            failed = True
            say(str(error), err=True)
            if as_json:
                say(json_line({"verdict": "error", "error": str(error), "log": file}))
    raise SystemExit(ERROR_STATUS if failed else 0)
