"""A diagnosis as an engineer reads it."""

import math
from collections import defaultdict
from datetime import datetime, timedelta

from bgdiag.results.diagnosis import Diagnosis, Fault, OperatingPoint, Size, Suspect
from bgdiag.wording import listing

_MARGIN = 8
_SURE = 0.95
_STATES = {
    "blocked": "blocked",
    "short": "bypassed: it holds nothing back",
    "dead": "dead: it delivers nothing",
    "reversed": "reversed: it reads with the wrong sign",
}
_VERBS = {"flow": "passes", "effort": "takes", "signal": "is"}
_TROUBLES = {
    "stiction": "has stiction: it stays put until its command is off by",
    "dead_band": "has a dead band: it ignores a command of up to",
    "slow": "responds slowly, with a time constant of",
    "backlash": "has a backlash of",
}


def diagnosis_text(result: Diagnosis) -> str:
    sections = [("SETUP", [slip.message, *filter(None, [slip.remedy])]) for slip in result.setup]
    for fault in result.faults:
        sections.append(("FAULT", fault_lines(fault, result.start)))
    sections.append(("Why" if result.faults else result.verdict.upper(), list(result.reasons)))
    sections.append(("Focus", [listing(focus) for focus in result.focuses]))
    sections.append(("Widened", [f"to {listing(result.widened)}"] if result.widened else []))
    sections.append(("Assumed", [listing(result.assumptions)] if result.assumptions else []))
    sections.append(("Cleared", [listing(result.cleared)] if result.cleared else []))
    if result.next_probe:
        sections.append(("Next", [f"measure {probe_text(result)}"]))
    elif result.next_input:
        sections.append(("Next", [f"no probe would help: log a run in which {result.next_input} swings widely"]))
    sections.append(("Note", list(result.warnings)))
    lines = [f"{'' if i else title:<{_MARGIN}}{line}" for title, body in sections for i, line in enumerate(body)]
    return "\n".join(lines) if result.faults or result.reasons else "\n".join([result.verdict.upper(), *lines])


def fault_lines(fault: Fault, start: datetime | None = None) -> list[str]:
    others = [f"or {suspect_text(s)}{_chance(s)}" for s in fault.suspects[1:6]]
    if fault.suspects[6:]:
        others.append(f"or {listing([s.component for s in fault.suspects[6:]], 'or')}")
    return [fault_text(fault, start), *others, *_assemblies(fault), *fault.reasons]


def probe_text(result: Diagnosis) -> str:
    return f"{result.next_probe} in row {result.probe_row}" if result.probe_row else f"{result.next_probe}"


def fault_text(fault: Fault, start: datetime | None = None) -> str:
    """The best suspect, and since when."""
    text = suspect_text(fault.suspects[0])
    if fault.course == "gradual" and fault.suspects[0].parameter == "bias":
        text = text.replace(": bias went", " drifts: its bias went", 1)
    if fault.onset is None:
        text += ", from the start"
    else:
        how = {"abrupt": "abruptly, at", "gradual": "gradually, from", "intermittent": "on and off, from"}
        when = f"row {fault.row}" if fault.row else time_text(fault.onset, start)
        if fault.onset_span:
            when = "some time in the gap from {} to {}".format(*(time_text(t, start) for t in fault.onset_span))
        text += f", {how.get(fault.course, 'from')} {when}"
    return text + (_chance(fault.suspects[0]) if fault.suspects[1:] or fault.suspects[0].probability < _SURE else "")


def suspect_text(suspect: Suspect) -> str:
    size, name = suspect.size, suspect.component
    if size is None:
        return f"{name} does not follow its law"
    ways = (suspect.parameter, *suspect.also)
    if (state := _state(ways)) is not None:
        return f"{name} is {state}"
    unit, digits = f" {size.unit}" if size.unit else "", _digits(size.after, size.uncertainty)
    after = f"{size.after:.{digits}g}{unit}, ± {_uncertainty(size.uncertainty, size.after, digits)}"
    if suspect.operating_point is not None:
        return f"{name} {_at_work(suspect.operating_point, size, suspect.bound)}"
    if suspect.effect is not None:
        verb = "leaks" if suspect.parameter == "leak" else "has an added resistance that takes"
        verb += " inwards," * (suspect.effect.value < 0) + " at least" * (suspect.bound is not None)
        return f"{name} {verb} {abs(suspect.effect.value):.3g} {suspect.effect.unit} on average"
    if suspect.parameter == "stuck":
        return f"{name} is stuck at {size.after:.{digits}g}{unit}"
    if size.is_vague:
        return _vague(suspect, size, unit)
    if suspect.parameter in _TROUBLES and suspect.factor is None and not size.before:
        return f"{name} {_TROUBLES[suspect.parameter]} {after}"
    if suspect.factor is None:
        return f"{name}: {suspect.parameter} went from {size.before:.{digits}g} to {after}"
    verb = "fell" if suspect.factor < 1 else "rose"
    share = f"{100 * suspect.factor:.{0 if abs(suspect.factor - 1) > 0.05 else 1}f} %"
    return f"{name}: {suspect.parameter} {verb} to {share} ({size.before:.{digits}g} -> {after})"


