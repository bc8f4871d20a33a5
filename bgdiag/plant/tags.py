"""Which of a source's tags is which of the wanted ones."""

import math
from collections.abc import Iterable, Iterator

from bgdiag.common.errors import did_you_mean
from bgdiag.common.wording import listing, quoted
from bgdiag.io.logs.headers import PART, split_header
from bgdiag.plant.readings import Tag

_MOST_TAGS, _LONGEST = 10_000, 300  # that are remembered, and the characters of one
_RIVALRY = 600.0  # seconds for which a second tag of the same name is feared


class Tags:
    """Matches a source's tags to the `wanted` names.

    With none, every tag that has had a number is wanted, under a name that `read_log` can match.
    """

    def __init__(self, wanted: Iterable[str]) -> None:
        self._wanted = {name: name for name in wanted}
        self._wanted |= {name.strip("/"): name for name in self._wanted}
        self._folded = {key.casefold(): name for key, name in self._wanted.items()}
        self._seen: dict[Tag, tuple[str | None, str]] = {}
        self._owners: dict[str, Tag] = {}
        self._rivals: dict[str, tuple[Tag, float]] = {}

    def find(self, tag: Tag, value: float, now: float) -> tuple[str | None, str]:
        """The name that it is wanted under, if any, and the unit that its own name states."""
        if (found := self._seen.get(tag)) is None:
            fits = len(self._seen) < _MOST_TAGS and len(str(tag)) <= _LONGEST
            if not self._wanted and (math.isnan(value) or not fits):
                return None, ""
            found = self._match(tag)
            if fits or (found[0] and found[0] not in self._owners):
                self._seen[tag] = found
        if (name := found[0]) and self._owners.setdefault(name, tag) != tag and self._wanted:
            # The newer one takes over, so that a tag that was only renamed is used again in the end.
            self._rivals[name], self._owners[name] = (self._owners[name], now), tag
        return found

    def rivalry(self, name: str, now: float) -> str:
        """Why the readings under this name cannot be used, or nothing."""
        if name not in self._rivals or now > self._rivals[name][1] + _RIVALRY:
            return ""
        both = listing(sorted(quoted(str(tag)) for tag in (self._owners[name], self._rivals[name][0])))
        return f"{both} could each be {quoted(name)}. Give more of its levels as `column:`, or subscribe to less."

    def absence(self, names: list[str]) -> str:
        others = [tag for tag, (name, _) in self._seen.items() if name is None]
        hint = did_you_mean(names[0], (tag.parts[-1] for tag in others[:1000] if tag.parts))
        there = [*others, *(tag for tag, (name, _) in self._seen.items() if name)]
        text = f"No value has come for {listing([quoted(name) for name in names])}."
        if not there:
            return f"{text} No other tag has come either."
        remedy = "Name the right one with `column:` in the model, or do --without it."
        return f"{text}{hint} The tags so far are {listing([quoted(str(tag)) for tag in there], most=20)}. {remedy}"

    def _match(self, tag: Tag) -> tuple[str | None, str]:
        if not tag.levels:
            return None, ""
        whole, (last, unit) = str(tag), split_header(str(tag)[-_LONGEST:])
        bare = whole[:-_LONGEST] + last  # a unit may hold a slash, so it is cut from the whole
        if not self._wanted:
            return (PART.join(filter(None, bare.split("/"))) or None), unit
        names = [*_names(tag), *(_names(Tag(tuple(bare.split("/")))) if unit else ())]
        exact = next((self._wanted[name] for name in names if name in self._wanted), None)
        return exact or next((self._folded[key] for key in map(str.casefold, names) if key in self._folded), None), unit


def _names(tag: Tag) -> Iterator[str]:
    """What it answers to, the longest first: its last levels, also with any one label in its place among them."""
    first, *rest = tag.levels
    for path in (str(tag), *("/".join((first, label, *rest)) for label in tag.labels), "/".join(tag.levels)):
        levels = path.split("/")[-16:]
        yield from ("/".join(levels[start:]) for start in range(len(levels)))
    yield from ("/".join((*tag.levels, label)) for label in tag.labels)
