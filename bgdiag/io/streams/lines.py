"""Bytes cut into whole lines. A line is not passed on before its end has come."""

import codecs
import re
from dataclasses import dataclass

from bgdiag.io.logs import limits
from bgdiag.io.logs.delimited import WESTERN, encoding_of

_JUNK = re.compile("[\0\x1a\ufeff]")  # left by a power cut, by DOS, and by joining files
_ENOUGH = 8  # bytes, to tell the encoding


@dataclass
class Lines:
    encoding: str | None = None
    undecoded: tuple[bytes, int] | None = None  # the decoder's state
    unfinished: str = ""

    def add(self, data: bytes) -> list[str]:
        if self.encoding is None:
            data = (self.undecoded[0] if self.undecoded else b"") + data
            if len(data) < _ENOUGH:
                self.undecoded = data, 0
                return []
            self.encoding, self.undecoded = encoding_of(data), None
        decoder = codecs.getincrementaldecoder(self.encoding)(WESTERN if self.encoding == "utf-8" else "replace")
        if self.undecoded:
            decoder.setstate(self.undecoded)
        try:
            text = self.unfinished + _JUNK.sub("", decoder.decode(data))
        except UnicodeError:  # UTF-16 without its mark, under that name
            self.encoding = f"{self.encoding}-le"
            return self.add(data)
        self.undecoded = decoder.getstate()
        whole = len(text) - text.endswith("\r")  # its `\n` may be yet to come
        *lines, rest = text[:whole].replace("\r\n", "\n").replace("\r", "\n").split("\n")
        self.unfinished = (rest + text[whole:])[-limits.LINE_LENGTH :]
        return lines

    def is_binary(self, data: bytes) -> bool:
        """Of a stream's first bytes."""
        return self.encoding is None and encoding_of(data) == "utf-8" and data[:200].rstrip(b"\0").count(0) > 1

    def rest(self) -> list[str]:
        """The last line, if the stream has ended without a line end."""
        rest, self.unfinished = self.unfinished.rstrip("\r"), ""
        return [rest] if rest else []