def _at_work(point: OperatingPoint, size: Size, bound: float | None) -> str:
    each, more = point.healthy / size.before, abs(size.after) > abs(size.before)
    if not size.is_vague:
        digits = _digits(point.value, spread := abs(each) * size.uncertainty)
        amount = f"{point.value:.{digits}g} ± {_uncertainty(spread, point.value, digits)} {point.unit}"
    elif bound is not None:
        amount = f"at {'least' if more else 'most'} {each * bound:.3g} {point.unit}"
    else:
        amount = f"{'more' if more else 'less'} than {point.healthy:.3g} {point.unit}"
    where = f" at {point.at.value:.3g} {point.at.unit}" if point.at else ""
    return f"{_VERBS[point.quantity]} {amount}{where} (healthy: {point.healthy:.3g})"


def _vague(suspect: Suspect, size: Size, unit: str) -> str:
    """With the bound in the place of a size that the log does not pin down."""
    name, rose = suspect.component, size.after > size.before
    if suspect.bound is None:
        return f"{name}: {suspect.parameter} {'rose' if rose else 'fell'}, by an amount that the log does not show"
    side = f"at {'least' if rose else 'most'}"
    if suspect.parameter in _TROUBLES and not size.before:
        return f"{name} {_TROUBLES[suspect.parameter]} {side} {suspect.bound:.3g}{unit}"
    change = f"{'rose' if rose else 'fell'} from {size.before:.3g} to {side} {suspect.bound:.3g}{unit}"
    return f"{name}: {suspect.parameter} {change}"


def _state(ways: tuple[str, ...]) -> str | None:
    """Of a part that has gone to a limit. An open switch passes nothing, and an open valve all."""
    if ways[0] in ("open", "closed", "stuck") and "stuck" in ways:
        return next((f"stuck {way}" for way in ways[:2] if way in ("open", "closed")), None)
    if ways[0] in ("open", "short"):
        return f"{ways[0]}-circuited"
    return _STATES.get(ways[1]) if ways[1:] else None


def time_text(seconds: float, start: datetime | None = None) -> str:
    if start is not None:
        return (start + timedelta(seconds=seconds)).isoformat(" ", "seconds")
    return f"{seconds:.10g} s"


def _assemblies(fault: Fault) -> list[str]:
    """For someone who would swap a whole unit."""
    chances: dict[str, float] = defaultdict(float)
    for suspect in fault.suspects:
        chances[suspect.assembly or suspect.component] += suspect.probability
    name = max(chances, key=chances.__getitem__)
    if not any(suspect.assembly == name for suspect in fault.suspects):
        return []
    return [f"The unit to swap is {name}" + (f" [{100 * chances[name]:.0f} %]." if len(chances) > 1 else ".")]


def _chance(suspect: Suspect) -> str:
    return f" [{100 * suspect.probability:.0f} %]" if suspect.probability >= 0.01 else " [under 1 %]"


def _uncertainty(uncertainty: float, value: float, digits: int) -> str:
    """At least one in the last digit shown."""
    last = 10.0 ** (math.floor(math.log10(abs(value))) + 1 - digits) if value and math.isfinite(value) else 0.0
    return f"{float(f'{max(uncertainty, last):.2g}'):g}"


def _digits(value: float, uncertainty: float) -> int:
    """Enough significant digits to show the uncertainty."""
    if not (value and 0 < uncertainty < math.inf):
        return 3
    return min(max(math.ceil(math.log10(abs(value) / uncertainty)) + 1, 3), 4)
