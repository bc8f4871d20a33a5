"""The table that ends a run over several logs."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from bgdiag.common.wording import listing, number
from bgdiag.report.text import time_text
from bgdiag.results.diagnosis import Diagnosis, Fault, Suspect
from bgdiag.units import is_temperature

_WIDTH = 70
_TOTALS = {
    "healthy": "healthy",
    "drift": "with drift",
    "fault": "with a fault",
    "misfit": "that the model does not fit",
    "unknown": "that cannot vouch for the rig",
    "error": "with an error",
}


class Row(NamedTuple):
    log: str
    verdict: str
    finding: str


def summary_row(log: str, result: Diagnosis | None, error: str | None = None) -> Row:
    if result is None:
        reason = (error or "").partition("\n")[0].removeprefix(log).lstrip(":0123456789 ").partition(". ")[0]
        return Row(log, "error", reason if len(reason) <= _WIDTH else f"{reason[: _WIDTH - 3]}...")
    findings = [_finding(fault, result) for fault in result.faults]
    if result.verdict == "fault" and not findings:
        findings = [listing(focus, "or", most=4) for focus in result.focuses[:2]]
    if result.verdict == "drift":
        findings = [drift.integrator for drift in result.drift if drift.drifts]
    doubts = (doubt for doubt in result.doubts if doubt.kind != "setup")
    findings += [f"{d.kind.replace('_', ' ')} {listing(d.columns, most=4)}".rstrip() for d in doubts]
    findings += [f"setup: {error.kind} {listing(error.columns, most=4)}".rstrip() for error in result.setup]
    return Row(log, result.verdict, "; ".join(findings))


def summary_table(rows: Sequence[Row]) -> str:
    width = max(len(row.log) for row in rows)
    lines = [
        f"{row.log:<{max(width, 3)}}  {row.verdict:<7}  {row.finding}".rstrip() for row in (Row(*Row._fields), *rows)
    ]
    counts = Counter(row.verdict for row in rows)
    totals = ", ".join(f"{counts[verdict]} {words}" for verdict, words in _TOTALS.items() if counts[verdict])
    return "\n".join([*lines, f"{len(rows)} logs: {totals}"])


def _finding(fault: Fault, result: Diagnosis) -> str:
    names = listing([s.component + ("" if i else _size(s)) for i, s in enumerate(fault.suspects)], "or", most=4)
    return names if fault.onset is None else f"{names}, from {time_text(fault.onset, result.start)}"


def _size(best: Suspect) -> str:
    if best.size is None:
        return ""
    if best.effect is not None:
        size = f"{number(best.effect.value)} {best.effect.unit}"
    elif best.size.is_vague and best.parameter != "stuck":
        size = "up" if best.size.after > best.size.before else "down"
    elif point := best.operating_point:
        return f" ({number(point.value)} {point.unit}, healthy {number(point.healthy)})"
    elif best.factor is not None and not is_temperature(best.size.unit):
        size = f"{number(100 * best.factor)} %"
    else:
        size = f"{number(best.size.after)} {best.size.unit}"
    return f" ({best.parameter} {size.rstrip()})"
