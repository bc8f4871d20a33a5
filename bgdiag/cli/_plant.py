"""What the commands for a live plant share."""

import math
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any

import click

from bgdiag.common.errors import BgdiagError


def _duration(context: click.Context, option: click.Parameter, text: str | None) -> float | None:
    if text is None:
        return None
    from bgdiag.simulation.quantities import with_seconds
    from bgdiag.units import parse_unit, to_si

    if not 0 < (seconds := float(to_si(with_seconds(text), parse_unit("s"), option.opts[0]))) < math.inf:
        raise click.BadParameter("give a time above 0, such as 30 or '2 min'.")
    return seconds


DURATION: dict[str, Any] = {"metavar": "TIME", "callback": _duration}

_SECURITY: dict[str, dict[str, Any]] = {
    "ca": {"metavar": "FILE", "help": "Trust the certificates in this file: the server's, or its authority's."},
    "certificate": {"metavar": "FILE", "help": "A certificate to show to the broker or server."},
    "key": {"metavar": "FILE", "help": "The private key of --certificate."},
    "allow_cleartext": {"is_flag": True, "help": "Send a password even over a connection that is not encrypted."},
}
_TIMING: dict[str, dict[str, Any]] = {
    "wait": {"help": "How long a row waits for late tags.  [default: 2 s, or more if need be]", **DURATION},
    "interval": {"help": "How often an OPC UA server is to sample its tags.  [default: 0.1 s]", **DURATION},
}


def _adding(options: dict[str, dict[str, Any]]) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        for key, settings in reversed(options.items()):
            command = click.option(f"--{key.replace('_', '-')}", **settings)(command)
        return command

    return decorate


security_options, timing_options = _adding(_SECURITY), _adding(_TIMING)


def standard_input() -> IO[bytes]:
    """Standard input without its buffer, whose lock a waiting thread would still hold when Python ends."""
    if sys.stdin is None or sys.stdin.isatty():
        raise BgdiagError("there is no log. Name a file, or pipe a logger's output into this command.")
    stream: IO[bytes] = getattr(sys.stdin.buffer, "raw", sys.stdin.buffer)
    return stream


@contextmanager
def on_interrupt(stop: Callable[[], None]) -> Iterator[None]:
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
