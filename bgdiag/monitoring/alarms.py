"""The alarm log: the faults that have been reported, and what each new review changes about them."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

from bgdiag.monitoring.review import RESTORED, Cause, Detection, Review, resized
from bgdiag.results.diagnosis import Fault, Span
from bgdiag.results.events import Event, Kind

_MOST_GONE = 20  # faults that are remembered in case they come back
_MOST_EPISODES = 40
_NOTABLE = 0.1  # of a fault's size: a smaller change of it is no news


@dataclass(eq=False)
class Alarm:
    """One fault, from the event that first reports it."""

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
class AlarmLog:
    """The faults that are present, and the latest that have gone."""

    alarms: list[Alarm] = field(default_factory=list)
    opened: int = 0

    def update(self, reviews: Sequence[Review], *, first_window: bool, settling: bool) -> list[Event]:
        """Bring the alarms up to date, and return the events that report the changes.

        Args:
            reviews: The diagnoses of the window, one for each submodel.
            first_window: Whether no row came before this window.
            settling: Whether the last alarm is so new that its few rows cannot yet show that a fault has gone.
        """
        events: list[Event] = []
        for review in reviews:
            alarms = [alarm for alarm in self.alarms if review.covers(alarm.fault)]
            matched = _matched(review, alarms)
            for i, detection in enumerate(review.detections):
                if i in matched and _is_leftover(matched[i], detection):
                    continue
                detection = detection if first_window else _without_false_onset(detection, review)
                detection = replace(detection, present=None) if settling and not detection.present else detection
                events += _revised(matched[i], detection) if i in matched else self._opened(detection)
            for alarm in (alarm for alarm in alarms if alarm not in matched.values()):
                events += self._missed(alarm, review)
        for alarm in [alarm for alarm in self.alarms if not alarm.present][:-_MOST_GONE]:
            self.alarms.remove(alarm)
        return events

    @property
    def open(self) -> list[Alarm]:
        """The alarms whose faults the window may still show."""
        return [alarm for alarm in self.alarms if alarm.present or alarm.recent]

    def slide(self, time: float) -> None:
        """Note that the window now begins at this time, so that earlier onsets have left it."""
        for alarm in self.alarms:
            alarm.recent &= alarm.fault.onset is not None and alarm.fault.onset > time

    def _opened(self, detection: Detection) -> Iterator[Event]:
        self.opened += 1
        alarm = Alarm(self.opened, detection.fault, detection.fault, detection.cause, detection.fits)
        self.alarms.append(alarm)
        yield alarm.event("alarm")
        if detection.present is False:
            alarm.present = False
            yield alarm.event("gone")

    def _missed(self, alarm: Alarm, review: Review) -> Iterator[Event]:
        if alarm.recent and (review.fits or not alarm.fits):
            self.alarms.remove(alarm)
            yield alarm.event("withdrawn")
        elif alarm.present and review.refutes(alarm.cause):
            alarm.present = False
            yield alarm.event("gone")


def _matched(review: Review, alarms: Sequence[Alarm]) -> dict[int, Alarm]:
    """The alarm of each detection that has one: by its best suspect, by any, or as a new account of the same rows."""

    def same_best(alarm: Alarm, detection: Detection) -> bool:
        return alarm.parts[:1] == _parts(detection.fault)[:1]

    def overlap(alarm: Alarm, detection: Detection) -> bool:
        goes_on = alarm.recent or alarm.present or detection.present is not True
        return goes_on and not set(alarm.parts).isdisjoint(_parts(detection.fault))

    def replaced(alarm: Alarm, detection: Detection) -> bool:
        as_old = detection.fault.onset is None or detection.cause is None
        return alarm.recent or (alarm.present and as_old and (not review.fits or review.refutes(alarm.cause)))

    matched: dict[int, Alarm] = {}
    tests: tuple[Callable[[Alarm, Detection], bool], ...] = same_best, overlap, replaced
    for test in tests:
        for i, detection in enumerate(review.detections):
            free = (alarm for alarm in alarms if alarm not in matched.values())
            if i not in matched and (alarm := next((alarm for alarm in free if test(alarm, detection)), None)):
                matched[i] = alarm
    return matched


def _revised(alarm: Alarm, detection: Detection) -> Iterator[Event]:
    present = alarm.present if detection.present is None else detection.present
    episodes = _new_episodes(alarm.fault, detection.fault)
    if not alarm.recent and _is_restored(alarm.fault, detection.fault):
        present = False
    elif alarm.recent or detection.cause or not alarm.cause:
        alarm.fault = detection.fault if alarm.recent else _continued(alarm, detection, present)
        alarm.cause = detection.cause if alarm.parts[:1] == _parts(detection.fault)[:1] else alarm.cause
        alarm.fits = detection.fits
    if present != alarm.present:
        alarm.present = present
        yield alarm.event("back" if present else "gone")
    elif episodes and detection.present is not None:  # it came and went, or went and came, between two updates
        yield from (alarm.event("gone"), alarm.event("back")) if present else (alarm.event("back"), alarm.event("gone"))
    unsure = detection.present is None  # a new course would tell that it has gone
    if _is_news(replace(alarm.told, course=alarm.fault.course) if unsure else alarm.told, alarm.fault):
        yield alarm.event("update")


def _continued(alarm: Alarm, detection: Detection, present: bool) -> Fault:
    """Update a fault whose onset has left the window. Such a window can rule out suspects, but bring none back."""
    old, new = alarm.fault, detection.fault
    suspects = [suspect for suspect in new.suspects if suspect.component in alarm.parts and alarm.cause]
    total = sum(suspect.probability for suspect in suspects) or 1.0
    suspects = [replace(suspect, probability=suspect.probability / total) for suspect in suspects]
    before = {(s.component, s.parameter): s.size.before for s in old.suspects if s.size}
    suspects = [
        resized(s, before=before[key]) if (key := (s.component, s.parameter)) in before else s for s in suspects
    ]
    if suspects and len(suspects) == len(old.suspects):  # so that twins do not trade places by chance
        suspects.sort(key=lambda suspect: alarm.parts.index(suspect.component))
    fault = replace(old, suspects=tuple(suspects) or new.suspects, reasons=() if detection.fits else new.reasons)
    fault = replace(fault, evidence=None)  # it was that of the window with the onset
    fault = replace(fault, ramp_end=new.ramp_end) if old.course == new.course == "gradual" else fault
    if not new.episodes and (present == alarm.present or new.onset is None):
        return fault
    spans = new.episodes or ((new.onset or 0.0, math.inf),)
    earlier = old.episodes or (((old.onset, math.inf),) if old.onset is not None else ())
    return replace(fault, course="intermittent", episodes=_joined(earlier, spans, goes_on=new.onset is None))


def _joined(earlier: Sequence[Span], later: Sequence[Span], *, goes_on: bool) -> tuple[Span, ...]:
    """Join earlier and later episodes. `goes_on` says that the first of the later ones began before the window."""
    kept = [span for span in earlier if span[0] < later[0][0]]
    if kept and (goes_on or kept[-1][1] >= later[0][0]):
        later = [(kept.pop()[0], later[0][1]), *later[1:]]
    return (*kept, *later)[-_MOST_EPISODES:]


def _new_episodes(old: Fault, new: Fault) -> bool:
    """Whether an episode begins after all that was known."""
    return bool(old.episodes and new.episodes and new.episodes[-1][0] > old.episodes[-1][1])


def _is_leftover(alarm: Alarm, detection: Detection) -> bool:
    """Whether a detection only fits the last few rows of an earlier misfit, as those leave the window."""
    return not alarm.recent and not alarm.cause and bool(detection.cause) and detection.fault.course != "constant"


def _is_restored(old: Fault, new: Fault) -> bool:
    """Whether a new fault only undoes the old one.

    A small fault is absorbed by the tolerance in time. Its end then seems a new fault, back to the old value.
    """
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


def _without_false_onset(detection: Detection, review: Review) -> Detection:
    """Drop an onset at the window's first rows: that fault began at some time before them."""
    fault, time = detection.fault, review.fit.likelihood.record.time
    if fault.onset is None or fault.onset > time[1]:
        return detection
    course = "constant" if fault.course == "abrupt" else fault.course
    return replace(detection, fault=replace(fault, onset=None, course=course))


def _parts(fault: Fault) -> list[str]:
    return [suspect.component for suspect in fault.suspects]
