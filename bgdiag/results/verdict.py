"""The one rule for the verdict, and the doubts that keep a log from vouching for its rig."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

Verdict = Literal["healthy", "drift", "fault", "misfit", "unknown"]
DoubtKind = Literal[
    "silent",
    "dead_gauges",
    "clipped",
    "dropouts",
    "noisy",
    "stalled",
    "setup",
    "idle",
    "unwatched",
    "beyond_duty",
    "not_judged",
]

SOUND = ("healthy", "drift", "steady")  # the verdicts of a diagnosis or a trend that call for nothing


@dataclass(frozen=True)
class Doubt:
    """Something that was set aside and could have hidden a fault. The message says what, and what to do."""

    kind: DoubtKind
    columns: tuple[str, ...]  # the meters that it concerns, under the model's names
    message: str


def verdict(*, fault: bool, misfit: bool = False, doubts: Collection[Doubt] = (), drift: bool = False) -> Verdict:
    """A rig is healthy only if nothing is wrong and nothing is in doubt."""
    return "fault" if fault else "misfit" if misfit else "unknown" if doubts else "drift" if drift else "healthy"
