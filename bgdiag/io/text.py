"""Decoding a text file, however it was saved."""

import math
import os
import re
from contextlib import suppress

from bgdiag.errors import BgdiagError, Mistake

_NARROW = ["cp1252", "latin_1"]
_WIDE = ["utf_16", "utf_16_le", "utf_16_be", "utf_32", "utf_32_le", "utf_32_be"]


def read_text(path: str | os.PathLike[str], limit: int) -> str:
    """The text of a file of at most `limit` bytes, without a byte order mark. Line ends stay as they are."""
    file = os.fspath(path)
    try:
        with open(file, "rb") as stream:
            data = stream.read(limit + 1)
    except FileNotFoundError:
        raise BgdiagError(Mistake("there is no such file. Check its name and folder.", file)) from None
    except (OSError, ValueError) as error:
        reason = "it is a folder" if os.path.isdir(file) else getattr(error, "strerror", None) or error
        raise BgdiagError(Mistake(f"cannot be read ({reason}). Name a file that you may read.", file)) from None
    if len(data) > limit:
        raise BgdiagError(Mistake(f"is larger than the limit of {limit / 1e6:.3g} MB. Is it the right file?", file))
    return decode(data, file)


def decode(data: bytes, file: str | None = None) -> str:
    text = data.decode(encoding_of(data), "replace")
    if "\0" in text:
        raise BgdiagError(Mistake("is not a text file, or is damaged. Save it as UTF-8 text.", file))
    return text.lstrip("\ufeff")


def encoding_of(data: bytes, *, partial: bool = False) -> str:
    """UTF-8, 16 or 32, or Windows Western. A `partial` text is the start of a longer one."""
    if partial and (whole := re.match(rb"(?s)(?:....)*...[\0-\x7f]", data)):  # no half character at its end
        data = whole[0]
    wide = is_wide(data)  # left to the library, short Western text passes for Chinese
    with suppress(UnicodeError):  # valid UTF-8 is no accident, but the library may rank it under Western
        if not wide and data.decode():
            return "utf_8"
    from charset_normalizer import from_bytes

    best = from_bytes(data, cp_isolation=_WIDE if wide else _NARROW, threshold=math.inf).best()
    return best.encoding if best else "utf_8"


def is_wide(data: bytes) -> bool:
    """Whether it can be UTF-16 or 32: it has their mark, or their zeros."""
    head = data[:400].strip(b"\0")[:40]
    return head[:2] in (b"\xff\xfe", b"\xfe\xff") or 4 * head.count(0) > len(head)
