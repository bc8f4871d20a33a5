"""A calibration as text."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from bgdiag.results.calibration import Estimate, Findings
from bgdiag.wording import listing


def calibration_text(findings: Findings, errors: Mapping[str, Any]) -> str:
    """`errors` holds the entries of the model's calibration section."""
    count = len(findings.runs)
    odd = [
        f"{run.log} is unlike the other runs. {' '.join(run.reasons)} It has been used all the same, which makes "
        "faults harder to see: leave it out unless you know that it is healthy."
        for run in findings.runs
        if run.odd
    ]
    paragraphs = [
        [f"Calibrated on {count} run{'s' * (count > 1)}."],
        _table([("parameter", "stated", "fitted", "unit", "tolerance", ""), *_rows(findings.parameters)]),
        _doubts(findings.parameters),
        _table([(label, text) for label, text in _errors(findings, errors) if text]),
        [*odd, *findings.warnings],
    ]
    return "\n\n".join("\n".join(lines) for lines in paragraphs if lines)


def _rows(parameters: Mapping[str, Estimate]) -> Iterable[tuple[str, ...]]:
    for name, found in parameters.items():
        remarks = ["beyond its tolerance"] * found.beyond_tolerance + ["not identified"] * (not found.identified)
        remarks += [f"varies by {_short(found.spread)} between runs"] if found.spread else []
        fitted, tolerance = f"{found.value:.10g} ± {_short(found.uncertainty)}", f"± {_short(found.tolerance)}"
        stated = f"{found.stated:.10g} ± {_short(found.stated_tolerance)}"
        yield name, stated, fitted, found.unit, tolerance, "; ".join(remarks)


def _doubts(parameters: Mapping[str, Estimate]) -> list[str]:
    groups: list[set[str]] = []
    for name, found in parameters.items():
        if found.tied_to:
            near = {name, *found.tied_to}
            groups = [*(g for g in groups if not g & near), near.union(*(g for g in groups if g & near))]
    lines = [
        f"The logs fix {listing([name for name in parameters if name in group])} only in combination: "
        "the stated values settle the rest."
        for group in groups
    ]
    if unseen := [name for name, found in parameters.items() if not found.identified and not found.tied_to]:
        lines.append(f"The logs say little about {listing(unseen)}. A run with other inputs may say more.")
    return lines


def _errors(findings: Findings, errors: Mapping[str, Any]) -> Iterable[tuple[str, str]]:
    noises = []
    for name, noise in findings.noise.items():
        stated = f"stated {noise.stated:.3g}" if noise.value != noise.stated else "as stated"
        noises.append(f"{name} {noise.value:.3g} {noise.unit}".rstrip() + (f" ({stated})" if noise.stated else ""))
    yield "noise", ", ".join(noises)
    yield "slow noise", ", ".join(f"{name} {e['size']} over {e['time']}" for name, e in errors["slow_noise"].items())
    for key in ("wander", "timing"):
        yield key, ", ".join(f"{name} {size}" for name, size in errors[key].items())
    yield "outliers", f"up to {errors['outliers']} of a sensor's readings" if errors["outliers"] else ""
    yield "margin", f"errors {findings.margin:g} times as large as these are still taken as healthy"


def _table(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows] if len(rows) > 1 else []


def _short(size: float) -> str:
    return f"{float(f'{size:.2g}'):g}"
