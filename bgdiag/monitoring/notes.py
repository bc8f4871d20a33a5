"""Notes on a stream that never ends: the same trouble is told ever more rarely."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from bgdiag.record import Note
from bgdiag.report.notes import note_text

_MOST_TOPICS = 1000
_PARTICULARS = re.compile(r"\(.*\)|: at .*|\b\d[\d.,e+-]*(?: s\b)?|\band\b|\bmore\b|\W")


@dataclass
class Notes:
    counts: dict[str, int] = field(default_factory=dict)  # by topic

    def standing(self, note: Note | str) -> Iterator[str]:
        """Of something that every look finds again. It is told once."""
        if self._count(note) == 1:
            yield note_text(note)

    def incident(self, note: Note) -> Iterator[str]:
        """It is told the first three times, the tenth, the hundredth and so on."""
        count = self._count(note)
        if 0 < count <= 3:
            yield note_text(note)
        elif str(count).rstrip("0") == "1":
            yield f"{note_text(note)} That has happened {count:,} times."

    def _count(self, note: Note | str) -> int:
        topic = _PARTICULARS.sub("", note) if isinstance(note, str) else f"{note.kind} {note.subject}"
        if topic not in self.counts and len(self.counts) >= _MOST_TOPICS:
            return 0
        self.counts[topic] = self.counts.get(topic, 0) + 1
        return self.counts[topic]
