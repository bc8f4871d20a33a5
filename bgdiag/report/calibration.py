"""A calibration as text."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from bgdiag.common.wording import listing, number
from bgdiag.results.calibration import Correction, Estimate, Findings, RunReport, Simulated, Visible

CANNOT_FOLLOW = "The calibrated model cannot be simulated through the runs. Check its laws, and the inputs' units."
STOPPED = "The fit ended before it had settled, and this is its best result so far. Fewer or shorter runs are quicker."
SIMULATION_KEY = (
    "Each run was simulated from its inputs, by the model as stated (before) and as fitted without that run (after).",
    "The errors are root mean squares. They should be well below what the readings vary by, their standard deviation.",
)
VISIBLE_KEY = (
    "A run like the first would show a change of this size half the time: if it is there from the start of the log,",
    'or if it sets in abruptly in mid-run. "not seen" means that no fall or rise by up to the whole value would show.',
)
NAMES_KEY = (
    "In these names, .f is what flows through a part (fluid, heat, current or speed) and .e is what drives it.",
    "`bgdiag parts KIND` shows the laws of a library part, with the other names within it.",
)


def calibration_text(findings: Findings, errors: Mapping[str, Any]) -> str:
    """A calibration's findings as text. `errors` holds the entries of the model's calibration section."""
    paragraphs = [
        left_out(findings),
        [f"{headline(findings)}.", *findings.reasons],
        _table(simulation_table(findings), SIMULATION_KEY),
        _table(parameter_table(findings)),
        doubts(findings.parameters),
        ["The model lacked:", *(f"  {lack(c)}" for c in findings.corrections)] if findings.corrections else [],
        names_key(findings),
        _table(error_table(findings, errors)),
        _table(visible_table(findings), VISIBLE_KEY),
        cautions(findings),
    ]
    return "\n\n".join("\n".join(lines) for lines in paragraphs if lines)


def headline(findings: Findings) -> str:
    count, given = sum(run.used for run in findings.runs), len(findings.runs)
    runs = f"Calibrated on {count}{f' of {given}' * (count < given)} run{'s' * (given > 1)}"
    return (
        runs
        + {"converged": "", "stopped": ", but STOPPED early", "poor": ", but POOR: do not rely on it"}[findings.status]
    )


def shortcoming(sensor: str, found: Simulated, part: str | None) -> str:
    """Sentences on a sensor that the calibrated model simulates badly, with a remedy."""
    if found.after is None:
        return f"{sensor} cannot be simulated through the runs. Check the laws behind it, and the inputs' units."
    error, variation = (f"{number(size, 2)} {found.unit}".rstrip() for size in (found.after, found.variation))
    worse = f" ({number(found.before, 2)} before)" if found.before and found.before < found.after else ""
    where = f" It is worst where {found.worst_where}." if found.worst_where else ""
    remedy = f"The law of {part} may lack something." if part else "Check the laws behind it, and the inputs' units."
    return f"The simulation misses {sensor} by {error}{worse}, while its readings vary by {variation}.{where} {remedy}"


def simulation_table(findings: Findings) -> list[tuple[str, ...]]:
    rows = [("error on held-out runs", "before", "after", "readings vary by", "unit")]
    for name, found in findings.simulated.items():
        before, after = ("no result" if size is None else number(size, 2) for size in (found.before, found.after))
        rows.append((name, before, after, number(found.variation, 2), found.unit))
    return list(rows)


def left_out(findings: Findings) -> list[str]:
    remedy = "If you know that it is healthy, add --keep-all."
    outlying = (run for run in findings.runs if not run.used)
    return [
        f"{run.log} is LEFT OUT, as it is unlike the other runs. {' '.join(run.reasons)} {remedy}" for run in outlying
    ]


def disagreement(runs: Sequence[RunReport]) -> str:
    found = (f"{run.log or f'Run {i}'}: {' '.join(run.reasons)}" for i, run in enumerate(runs, 1) if run.odd)
    remedy = "Leave out those that are not healthy, add more runs, or add --keep-all if all are healthy."
    return f"the runs disagree, and nothing tells which of them are healthy. {' '.join(found)} {remedy}"


def parameter_table(findings: Findings) -> list[tuple[str, ...]]:
    return [("parameter", "stated", "fitted", "unit", "tolerance", ""), *_rows(findings.parameters)]


def error_table(findings: Findings, errors: Mapping[str, Any]) -> list[tuple[str, str]]:
    return [(label, text) for label, text in _errors(findings, errors) if text]


def visible_table(findings: Findings) -> list[tuple[str, ...]]:
    return [("smallest visible fault", "from the start", "in mid-run"), *map(_visible, findings.visible)]


def cautions(findings: Findings) -> list[str]:
    setup = [f"{run.log}: {error.message} {error.remedy}".lstrip(": ") for run in findings.runs for error in run.setup]
    outlying = [
        f"{run.log} is unlike the other runs. {' '.join(run.reasons)} It has been used all the same, which makes "
        "faults harder to see: leave it out unless you know that it is healthy."
        for run in findings.runs
        if run.odd and run.used
    ]
    return [*setup, *outlying, *findings.warnings]


def lack(found: Correction) -> str:
    """One correction in words."""
    name, seconds = found.target, found.value or 0.0
    time = f"{number(1000 * abs(seconds), 2)} ms" if abs(seconds) < 1 else f"{number(abs(seconds), 2)} s"
    if found.kind == "delay":
        return f"{name} {'acts' if found.of == 'input' else 'reads'} {time} {'late' if seconds > 0 else 'early'}."
    if found.kind == "lag":
        return f"{name} {'takes effect' if found.of == 'input' else 'follows'} with a lag of {time}."
    covered = (found.points[0][2] and found.points[1:-1]) or found.points  # the outer two lie beyond the runs
    extremes = sorted({min(covered, key=lambda point: point[1]), max(covered, key=lambda point: point[1])})
    amounts = [
        f"{number(abs(y), 2)} {found.unit} {'more' if y > 0 else 'less'} "
        f"at {found.over} = {number(x)} {found.over_unit}"
        for x, y, _ in extremes
    ]
    subject = f"{name} reads" if found.of == "sensor" else f"In the law of {found.part}, {name} is"
    return " ".join(f"{subject} {' and '.join(amounts)}".split()) + "."


def names_key(findings: Findings) -> list[str]:
    """What the names in the corrections mean, if any lies within a part."""
    return list(NAMES_KEY) if any("." in f"{c.target}{c.over}" for c in findings.corrections) else []


def _visible(found: Visible) -> tuple[str, ...]:
    sizes = (f"{number(size, 2)} {found.unit}" if size else "not seen" for size in (found.from_start, found.step))
    return f"{found.component}.{found.parameter}", *sizes


def _rows(parameters: Mapping[str, Estimate]) -> Iterable[tuple[str, ...]]:
    for name, found in parameters.items():
        remarks = ["beyond its tolerance"] * found.beyond_tolerance + ["weakly identified"] * (not found.identified)
        remarks += [f"varies by {number(found.spread, 2)} between runs"] if found.spread else []
        fitted, tolerance = f"{found.value:.10g} ± {number(found.uncertainty, 2)}", f"± {number(found.tolerance, 2)}"
        stated = f"{found.stated:.10g} ± {number(found.stated_tolerance, 2)}"
        yield name, stated, fitted, found.unit, tolerance, "; ".join(remarks)


def doubts(parameters: Mapping[str, Estimate]) -> list[str]:
    groups: list[set[str]] = []
    for name, found in parameters.items():
        if found.tied_to:
            near = {name, *found.tied_to}
            groups = [*(g for g in groups if not g & near), near.union(*(g for g in groups if g & near))]
    lines = [
        f"The logs determine {listing([name for name in parameters if name in group])} only in combination, "
        "so each value also rests on what the model stated."
        for group in groups
    ]
    if unseen := [name for name, found in parameters.items() if not found.identified and not found.tied_to]:
        lines.append(f"The logs say little about {listing(unseen)}. A run with other inputs may say more.")
    return lines


def _errors(findings: Findings, errors: Mapping[str, Any]) -> Iterable[tuple[str, str]]:
    noises = []
    for name, noise in findings.noise.items():
        stated = f"stated {number(noise.stated)}" if noise.value != noise.stated else "as stated"
        noises.append(f"{name} {number(noise.value)} {noise.unit}".rstrip() + (f" ({stated})" if noise.stated else ""))
    yield "noise", ", ".join(noises)
    yield (
        "Gauss-Markov noise",
        ", ".join(f"{name} {e['size']} over {e['time']}" for name, e in errors["gauss_markov"].items()),
    )
    for key in ("process_noise", "timing"):
        yield key.replace("_", " "), ", ".join(f"{name} {size}" for name, size in errors[key].items())
    yield "outliers", ", ".join(f"{name} up to {share}" for name, share in errors["outliers"].items())
    yield (
        "unlogged inputs",
        ", ".join(f"{name} {e['mean']} ± {e['size']} over {e['time']}" for name, e in errors["unlogged"].items()),
    )
    yield "noisier with", ", ".join(f"{name}: {listing(list(over))}" for name, over in errors["noise_profiles"].items())


def _table(rows: Sequence[Sequence[str]], key: Sequence[str] = ()) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [*("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows), *key] if len(rows) > 1 else []
