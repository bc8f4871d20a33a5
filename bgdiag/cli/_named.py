"""Options of the form NAME=VALUE, which may be given several times."""

from typing import Any

import click


def _gather(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> dict[str, str]:
    values = {}
    for text in texts:
        name, _, value = (piece.strip() for piece in text.partition("="))
        if not name or not value or name in values:
            raise click.BadParameter(f"write NAME=VALUE, and each name once, not {text!r}.")
        values[name] = value
    return values


NAMED: dict[str, Any] = {"metavar": "NAME=VALUE", "multiple": True, "callback": _gather}
