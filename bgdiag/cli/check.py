"""`bgdiag check`"""

from typing import TYPE_CHECKING, Any

import click

from bgdiag.cli._options import false_alarm_option, given, json_option, reading_options, run_arguments, run_options
from bgdiag.cli._output import plain_warnings, say
from bgdiag.cli._progress import ProgressBar

if TYPE_CHECKING:
    from bgdiag import Rig
    from bgdiag.results.design import Design


@click.command()
@click.argument("model")
@click.argument("table", metavar="[INPUTS]", required=False)
@json_option
@click.option("--latex", is_flag=True, help="Print only the equations, in LaTeX.")
@click.option("--probe", "probes", metavar="NAME", multiple=True, help="Count this probe as a fitted sensor.")
@run_options
@false_alarm_option
@reading_options
def command(model: str, table: str | None, as_json: bool, latex: bool, reading: dict[str, Any], **options: Any) -> None:
    """Check a model, and say what its sensors can tell.

    Shows the states, loops and equations, and a bond graph's causality; which faults can be detected and told apart;
    and which probes are worth fitting. Given a run, also the smallest changes that it would show. INPUTS is any log
    with a column for each input.

    \b
    Examples:
      bgdiag check rig.yaml
      bgdiag check rig.yaml inputs.csv --steady --probe q12
      bgdiag check rig.yaml --input "voltage=12 V" --until 2
    """
    from bgdiag import Rig, load
    from bgdiag.report.json import json_line

    options = given(**options)
    if latex and (table is not None or options):
        raise click.UsageError("--latex prints only the equations. Leave it out, or the run and the probes.")
    system = load(model)
    if not isinstance(system, Rig):
        if table is not None or latex or options:
            raise click.UsageError("A netlist is checked without a run or any option but --json.")
        say(json_line(system.check().to_dict()) if as_json else str(system.check()))
    elif latex and not as_json:
        say(system.equations().latex())
    else:
        summary, design = system.check(), _design(system, table, reading, options)
        say(json_line(summary.to_dict() | design.to_dict()) if as_json else f"{summary}\n\n{design}")


def _design(rig: "Rig", table: str | None, reading: dict[str, Any], options: dict[str, Any]) -> "Design":
    if table is not None or options.keys() - {"probes"}:
        options = run_arguments(table, reading, options)
    bar = ProgressBar()
    with plain_warnings():
        try:
            return rig.design(progress=bar.show, **options)
        finally:
            bar.hide()
