"""`bgdiag check`"""

import warnings
from typing import TYPE_CHECKING, Any

import click

from bgdiag.cli._named import NAMED
from bgdiag.cli._options import given, json_option, reading_options
from bgdiag.cli._output import say
from bgdiag.cli._progress import ProgressBar

if TYPE_CHECKING:
    from bgdiag import Rig
    from bgdiag.diagnosis.design.result import Design


@click.command()
@click.argument("model")
@click.argument("table", metavar="[INPUTS]", required=False)
@json_option
@click.option("--latex", is_flag=True, help="Print only the equations, in LaTeX.")
@click.option("--probe", "probes", metavar="NAME", multiple=True, help="Count this probe as a fitted sensor.")
@click.option("--until", metavar="TIME", help="The end of the run, such as '10 min'. A bare number is in seconds.")
@click.option("--step", metavar="TIME", help="The time between rows.  [default: those of INPUTS, or 1000 steps]")
@click.option("--input", "inputs", help="A constant input, where there is no INPUTS.", **NAMED)
@click.option("--initial", help="The starting value of a variable or sensor.", **NAMED)
@click.option("--steady", is_flag=True, help="Start from the steady state of the first inputs.")
@click.option(
    "--false-alarm-rate",
    type=click.FloatRange(0, 1, min_open=True, max_open=True),
    metavar="SHARE",
    help="As it will be in diagnose.  [default: 0.001]",
)
@reading_options
def command(model: str, table: str | None, as_json: bool, latex: bool, reading: dict[str, Any], **options: Any) -> None:
    """Check a model, and say what its sensors can tell.

    Shows the causality, states, loops and equations; which faults can be detected and told apart; and which probes
    are worth fitting. Given a run, also the smallest changes that it would show. INPUTS is any log with a column for
    each input.

    \b
    Examples:
      bgdiag check rig.yaml
      bgdiag check rig.yaml inputs.csv --steady --probe q12
      bgdiag check rig.yaml --input "voltage=12 V" --until 2
    """
    from bgdiag import Rig, load
    from bgdiag.report.json import json_line

    options = {name: value for name, value in given(**options).items() if value != {}}
    _check_arguments(table, latex, options)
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


def _check_arguments(table: str | None, latex: bool, options: dict[str, Any]) -> None:
    if latex and (table is not None or options):
        raise click.UsageError("--latex prints only the equations. Leave it out, or the run and the probes.")
    if table is None and "until" not in options and options.keys() - {"probes"}:
        raise click.UsageError("Give INPUTS, or say how long the run is with --until.")
    if table is not None and "inputs" in options:
        raise click.UsageError("Give INPUTS or --input, not both.")
    if {"steady", "initial"} <= options.keys():
        raise click.UsageError("Give --steady or --initial, not both.")


def _design(rig: "Rig", table: str | None, reading: dict[str, Any], options: dict[str, Any]) -> "Design":
    if table is not None:
        from bgdiag import read_log

        options["inputs"] = read_log(table, **reading)
    if options.pop("steady", False):
        options["initial"] = "steady"
    for key in options.keys() & {"until", "step"}:
        from bgdiag.simulation.injection import with_seconds

        options[key] = with_seconds(options[key])
    bar = ProgressBar()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            return rig.design(progress=bar.show, **options)
        finally:
            bar.hide()
            for warning in caught:
                say(f"Warning: {warning.message}", err=True)
