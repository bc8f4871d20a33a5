"""A diagnosis as an engineer reads it."""

import math
from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime, timedelta

from bgdiag.common.wording import listing, number
from bgdiag.results.diagnosis import Diagnosis, Evidence, Fault, OperatingPoint, SetupError, Size, Suspect
from bgdiag.units import is_temperature

_MARGIN = 8
_SURE, _LIKELY = 0.95, 2 / 3
_CLEAR_LEAD = 3  # a suspect that is so many times as probable as another is told from it
_ROUGHLY = 0.25  # of the healthy value: a size that is known within this is worth giving
_TIME_UNITS = {"days": 86400, "h": 3600, "min": 60}
_STATES = {
    "blocked": "blocked",
    "short": "bypassed: it holds nothing back",
    "dead": "dead: it delivers nothing",
    "reversed": "reversed: it reads with the wrong sign",
}
_VERBS = {"flow": "passes", "effort": "takes", "signal": "is"}
_TROUBLES = {
    "stiction": "has stiction: it stays put until its command is off by",
    "dead_band": "has a dead band: it ignores commands within",
    "slow": "responds slowly, with a time constant of",
    "backlash": "has a backlash of",
}


def diagnosis_text(result: Diagnosis, *, verbose: bool = False) -> str:
    """What is wrong, how sure that is, and what to do next. `verbose` adds the chi-squares and the focuses."""
    sections = [("SETUP", [*filter(None, sentences)]) for sentences in setup_sentences(result.setup)]
    sections += [("FAULT", fault_lines(fault, result.start, verbose=verbose)) for fault in result.faults]
    sections.append(("Why" if result.faults else result.verdict.upper(), list(result.reasons)))
    if verbose or _is_open(result):
        sections.append(("Focus", [listing(focus) for focus in result.focuses]))
        sections.append(("Widened", [f"to {listing(result.widened)}"] if result.widened else []))
    sections.append(("Assumed", [listing(result.assumptions)] if result.assumptions else []))
    sections.append(("Cleared", [listing(result.cleared)] if result.cleared else []))
    sections.append(("Next", list(filter(None, [next_step(result)]))))
    sections.append(("Note", list(result.warnings)))
    lines = [f"{'' if i else title:<{_MARGIN}}{line}" for title, body in sections for i, line in enumerate(body)]
    return "\n".join(lines) if result.faults or result.reasons else "\n".join([result.verdict.upper(), *lines])


def setup_sentences(errors: Iterable[SetupError]) -> list[tuple[str, str]]:
    """Each message with its remedy, once: the delays of inputs share theirs."""
    return list(dict.fromkeys((error.message, error.remedy) for error in errors))


def _is_open(result: Diagnosis) -> bool:
    """Whether the broken part may well be none of the suspects, so that the focuses matter."""
    covered = (sum(suspect.probability for suspect in fault.suspects) > _LIKELY for fault in result.faults)
    return not (result.faults and result.model_fits and all(covered))


def next_step(result: Diagnosis) -> str | None:
    faults = [fault for fault in result.faults if fault.suspects]
    first = listing(list(dict.fromkeys(fault.suspects[0].component for fault in faults)))
    if result.calibrated is False and any(fault.suspects[0].parameter == "unknown" for fault in faults):
        return (
            "Run `bgdiag calibrate` on healthy logs first, and diagnose again: this may be the model's own error. "
            f"If the fault remains, begin with {first}."
        )
    sensors = {coverage.sensor for coverage in result.judged}
    gauges = list(dict.fromkeys(name for fault in faults for name in _alike(fault) if name in sensors))
    step = _inspection(result, faults, first)
    if step and gauges:
        step += f" A cheap first test is to check {listing(gauges, most=4)} against a reference gauge."
    return step


def _alike(fault: Fault) -> list[str]:
    """The best suspect and those that the log cannot tell from it. Empty if it stands out."""
    best, *others = fault.suspects
    close = [suspect.component for suspect in others if _CLEAR_LEAD * suspect.probability > best.probability]
    return [best.component, *close] if close else []


def _inspection(result: Diagnosis, faults: list[Fault], first: str) -> str | None:
    if result.next_probe or result.next_input:
        test = f"log a run in which {result.next_input} varies widely"
        test = f"measure {probe_text(result)}" if result.next_probe else test
        if faults and all(fault.suspects[0].probability > _LIKELY for fault in faults):
            return f"Inspect {first}. To be sure beforehand, {test}."
        return f"To tell the suspects apart, {test}."
    if not faults:
        return None
    if any(fault.suspects[1:] for fault in faults):
        return f"Inspect the suspects, beginning with {first}."
    return f"Inspect {first}" + (", and then the other parts in focus." if _is_open(result) and result.focuses else ".")


