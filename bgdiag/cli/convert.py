"""`bgdiag convert`"""

import os

import click

from bgdiag.cli._options import NAMED, check_output
from bgdiag.common.errors import BgdiagError, Mistake
from bgdiag.io.outputs import MODEL


@click.command()
@click.argument("model")
@click.option("--out", "-o", metavar="FILE", required=True, help="The new file: a .bg file, or else a model file.")
@click.option("--unit", "variable_units", help="The unit of a variable of a .bg file, as in C1.e=V.", **NAMED)
@click.option("--tolerance", metavar="SHARE", help="A tolerance for every number of a .bg file, such as '5 %'.")
@click.option("--force", is_flag=True, help="Replace FILE if it is there.")
def command(model: str, out: str, variable_units: dict[str, str], tolerance: str | None, force: bool) -> None:
    """Convert a BondGraphTools .bg file to a model file, or back.

    \b
    Examples:
      bgdiag convert rlc.bg --unit C1.e=V --tolerance "5 %" --out rlc.yaml
      bgdiag convert rlc.yaml --out rlc.bg
    """
    from bgdiag import Rig

    check_output(out, MODEL, model, None, force=True)
    if os.path.isfile(out) and os.path.getsize(out) and not force:
        raise BgdiagError(Mistake("exists already. Choose another --out, or replace it with --force.", out))
    if model.lower().endswith(".bg"):
        Rig.from_bondgraphtools(model, units=variable_units, tolerance=tolerance).save(out, force=force)
    elif variable_units or tolerance or not out.lower().endswith(".bg"):
        raise click.UsageError("A model file converts only to a .bg file, and without --unit or --tolerance.")
    else:
        Rig.load(model).save(out, force=force)
