"""Writing meters' columns into a model's text. All else stays as the user typed it."""

import json
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

from bgdiag.common.errors import BgdiagError, Mistake
from bgdiag.io.model import parse_model
from bgdiag.io.model.mistakes import is_empty
from bgdiag.io.model.tree import Fields, Text, parse_tree
from bgdiag.network.continuous import Input, Sensor

_BARE = re.compile(r"(?!null$)[^\W\d]\w*", re.IGNORECASE)


def with_columns(text: str, file: str | None, columns: Mapping[str, str]) -> str:
    """The model's text with these `columns` for its meters, by the meter's name.

    Each edit is read back, since through a YAML anchor it could reach other meters too.
    """
    graph = parse_model(text, file)
    wanted: dict[str, Input | Sensor] = {**graph.inputs, **graph.sensors}
    for name, column in columns.items():
        if name not in wanted:
            raise BgdiagError(Mistake(f"has no input or sensor {name}. Choose its meters again.", file))
        wanted[name] = replace(wanted[name], column=column)
        value = column if _BARE.fullmatch(column) else json.dumps(column, ensure_ascii=False)
        edited, line = _edited(text, file, name, value)
        with suppress(BgdiagError):
            graph = parse_model(edited, file)
        if {**graph.inputs, **graph.sensors} != wanted:
            problem = f"{name} is written in a way that cannot be edited safely. Add `column: {value}` to it yourself."
            raise BgdiagError(Mistake(problem, file, line))
        text = edited
    return text


def _edited(text: str, file: str | None, name: str, value: str) -> tuple[str, int]:
    root = parse_tree(text, file)[0]
    assert isinstance(root, Fields)
    sections = (root.values.get(key) for key in ("inputs", "sensors", "probes"))
    section = next(section for section in sections if isinstance(section, Fields) and name in section.values)
    key, meter = section.keys[name], section.values[name]
    start, end, new = key.end, key.end, ""
    if not isinstance(meter, Fields):
        if is_empty(meter):
            start, end, new = meter.source.start, meter.source.end, f" {{column: {value}}}"
    elif "column" in meter.values and meter.values["column"].source.start > key.end:
        start, end, new = meter.values["column"].source.start, meter.values["column"].source.end, value
    elif opening := re.compile(r"(?:&\S+\s+)?\{").match(text, meter.source.start):
        own = [entry.source.end for entry in meter.values.values() if isinstance(entry, Text)]
        start = end = max([opening.end(), *own])
        new = f", column: {value}" if start > opening.end() else f"column: {value}" + ", " * bool(meter.values)
    elif own := [place.start for place in meter.keys.values() if place.start > key.end]:
        start = end = max(own)
        above = re.search(r"(\r\n|\r|\n)[ \t]*\Z", text[:start])
        new = f"column: {value}{above[0] if above else ''}"
    return text[:start] + new + text[end:], key.line
