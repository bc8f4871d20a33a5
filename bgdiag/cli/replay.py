"""`bgdiag replay`"""

from typing import Any

import click

from bgdiag.cli._options import reading_options
from bgdiag.cli._output import say
from bgdiag.cli._plant import security_options
from bgdiag.plant.address import Security, check_secured, is_address, target_address


@click.command()
@click.argument("log")
@click.argument("address")
@click.option(
    "--speed",
    type=click.FloatRange(0, min_open=True),
    default=1.0,
    metavar="N",
    help="Send it N times as fast as it was logged.",
)
@security_options
@reading_options
def command(log: str, address: str, speed: float, reading: dict[str, Any], **security: Any) -> None:
    """Send a log to an MQTT broker, tag by tag, to try a monitor out.

    Each channel goes to a topic of its name, below that of ADDRESS.

    \b
    Example:
      bgdiag replay monday.csv mqtt://localhost/plant --speed 60
    """
    from bgdiag import read_log
    from bgdiag.plant.replay import replay

    if is_address(log) or not speed > 0:
        raise click.UsageError("Give the log first, then the address, and a speed above 0.")
    target = target_address(address, Security(**security))
    check_secured(target)
    say(f"Sent {replay(read_log(log, **reading), target, speed):,} readings to {target}.")
