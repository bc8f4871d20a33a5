"""Options that several commands share."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import click

json_option = click.option("--json", "as_json", is_flag=True, help="Print one line of JSON for each result.")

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


def given(**options: Any) -> dict[str, Any]:
    """The options that the user gave: the others keep the defaults of the function that takes them."""
    return {name: value for name, value in options.items() if value is not None and value is not False and value != ()}
