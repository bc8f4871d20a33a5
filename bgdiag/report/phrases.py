"""The sentences of a diagnosis, as they are set on a page."""

import re
from collections import Counter
from dataclasses import replace
from datetime import datetime

from bgdiag.common.wording import listing
from bgdiag.report.text import fault_text, suspect_text, time_text
from bgdiag.results.diagnosis import Check, Diagnosis, Fault, Suspect

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def headline(result: Diagnosis) -> str:
    """The verdict in a sentence. Of a fault that it names, it gives every suspect, or says how many more there are."""
    if result.verdict == "healthy":
        return "No fault found, but the setup has an error" if result.setup else "No fault found"
    if result.verdict == "misfit":
        return "The model does not fit, and no part is blamed"
    if result.verdict == "unknown":
        return "This log cannot vouch for the rig" if result.judged else "Nothing could be judged"
    if result.verdict == "drift":
        names = [drift.integrator for drift in result.drift if drift.drifts]
        return f"No fault, but {listing(names, most=4)} {'drift' if names[1:] else 'drifts'}"
    places = [_suspects(fault) for fault in result.faults]
    if not places:
        return "A fault shows, but no part explains it"
    if all(suspect.parameter == "unknown" for suspect in result.faults[0].suspects) and not result.model_fits:
        return f"Fault of an unknown kind, probably in {places[0]}"
    if not result.model_fits:
        return f"Fault in {places[0]}, and perhaps elsewhere too"
    if places[1:] and sum(len(fault.suspects) for fault in result.faults) > 4:
        return f"{len(places)} faults, the strongest in {places[0]}"
    return f"{len(places)} faults: one in {', one in '.join(places)}" if places[1:] else f"Fault in {places[0]}"


def fleet_headline(verdicts: Counter[str]) -> str:
    faulty, failed = verdicts["fault"], verdicts["error"]
    judged = verdicts.total() - failed
    if not judged:
        return "No log could be diagnosed"
    logs = f"{judged:,} logs" if judged > 1 else "1 log"
    text = f"{faulty:,} of {logs} {'show' if faulty > 1 else 'shows'} a fault" if faulty else f"No fault in {logs}"
    if not faulty and verdicts["misfit"] + verdicts["unknown"]:
        text = f"No part is blamed in {logs}"
    if unknown := verdicts["unknown"]:
        text += f"; {unknown:,} cannot vouch for the rig"
    if misfits := verdicts["misfit"]:
        text += f"; the model does not fit {misfits:,}"
    return f"{text}; {failed:,} more could not be diagnosed" if failed else text


def time_label(start: datetime | None) -> str:
    return "time [s]" if start is None else f"time [s] since {time_text(0, start)}"


def fault_sentence(fault: Fault, result: Diagnosis) -> str:
    """The best suspect, with no more confidence than it has earned."""
    best = _typeset(fault.suspects[0])
    if all(suspect.size is None for suspect in fault.suspects):  # then one sentence serves for all
        best = replace(best, component=_suspects(fault))
        fault = replace(fault, suspects=(best,))
    text = fault_text(replace(fault, suspects=(replace(best, probability=1.0),)), result.start)
    if not fault.suspects[1:] and (best.size is None or best.probability > 2 / 3):
        return f"{text}."
    return f"Most likely, {text}." if best.probability > 2 / 3 else f"No one part stands out. The best fit is {text}."


def change_phrase(suspect: Suspect) -> str:
    """What would have happened to the part. Its name is left out, unless that is part of a parameter's."""
    return suspect_text(_typeset(suspect)).removeprefix(f"{suspect.component} ")


def cleared_by(check: Check, result: Diagnosis) -> list[str]:
    """The parts that a check clears, without those that another has put under suspicion."""
    return [part for part in check.clears if part in result.cleared]


def percent(probability: float) -> str:
    return f"{100 * probability:.0f} %" if probability >= 0.01 else "under 1 %"


def unit_text(unit: str) -> str:
    """A unit typeset for a page: `m³/s` for `m^3/s`."""
    raised = re.sub(r"\^(-?\d+)(?![.\d])", lambda power: power[1].translate(_RAISED), unit)
    return re.sub(r"\bdeg([CF])\b", r"°\1", raised).replace("*", "·")


def visible(text: str) -> str:
    """Spell out control characters, and those that turn the direction of writing."""
    return "".join(c if c.isprintable() or c == "\xa0" else ascii(c)[1:-1] for c in text)


def _suspects(fault: Fault) -> str:
    return listing([suspect.component for suspect in fault.suspects], "or", most=4)


def _typeset(suspect: Suspect) -> Suspect:
    size, effect, point = suspect.size, suspect.effect, suspect.operating_point
    at = replace(point.at, unit=unit_text(point.at.unit)) if point and point.at else None
    return replace(
        suspect,
        size=size and replace(size, unit=unit_text(size.unit)),
        effect=effect and replace(effect, unit=unit_text(effect.unit)),
        operating_point=point and replace(point, unit=unit_text(point.unit), at=at),
    )
