"""`bgdiag draw`"""

import click

from bgdiag.cli._options import check_output, force_option
from bgdiag.cli._output import say
from bgdiag.io.outputs import DIAGRAM


@click.command()
@click.argument("model")
@click.option("--out", "-o", metavar="FILE", help="A .svg, .png or .dot file.  [default: DOT, on standard output]")
@click.option("--bonds", is_flag=True, help="Draw the bond graph of a model of parts, not its schematic.")
@click.option("--network", is_flag=True, help="Draw the causal network.")
@click.option("--around", metavar="NAME", multiple=True, help="Draw only what is near this part.")
@force_option
def command(model: str, out: str | None, bonds: bool, network: bool, around: tuple[str, ...], force: bool) -> None:
    """Draw a model's schematic, its bond graph, or its causal network.

    A model of parts is drawn as a schematic, except in DOT and with --around. MODEL may also be a .bench netlist,
    which has only a network.

    \b
    Examples:
      bgdiag draw rig.yaml --out rig.svg
      bgdiag draw rig.yaml --network --around valve12 --out valve12.png
    """
    from bgdiag import Rig, load

    if bonds and network:
        raise click.UsageError("Give --bonds or --network, not both.")
    system = load(model)
    if out is not None and out != "-":
        check_output(out, DIAGRAM, model, system, force=force)
    if bonds and isinstance(system, Rig):
        diagram = system.draw(bonds=True, around=around)
    else:
        diagram = system.draw(network=network, around=around)
    if out is None or out == "-":
        say(diagram.dot().rstrip())
    else:
        diagram.save(out, force=force)
