"""Estimates and trends as a maintenance engineer reads them, and as JSON and tables."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, replace
from datetime import timedelta
from typing import TYPE_CHECKING, Any

from bgdiag.common.wording import listing, number
from bgdiag.report.json import plain
from bgdiag.results.diagnosis import Size
from bgdiag.results.trend import Estimates, TimeAxis, Trend, Wear

if TYPE_CHECKING:
    from pandas import DataFrame

HOUR, DAY = 3600.0, 86400.0
_MARGIN = 8
_ALIKE = 0.99
_COURSES = {
    "linear": "at an even rate",
    "accelerating": "at a growing rate",
    "slowing": "at a falling rate",
    "step": "in one step",
}


def too_few(count: int, fewest: int) -> str:
    return f"A trend takes at least {fewest} logs, and there {'is' if count == 1 else 'are'} {count}."


def off(log: str, calibrated: bool) -> str:
    remedy = f"Diagnose {log}." if calibrated else f"Diagnose {log}; or, if the rig is healthy, calibrate the model."
    return f"The last logs differ from the model by more than its tolerances, though no trend shows. {remedy}"


def sudden(log: str) -> str:
    return f"The last log differs sharply from all earlier ones. Diagnose {log}."


def apart(logs: Sequence[str]) -> str:
    verb = "stand apart from the others, and count" if logs[1:] else "stands apart from the others, and counts"
    return f"{listing(logs, most=5)} {verb} little. A diagnosis may say why."


def confounded(name: str) -> str:
    return f"{name} seems to change, but so do the inputs. To tell, log a run at the earlier operating point."


def unseen(names: Sequence[str]) -> str:
    return f"These logs say nothing of {listing(names, 'or')}, so no limit is watched there. Log a run that shows it."


def passed(names: Sequence[str], log: str) -> str:
    beyond = "are beyond their limits" if names[1:] else "is beyond its limit"
    return f"In the last log {listing(names)} {beyond}. Diagnose {log}."


def lost(sensor: str, log: str) -> str:
    return f"{log}: has no reading of {sensor}, as earlier logs have. Check the meter and its wiring."


def repeated(log: str, other: str) -> str:
    return f"{log}: repeats {other}, or begins at the same time. Give each log once, and each unit's logs apart."


def undated(log: str, clock: TimeAxis) -> str:
    return f"{log}: has no {'dates' if clock == 'dates' else 'running hours'}, as the others have. Add them to it."


def unlike(log: str) -> str:
    return f"{log}: fits the model far worse than the others. Diagnose it."


def time_unit(result: Trend) -> tuple[float, str]:
    """The unit of time in which this history is best counted."""
    if result.clock == "order":
        return 1.0, "log"
    length = result.logs[-1].time if result.logs else 0.0
    if result.clock == "dates" and length > 3 * DAY:
        return DAY, "day"
    return (HOUR, "hour") if length > 3 * HOUR else (60.0, "minute") if length > 180 else (1.0, "second")


def moment(result: Trend, time: float) -> str:
    scale, unit = time_unit(result)
    if result.start is not None:
        date = result.start + timedelta(seconds=time)
        return date.strftime("%Y-%m-%d" if unit == "day" else "%Y-%m-%d %H:%M" + ":%S" * (unit == "second"))
    return f"log {time + 1:.0f}" if result.clock == "order" else f"{unit} {time / scale:.0f}"


def duration(result: Trend, time: float) -> str:
    scale, unit = time_unit(result)
    count = f"{time / scale:.{int(time < 3 * scale)}f}".removesuffix(".0")
    return f"{count} {'running ' * (result.clock == 'hours')}{unit}{'s' * (count != '1')}"


def name_of(wear: Wear) -> str:
    return f"{wear.component}.{wear.parameter}"


def amount(wear: Wear, value: float) -> str:
    """A fault mode's value as text: a share of the model's value, where there is one."""
    scale, offset, unit = axis_of(wear)
    return f"{number(scale * value + offset)} {unit}".rstrip()


def axis_of(wear: Wear) -> tuple[float, float, str]:
    """The factor and the offset that take a value to what is shown, and the unit of that."""
    size = wear.size
    if wear.factor is None or size.after == size.before:
        return 1.0, 0.0, size.unit
    scale = 100 * (wear.factor - 1) / (size.after - size.before)
    return scale, 100 - scale * size.before, "%"


def size_text(size: Size) -> str:
    return f"{number(size.after, 4)} ± {number(size.uncertainty, 2)} {size.unit}".rstrip()


def state_text(wear: Wear) -> str:
    if wear.factor is None:
        return f"{name_of(wear)} is {size_text(wear.size)}"
    return f"{name_of(wear)} is at {amount(wear, wear.size.after)} ({size_text(wear.size)})"


def course_text(result: Trend, wear: Wear) -> str:
    repaired = f"It was repaired by {listing([moment(result, t) for t in wear.repairs[-4:]])}. " * bool(wear.repairs)
    if wear.course == "steady":
        return f"{repaired}No change shows{' since' * bool(wear.repairs)}."
    band = wear.bands[-1].middle
    rises = (band[-1] > band[0]) == (axis_of(wear)[0] > 0)
    if wear.rate is None:
        when = "" if wear.onset is None else f", at about {moment(result, wear.onset)}"
        return f"{repaired}It {'rose' if rises else 'fell'} {_COURSES[wear.course]}{when}."
    (scale, _, unit), (seconds, per) = axis_of(wear), time_unit(result)
    since = "" if wear.onset is None else f" since about {moment(result, wear.onset)}"
    rate = f"{number(abs(wear.rate * scale * seconds), 2)} {unit}".rstrip() + f" {'an' if per == 'hour' else 'a'} {per}"
    return f"{repaired}It has been {'rising' if rises else 'falling'} {_COURSES[wear.course]}{since}, now by {rate}."


def limit_text(result: Trend, wear: Wear) -> str | None:
    if (limit := wear.limit) is None:
        return None
    its, now = f"its limit of {amount(wear, limit.value)}", result.logs[-1].time
    if limit.reached:
        return f"It is beyond {its}" + ("." if limit.at is None else f", since about {moment(result, limit.at)}.")
    if wear.course == "steady":
        return f"It is within {its}."
    if limit.at is None:
        bound = "" if limit.earliest is None else f": probably not before {moment(result, limit.earliest)}"
        return f"The logs cannot say when it reaches {its}{bound}."
    first = "now" if limit.earliest is None or limit.earliest <= now else moment(result, limit.earliest)
    span = f"from {first}, with no end" if limit.latest is None else f"{first} to {moment(result, limit.latest)}"
    left = duration(result, max(limit.at - now, 0))
    return f"It reaches {its} in about {left}, at {moment(result, limit.at)} (90 %: {span})."


def wear_lines(result: Trend, wear: Wear) -> list[str]:
    lines = [state_text(wear) + _chance(wear) * bool(wear.also), course_text(result, wear), limit_text(result, wear)]
    for other in wear.also:
        lines += [f"or {state_text(other)}{_chance(other)}", limit_text(result, other)]
    return list(filter(None, lines))


def _chance(wear: Wear) -> str:
    return f" [{100 * (wear.probability or 0):.0f} %]"


def headline(result: Trend) -> str:
    worn = [name_of(wear) for wear in (*result.trends, *result.steady) if wear.limit and wear.limit.reached]
    if worn:
        return f"{listing(worn, most=4)} {'are beyond their limits' if worn[1:] else 'is beyond its limit'}"
    if result.verdict == "fault":
        return "The last log needs a diagnosis"
    if result.doubts and not result.trends:
        return "The logs cannot vouch for the rig"
    if not result.trends:
        return "Too few logs to tell" if result.verdict == "unknown" else "No wear found"
    places = [listing(list(dict.fromkeys(w.component for w in (t, *t.also))), "or", most=3) for t in result.trends]
    wears = [each for wear in result.trends for each in (wear, *wear.also)]
    ends = [wear.limit.at - result.logs[-1].time for wear in wears if wear.limit and wear.limit.at is not None]
    return f"Wear in {'; '.join(places)}" + (f": about {duration(result, max(min(ends), 0))} left" if ends else "")


def extent(result: Trend) -> str:
    count = f"{len(result.logs)} log{'s' * (len(result.logs) != 1)}"
    if result.clock == "order" or not result.logs[1:]:
        return count + ", in the order given" * bool(result.logs[1:])
    if result.start is None:
        return f"{count} over {duration(result, result.logs[-1].time)}"
    return f"{count} from {moment(result, 0)} to {moment(result, result.logs[-1].time)}"


def trend_text(result: Trend) -> str:
    sections = [(result.verdict.upper(), [headline(result), *result.reasons])]
    sections += [("Changes", wear_lines(result, wear)) for wear in result.trends]
    sections += [("Steady", wear_lines(result, wear)) for wear in result.steady]
    left_out = [f"Left out: {listing([log.log for log in result.skipped], most=5)}"] * bool(result.skipped)
    sections += [("Logs", [extent(result), *left_out]), ("Note", list(result.warnings))]
    return "\n".join(
        f"{'' if i else title:<{_MARGIN}}{line}" for title, body in sections for i, line in enumerate(body)
    )


def units_table(results: Iterable[Trend]) -> str:
    return _table([("unit", "verdict", "finding"), *((r.unit or "", r.verdict, headline(r)) for r in results)])


def estimates_text(result: Estimates) -> str:
    names, rows = [f"{each.component}.{each.parameter}" for each in result.estimates], []
    for name, each, row in zip(names, result.estimates, result.correlations, strict=True):
        alike = [other for other, value in zip(names, row, strict=True) if other != name and abs(value) > _ALIKE]
        share = "" if each.factor is None else f"{100 * each.factor:.1f} %"
        rows.append((name, size_text(each.size) if each.size else "cannot be told", share, listing(alike, most=4)))
    return _table([("fault mode", "estimate", "of the model's", "looks like"), *rows])


def _table(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def trend_dict(result: Trend) -> dict[str, Any]:
    def wear_dict(wear: Wear) -> dict[str, Any]:
        fields = asdict(replace(wear, bands=(), also=()))
        del fields["bands"]
        return fields | {"also": list(map(wear_dict, wear.also))}

    lists = {"trends": list(map(wear_dict, result.trends)), "steady": list(map(wear_dict, result.steady))}
    return dict(plain(asdict(replace(result, trends=(), steady=())) | lists))


def trend_frame(result: Trend) -> "DataFrame":
    from pandas import DataFrame

    rows = []
    for wear in (*result.trends, *result.steady):
        scale, offset, unit = axis_of(wear)
        for log, value, uncertainty in zip(result.logs, wear.values, wear.uncertainties, strict=True):
            date = result.start and result.start + timedelta(seconds=log.time)
            factor = (scale * value + offset) / 100 if wear.factor is not None and unit == "%" else None
            mode = wear.component, wear.parameter
            rows.append((log.log, log.time, date, *mode, value, uncertainty, factor, wear.size.unit))
    columns = ["log", "time", "date", "component", "parameter", "value", "uncertainty", "factor", "unit"]
    return DataFrame(rows, columns=columns)
