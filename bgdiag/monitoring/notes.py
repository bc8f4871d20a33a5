"""Notes on a stream that never ends: the same trouble is told ever more rarely."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

_MOST_TOPICS = 1000
_PARTICULARS = re.compile(r"\(.*\)|: at .*|\b\d[\d.,e+-]*(?: s\b)?|\band\b|\bmore\b|\W")


@dataclass
class Notes:
    counts: dict[str, int] = field(default_factory=dict)  # by topic: a note without its numbers

    def standing(self, note: str) -> Iterator[str]:
        """Of something that every look finds again. It is told once."""
        if self._count(note) == 1:
            yield note

    def incident(self, note: str) -> Iterator[str]:
        """It is told the first three times, the tenth, the hundredth and so on."""
        count = self._count(note)
        if 0 < count <= 3:
            yield note
        elif str(count).rstrip("0") == "1":
            yield f"{note} That has happened {count:,} times."

    def _count(self, note: str) -> int:
        topic = _PARTICULARS.sub("", note)
        if topic not in self.counts and len(self.counts) >= _MOST_TOPICS:
            return 0
        self.counts[topic] = self.counts.get(topic, 0) + 1
        return self.counts[topic]
