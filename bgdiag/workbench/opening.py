"""Models and logs, opened only from within the folder. Names are relative, as a task's working directory is."""

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import bgdiag
from bgdiag.common.errors import BgdiagError, Mistake
from bgdiag.common.wording import quoted
from bgdiag.io.model import LARGEST_FILE
from bgdiag.io.model.submodels import MOST_FILES
from bgdiag.io.model.tree import Fields, Items, Text, parse_tree
from bgdiag.io.netlist import is_netlist
from bgdiag.io.text import read_text
from bgdiag.workbench.folder import DATABASES, LOGS, MODELS, Folder

_PLAIN_OPTIONS = (
    *("time_column", "time_unit", "time_zone", "date_order"),
    *("decimal", "separator", "encoding", "sheet", "missing"),
)


def open_model(folder: Folder, name: str, text: str | None = None) -> "bgdiag.Rig | bgdiag.System":
    """The file, or with `text` what it would be if that were saved."""
    folder.path(name, MODELS)
    if not is_netlist(name):
        text = read_text(name, LARGEST_FILE) if text is None else text
        _check_includes(folder, text, name, set())
        return bgdiag.Rig(text, name)
    if text is None:
        return bgdiag.load(name)
    with TemporaryDirectory() as scratch:  # a netlist is read only from a file
        (draft := Path(scratch, Path(name).name)).write_bytes(text.encode(errors="replace"))
        try:
            return bgdiag.load(draft)
        except BgdiagError as error:
            raise BgdiagError(*(replace(mistake, file=name) for mistake in error.mistakes)) from None


def open_rig(folder: Folder, name: str, text: str | None = None) -> "bgdiag.Rig":
    if not isinstance(rig := open_model(folder, name, text), bgdiag.Rig):
        raise BgdiagError(Mistake("is a netlist, which can only be drawn and diagnosed. Choose a rig.", name))
    return rig


def checked_logs(folder: Folder, names: Iterable[str]) -> list[str]:
    if not (logs := [name for name in names if folder.path(name, LOGS)]):
        raise BgdiagError("no log is chosen. Tick at least one.")
    return logs


def checked_reading(folder: Folder, reading: Mapping[str, Any]) -> dict[str, Any]:
    """Keep only the options of `read_log` that are known here: another might name a file outside the folder."""
    options = {key: reading.get(key) for key in _PLAIN_OPTIONS}
    options["dbc"] = [name for name in reading.get("dbc", ()) if folder.path(name, DATABASES)]
    return {key: value for key, value in options.items() if value}


def open_log(folder: Folder, name: str, reading: Mapping[str, Any]) -> "bgdiag.Log":
    folder.path(name, LOGS)
    return bgdiag.read_log(name, **checked_reading(folder, reading))


def _check_includes(folder: Folder, text: str, file: str, seen: set[str]) -> None:
    """Refuse includes that lead out of the folder, before the model's reader follows them and finds other mistakes."""
    try:
        root = parse_tree(text, file)[0]
    except BgdiagError:
        return
    include = root.values.get("include") if isinstance(root, Fields) else None
    for entry in include.items if isinstance(include, Items) else [include]:
        if not isinstance(entry, Text):
            continue
        written = entry.text.replace("\\", "/")
        path = Path(file).parent / written
        if written.startswith("//") or not folder.holds(path):
            problem = f"the included file {quoted(entry.text)} lies outside the workbench's folder."
            raise BgdiagError(
                Mistake(f"{problem} Copy it in, or serve a folder that holds both.", file, entry.source.line)
            )
        # What a linked file includes is sought beside the link, so each place of a file counts.
        place = os.path.join(os.path.realpath(path.parent), path.name)
        if place not in seen and os.path.isfile(path):
            seen.add(place)
            if len(seen) > MOST_FILES:
                raise BgdiagError(Mistake(f"is past the limit of {MOST_FILES} included files. Use fewer.", file))
            included = ""
            with suppress(BgdiagError):
                included = read_text(path, LARGEST_FILE)
            _check_includes(folder, included, str(path), seen)
