"""`bgdiag new`"""

import click

from bgdiag.cli._output import say


@click.command()
@click.argument("example", required=False)
@click.argument("file", required=False)
@click.option("--force", is_flag=True, help="Replace FILE if it is there.")
def command(example: str | None, file: str | None, force: bool) -> None:
    """Start a model from an example.

    It writes EXAMPLE to FILE, by default EXAMPLE.yaml. Without arguments it lists the examples.

    \b
    Examples:
      bgdiag new
      bgdiag new servo_axis my_rig.yaml
    """
    from bgdiag.io.model.examples import copy_example, examples

    if example is None:
        titles = examples()
        width = max(map(len, titles), default=0)
        say("\n".join(f"{name:{width}}  {title}" for name, title in titles.items()))
        say("\nTo start from one: bgdiag new EXAMPLE [FILE]")
    else:
        path = copy_example(example, file, overwrite=force)
        say(f"Wrote {path}. Edit it, and then run: bgdiag check {path}")
