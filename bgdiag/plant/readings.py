"""What every source delivers."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple, Protocol


class Tag(NamedTuple):
    """A signal's name at its source: the levels of a topic or a browse path, or a measurement and its field."""

    levels: tuple[str, ...]
    labels: tuple[str, ...] = ()  # the values of Influx's tags, which come in no order

    @property
    def parts(self) -> tuple[str, ...]:
        return (*self.levels[:1], *self.labels, *self.levels[1:])

    def __str__(self) -> str:
        return "/".join(self.parts)


class Reading(NamedTuple):
    tag: Tag
    time: float  # seconds since 1970, by the sender's clock
    value: float  # NaN if its quality is not good
    unit: str = ""
    arrival: float = 0.0  # by `time.monotonic`
    stamped: bool = True  # else `time` is that of its arrival
    stored: bool = False  # it was kept for us since some earlier time, as a retained message is


class Notice(NamedTuple):
    """A source's note or error. An `error` is one that trying again will not mend. Notes are counted by `topic`."""

    kind: Literal["connected", "disconnected", "note", "error"]
    text: str
    topic: str = ""


@dataclass
class Batch:
    until: float  # all that arrived before this instant has now been delivered
    items: list[Reading | Notice] = field(default_factory=list)
    ended: bool = False


class Source(Protocol):
    name: str

    def read(self) -> Batch | None:
        """The next batch, without waiting. A source that has nothing to deliver gives empty ones as time passes."""

    def close(self) -> list[Batch]:
        """Close the source, and return what had arrived and was not yet read."""
