"""The answers about a rig's design, as text and as JSON."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from bgdiag.common.wording import listing, number
from bgdiag.report.json import plain
from bgdiag.results.design import PLAIN, Design, Detectability, Isolability, Limit, Placement, Sensitivity
from bgdiag.units import is_temperature

_MOST_IN_MATRIX = 26  # parts in the text; of more, the groups are listed
_MOST_IN_JSON_MATRIX = 200
_MOST_LINES = 12  # of groups
_SAME = 1.15  # a fall and a rise that differ by less than this factor are shown as one figure


def design_dict(design: Design) -> dict[str, Any]:
    placement = design.placement and {
        **vars(design.placement),
        "structure": _structure_dict(design.placement.structure),
    }
    fields = {
        "sensors": design.sensors,
        "structure": _structure_dict(design.structure),
        "placement": placement,
        "run": design.run and asdict(design.run),
    }
    return {key: plain(value) for key, value in fields.items()}


def _structure_dict(structure: Isolability) -> dict[str, Any]:
    small = len(structure.parts) <= _MOST_IN_JSON_MATRIX
    return {**vars(structure), "matrix": structure.matrix().astype(int).tolist() if small else None}


def design_text(design: Design) -> str:
    if not design.structure.parts:
        return "No part is a suspect, so there is no fault to find."
    sections = [_structure_text(design)]
    if design.placement:
        sections.append(_placement_text(design.placement))
    if design.run:
        sections.append(_outlook_text(design.run))
    return "\n\n".join("\n".join(lines) for lines in sections)


def _structure_text(design: Design) -> list[str]:
    structure = design.structure
    lines = [f"What can be told from {listing(design.sensors) or 'no sensor'}", "", *_findings(structure)]
    if not structure.groups:
        return lines
    if 1 < len(structure.parts) <= _MOST_IN_MATRIX:
        lines += ["", *_matrix(structure)]
    lines += ["", "This holds for one fault of any form, whatever the noise."]
    if structure.mistaken_for or any(group[1:] for group in structure.groups):
        lines[-1] += " The model's own fault modes can often be told apart better."
    if design.run is None:
        lines.append("Give a run of inputs to see how small a change shows in it, and which parts still look alike.")
    return lines


def _findings(structure: Isolability) -> list[str]:
    mistaken = structure.mistaken_for
    alone = [group[0] for group in structure.groups if not group[1:] and group[0] not in mistaken]
    alike = [listing(group) for group in structure.groups if group[1:]]
    imitated: dict[tuple[str, ...], list[str]] = {}
    for group in (group for group in structure.groups if group[0] in mistaken):
        imitated.setdefault(tuple(mistaken[group[0]]), []).extend(group)
    one_way = [f"a fault of {listing(parts, 'or')}, for one of {listing(by, 'or')}" for by, parts in imitated.items()]
    rows = [
        ("Never detected", listing(structure.undetectable) or "none"),
        ("Told from all others", "every part" if len(alone) == len(structure.parts) > 1 else listing(alone) or "none"),
    ]
    return _table([*rows, *_titled("Not told apart", alike), *_titled("May be mistaken", one_way)])


def _titled(title: str, lines: list[str]) -> list[tuple[str, str]]:
    if len(lines) > _MOST_LINES:
        lines = [*lines[: _MOST_LINES - 1], f"and {len(lines) - _MOST_LINES + 1} more groups, which --json lists"]
    return [("" if i else title, line) for i, line in enumerate(lines)]


def _matrix(structure: Isolability) -> list[str]:
    names = [name for group in structure.groups for name in group]
    order, matrix = [structure.parts.index(name) for name in names], structure.matrix()
    width = max(map(len, names))
    head = " " * (width + 4) + "".join(f"{column + 1:>3}" for column in range(len(names)))
    rows = [
        f"{row + 1:>2} {name:{width}} " + "".join("  x" if matrix[i, j] else "  ." for j in order)
        for row, (name, i) in enumerate(zip(names, order, strict=True))
    ]
    return [head, *rows, "x: the part of this column can explain a fault in the part of this row"]


def _placement_text(placement: Placement) -> list[str]:
    if not placement.probes:
        return ["No probe, fitted as a sensor, would detect or tell apart any more."]
    lines = [f"Probes to fit: {listing(placement.probes, most=40)} (cost {placement.cost:g})"]
    if placement.exact:
        lines.append("No cheaper set tells as much, and the other probes add nothing.")
    else:
        lines.append(
            "The other probes add nothing. The rig is too large for an exact search, so this set comes from a "
            f"heuristic: the cheapest costs at least {placement.least_cost:g}."
        )
    fitted = "these probes" if placement.probes[1:] else placement.probes[0]
    return [*lines, "", f"What can be told with {fitted} fitted too", "", *_findings(placement.structure)]


def _outlook_text(run: Detectability) -> list[str]:
    notes = [f"Note: {warning}" for warning in run.warnings]
    if not run.changes and notes:
        return notes
    head = ("Fault mode", f"Step at {run.onset:g} s", "From the start", "Looks like")
    rows = [(f"{c.component}.{c.parameter}", _size(c, c.step), _size(c, c.from_start), _alike(c)) for c in run.changes]
    return [
        f"The smallest changes that this run shows ({run.rows} rows, {run.duration:g} s, "
        f"false-alarm rate {run.false_alarm_rate:g})",
        "",
        *_table([head, *rows]),
        "",
        f"A change of this size is seen in half of all runs. Look-alikes are for a change {PLAIN} times as large.",
        *notes,
    ]


def _alike(change: Sensitivity) -> str:
    step, start = change.step.alike, [name for name in change.from_start.alike if name not in change.step.alike]
    more = start and f"from the start{' also' if step else ''} {listing(start, 'or', most=4)}"
    return "; ".join(filter(None, [listing(step, "or", most=5), more or ""]))


def _size(change: Sensitivity, limit: Limit) -> str:
    sizes = {sign: size for sign, size in (("-", limit.fall), ("+", limit.rise)) if size is not None}
    if not sizes:
        return "seen" if limit.seen else "not seen"
    if len(sizes) == 2 and max(sizes.values()) < _SAME * min(sizes.values()):
        sizes = {"±": max(sizes.values())}

    def figures(scale: float) -> str:
        return "/".join(f"{sign}{number(scale * size, 2)}" for sign, size in sizes.items())

    absolute = f"{figures(1)} {change.unit}".rstrip()
    if not change.value or is_temperature(change.unit):
        return absolute
    share = f"{figures(100 / abs(change.value))} %"
    return share if change.value == 1 and not change.unit else f"{absolute} ({share})"


def _table(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) + 2 for column in zip(*rows, strict=True)]
    return ["".join(f"{cell:{width}}" for cell, width in zip(row, widths, strict=True)).rstrip() for row in rows]
