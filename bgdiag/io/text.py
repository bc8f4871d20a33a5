"""Decoding a text file, however it was saved."""

import codecs
import os

from bgdiag.errors import BgdiagError, Mistake

_MARKS = (  # UTF-32 first: its mark starts like that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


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
    """UTF-8, 16 or 32, and else Windows' Western encoding."""
    for encoding in _encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return _decoded_again(text).lstrip("\ufeff")
    raise BgdiagError(Mistake("is not a text file, or is damaged. Save it as UTF-8 text.", file))


def _decoded_again(text: str) -> str:
    """UTF-8 that was opened as Western and saved again has `Â±` for `±`."""
    try:
        return text.encode("cp1252").decode() if "Â" in text else text
    except UnicodeError:
        return text


def _encodings(data: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return (encoding,)
    head = data[:1000]
    if head.count(0) > len(head) / 3:  # UTF-16 without its mark
        return ("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be",)
    return "utf-8", "cp1252", "latin-1"
