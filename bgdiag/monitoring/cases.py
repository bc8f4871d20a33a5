"""The faults that have been told, and what each new review changes about them."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

from bgdiag.monitoring.sightings import RESTORED, Cause, Review, Sighting, resized
from bgdiag.results.diagnosis import Fault, Span
from bgdiag.results.events import Event, Kind

_MOST_GONE = 20  # faults that are remembered in case they come back
_MOST_EPISODES = 40
_NOTABLE = 0.1  # of a fault's size: a smaller change of it is no news


@dataclass(eq=False)
class Case:
    id: int
    fault: Fault  # as it is known now
    told: Fault  # as the last event had it
    cause: Cause | None
    fits: bool
    present: bool = True
    recent: bool = True  # the window still holds its onset, and so all the evidence for it

    @property
    def parts(self) -> list[str]:
        return _parts(self.fault)

    def event(self, kind: Kind) -> Event:
        self.told = replace(self.told, course=self.fault.course) if kind in ("gone", "back") else self.fault
        return Event(kind, id=self.id, fault=self.fault, model_fits=self.fits)


@dataclass(eq=False)
class Casebook:
    cases: list[Case] = field(default_factory=list)
    opened: int = 0

    def update(self, reviews: Sequence[Review], *, first_window: bool, settling: bool) -> list[Event]:
        """`first_window` says that no row came before this window. While an alarm is `settling`, its few rows can
        be read in so many ways that it is too early to say that a fault has gone.
        """
        events: list[Event] = []
        for review in reviews:
            cases = [case for case in self.cases if review.covers(case.fault)]
            matched = _matched(review, cases)
            for i, sighting in enumerate(review.sightings):
                if i in matched and _is_leftover(matched[i], sighting):
                    continue
                sighting = sighting if first_window else _without_false_onset(sighting, review)
                sighting = replace(sighting, present=None) if settling and not sighting.present else sighting
                events += _revised(matched[i], sighting) if i in matched else self._opened(sighting)
            for case in (case for case in cases if case not in matched.values()):
                events += self._missed(case, review)
        for case in [case for case in self.cases if not case.present][:-_MOST_GONE]:
            self.cases.remove(case)
        return events

    @property
    def open(self) -> list[Case]:
        """Those that the window may still show."""
        return [case for case in self.cases if case.present or case.recent]

    def slide(self, time: float) -> None:
        """The window now begins at this time."""
        for case in self.cases:
            case.recent &= case.fault.onset is not None and case.fault.onset > time

    def _opened(self, sighting: Sighting) -> Iterator[Event]:
        self.opened += 1
        case = Case(self.opened, sighting.fault, sighting.fault, sighting.cause, sighting.fits)
        self.cases.append(case)
        yield case.event("alarm")
        if sighting.present is False:
            case.present = False
            yield case.event("gone")

    def _missed(self, case: Case, review: Review) -> Iterator[Event]:
        if case.recent and (review.fits or not case.fits):
            self.cases.remove(case)
            yield case.event("withdrawn")
        elif case.present and review.refutes(case.cause):
            case.present = False
            yield case.event("gone")


def _matched(review: Review, cases: Sequence[Case]) -> dict[int, Case]:
    """The case of each sighting that has one: by its best suspect, by any, or as a new account of the same rows."""

    def same_best(case: Case, sighting: Sighting) -> bool:
        return case.parts[:1] == _parts(sighting.fault)[:1]

    def overlap(case: Case, sighting: Sighting) -> bool:
        goes_on = case.recent or case.present or sighting.present is not True
        return goes_on and not set(case.parts).isdisjoint(_parts(sighting.fault))

    def replaced(case: Case, sighting: Sighting) -> bool:
        as_old = sighting.fault.onset is None or sighting.cause is None
        return case.recent or (case.present and as_old and (not review.fits or review.refutes(case.cause)))

    matched: dict[int, Case] = {}
    tests: tuple[Callable[[Case, Sighting], bool], ...] = same_best, overlap, replaced
    for test in tests:
        for i, sighting in enumerate(review.sightings):
            free = (case for case in cases if case not in matched.values())
            if i not in matched and (case := next((case for case in free if test(case, sighting)), None)):
                matched[i] = case
    return matched


def _revised(case: Case, sighting: Sighting) -> Iterator[Event]:
    present = case.present if sighting.present is None else sighting.present
    episodes = _new_episodes(case.fault, sighting.fault)
    if not case.recent and _is_restored(case.fault, sighting.fault):
        present = False
    elif case.recent or sighting.cause or not case.cause:
        case.fault = sighting.fault if case.recent else _continued(case, sighting, present)
        case.cause = sighting.cause if case.parts[:1] == _parts(sighting.fault)[:1] else case.cause
        case.fits = sighting.fits
    if present != case.present:
        case.present = present
        yield case.event("back" if present else "gone")
    elif episodes and sighting.present is not None:  # it came and went, or went and came, between two looks
        yield from (case.event("gone"), case.event("back")) if present else (case.event("back"), case.event("gone"))
    unsure = sighting.present is None  # a new course would tell that it has gone
    if _is_news(replace(case.told, course=case.fault.course) if unsure else case.told, case.fault):
        yield case.event("update")


def _continued(case: Case, sighting: Sighting, present: bool) -> Fault:
    """A window without the onset knows less: it can rule out more suspects, but bring none back."""
    old, new = case.fault, sighting.fault
    suspects = [suspect for suspect in new.suspects if suspect.component in case.parts and case.cause]
    total = sum(suspect.probability for suspect in suspects) or 1.0
    suspects = [replace(suspect, probability=suspect.probability / total) for suspect in suspects]
    before = {(s.component, s.parameter): s.size.before for s in old.suspects if s.size}
    suspects = [
        resized(s, before=before[key]) if (key := (s.component, s.parameter)) in before else s for s in suspects
    ]
    if suspects and len(suspects) == len(old.suspects):  # so that twins do not trade places by chance
        suspects.sort(key=lambda suspect: case.parts.index(suspect.component))
    fault = replace(old, suspects=tuple(suspects) or new.suspects, reasons=() if sighting.fits else new.reasons)
    if not new.episodes and (present == case.present or new.onset is None):
        return fault
    spans = new.episodes or ((new.onset or 0.0, math.inf),)
    earlier = old.episodes or (((old.onset, math.inf),) if old.onset is not None else ())
    return replace(fault, course="intermittent", episodes=_joined(earlier, spans, goes_on=new.onset is None))


def _joined(earlier: Sequence[Span], later: Sequence[Span], *, goes_on: bool) -> tuple[Span, ...]:
    """`goes_on` says that the first of the later episodes began before the window."""
    kept = [span for span in earlier if span[0] < later[0][0]]
    if kept and (goes_on or kept[-1][1] >= later[0][0]):
        later = [(kept.pop()[0], later[0][1]), *later[1:]]
    return (*kept, *later)[-_MOST_EPISODES:]


def _new_episodes(old: Fault, new: Fault) -> bool:
    """Whether an episode begins after all that was known."""
    return bool(old.episodes and new.episodes and new.episodes[-1][0] > old.episodes[-1][1])


def _is_leftover(case: Case, sighting: Sighting) -> bool:
    """The last few rows of a misfit, as they leave the window, can be fitted by faults that were never there."""
    return not case.recent and not case.cause and bool(sighting.cause) and sighting.fault.course != "constant"


def _is_restored(old: Fault, new: Fault) -> bool:
    """A small fault ends up inside the tolerance. Its end then looks like a new one, back to the old value."""
    if not old.suspects or not new.suspects or new.course != "abrupt":
        return False
    was, now = old.suspects[0], new.suspects[0]
    if (was.component, was.parameter) != (now.component, now.parameter) or not was.size or not now.size:
        return False
    change = was.size.after - was.size.before
    return abs(change + now.size.after - now.size.before) < RESTORED * abs(change)


def _is_news(told: Fault, now: Fault) -> bool:
    if set(_parts(told)) != set(_parts(now)) or told.course != now.course:
        return True
    if not now.suspects:
        return False
    new = now.suspects[0]
    old = next(suspect for suspect in told.suspects if suspect.component == new.component)
    if new.probability > 2 * now.suspects[_parts(now).index(_parts(told)[0])].probability:
        return True
    if old.parameter != new.parameter or not old.size or not new.size:
        return old.parameter != new.parameter
    least = max(_NOTABLE * abs(old.size.after - old.size.before), 3 * new.size.uncertainty)
    return abs(new.size.after - old.size.after) > least


def _without_false_onset(sighting: Sighting, review: Review) -> Sighting:
    """A fault that is there from the window's first rows began at some time before them."""
    fault, time = sighting.fault, review.fit.likelihood.record.time
    if fault.onset is None or fault.onset > time[1]:
        return sighting
    course = "constant" if fault.course == "abrupt" else fault.course
    return replace(sighting, fault=replace(fault, onset=None, course=course))


def _parts(fault: Fault) -> list[str]:
    return [suspect.component for suspect in fault.suspects]
