"""A monitor's saved state: a NumPy archive of arrays and one JSON text. Nothing in it is executed."""

import hashlib
import io
import json
import os
import re
import zipfile
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from datetime import datetime
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

import numpy as np

from bgdiag.common.errors import BgdiagError, Mistake
from bgdiag.estimation.likelihood import ArrivalCost
from bgdiag.io.atomic import FilePath, write_atomically
from bgdiag.io.journal import JournalEntry
from bgdiag.io.logs.layout import Layout
from bgdiag.io.model.tree import Fields, Items, Node, parse_tree
from bgdiag.io.streams.lines import Lines
from bgdiag.io.streams.samples import Origin
from bgdiag.io.streams.sources import FilePosition
from bgdiag.io.streams.tables import Bookmark
from bgdiag.monitoring.alarms import Alarm, AlarmLog
from bgdiag.monitoring.clock import Clock
from bgdiag.monitoring.review import Cause, Flaws
from bgdiag.monitoring.watch import Watch
from bgdiag.monitoring.window import ReviewSchedule, WindowState
from bgdiag.network.continuous import Network

FORMAT = 2
_LARGEST = 1_000_000_000  # bytes, unpacked
_REMEDY = "Remove it to start afresh, or name another file."
_DAMAGE = (ValueError, LookupError, TypeError, AttributeError, EOFError, RuntimeError, OSError)


@dataclass
class Checkpoint:
    window: WindowState
    origin: Origin = field(default_factory=Origin)
    place: FilePosition = field(default_factory=FilePosition)
    lines: Lines = field(default_factory=Lines)
    bookmark: Bookmark = field(default_factory=Bookmark)
    entry: JournalEntry = field(default_factory=JournalEntry)
    plant: str = ""  # JSON: the tags' values and clocks, the broker's session, and the events that it has yet to get


# The keys of format 2, as `key` or `key=attribute`. A key never changes: where an attribute is renamed, only the
# right side does. A key that a file lacks takes its default. Public results are stored under their public names.
SCHEMA: Mapping[type, str] = {
    Checkpoint: "window origin place lines bookmark entry plant",
    WindowState: "rows clock seen passed events begun arrival flaws schedule log notes reference watch",
    Clock: "longest_gap recent first held replaying",
    ArrivalCost: "parameters values hessian descent",
    Flaws: "noise limits loose unsure_until",
    ReviewSchedule: "due gap doubted backoff",
    Watch: "heard exercised doubts lapses",
    AlarmLog: "alarms opened",
    Alarm: "id fault told cause fits present recent",
    Cause: "part mode size",
    Origin: "known start zero latest unused period empty",
    FilePosition: "offset mark",
    Lines: "encoding undecoded unfinished",
    Bookmark: "layout count head context",
    Layout: "headers units start separator notes",
    JournalEntry: "offset data",
}
_FORMAT_1_KEYS = {"progress": "window", "memory": "arrival", "allowances": "flaws", "pace": "schedule", "book": "log"}
_FORMAT_1_KEYS |= {"cases": "alarms", "on_trial_until": "unsure_until", "patience": "backoff"}


def fingerprint(texts: Iterable[str]) -> str:
    """A digest of what a model and its included files state, without their titles, comments and layout.

    It takes nothing from bgdiag's own reading of them, so a later version gives the same.
    """

    def stated(node: Node, unread: Iterable[str] = ()) -> Any:
        if isinstance(node, Fields):
            return {key: stated(value) for key, value in node.values.items() if key not in unread}
        return [*map(stated, node.items)] if isinstance(node, Items) else re.sub(r"\s*(\W)\s*", r"\1", node.text)

    files = [stated(parse_tree(text, None)[0], ("format", "name", "include")) for text in texts]
    return hashlib.sha256("".join(sorted(json.dumps(file, sort_keys=True) for file in files)).encode()).hexdigest()


def write_checkpoint(path: FilePath, checkpoint: Checkpoint, network: Network, model: str) -> None:
    """Save a monitor's state atomically. `model` is the model's fingerprint."""
    arrays: dict[str, Any] = {}
    saved = {"format": FORMAT, "model": model, "columns": _columns(network), "state": _encoded(checkpoint, arrays)}
    archive = io.BytesIO()
    np.savez(archive, monitor=np.frombuffer(json.dumps(saved).encode(), np.uint8), **arrays)
    write_atomically(path, archive.getvalue())


