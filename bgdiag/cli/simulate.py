"""`bgdiag simulate`"""

from typing import Any

import click

from bgdiag.cli._options import NAMED, check_output, force_option, reading_options, run_arguments, run_options
from bgdiag.cli._output import plain_warnings, say
from bgdiag.io.outputs import SIMULATED_LOG, write_output


@click.command()
@click.argument("model")
@click.argument("table", metavar="[INPUTS]", required=False)
@click.option("--out", "-o", metavar="RUN.csv", default="-", help="The log to write.  [default: standard output]")
@force_option
@click.option("--json", "as_json", is_flag=True, help="Print one line of JSON on what was written to --out.")
@run_options
@click.option("--set", "parameters", help="Another value for a parameter.", **NAMED)
@click.option("--show", metavar="NAME", multiple=True, help="Add a probe, or a variable in SI units, as a column.")
@click.option("--fault", "faults", metavar="FAULT", multiple=True, help="As in 'valve.a, factor=0.7, onset=20 s'.")
@click.option("--noise", is_flag=True, help="Add each sensor's and input's stated noise.")
@click.option("--vary", is_flag=True, help="Draw each parameter and meter error within its tolerance.")
@click.option("--seed", type=click.IntRange(0), help="Make all that is random repeatable.")
@reading_options
def command(
    model: str,
    table: str | None,
    out: str,
    force: bool,
    as_json: bool,
    show: tuple[str, ...],
    reading: dict[str, Any],
    **options: Any,
) -> None:
    """Simulate a rig, and write its inputs and sensors as a log.

    INPUTS is any log with a column for each input.

    \b
    Examples:
      bgdiag simulate rig.yaml inputs.csv --noise --seed 1 --out run.csv
      bgdiag simulate rig.yaml --input "voltage=12 V" --until 2 --show rotor.f --out run.csv
      bgdiag simulate rig.yaml inputs.csv --fault "valve12.a, factor=0.67, onset=20 min" --out run.csv
    """
    from bgdiag import Rig
    from bgdiag.io.runs import csv_text
    from bgdiag.report.json import json_line
    from bgdiag.simulation.run import log_columns

    if as_json and out == "-":
        raise click.UsageError("--json takes standard output. Name a file for the log with --out.")
    rig = Rig.load(model)
    if out != "-":
        check_output(out, SIMULATED_LOG, model, rig, [table], force=force)
    with plain_warnings() as caught:
        run = rig.simulate(**run_arguments(table, reading, options))
        columns = log_columns(run, show)
    if out == "-":
        say(csv_text(columns).rstrip("\n"))
    else:
        write_output(out, csv_text(columns), SIMULATED_LOG, force=force)
    if as_json:
        warnings = [str(warning.message) for warning in caught]
        say(json_line({"log": out, "rows": len(run.time), "columns": list(columns), "warnings": warnings}))
