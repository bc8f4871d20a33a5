"""Roos's focusing rules: from conflict and confirmation sets to focuses, each likely to hold a broken part.

Parts are numbered, and a set of them is an integer (see `bgdiag.network.bits`). Time is any rising index: a row,
a clock cycle or a window. A static system has the one time 0.

                          a confirmation clears a part    a confirmation counts against it
    time is ignored       Rule 1                          Rule 2
    time is the index     Rule 3                          Rule 4
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

from bgdiag.common.errors import BgdiagError
from bgdiag.network.bits import minimal, union

TimedSet = Mapping[int, int]  # at each time, the parts that must have worked then for a prediction to hold


@dataclass(frozen=True)
class Conflict:
    """A prediction that a measurement contradicts."""

    focused: TimedSet  # the parts on which the prediction depends whichever way it is derived
    full: TimedSet | None = None  # those on which it depends in some way, if they are more; used to widen a focus

    @property
    def parts(self) -> int:
        return union(self.focused.values())

    @property
    def time(self) -> int:
        return max(self.full or self.focused, default=0)


def check_rule(rule: int) -> None:
    if rule not in (1, 2, 3, 4):
        raise BgdiagError(f"there is no focusing rule {rule!r}. Choose 1, 2, 3 or 4.")


def focus(
    conflicts: Sequence[Conflict],
    confirmations: Sequence[TimedSet],
    *,
    rule: int = 3,
    intermittent: bool = False,
    assumptions: int = 0,
    monitoring: bool = False,
) -> list[int]:
    """The minimal focuses, in the order of the conflicts that gave them. None is empty.

    `confirmations` are the mask-free sets of the predictions that held. One cancels a part at its own time and all
    earlier times, or, if faults may be `intermittent`, at its own time only. It never counts against `assumptions`.

    With `monitoring`, conflicts are taken in the order of their times. One that an earlier focus explains narrows
    that focus and is then dropped, so that a second fault gets a focus of its own.
    """
    check_rule(rule)
    confirmations = [{time: parts & ~assumptions for time, parts in timed.items()} for timed in confirmations]
    if not monitoring:
        return _apply(rule, intermittent, conflicts, confirmations)
    focuses: list[int] = []
    for now, group in groupby(sorted(conflicts, key=lambda c: c.time), key=lambda c: c.time):
        new = [conflict for conflict in group if not _narrow(focuses, conflict.parts)]
        if new:
            # Rules 1 and 2 know no time, so what was confirmed before this fault began must be kept from them.
            current = [timed for timed in confirmations if rule > 2 or max(timed, default=now) >= now]
            focuses += _apply(rule, intermittent, new, current)
    return minimal(focuses)


def follow_up(
    part: int, conflicts: Sequence[Conflict], confirmations: Sequence[TimedSet], *, intermittent: bool = False
) -> tuple[list[Conflict], list[TimedSet]]:
    """The sets that are left to focus on, given that the part with this number is broken.

    Its conflicts are explained. Each confirmation that should have shown it becomes a conflict: a second fault,
    outside those conflicts, must have hidden the first.
    """
    bit = 1 << part
    explained = [conflict for conflict in conflicts if conflict.parts & bit]
    broken_at = {time for conflict in explained for time, parts in conflict.focused.items() if parts & bit}
    onset, sound = min(broken_at, default=0), union(conflict.parts for conflict in explained) | bit
    left, kept = [conflict for conflict in conflicts if not conflict.parts & bit], []
    for timed in confirmations:
        times = [time for time, parts in timed.items() if parts & bit]
        if any(time in broken_at if intermittent else time >= onset for time in times):
            left.append(Conflict({time: parts & ~sound for time, parts in timed.items()}))
        else:
            kept.append(timed)
    return left, kept


def cancelled(conflict: Conflict, confirmations: Sequence[TimedSet], *, intermittent: bool = False) -> int:
    """The parts of a conflict that confirmations clear at every time at which it depends on them."""
    standings = _standings([conflict], confirmations, intermittent)
    return conflict.parts & ~_uncancelled(conflict.focused, standings)


class _Tally:
    """A signed count for every part at once: plane `i` holds bit `i` of all the counts."""

    def __init__(self, most: int) -> None:
        self.planes = [0] * (most.bit_length() + 1) + [-1]  # the top plane is an offset that keeps counts positive

    def copy(self) -> "_Tally":
        other = _Tally(0)
        other.planes = list(self.planes)
        return other

    def count(self, parts: int, *, down: bool = False) -> None:
        for i, plane in enumerate(self.planes):
            if not parts:
                break
            self.planes[i] = plane ^ parts
            parts &= ~plane if down else plane

    def highest(self, parts: int) -> tuple[int, int]:
        """The highest count (plus the offset) among the parts, and those that have it."""
        count = 0
        for plane in reversed(self.planes):
            leaders = parts & plane
            count, parts = 2 * count + bool(leaders), leaders or parts
        return count, parts


@dataclass(frozen=True)
class _Standing:
    """How the parts stand at one time."""

    cancelled: int
    conflicts: _Tally
    balance: _Tally  # conflicts less cancelling confirmations


def _apply(
    rule: int, intermittent: bool, conflicts: Sequence[Conflict], confirmations: Sequence[TimedSet]
) -> list[int]:
    if rule <= 2:
        conflicts = [Conflict({0: c.parts}, c.full and {0: union(c.full.values())}) for c in conflicts]
        confirmations = [{0: union(timed.values())} for timed in confirmations]
    standings = _standings(conflicts, confirmations, intermittent)
    focuses = (_focus_of(conflict, standings, clearing=rule in (1, 3)) for conflict in conflicts)
    return minimal(parts for parts in focuses if parts)


def _focus_of(conflict: Conflict, standings: Mapping[int, _Standing], *, clearing: bool) -> int:
    """An empty focus is widened: first to the full set, and then by letting one fault hide another."""
    choices = [timed for timed in (conflict.focused, conflict.full) if timed and any(timed.values())]
    for timed in choices if clearing else ():
        if parts := _uncancelled(timed, standings):
            return standings[next(iter(timed))].conflicts.highest(parts)[1]
    if not choices:
        return 0
    # A part is cancelled as often as at its least confirmed time, so the best pair of part and time decides.
    leaders = [standings[time].balance.highest(parts) for time, parts in choices[0].items() if parts]
    best = max(count for count, _ in leaders)
    return union(parts for count, parts in leaders if count == best)


def _uncancelled(timed: TimedSet, standings: Mapping[int, _Standing]) -> int:
    return union(parts & ~standings[time].cancelled for time, parts in timed.items())


def _standings(
    conflicts: Sequence[Conflict], confirmations: Sequence[TimedSet], intermittent: bool
) -> dict[int, _Standing]:
    counts = _Tally(len(conflicts) + len(confirmations))
    for conflict in conflicts:
        counts.count(conflict.parts)
    needed = {time for conflict in conflicts for time in (*conflict.focused, *(conflict.full or ()))}
    confirmed: dict[int, list[int]] = defaultdict(list)
    for timed in confirmations:
        for time, parts in timed.items() if intermittent else _last_times(timed):
            confirmed[time].append(parts)
    standings, unconfirmed = {}, _Standing(0, counts, counts)
    standing = unconfirmed
    for time in sorted(needed | confirmed.keys(), reverse=True):
        before = unconfirmed if intermittent else standing
        standing = replace(before, cancelled=before.cancelled | union(confirmed[time]), balance=before.balance.copy())
        for parts in confirmed[time]:
            standing.balance.count(parts, down=True)
        if time in needed:
            standings[time] = standing
    return standings


def _last_times(timed: TimedSet) -> Iterable[tuple[int, int]]:
    """Each part once, at its last time."""
    seen = 0
    for time in sorted(timed, reverse=True):
        if parts := timed[time] & ~seen:
            yield time, parts
            seen |= parts


def _narrow(focuses: list[int], conflict: int) -> bool:
    """Whether a focus explains the conflict. If only part of one focus can, that part is what is left of it."""
    meeting = [i for i, parts in enumerate(focuses) if parts & conflict]
    if len(meeting) == 1:
        focuses[meeting[0]] &= conflict
    return bool(meeting)
