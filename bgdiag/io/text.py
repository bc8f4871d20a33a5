"""Decoding a text file, however it was saved."""

import math
import os

from charset_normalizer import from_bytes

from bgdiag.common.errors import BgdiagError, Mistake

_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252", "latin_1"]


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


def encoding_of(data: bytes) -> str:
    """Guess the encoding of a text or its start: UTF-8, UTF-16 or 32 with a byte order mark, or Windows Western."""
    data += bytes(-len(data) % 4)  # a wide line end may have been cut after its first byte
    # The library scores how much a sample looks like prose, which units do not. A sample of one byte leaves it to
    # the mark, and to which encodings can decode the whole.
    found = from_bytes(
        data, steps=1, chunk_size=1, threshold=math.inf, cp_isolation=_ENCODINGS, preemptive_behaviour=False
    )
    return found[0].encoding


def whole_lines(data: bytes) -> bytes:
    """The start of a text up to its last line end, so that no character is cut in two."""
    return data[: max(data.rfind(b"\n"), data.rfind(b"\r")) + 1]
