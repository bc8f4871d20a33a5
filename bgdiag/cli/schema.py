"""`bgdiag schema`"""

from importlib.resources import files

import click

from bgdiag.cli._output import say


@click.command()
def command() -> None:
    """Print the JSON Schema of the model file, for an editor to complete and check with.

    \b
    Example:
      bgdiag schema > model.schema.json
    """
    say((files("bgdiag") / "io" / "model" / "model.schema.json").read_text(encoding="utf-8").rstrip())
