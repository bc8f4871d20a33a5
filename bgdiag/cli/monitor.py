"""`bgdiag monitor`"""

import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any

import click

from bgdiag.cli import FAULT_STATUS
from bgdiag.cli._options import given, reading_options
from bgdiag.cli._output import say
from bgdiag.errors import BgdiagError, Mistake
from bgdiag.results.verdict import SOUND


@click.command()
@click.argument("model")
@click.argument("log", default="-")
@click.option("--json", "as_json", is_flag=True, help="Print one line of JSON for each event.")
@click.option("--once", is_flag=True, help="Stop at the end of LOG, instead of waiting for more.")
@click.option("--state", metavar="FILE", help="Keep the state in this file, and resume from it if it is there.")
@click.option("--journal", metavar="FILE", help="Also add each event to this file, as a line of JSON.")
@click.option(
    "--false-alarms", type=float, metavar="N", help="The false alarms allowed in a million rows.  [default: 0.001]"
)
@click.option("--window", type=int, metavar="ROWS", help="How many rows are kept and fitted.  [default: 2000]")
@reading_options
def command(model: str, log: str, as_json: bool, once: bool, reading: dict[str, Any], **options: Any) -> None:
    """Watch a rig's samples as they come, and tell when a part breaks.

    LOG is a text table that a logger is writing. Without it, the table is read from standard input.
    Ctrl-C stops it. The exit status is 0 for healthy, 1 for a fault, a misfit or `unknown`, and 2 for an error.

    \b
    Examples:
      bgdiag monitor rig.yaml live.csv --state live.state
      logger | bgdiag monitor rig.yaml --json
    """
    from bgdiag import Rig, load
    from bgdiag.report.json import json_line

    rig = load(model)
    if not isinstance(rig, Rig):
        raise BgdiagError(Mistake("is a netlist, and only a rig can be monitored. Use `bgdiag diagnose`.", model))
    monitor = rig.monitor(**given(**options), **reading)
    verdict = None
    with _on_interrupt(lambda: monitor.stop(now=True)):
        for event in monitor.follow(_standard_input() if log == "-" else log, once=once):
            verdict = event.verdict or verdict
            if not say(json_line(event.to_dict()) if as_json else str(event)) and not options["journal"]:
                monitor.stop()
    sys.exit(0 if verdict in SOUND else FAULT_STATUS)


def _standard_input() -> IO[bytes]:
    """Without its buffer, whose lock a waiting thread would still hold when Python ends."""
    if sys.stdin is None or sys.stdin.isatty():
        raise BgdiagError("there is no log. Name a file, or pipe a logger's output into this command.")
    stream: IO[bytes] = getattr(sys.stdin.buffer, "raw", sys.stdin.buffer)
    return stream


@contextmanager
def _on_interrupt(stop: Callable[[], None]) -> Iterator[None]:
    """The first signal asks for an orderly end. A second one has its usual effect."""

    def restore() -> None:
        for number, handler in usual.items():
            signal.signal(number, handler)

    def handle(*_: object) -> None:
        restore()
        stop()

    usual = {number: signal.signal(number, handle) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        restore()