def fault_lines(fault: Fault, start: datetime | None = None, *, verbose: bool = False) -> list[str]:
    others = [f"or {suspect_text(s)}{_chance(s)}" for s in fault.suspects[1:6]]
    if fault.suspects[6:]:
        others.append(f"or {listing([s.component for s in fault.suspects[6:]], 'or')}")
    grounds = [certainty(fault), _chi_squares(fault.evidence) if verbose and fault.evidence else None]
    return [fault_text(fault, start), *others, *filter(None, grounds), *_assemblies(fault), *fault.reasons]


def certainty(fault: Fault) -> str | None:
    """The probabilities of a fitted fault's suspects, in words."""
    if fault.evidence is None:
        return None
    best, *others = fault.suspects
    if alike := _alike(fault):
        return f"This log cannot tell {listing(alike)} apart."
    if others:
        rest = f"{listing([suspect.component for suspect in others], most=4)} {'are' if others[1:] else 'is'}"
        return f"{best.component} is the most likely, but {rest} not ruled out."
    if best.probability < _SURE:
        return "No other part fits as well, but the cause may be one that was not tried."
    return "No other part explains the log nearly as well."


def _chi_squares(evidence: Evidence) -> str:
    def told(value: float) -> str:
        return f"{float(number(value, 2)):,.0f}"

    sentences = [] if evidence.chi_square is None else [f"It lowers the chi-square by {told(evidence.chi_square)}."]
    if evidence.runner_up is not None:
        if evidence.margin is None:
            how = "does not fit at all"
        else:
            how = f"fits worse by {told(evidence.margin)}" if evidence.margin > 1 else "needs a far less likely fault"
        sentences.append(f"The best part that is ruled out, {evidence.runner_up}, {how}.")
    return " ".join(sentences)


def probe_text(result: Diagnosis) -> str:
    return f"{result.next_probe} in row {result.probe_row}" if result.probe_row else f"{result.next_probe}"


def fault_text(fault: Fault, start: datetime | None = None) -> str:
    """The best suspect, and since when."""
    text = suspect_text(fault.suspects[0])
    if fault.course == "gradual" and fault.suspects[0].parameter == "bias":
        text = text.replace(".bias went", " drifts: its bias went", 1)
    if fault.onset is None:
        text += ", from the start"
    else:
        how = {"abrupt": "abruptly, at", "gradual": "gradually, from", "intermittent": "on and off, from"}
        when = f"row {fault.row}" if fault.row else time_text(fault.onset, start)
        if fault.onset_span:
            when = "some time in the gap from {} to {}".format(*(time_text(t, start) for t in fault.onset_span))
        elif fault.ramp_end is not None:
            how["gradual"] = f"gradually over {_duration(fault.ramp_end - fault.onset)}, from"
        text += f", {how.get(fault.course, 'from')} {when}"
    return text + (_chance(fault.suspects[0]) if fault.suspects[1:] or fault.suspects[0].probability < _SURE else "")


def _duration(seconds: float) -> str:
    unit = next((unit for unit, size in _TIME_UNITS.items() if seconds >= 2 * size), "s")
    return f"{number(seconds / _TIME_UNITS.get(unit, 1), 2)} {unit}"


def suspect_text(suspect: Suspect) -> str:
    size, name = suspect.size, suspect.component
    if size is None:
        return f"{name} does not behave as modelled"
    modes = (suspect.parameter, *suspect.also)
    if (state := _state(modes)) is not None:
        return f"{name} is {state}"
    unit, digits = f" {size.unit}" if size.unit else "", _digits(size.after, size.uncertainty)
    after = f"{number(size.after, digits)} ± {_uncertainty(size.uncertainty, size.after, digits)}{unit}"
    if suspect.operating_point is not None:
        return f"{name} {_at_work(suspect.operating_point, size, suspect.bound)}"
    if suspect.effect is not None:
        verb = "leaks" if suspect.parameter == "leak" else "has an added resistance that takes"
        verb += " inwards," * (suspect.effect.value < 0) + " at least" * (suspect.bound is not None)
        return f"{name} {verb} {number(abs(suspect.effect.value))} {suspect.effect.unit} on average"
    if suspect.parameter == "stuck":
        return f"{name} is stuck at {number(size.after, digits)}{unit}"
    if size.is_vague and not _is_roughly_known(suspect, size):
        return _vague(suspect, size, unit)
    if suspect.parameter in _TROUBLES and suspect.factor is None and not size.before:
        return f"{name} {_TROUBLES[suspect.parameter]} {after}"
    if suspect.factor is None or is_temperature(size.unit):
        return f"{name}.{suspect.parameter} went from {number(size.before, digits)} to {after}"
    verb = "fell" if suspect.factor < 1 else "rose"
    share = f"{100 * suspect.factor:.{0 if abs(suspect.factor - 1) > 0.05 else 1}f} %"
    share = "about " * size.is_vague + share
    return f"{name}.{suspect.parameter} {verb} to {share} (from {number(size.before, digits)} to {after})"


