"""`bgdiag simulate`"""

import os
import warnings
from typing import Any

import click

from bgdiag.cli._named import NAMED
from bgdiag.cli._options import reading_options
from bgdiag.cli._output import say
from bgdiag.errors import BgdiagError, Mistake


@click.command()
@click.argument("model")
@click.argument("table", metavar="[INPUTS]", required=False)
@click.option("--out", "-o", metavar="RUN.csv", help="The log to write.  [default: standard output]")
@click.option("--until", metavar="TIME", help="The end, such as '10 min'. A bare number is in seconds.")
@click.option("--step", metavar="TIME", help="The time between rows.  [default: those of INPUTS, or 1000 steps]")
@click.option("--input", "inputs", help="A constant input, where there is no INPUTS.", **NAMED)
@click.option("--set", "parameters", help="Another value for a parameter.", **NAMED)
@click.option("--initial", help="The starting value of a variable or sensor.", **NAMED)
@click.option("--steady", is_flag=True, help="Start from the steady state of the first inputs.")
@click.option("--show", metavar="NAME", multiple=True, help="Add a probe, or a variable in SI units, as a column.")
@click.option("--fault", "faults", metavar="FAULT", multiple=True, help="As in 'valve.a, factor=0.7, onset=20 s'.")
@click.option("--noise", is_flag=True, help="Add each sensor's and input's stated noise.")
@click.option("--vary", is_flag=True, help="Draw each parameter and meter error within its tolerance.")
@click.option("--seed", type=click.IntRange(0), help="Make all that is random repeatable.")
@reading_options
def command(
    model: str, table: str | None, out: str | None, show: tuple[str, ...], reading: dict[str, Any], **options: Any
) -> None:
    """Simulate a rig, and write its inputs and sensors as a log.

    INPUTS is any log with a column for each input.

    \b
    Examples:
      bgdiag simulate rig.yaml inputs.csv --noise --seed 1 --out run.csv
      bgdiag simulate rig.yaml --input "voltage=12 V" --until 2 --show rotor.f --out run.csv
      bgdiag simulate rig.yaml inputs.csv --fault "valve12.a, factor=0.67, onset=20 min" --out run.csv
    """
    from bgdiag import Rig, read_log
    from bgdiag.files.atomic import write_atomically
    from bgdiag.files.runs import csv_text
    from bgdiag.simulation.injection import with_seconds
    from bgdiag.simulation.run import log_columns

    _check_arguments(model, table, out, options)
    rig = Rig.load(model)
    if table is not None:
        options["inputs"] = read_log(table, **reading)
    if options.pop("steady"):
        options["initial"] = "steady"
    options |= {key: with_seconds(options[key]) for key in ("until", "step") if options[key] is not None}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            text = csv_text(log_columns(rig.simulate(**options), show))
        finally:
            for warning in caught:
                say(f"Warning: {warning.message}", err=True)
    if out in (None, "-"):
        say(text.rstrip("\n"))
    else:
        write_atomically(out, text)


def _check_arguments(model: str, table: str | None, out: str | None, options: dict[str, Any]) -> None:
    if table is None and options["until"] is None:
        raise click.UsageError("Give INPUTS, or say how long to simulate with --until.")
    if table is not None and options["inputs"]:
        raise click.UsageError("Give INPUTS or --input, not both.")
    if options["steady"] and options["initial"]:
        raise click.UsageError("Give --steady or --initial, not both.")
    read = [path for path in (model, table) if path is not None and os.path.isfile(path)]
    if out is not None and os.path.isfile(out) and any(os.path.samefile(path, out) for path in read):
        raise BgdiagError(Mistake("is read by this simulation, and would be lost. Choose another --out.", out))
