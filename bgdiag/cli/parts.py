"""`bgdiag parts`"""

import json
from itertools import groupby
from typing import Any

import click

from bgdiag.cli._options import json_option
from bgdiag.cli._output import say

_VARIABLES = {
    "hydraulic": "e is a pressure or its drop, f a volume flow, and q a stored volume",
    "pneumatic": "e is a pressure or its drop, f a mass flow, and q a stored mass",
    "electrical": "e is a voltage, f a current, q a charge, and p a flux linkage",
    "thermal": "e is a temperature or its drop, f a heat flow, and q stored heat",
    "rotation": "e is a torque, f a speed, q an angle, and p an angular momentum",
    "translation": "e is a force, f a velocity, q a travel, and p a momentum",
}


@click.command()
@click.argument("name", required=False)
@json_option
def command(name: str | None, as_json: bool) -> None:
    """List the parts that a model can be built from.

    With the NAME of a part, or of a group such as hydraulic, show all about it.

    \b
    Examples:
      bgdiag parts
      bgdiag parts cylinder
    """
    from bgdiag.io.model.manual import describe_parts

    parts = describe_parts(name)
    if as_json:
        say("\n".join(map(json.dumps, parts)))
    elif name:
        say("\n\n".join(map(_page, parts)))
    else:
        say(_overview(parts))


def _overview(parts: list[dict[str, Any]]) -> str:
    lines = []
    for group, members in groupby(parts, key=lambda part: part["group"]):
        rows = [[part["name"], _ports(part), _parameters(part)] for part in members]
        lines += [f"{group}", *_columns(rows), ""]
    return "\n".join([*lines, "Ports, then parameters; those in [] may be left out. For more: bgdiag parts NAME"])


def _ports(part: dict[str, Any]) -> str:
    return " ".join(f"[{name}]" if port["default"] else name for name, port in part["ports"].items())


def _parameters(part: dict[str, Any]) -> str:
    return " ".join(name if entry["required"] else f"[{name}]" for name, entry in part["parameters"].items())


def _page(part: dict[str, Any]) -> str:
    sections = {
        "ports": [[n, p["domain"], "by default ground" if p["default"] else ""] for n, p in part["ports"].items()],
        "parameters": [[name, _unit(entry["unit"]), _notes(entry)] for name, entry in part["parameters"].items()],
        "laws": [[law] for law in part["laws"]],
        "where": _variables(part),
        "outputs": [[f"NAME.{output}"] for output in part["outputs"]],
        "fault modes": [
            [suspect, ", ".join([*modes, *part["further_modes"].get(suspect, ())])]
            for suspect, modes in part["suspects"].items()
        ],
        f"more fault modes, if `{part['command']}` is an input or a signal": [
            [suspect, ", ".join(modes)] for suspect, modes in part["when_driven"].items()
        ],
        "wear": [[mode, direction] for mode, direction in part["wear"].items()],
    }
    lines = [f"{part['name']}: {part['about']}."]
    for title, rows in sections.items():
        lines += [title, *_columns(rows)] if rows else []
    return "\n".join(lines)


def _variables(part: dict[str, Any]) -> list[list[str]]:
    domains = dict.fromkeys(port["domain"] for port in part["ports"].values())
    return [[domain, _VARIABLES[domain]] for domain in domains]


def _unit(unit: str | None) -> str:
    return "any unit" if unit is None else unit or "number"


def _notes(entry: dict[str, Any]) -> str:
    inherited = "taken from the model's `parameters` if it is there" if entry["inherit"] else ""
    default = f"by default {entry['default']}" if entry["default"] else "" if entry["required"] else "optional"
    return "; ".join(filter(None, (entry["about"], inherited, default)))


def _columns(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