def _is_roughly_known(suspect: Suspect, size: Size) -> bool:
    """Whether a vague size is only small. Far from its healthy value a fault saturates, and ± says nothing there."""
    linear = suspect.parameter == "bias" or size.uncertainty < _ROUGHLY * abs(size.before)
    return suspect.bound is None and linear and size.uncertainty < abs(size.after - size.before)


def _at_work(point: OperatingPoint, size: Size, bound: float | None) -> str:
    each, more = point.healthy / size.before, abs(size.after) > abs(size.before)
    if not size.is_vague:
        digits = _digits(point.value, spread := abs(each) * size.uncertainty)
        amount = f"{number(point.value, digits)} ± {_uncertainty(spread, point.value, digits)} {point.unit}"
    elif bound is not None:
        amount = f"at {'least' if more else 'most'} {number(each * bound)} {point.unit}"
    else:
        amount = f"{'more' if more else 'less'} than {number(point.healthy)} {point.unit}"
    where = f" at {number(point.at.value)} {point.at.unit}" if point.at else ""
    healthy = number(point.healthy, 4 if is_temperature(point.unit) else 3)
    return f"{_VERBS[point.quantity]} {amount}{where} (healthy: {healthy})"


def _vague(suspect: Suspect, size: Size, unit: str) -> str:
    """Describe a size that the log does not pin down, by its bound: "at least" or "at most"."""
    name, rose = suspect.component, size.after > size.before
    if suspect.bound is None:
        return f"{name}.{suspect.parameter} {'rose' if rose else 'fell'}, by an amount that the log does not show"
    side = f"at {'least' if rose else 'most'}"
    if suspect.parameter in _TROUBLES and not size.before:
        return f"{name} {_TROUBLES[suspect.parameter]} {side} {number(suspect.bound)}{unit}"
    change = f"{'rose' if rose else 'fell'} from {number(size.before)} to {side} {number(suspect.bound)}{unit}"
    return f"{name}.{suspect.parameter} {change}"


def _state(modes: tuple[str, ...]) -> str | None:
    """The word for a part that has gone to a limit. An open switch passes nothing, and an open valve all."""
    if modes[0] in ("open", "closed", "stuck") and "stuck" in modes:
        return next((f"stuck {mode}" for mode in modes[:2] if mode in ("open", "closed")), None)
    if modes[0] in ("open", "short"):
        return f"{modes[0]}-circuited"
    return _STATES.get(modes[1]) if modes[1:] else None


def time_text(seconds: float, start: datetime | None = None) -> str:
    if start is not None:
        return (start + timedelta(seconds=seconds)).isoformat(" ", "seconds")
    return f"{seconds:.10g} s"


def _assemblies(fault: Fault) -> list[str]:
    """A sentence on the whole unit to swap, if the fault is likely to lie within one."""
    chances: dict[str, float] = defaultdict(float)
    for suspect in fault.suspects:
        chances[suspect.assembly or suspect.component] += suspect.probability
    name = max(chances, key=chances.__getitem__)
    if not any(suspect.assembly == name for suspect in fault.suspects):
        return []
    if len(chances) == 1:
        return [f"The unit to swap is {name}."]
    return [f"The unit to swap is {name} [{100 * chances[name]:.0f} %]."] if chances[name] > _LIKELY else []


def _chance(suspect: Suspect) -> str:
    return f" [{100 * suspect.probability:.0f} %]" if suspect.probability >= 0.01 else " [under 1 %]"


def _uncertainty(uncertainty: float, value: float, digits: int) -> str:
    """The uncertainty to print: at least one in the last digit shown."""
    last = 10.0 ** (math.floor(math.log10(abs(value))) + 1 - digits) if value and math.isfinite(value) else 0.0
    return number(max(uncertainty, last), 2)


def _digits(value: float, uncertainty: float) -> int:
    """Enough significant digits to show the uncertainty."""
    if not (value and 0 < uncertainty < math.inf):
        return 3
    return min(max(math.ceil(math.log10(abs(value) / uncertainty)) + 1, 3), 4)
