"""Printing that survives any terminal, and a reader that has gone."""

import errno
import os
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from bgdiag.common.errors import BgdiagError

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_PLAIN = {"±": "+-", "²": "^2", "³": "^3", "µ": "u", "μ": "u", "°": "deg", "·": "*", "×": "x", "−": "-", "Ω": "ohm"}


def say(text: str = "", *, err: bool = False) -> bool:
    """Print a line at once. If the pipe is closed, go on in silence, so that the exit status stays true.

    Returns False when it finds that the reader has gone.
    """
    stream = sys.stderr if err else sys.stdout
    if stream is None:
        return False
    try:
        stream.write(printable(text, stream.encoding or "utf-8") + "\n")
        stream.flush()
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        if err or error.errno in (errno.EPIPE, errno.EINVAL):  # Windows gives the second for a closed pipe
            return False
        raise BgdiagError(f"the output cannot be written ({error.strerror}). Send it elsewhere.") from None
    return True


@contextmanager
def plain_warnings() -> Iterator[list[warnings.WarningMessage]]:
    """Gather the warnings, and print them without Python's file and line."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            yield caught
        finally:
            for warning in caught:
                say(f"Warning: {warning.message}", err=True)


def printable(text: str, encoding: str) -> str:
    """Text from a user's file must not steer the terminal, nor hold what the terminal cannot show."""
    text = _CONTROL.sub(lambda found: f"\\x{ord(found[0]):02x}", text)
    for sign, plain in _PLAIN.items():
        if sign in text and not sign.encode(encoding, "ignore"):
            text = text.replace(sign, plain)
    return text.encode(encoding, "backslashreplace").decode(encoding)
