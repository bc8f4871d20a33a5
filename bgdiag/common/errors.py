"""Errors that a user can mend: each says where, what and how."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches


@dataclass(frozen=True)
class Mistake:
    """One thing that is wrong. The message ends with the remedy."""

    message: str
    file: str | None = None
    line: int | None = None

    def __str__(self) -> str:
        line = self.line and (self.line if self.file else f"line {self.line}")
        place = ":".join(str(part) for part in (self.file, line) if part)
        return f"{place}: {self.message}" if place else self.message


class BgdiagError(Exception):
    """Bad input, or a model that cannot be solved. Each of its `mistakes` has a `message`, a `file` and a `line`."""

    def __init__(self, *mistakes: Mistake | str) -> None:
        super().__init__(*mistakes)
        self.mistakes = tuple(Mistake(m) if isinstance(m, str) else m for m in mistakes)

    def __str__(self) -> str:
        return "\n".join(map(str, self.mistakes))


def unexpected(error: BaseException, file: str | None = None) -> BgdiagError:
    """A failure that is not the user's doing, as one line. With BGDIAG_DEBUG set, it is raised as it is."""
    if os.environ.get("BGDIAG_DEBUG"):
        raise error
    if isinstance(error, MemoryError):
        return BgdiagError(Mistake("there is not enough memory. Use fewer jobs, or a shorter log.", file))
    reason = f"{type(error).__name__}: {' '.join(str(error).split())[:300]}"
    return BgdiagError(Mistake(f"bgdiag failed ({reason}). Set BGDIAG_DEBUG=1 to see where, and report it.", file))


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A sentence, with a space before it, that offers the closest name. Empty if none is close."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    close = get_close_matches(name.casefold(), by_folded, n=1)
    return f" Did you mean '{by_folded[close[0]]}'?" if close else ""


def checked_path(path: object) -> str:
    if not isinstance(path, str | os.PathLike):
        remedy = "For a model's text or keys, use Rig.from_text or Rig.from_dict."
        raise BgdiagError(f"this takes the path of a file, not a {type(path).__name__}. {remedy}")
    return str(os.fspath(path))
