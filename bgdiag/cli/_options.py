"""Options that several commands share."""

from collections.abc import Callable, Iterable
from functools import wraps
from typing import Any

import click

from bgdiag.io.outputs import FileKind, check_target

verbose_option = click.option("--verbose", "-v", is_flag=True, help="Also print the statistics behind each fault.")
json_option = click.option("--json", "as_json", is_flag=True, help="Print one line of JSON for each result.")
force_option = click.option(
    "--force", is_flag=True, help="Let an output replace a file that is read-only, or that bgdiag did not write."
)
false_alarm_option = click.option(
    "--false-alarm-rate",
    type=click.FloatRange(0, 1, min_open=True, max_open=True),
    metavar="SHARE",
    help="The share of a rig's healthy logs that may raise an alarm.  [default: 0.001]",
)


def _by_name(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> dict[str, str]:
    values = {}
    for text in texts:
        name, _, value = (piece.strip() for piece in text.partition("="))
        if not name or not value or name in values:
            raise click.BadParameter(f"write NAME=VALUE, and each name once, not {text!r}.")
        values[name] = value
    return values


NAMED: dict[str, Any] = {"metavar": "NAME=VALUE", "multiple": True, "callback": _by_name}

_RUN = [
    click.option("--until", metavar="TIME", help="The end of the run, such as '10 min'. A bare number is in seconds."),
    click.option("--step", metavar="TIME", help="The time between rows.  [default: those of INPUTS, or 1000 steps]"),
    click.option("--input", "inputs", help="A constant input, where there is no INPUTS.", **NAMED),
    click.option("--initial", help="The starting value of a variable or sensor.", **NAMED),
    click.option("--steady", is_flag=True, help="Start from the steady state of the first inputs."),
]

_READING = {
    "time_column": {"metavar": "NAME", "help": "The column that holds the time."},
    "time_unit": {"metavar": "UNIT", "help": "The unit of the time, if its header has none."},
    "time_zone": {"metavar": "ZONE", "help": "The zone of dates that name none, such as Europe/Paris."},
    "date_order": {"type": click.Choice(["dmy", "mdy", "ymd"]), "help": "How to read a date such as 01/02/26."},
    "decimal": {"type": click.Choice([".", ","]), "metavar": "MARK", "help": "The decimal mark: . or ,"},
    "separator": {"metavar": "MARK", "help": "What parts the cells: a character, tab or space."},
    "encoding": {"metavar": "NAME", "help": "The encoding of a text file, such as cp1251."},
    "sheet": {"metavar": "NAME", "help": "The sheet of a workbook."},
    "missing": {"metavar": "VALUE", "multiple": True, "help": "A value that means no reading, such as -9999."},
    "dbc": {"metavar": "FILE", "multiple": True, "help": "A DBC file that describes the signals of a CAN log."},
}


def reading_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the options of `read_log`. The command gets those that were given as one dict, `reading`."""

    @wraps(command)
    def gathered(**arguments: Any) -> Any:
        reading = given(**{name: arguments.pop(name) for name in _READING})
        return command(reading=reading, **arguments)

    for name, settings in reversed(_READING.items()):
        gathered = click.option(f"--{name.replace('_', '-')}", **settings)(gathered)  # type: ignore[arg-type]
    return gathered


def worker_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add `jobs` and `scheduler`."""
    scheduler = click.option("--scheduler", metavar="ADDRESS", help="Use the Dask cluster of this scheduler.")
    text = "Use N processes; 0 is one a core. By default up to 4, if the work is long."
    return click.option("--jobs", "-j", type=click.IntRange(0), metavar="N", help=text)(scheduler(command))


def run_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the options that describe a run. `run_arguments` makes those of `Rig.simulate` from them."""
    for option in reversed(_RUN):
        command = option(command)
    return command


def run_arguments(table: str | None, reading: dict[str, Any], options: dict[str, Any]) -> dict[str, Any]:
    """The `options` that were given, with those of the run in a script's terms. `table` is INPUTS."""
    from bgdiag import read_log

    options = given(**options)
    if table is None and "until" not in options:
        raise click.UsageError("Give INPUTS, or say how long the run is with --until.")
    if table is not None and "inputs" in options:
        raise click.UsageError("Give INPUTS or --input, not both.")
    if {"steady", "initial"} <= options.keys():
        raise click.UsageError("Give --steady or --initial, not both.")
    if table is not None:
        options["inputs"] = read_log(table, **reading)
    if options.pop("steady", False):
        options["initial"] = "steady"
    for key in options.keys() & {"until", "step"}:
        from bgdiag.simulation.quantities import with_seconds

        options[key] = with_seconds(options[key])
    return options


def check_output(
    out: str, kind: FileKind, path: str | None, model: object, logs: Iterable[str | None] = (), *, force: bool = False
) -> None:
    """Refuse an output's name that would overwrite a user's file. Every command calls this before its work.

    `path` is the file of the loaded `model`, unless that file may be replaced.
    """
    includes = getattr(getattr(model, "graph", None), "includes", ())
    check_target(out, kind, force=force, model=path, includes=includes, logs=logs)


def given(**options: Any) -> dict[str, Any]:
    """The options that the user gave: the others keep the defaults of the function that takes them."""
    return {name: value for name, value in options.items() if value is not False and value not in (None, (), {})}
