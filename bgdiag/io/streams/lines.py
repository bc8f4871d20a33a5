"""Bytes cut into whole lines. A line is not passed on before its end has come."""

import codecs
from dataclasses import dataclass

from bgdiag.common.errors import BgdiagError
from bgdiag.io.logs import limits
from bgdiag.io.logs.delimited import is_binary, split_lines
from bgdiag.io.text import encoding_of, whole_lines

_SO_FAR = "ascii"  # the first line with another character will show the encoding


@dataclass
class Lines:
    encoding: str | None = None
    undecoded: tuple[bytes, int] | None = None  # the decoder's state
    unfinished: str = ""

    def add(self, data: bytes) -> list[str]:
        held, flags = self.undecoded or (b"", 0)
        if self.encoding is None or self.encoding == _SO_FAR:
            data, self.encoding, self.undecoded = held + data, _SO_FAR, None
            if not (lines := whole_lines(data)).isascii():
                self.encoding = encoding_of(lines)
            else:
                data, self.undecoded = lines, (data[len(lines) :][-limits.LINE_LENGTH :], flags)
                return self._split(data.decode())
        decoder = codecs.getincrementaldecoder(self.encoding)("replace")
        if self.undecoded:
            decoder.setstate(self.undecoded)
        try:
            text = decoder.decode(data)
        except UnicodeError:
            raise BgdiagError(f"the stream is not in {self.encoding}. Correct --encoding.") from None
        self.undecoded = decoder.getstate()
        return self._split(text)

    def is_binary(self, data: bytes) -> bool:
        """Whether a stream's first bytes show that it is no text."""
        return self.encoding is None and is_binary(data[:4096].decode(encoding_of(data), "replace"))

    def rest(self) -> list[str]:
        """The last line, if the stream has ended without a line end."""
        lines = self.add(b"\n") if self.encoding == _SO_FAR else self._split("\n")
        return [line for line in lines if line]

    def _split(self, text: str) -> list[str]:
        text = self.unfinished + text
        whole = len(text) - text.endswith("\r")  # its `\n` may be yet to come
        *lines, rest = split_lines(text[:whole])
        self.unfinished = (rest + text[whole:])[-limits.LINE_LENGTH :]
        return lines
