"""`bgdiag check`"""

import click

from bgdiag.cli._options import json_option
from bgdiag.cli._output import say


@click.command()
@click.argument("model")
@json_option
@click.option("--latex", is_flag=True, help="Print only the equations, in LaTeX.")
def command(model: str, as_json: bool, latex: bool) -> None:
    """Check a model, and show its causality, states, loops and equations.

    \b
    Example:
      bgdiag check rig.yaml
    """
    from bgdiag import Rig
    from bgdiag.report.json import json_line

    summary = Rig.load(model).check()
    say(json_line(summary.to_dict()) if as_json else summary.equations.latex() if latex else str(summary))
