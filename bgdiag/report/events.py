"""A monitor's events, as text and as JSON."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from datetime import datetime, timedelta
from typing import Any

from bgdiag.common.record import Note
from bgdiag.common.wording import listing
from bgdiag.report.json import plain
from bgdiag.report.notes import note_text
from bgdiag.report.text import fault_text, time_text
from bgdiag.results.diagnosis import Fault
from bgdiag.results.events import Event, Kind

ONLY_CHANGES = "The model does not fit, so only changes are seen. Run `bgdiag calibrate` on healthy logs."
_UNCALIBRATED = "The model was never calibrated: on a real rig, run `bgdiag calibrate` first, or false alarms follow."
_TITLE = 10


def start_event(sensors: Sequence[str], *, calibrated: bool) -> Event:
    return Event("start", message=f"Watching {listing(sensors)}." + ("" if calibrated else f" {_UNCALIBRATED}"))


def note_event(note: Note | str, count: int) -> Event:
    return Event("note", message=note_text(note) + f" That has happened {count:,} times." * (count > 3))


def status_event(kind: Kind, rows: int, judged: int, faults: Mapping[int, Fault], gone: int) -> Event:
    """The event `resume` or `stop`. It sums up the `rows` read, those `judged`, and the faults present and `gone`."""
    found = _counted(len(faults), "fault") if faults else "no fault"
    found += f" now, and {_counted(gone, 'fault')} gone" if gone else ""
    read = f"{'Read' if kind == 'stop' else 'Going on after'} {_counted(rows, 'row')}"
    read += f", the last {rows - judged:,} not yet judged" if 0 < judged < rows else ""
    return Event(kind, message=f"{read}: {found if judged else 'too few to judge'}.", faults=faults)


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def event_dict(event: Event) -> dict[str, Any]:
    fields: dict[str, Any] = {"event": event.kind, "number": event.number, "time": event.time, "row": event.row}
    if event.start and event.time is not None:
        fields["date"] = event.start + timedelta(seconds=event.time)
    if event.fault:
        fields |= {"id": event.id, "fault": asdict(event.fault), "model_fits": event.model_fits}
    if event.kind in ("resume", "stop"):
        fields["faults"] = [{"id": number, **asdict(fault)} for number, fault in event.faults.items()]
    if event.verdict:
        fields |= {"verdict": event.verdict, "reasons": event.reasons}
    return dict(plain({**fields, "message": " ".join(_lines(event))}))


def event_text(event: Event) -> str:
    title = event.kind.upper() if event.fault else event.kind.capitalize()
    head = f"{'' if event.time is None else time_text(event.time, event.start):>10}  {title:<{_TITLE - 1}} "
    return head + ("\n" + " " * len(head)).join(_lines(event))


def _lines(event: Event) -> list[str]:
    fault, start = event.fault, event.start
    if fault is None:
        faults = (f"fault {number}: {_summary(each, start)}" for number, each in event.faults.items())
        message = event.message
        if event.verdict in ("misfit", "unknown"):
            message = message.replace("no fault.", f"{event.verdict.upper()}.")
        return [message, *faults, *event.reasons]
    name = f"fault {event.id}"
    if event.kind == "withdrawn":
        return [f"{name}: the later rows show no fault of {_parts(fault)}."]
    if event.kind in ("gone", "back"):
        edge = fault.episodes[-1][event.kind == "gone"] if fault.episodes else None
        sure = edge is not None and event.time is not None and edge < event.time
        since = f", since {time_text(edge, start)}" if sure and edge is not None else ""
        return [f"{name}: {_parts(fault)} {'works again' if event.kind == 'gone' else 'fails again'}{since}."]
    doubts = (
        ()
        if event.model_fits
        else fault.reasons
        if fault.onset is None
        else ("No fault mode explains all of it so far.",)
    )
    return [f"{name}: {_summary(fault, start)}", *doubts]


def _summary(fault: Fault, start: datetime | None) -> str:
    if not fault.suspects:
        return "the model does not fit."
    text = fault_text(fault, start).replace(", from the start", ", from the start of the window")
    others = [suspect.component for suspect in fault.suspects[1:]]
    return f"{text}; or {listing(others, 'or', most=6)}." if others else f"{text}."


def _parts(fault: Fault) -> str:
    return listing([suspect.component for suspect in fault.suspects], "or", most=4) or "the rig"
