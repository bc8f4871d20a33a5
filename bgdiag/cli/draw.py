"""`bgdiag draw`"""

import click

from bgdiag.cli._options import check_output, force_option
from bgdiag.cli._output import say
from bgdiag.io.outputs import DIAGRAM


@click.command()
@click.argument("model")
@click.option("--out", "-o", metavar="FILE", help="A .svg, .png or .dot file.  [default: DOT, on standard output]")
@click.option("--network", is_flag=True, help="Draw the causal network, not the bond graph.")
@click.option("--around", metavar="NAME", multiple=True, help="Draw only what is near this part.")
@force_option
def command(model: str, out: str | None, network: bool, around: tuple[str, ...], force: bool) -> None:
    """Draw a model's bond graph, or its causal network.

    MODEL is a model file, or a .bench netlist, which has only a network.

    \b
    Examples:
      bgdiag draw rig.yaml --out rig.svg
      bgdiag draw rig.yaml --network --around valve12 --out valve12.png
    """
    from bgdiag import load

    system = load(model)
    if out is None or out == "-":
        say(system.draw(network=network, around=around).dot().rstrip())
    else:
        check_output(out, DIAGRAM, model, system, force=force)
        system.draw(network=network, around=around).save(out, force=force)
