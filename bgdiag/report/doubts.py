"""The sentences of doubts: why a log cannot show that its rig is healthy, and what to do about it."""

from collections.abc import Sequence
from datetime import datetime

from bgdiag.common.record import Note
from bgdiag.common.wording import listing
from bgdiag.report.notes import values_text
from bgdiag.report.text import time_text
from bgdiag.results.diagnosis import Fault, SetupError
from bgdiag.results.verdict import Doubt

TOO_FEW_ROWS = Doubt("not_judged", (), "Too few rows have come to judge the rig. Let it run for longer.")
_COVER = "Calibrate again with a healthy run in this range."


def silent(name: str, since: float | None, start: datetime | None) -> Doubt:
    if since is None:
        what = f"{name} has no reading at all, so it could not be judged. Check the meter and its wiring."
        return Doubt("silent", (name,), f"{what} If it is not fitted, leave its column out of the log.")
    what = f"{name} falls silent after {time_text(round(since, 9), start)}, so the rest could not be judged in full."
    return Doubt("silent", (name,), f"{what} Check the meter and its wiring, and log again.")


def dead_gauges(names: Sequence[str], since: float | None, start: datetime | None) -> Doubt:
    when = "throughout" if since is None else f"from {time_text(round(since, 9), start)} on"
    what = f"Every gauge reads exactly zero {when}, which no one part explains."
    return Doubt("dead_gauges", tuple(names), f"{what} Check their supply and the logger's inputs, and log again.")


def stalled(note: Note, start: datetime | None) -> Doubt:
    what = f"Every channel is frozen from {time_text(note.times[0], start)} to the end, which could not be judged."
    return Doubt("stalled", (), f"{what} Check the logger, and log again.")


def clipped(note: Note) -> Doubt:
    what = f"{note.subject} is pinned at {listing(values_text(note))} in {note.count} readings, and the model is not."
    remedy = "If that is the end of its scale, give it a `range` in the model. If not, check the gauge."
    return Doubt("clipped", (note.subject,), f"{what} {remedy}")


def dropouts(name: str, count: int, readings: int) -> Doubt:
    what = f"{name} has {count} outliers in {readings} readings, which is too many for a sound gauge."
    return Doubt("dropouts", (name,), f"{what} Look for a loose contact.")


def noisy(note: Note) -> Doubt:
    shown, stated = values_text(note)
    what = f"{note.subject} has a noise of {shown}, where the model states {stated}."
    return Doubt("noisy", (note.subject,), f"{what} Check the gauge and its wiring, or correct its `noise`.")


def setup(error: SetupError) -> Doubt:
    what = (
        f"A fault of {listing(error.parts, 'or')} would look the same as the setup error in {listing(error.columns)}."
    )
    remedy = "If the setup is wrong, correct the model or the log. If it is right, look for that fault."
    return Doubt("setup", error.columns, f"{what} {remedy}")


def blank() -> Doubt:
    return Doubt("idle", (), "Nothing was judged. Log a run in which the rig works.")


def idle(parts: Sequence[str]) -> Doubt:
    what = f"The rig does too little in this log: a fault of {listing(parts, 'or', most=6)} could not have shown."
    return Doubt("idle", (), f"{what} Log a run in which it works.")


def unwatched(sensors: Sequence[str], parts: Sequence[str]) -> Doubt:
    what = f"The log has no {listing(sensors, 'or')}, and no other sensor depends on {listing(parts, 'or', most=6)}."
    return Doubt("unwatched", tuple(sensors), f"{what} Log it, or take it out of the model.")


def blind_beyond(inputs: Sequence[str], parts: Sequence[str]) -> Doubt:
    hidden = f"that a gross fault of {listing(parts, 'or', most=6)} could hide in the model's error."
    return Doubt("beyond_duty", tuple(inputs), f"{_leaves(inputs)} so far {hidden} {_COVER}")


def outlasting(part: str) -> Doubt:
    what = f"The log departs slowly from the model, as if {part} had a fault."
    why = "But the calibrated runs were too short to show whether a healthy rig does that too."
    return Doubt("beyond_duty", (), f"{what} {why} Inspect it, or calibrate on runs as long as this log.")


def alarm_beyond(inputs: Sequence[str], faults: Sequence[Fault]) -> Doubt:
    parts = [fault.suspects[0].component for fault in faults if fault.suspects]
    like = f" It looks like a fault of {listing(parts)}, but may as well" if parts else " That may"
    what = f"{_leaves(inputs)}, and only there does the log differ from the model.{like} be the model's error."
    return Doubt("beyond_duty", tuple(inputs), f"{what} Log a run within the range to tell. {_COVER}")


def _leaves(inputs: Sequence[str]) -> str:
    return f"{listing(inputs)} {'leave' if inputs[1:] else 'leaves'} the calibrated range"


def not_judged(why: str) -> Doubt:
    return Doubt("not_judged", (), why)
