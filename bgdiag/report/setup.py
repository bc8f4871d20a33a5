"""Setup errors, and what was judged, in plain words."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from typing import TYPE_CHECKING, TypeVar

from bgdiag.common.wording import listing, number
from bgdiag.report.text import time_text
from bgdiag.results.diagnosis import Amount, Coverage, SetupError, SetupErrorKind, Span

if TYPE_CHECKING:
    from bgdiag.network.continuous import Input, Sensor

_Value = TypeVar("_Value")

BLANK = "Every channel reads 0 from the first row to the last."
BLANK_REMEDY = "Check that the logger was connected and the rig switched on."


def setup_error(kind: SetupErrorKind, meters: Sequence["Input | Sensor"], size: float, unit: str) -> SetupError:
    """`size` is a factor, an offset in the meters' unit, or a time. The numbers seem to be in `unit`."""
    columns = tuple(meter.name for meter in meters)
    names, many = listing(columns), len(meters) > 1
    are, amount = "are" if many else "is", None
    times = f"{number(max(size, 1 / size), 4)} times too {'large' if size > 1 else 'small'}" if size > 0 else ""
    if kind == "swapped":
        message = f"{names} are swapped."
        lines = (f"{a.name} `column: {b.column}`" for a, b in zip(meters, meters[::-1], strict=True))
        remedy = f"Swap their wires or headers, or give {listing(list(lines))} in the model."
    elif kind == "sign":
        message = f"{names} has its sign reversed."
        where = "in its `measures`" if hasattr(meters[0], "measures") else "wherever the model uses it"
        remedy = f"Swap its wires, or turn the sign {where}."
    elif kind == "time":
        message, amount = f"The times are {times}" + (f", as if in {unit}." if unit else "."), Amount(size, "")
        option = f"give `--time-unit {unit}`" if unit else "`--time-unit`"
        remedy = f"Correct the unit in the time's header, or {option}."
    elif kind in ("scale", "offset"):
        stated = meters[0].unit.text
        if kind == "scale":
            message, amount = f"The numbers of {names} are {times}", Amount(size, "")
        else:
            message, amount = (
                f"The zero of {names} is off by {number(size, 4, signed=True)} {unit or stated}",
                Amount(size, unit or stated),
            )
        message += f", as if {unit} were read as {stated}." if unit else "."
        line = f", or if it has none give {names} `unit: {unit}` in the model" if unit else " or in the model"
        remedy = f"Correct the unit in the log's header{line}."
        if kind == "offset" and not unit:
            message += f" The log seems to have {'absolute' if size > 0 else 'gauge'} pressure, and the model not."
            sensor = hasattr(meters[0], "measures")
            where = "to its `measures`" if sensor else "wherever the model uses it"
            remedy = f"Add `{'+' if (size > 0) == sensor else '-'} 101.325 kPa` {where}."
        remedy += " If the unit is right, the meter or its source is off by just that much."
    elif kind in ("delay", "lag"):
        amount, sensor = Amount(size, "s"), hasattr(meters[0], "measures")
        if kind == "lag":
            who = f"{names} follows the rig" if sensor else f"The rig follows {names}"
            message = f"{who} through a filter of {number(size)} s."
        else:
            message = f"{names} {are} logged {number(abs(size))} s {'late' if (size > 0) == sensor else 'early'}."
        stated_time = getattr(meters[0], kind)
        total = size + (stated_time.value if stated_time else 0.0)
        remedy = f"Give {names} `{kind}: {number(total, 4)} s` in the model."
    elif kind == "hum":
        message, amount = (
            f"{names} {'carry' if many else 'carries'} a hum of {number(1 / size)} Hz.",
            Amount(1 / size, "Hz"),
        )
        remedy = "It is filtered out. If the rig does not vibrate at that rate, look at the shielding."
    else:
        message, amount = (
            f"The time stamps jitter by {number(size, 2)} s, but the sampling is steady.",
            Amount(size, "s"),
        )
        remedy = "The rows are taken to be evenly spaced."
    return SetupError(kind, columns, amount, message, remedy)


def with_total_delays(errors: Sequence[SetupError], inputs: Mapping[str, "Input"]) -> tuple[SetupError, ...]:
    """Give all the delays of inputs one message and one remedy, with a total for each input.

    The search may find an input's delay in steps, and cannot tell it from a lag of the machine.
    """
    delays = [found for found in errors if found.kind == "delay" and found.columns[0] in inputs]
    totals: dict[str, float] = {}
    for found in delays:
        assert found.amount
        totals |= {name: totals.get(name, 0.0) + found.amount.value for name in found.columns}
    if not (totals := {name: total for name, total in totals.items() if total}):
        return tuple(errors)
    stated = {name: delay.value if (delay := inputs[name].delay) else 0.0 for name in totals}
    clauses = [
        f"{listing(names)} {'act' if names[1:] else 'acts'} {number(abs(total))} s "
        f"{'later' if total > 0 else 'earlier'} than {'the stated `delay` says' if has_delay else 'logged'}"
        for (total, has_delay), names in _by_value({n: (t, bool(stated[n])) for n, t in totals.items()}).items()
    ]
    wanted = _by_value({name: number(total + stated[name], 4) for name, total in totals.items()})
    remedy = f"give {', and '.join(f'{listing(names)} `delay: {time} s`' for time, names in wanted.items())}"
    if max(totals.values()) > 0:
        remedy = (
            "Run `bgdiag calibrate` on healthy logs: it tells a dead time from a lag of the machine, and learns it. "
            f"Only if you know that the logger is the cause, {remedy}"
        )
    message, remedy = f"{'; '.join(clauses)}.", f"{remedy[0].upper()}{remedy[1:]} in the model."
    return tuple(replace(found, message=message, remedy=remedy) if found in delays else found for found in errors)


def _by_value(values: Mapping[str, _Value]) -> dict[_Value, list[str]]:
    return {value: [name for name in values if values[name] == value] for value in values.values()}


def agreement(judged: Sequence[Coverage], start: datetime | None) -> str:
    """Sensors that were judged over about the same spans are told together."""
    length = max(c.spans[-1][1] for c in judged) - min(c.spans[0][0] for c in judged)
    groups: dict[tuple[Span, ...], list[str]] = {}
    for coverage in judged:
        alike = (spans for spans in groups if _alike(spans, coverage.spans, 0.02 * length))
        groups.setdefault(next(alike, coverage.spans), []).append(coverage.sensor)
    (spans, names), *others = groups.items()
    first = f"{listing(names)} {'agree' if names[1:] else 'agrees'} with the model, within noise and tolerances,"
    rest = (f"; {listing(names)} {_spans(spans, start)}" for spans, names in others)
    return f"{first} {_spans(spans, start)}{''.join(rest)}."


def _alike(some: Sequence[Span], others: Sequence[Span], within: float) -> bool:
    edges = (pair for spans in zip(some, others, strict=False) for pair in zip(*spans, strict=True))
    return len(some) == len(others) and all(abs(a - b) <= within for a, b in edges)


def _spans(spans: Sequence[Span], start: datetime | None) -> str:
    def told(first: float, last: float) -> str:
        first_text, last_text = (time_text(round(time, 9) + 0.0, start) for time in (first, last))
        return f"from {first_text} to {last_text}" if last > first else f"at {first_text}"

    if spans[3:]:
        return f"in {len(spans)} stretches {told(spans[0][0], spans[-1][1])}"
    return listing([told(*span) for span in spans])
