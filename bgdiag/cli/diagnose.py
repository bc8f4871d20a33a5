"""`bgdiag diagnose`"""

import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import click

from bgdiag.cli import ERROR_STATUS
from bgdiag.cli._options import given, json_option, reading_options
from bgdiag.cli._output import say

if TYPE_CHECKING:
    from bgdiag.fleet import Outcome

FAULT_STATUS = 1


@click.command()
@click.argument("model")
@click.argument("logs", metavar="LOG...", nargs=-1, required=True)
@json_option
@click.option(
    "--false-alarm-rate",
    type=click.FloatRange(0, 1, min_open=True, max_open=True),
    metavar="SHARE",
    help="The share of a rig's healthy logs that may raise an alarm.  [default: 0.001]",
)
@click.option("--rule", type=click.IntRange(1, 4), help="The focusing rule.")
@click.option("--intermittent", is_flag=True, help="Allow that a broken part works at times.")
@click.option("--ask", is_flag=True, help="Ask for the best probe's reading, until one suspect is left.")
@reading_options
def command(
    model: str, logs: tuple[str, ...], as_json: bool, ask: bool, reading: dict[str, Any], **options: Any
) -> None:
    """Say which part is broken, since when and by how much.

    MODEL is a model file or a .bench netlist. A LOG is a file, or a folder with a file for each channel.
    The exit status is 0 for no fault, 1 if any log shows a fault, and 2 for any error.

    \b
    Examples:
      bgdiag diagnose rig.yaml monday.csv
      bgdiag diagnose rig.yaml logs/*.csv --jobs 4 --json
    """
    from bgdiag.fleet import diagnose_many

    options = given(**options)
    outcomes = _asked(model, logs, reading, options) if ask else diagnose_many(model, logs, reading=reading, **options)
    verdicts = set()
    for outcome in outcomes:
        _show(outcome, as_json, titled=len(logs) > 1)
        verdicts.add(outcome.verdict)
    sys.exit(ERROR_STATUS if "error" in verdicts else FAULT_STATUS if "fault" in verdicts else 0)


def _asked(model: str, logs: tuple[str, ...], reading: dict[str, Any], options: dict[str, Any]) -> Iterable["Outcome"]:
    if len(logs) > 1:
        raise click.UsageError("--ask takes one log.")
    from bgdiag import load, read_log
    from bgdiag.cli._ask import dialogue
    from bgdiag.fleet import Outcome

    return [Outcome(logs[0], dialogue(load(model), read_log(logs[0], **reading), options))]


def _show(outcome: "Outcome", as_json: bool, titled: bool) -> None:
    from bgdiag.report.json import json_line

    if outcome.error is not None:
        say(outcome.error, err=True)
    if as_json:
        say(json_line(outcome.to_dict()))
    elif outcome.error is None:
        say(f"== {outcome.log}\n{outcome}\n" if titled else str(outcome))