def read_checkpoint(path: FilePath, network: Network, model: str) -> Checkpoint:
    file = os.fspath(path)
    if not os.path.isfile(file) or not os.access(file, os.R_OK):
        raise BgdiagError(Mistake("cannot be read. Name a file that you may read and write.", file))
    try:
        with zipfile.ZipFile(file) as archive:
            if sum(member.file_size for member in archive.infolist()) > _LARGEST or archive.testzip():
                raise ValueError
        with np.load(file, allow_pickle=False) as arrays:
            saved = json.loads(arrays["monitor"].tobytes())
            if saved["format"] not in (1, FORMAT):
                raise BgdiagError(Mistake(f"was saved by another version of bgdiag. {_REMEDY}", file))
            if saved["format"] == 1:
                saved = {"model": model, "columns": _columns(network), "state": _from_format_1(saved["state"])}
            checkpoint: Checkpoint = _decoded(saved["state"], Checkpoint, arrays)
        if saved["model"] != model or not _suits(checkpoint, saved["columns"], network):
            raise BgdiagError(Mistake(f"was saved with another model, or before this one changed. {_REMEDY}", file))
        _reorder(checkpoint.window, [saved["columns"].index(name) for name in _columns(network)])
        return checkpoint
    except (*_DAMAGE, zipfile.BadZipFile, zlib.error):
        raise BgdiagError(Mistake(f"is damaged, or is not a monitor's state. {_REMEDY}", file)) from None


def _columns(network: Network) -> list[str]:
    return ["", *network.inputs, *network.sensors]  # the time has no name


def _suits(checkpoint: Checkpoint, columns: list[str], network: Network) -> bool:
    """Whether the model has all that the state names. Nothing more can be known of a state of format 1."""
    window = checkpoint.window
    flaws, alarms = window.flaws, window.log.alarms
    # A parameter's name begins with that of its part, and a later version may give the part other parameters.
    owners = {re.split("[.:]", name)[0] for name in (window.arrival.parameters if window.arrival else ())}
    return (
        sorted(columns) == sorted(_columns(network))
        and window.rows.shape[1] == len(columns)
        and {*flaws.noise, *flaws.limits, *flaws.loose} <= {*columns}
        and {part for alarm in alarms for part in alarm.parts} <= network.parts.keys()
        and owners <= {re.split("[.:]", name)[0] for name in (*network.parameters, *network.components, *columns)}
    )


def _reorder(window: WindowState, order: list[int]) -> None:
    """The model file may list its meters in another order now."""
    clock, window.rows = window.clock, window.rows[:, order]
    window.reference = None if window.reference is None else window.reference[:, order]
    clock.recent, clock.first, clock.held = (
        None if rows is None else rows[..., order] for rows in (clock.recent, clock.first, clock.held)
    )


def attributes(kind: Any) -> dict[str, str]:
    """The attributes of a stored class, by their keys in the file."""
    if kind.__module__.startswith("bgdiag.results."):
        return {field.name: field.name for field in fields(kind)}
    return {entry.partition("=")[0]: entry.rpartition("=")[2] for entry in SCHEMA[kind].split()}


def _encoded(value: Any, arrays: dict[str, Any]) -> Any:
    if is_dataclass(value):
        return {key: _encoded(getattr(value, name), arrays) for key, name in attributes(type(value)).items()}
    match value:
        case np.ndarray():
            arrays[name := f"array{len(arrays)}"] = value
            return name
        case np.generic():
            return value.item()
        case list() | tuple():
            return [_encoded(item, arrays) for item in value]
        case Mapping():
            return {key: _encoded(item, arrays) for key, item in value.items()}
        case bytes():
            return value.hex()
        case datetime():
            return value.isoformat()
    return value


def _decoded(value: Any, hint: Any, arrays: Any) -> Any:
    """Rebuild a stored value as the type `hint`. The code says what to expect, so the file names no class."""
    kind, inner = get_origin(hint) or hint, get_args(hint)
    if kind in (Union, UnionType):
        return None if value is None and NoneType in inner else _decoded(value, inner[0], arrays)
    if is_dataclass(kind) and isinstance(kind, type):
        hints, names = get_type_hints(kind), attributes(kind).items()
        return kind(**{name: _decoded(value[key], hints[name], arrays) for key, name in names if key in value})
    if kind in (list, tuple):
        items = inner[:1] * len(value) if kind is list or inner[-1] is ... else inner
        return kind(_decoded(item, hint, arrays) for item, hint in zip(value, items, strict=True))
    if kind in (dict, Mapping):
        return {key: _decoded(item, inner[1], arrays) for key, item in value.items()}
    if kind is Literal:
        return inner[inner.index(value)]
    readers = {np.ndarray: lambda name: arrays[name].astype(float), bytes: bytes.fromhex}
    return (readers | {datetime: datetime.fromisoformat}).get(kind, kind)(value)


def _from_format_1(saved: Any) -> Any:
    """Migrate a state of format 1, which wrapped each value in its class's name and gave a fault mode by its index."""

    def unwrapped(value: Any) -> Any:
        if not isinstance(value, dict):
            return [*map(unwrapped, value)] if isinstance(value, list) else value
        ((kind, content),) = value.items()
        if kind == "Notes":
            return unwrapped(content["counts"])
        if isinstance(content, dict):
            return {_FORMAT_1_KEYS.get(key, key): unwrapped(item) for key, item in content.items()}
        return dict(unwrapped(content)) if kind == "dict" else unwrapped(content)

    state = unwrapped(saved)
    for alarm in state["window"]["log"]["alarms"]:
        if cause := alarm["cause"]:
            named = (s["parameter"] for s in alarm["fault"]["suspects"] if s["component"] == cause["part"])
            cause["mode"] = next(named, "")
    return state
