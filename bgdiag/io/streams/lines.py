"""Bytes cut into whole lines. A line is not passed on before its end has come."""

import codecs
from dataclasses import dataclass

from bgdiag.io.logs import limits
from bgdiag.io.logs.delimited import JUNK, is_binary
from bgdiag.io.text import encoding_of, is_wide

_ENOUGH = 8  # bytes, to tell a wide encoding
_BY_LINE = "ascii"  # the first bytes cannot tell UTF-8 from Western, so other bytes are kept until their line is whole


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
            self.encoding, self.undecoded = encoding_of(data, partial=True) if is_wide(data) else _BY_LINE, None
        errors = "surrogateescape" if self.encoding == _BY_LINE else "replace"
        decoder = codecs.getincrementaldecoder(self.encoding)(errors)
        if self.undecoded:
            decoder.setstate(self.undecoded)
        try:
            text = self.unfinished + decoder.decode(data)
        except UnicodeError:  # UTF-16 without its mark, under that name
            self.encoding = f"{self.encoding}-le"
            return self.add(data)
        self.undecoded = decoder.getstate()
        whole = len(text) - text.endswith("\r")  # its `\n` may be yet to come
        *lines, rest = text[:whole].replace("\r\n", "\n").replace("\r", "\n").split("\n")
        self.unfinished = (rest + text[whole:])[-limits.LINE_LENGTH :]
        return list(map(self._decoded, lines))

    def is_binary(self, data: bytes) -> bool:
        """Of a stream's first bytes."""
        return self.encoding is None and is_binary(data[:4096].decode(encoding_of(data, partial=True), "replace"))

    def rest(self) -> list[str]:
        """The last line, if the stream has ended without a line end."""
        rest, self.unfinished = self.unfinished.rstrip("\r"), ""
        return [self._decoded(rest)] if rest else []

    def _decoded(self, line: str) -> str:
        if self.encoding == _BY_LINE and not line.isascii():
            data = line.encode(_BY_LINE, "surrogateescape").replace(b"\0", b"")
            line = data.decode(encoding_of(data), "replace")
        return JUNK.sub("", line)
