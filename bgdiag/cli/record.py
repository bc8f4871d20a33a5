"""`bgdiag record`"""

import time
from typing import Any

import click

from bgdiag.cli._options import given
from bgdiag.cli._output import say
from bgdiag.cli._plant import DURATION, on_interrupt, security_options, standard_input, timing_options
from bgdiag.common.errors import BgdiagError
from bgdiag.plant.address import Security, check_secured, is_address, source_address

_POLL = 0.05  # seconds


@click.command()
@click.argument("source")
@click.argument("file", required=False)
@click.option("--out", "-o", metavar="FILE", help="The same as FILE.")
@click.option("--tag", "tags", metavar="NAME", multiple=True, help="Record this tag, and not all. May be repeated.")
@click.option("--until", help="Stop after this long, such as '8 h'.", **DURATION)
@click.option("--time-zone", metavar="ZONE", help="The zone of dates that name none.  [default: this machine's]")
@timing_options
@security_options
def command(
    source: str,
    file: str | None,
    out: str | None,
    tags: tuple[str, ...],
    until: float | None,
    time_zone: str | None,
    wait: float | None,
    interval: float | None,
    **security: Any,
) -> None:
    """Keep a plant's tags as a log, with no model.

    SOURCE is an MQTT topic, an OPC UA server, or - for standard input. A FILE that is there is continued.
    Ctrl-C stops it.

    \b
    Examples:
      bgdiag record mqtt://localhost/plant/# healthy.csv --until "8 h"
      bgdiag record opc.tcp://plc:4840 healthy.csv --tag q1 --tag h1
    """
    from bgdiag.io.logs.options import checked_options
    from bgdiag.io.streams.sources import FilePosition, open_source
    from bgdiag.plant.intake import Intake, Settings
    from bgdiag.plant.messages import Decoder
    from bgdiag.plant.signals import Signal
    from bgdiag.plant.text import TextSource

    address = source_address(source, Security(**security)) if is_address(source) else None
    check_secured(address)
    if (file is None) == (out is None):
        raise click.UsageError("Give one FILE to record in.")
    if address is None and source != "-":
        raise BgdiagError("the source is not known. Give mqtt://HOST/TOPIC, opc.tcp://HOST, or - for standard input.")
    decoder = Decoder(time_zone=checked_options(**given(time_zone=time_zone)).time_zone)
    settings = Settings(decoder, file or out, wait, **given(interval=interval))
    intake = Intake((Signal(tag, "any") for tag in tags), settings)
    if address:
        intake.subscribe(address)
    else:
        stream = open_source(standard_input(), FilePosition(), once=False)
        intake.listen(TextSource(stream, decoder, None))
    ends = [time.monotonic() + (until or float("inf"))]
    with on_interrupt(lambda: ends.append(0.0)):
        try:
            while time.monotonic() < min(ends) and not intake.ended:
                for notice in intake.poll()[1]:
                    say(notice.text)
                time.sleep(0 if intake.has_more else _POLL)
        finally:
            notices = intake.close()[1]
    for line in (*(notice.text for notice in notices), *intake.absent()):
        say(line)
    if not intake.readings:
        raise BgdiagError("no reading has come, so nothing was recorded. Check the source, and the form of its values.")
    assert intake.recording is not None
    say(f"Recorded {intake.recording.readings:,} readings in {intake.recording.path}.")
