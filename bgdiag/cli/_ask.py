"""The dialogue of `bgdiag diagnose --ask`. It talks on standard error, to leave standard output to the result."""

import sys
from typing import TYPE_CHECKING, Any

from bgdiag.cli._output import say
from bgdiag.common.errors import BgdiagError
from bgdiag.common.wording import listing

if TYPE_CHECKING:
    from bgdiag.api.rig import Rig
    from bgdiag.api.system import System
    from bgdiag.io.logs import LogSource
    from bgdiag.results.diagnosis import Diagnosis


def dialogue(model: "Rig | System", log: "LogSource", options: dict[str, Any]) -> "Diagnosis":
    """Ask for the best probe's reading until no probe would help, or the user stops."""
    from bgdiag.report.text import probe_text

    readings: dict[str, Any] = {}
    result = model.diagnose(log, **options)
    while result.next_probe:
        for fault in result.faults:
            say(f"Suspects: {listing([suspect.component for suspect in fault.suspects], 'or')}", err=True)
        say(f"Measure {probe_text(result)} and type the reading, or nothing to stop:", err=True)
        typed = _answer()
        if typed.casefold() in ("", "q", "quit", "stop"):
            break
        name, row = result.next_probe, result.probe_row
        more = readings | {name: typed if row is None else readings.get(name, {}) | {row: typed}}
        try:
            result = model.diagnose(log, readings=more, **options)
        except BgdiagError as error:
            say(str(error), err=True)
        else:
            readings = more
    return result


def _answer() -> str:
    try:
        return sys.stdin.readline().strip() if sys.stdin else ""
    except (KeyboardInterrupt, UnicodeDecodeError):  # what has been learnt so far is still worth showing
        return ""
