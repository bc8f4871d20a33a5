"""A monitor's saved state: a NumPy archive of arrays and one JSON text. Nothing in it is executed."""

import hashlib
import io
import json
import os
import zipfile
import zlib
from collections.abc import Iterable
from dataclasses import fields, is_dataclass
from datetime import datetime
from typing import Any

import numpy as np

from bgdiag.errors import BgdiagError, Mistake
from bgdiag.io.atomic import write_atomically
from bgdiag.network.continuous import Network

FORMAT = 1
_LARGEST = 1_000_000_000  # bytes, unpacked
_REMEDY = "Remove it to start afresh, or name another file."
_DAMAGE = (ValueError, LookupError, TypeError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error, OSError)


def fingerprint(network: Network) -> str:
    """It changes with the model's laws and numbers, but not with its comments or layout."""
    laws = sorted(f"{component.output} {component.law}" for component in network.components.values())
    tables = network.parameters, network.inputs, network.sensors, network.parts
    return hashlib.sha256(
        repr([laws, *(sorted(table.items()) for table in tables), network.leeway]).encode()
    ).hexdigest()


def write_state(path: str | os.PathLike[str], state: Any, model: str) -> None:
    """`state` is a tree of dataclasses, containers, arrays and plain values. `model` is the model's fingerprint."""
    arrays: dict[str, Any] = {}
    text = json.dumps({"format": FORMAT, "model": model, "state": _plain(state, arrays)})
    archive = io.BytesIO()
    np.savez(archive, monitor=np.frombuffer(text.encode(), np.uint8), **arrays)
    write_atomically(path, archive.getvalue())


def read_state(path: str | os.PathLike[str], model: str, kinds: Iterable[type]) -> Any:
    """`kinds` are the only dataclasses that may be built."""
    file = os.fspath(path)
    if not os.path.isfile(file) or not os.access(file, os.R_OK):
        raise BgdiagError(Mistake("cannot be read. Name a file that you may read and write.", file))
    try:
        with zipfile.ZipFile(file) as archive:
            if sum(member.file_size for member in archive.infolist()) > _LARGEST or archive.testzip():
                raise ValueError
        with np.load(file, allow_pickle=False) as arrays:
            saved = json.loads(arrays["monitor"].tobytes())
            if saved["format"] != FORMAT:
                raise BgdiagError(Mistake(f"was saved by another version of bgdiag. {_REMEDY}", file))
            if saved["model"] != model:
                raise BgdiagError(Mistake(f"was saved with another model, or before this one changed. {_REMEDY}", file))
            return _built(saved["state"], arrays, {kind.__name__: kind for kind in kinds})
    except _DAMAGE:
        raise BgdiagError(Mistake(f"is damaged, or is not a monitor's state. {_REMEDY}", file)) from None


def _plain(value: Any, arrays: dict[str, Any]) -> Any:
    """Whatever JSON lacks becomes an object with one key, which names its kind."""
    if is_dataclass(value):
        return {type(value).__name__: {f.name: _plain(getattr(value, f.name), arrays) for f in fields(value)}}
    match value:
        case np.ndarray():
            arrays[name := f"array{len(arrays)}"] = value
            return {"array": name}
        case np.generic():
            return value.item()
        case list():
            return [_plain(item, arrays) for item in value]
        case tuple():
            return {"tuple": _plain(list(value), arrays)}
        case dict():
            return {"dict": _plain([list(item) for item in value.items()], arrays)}
        case bytes():
            return {"bytes": value.hex()}
        case datetime():
            return {"date": value.isoformat()}
    return value


def _built(value: Any, arrays: Any, kinds: dict[str, type]) -> Any:
    if isinstance(value, list):
        return [_built(item, arrays, kinds) for item in value]
    if not isinstance(value, dict):
        return value
    ((kind, content),) = value.items()
    if kind in kinds:
        return kinds[kind](**{name: _built(item, arrays, kinds) for name, item in dict(content).items()})
    builders = {"array": arrays.__getitem__, "tuple": tuple, "dict": dict, "bytes": bytes.fromhex}
    return (builders | {"date": datetime.fromisoformat})[kind](_built(content, arrays, kinds))
