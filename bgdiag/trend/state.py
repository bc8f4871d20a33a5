"""The file in which a daily job keeps what each log has shown, so that no log is fitted twice."""

import hashlib
import json
import os
from collections.abc import Iterable
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from bgdiag.common.errors import BgdiagError, Mistake
from bgdiag.io.atomic import FilePath, write_atomically
from bgdiag.io.model.tree import Fields, Items, Node, parse_tree
from bgdiag.results.verdict import Doubt
from bgdiag.trend.information import Information

_FORMAT, _VERSION = "bgdiag trend", 1


def fingerprint(texts: Iterable[str]) -> str:
    """A digest of a model's files that ignores their layout, comments, title and limits."""
    trees = [_plain(parse_tree(text, None)[0]) for text in texts]
    kept = [{key: value for key, value in tree.items() if key not in ("name", "limits")} for tree in trees]
    return hashlib.sha256(json.dumps(kept).encode()).hexdigest()


def _plain(node: Node) -> Any:
    if isinstance(node, Fields):
        return {key: _plain(value) for key, value in node.values.items()}
    return [_plain(item) for item in node.items] if isinstance(node, Items) else node.text


def write_state(path: FilePath, model: str, modes: list[str], logs: Iterable[Information]) -> None:
    """Save the logs' estimates: a line of JSON with the `model`'s fingerprint and its `modes`, and one for each log."""
    head = {"format": _FORMAT, "version": _VERSION, "model": model, "ways": modes}
    write_atomically(path, "".join(json.dumps(line) + "\n" for line in (head, *map(_entry, logs))))


def read_state(path: FilePath, model: str, modes: list[str]) -> list[Information]:
    """The logs kept in a state, or none if there is no such file yet.

    A state of another `model` or `modes` is refused.
    """
    if not os.path.isfile(path) or not os.path.getsize(path):
        return []
    remedy = "Name another file, or delete it, and give all the logs again."
    try:
        with Path(path).open(encoding="utf-8") as lines:
            head = json.loads(next(lines))
            if head["version"] > _VERSION:
                problem = "was written by a later bgdiag. Upgrade, or name another file."
            elif head["model"] != model or head["ways"] != modes:
                problem = f"was made with another model, or another calibration. {remedy}"
            else:
                return [_information(json.loads(line), len(modes)) for line in lines]
    except OSError as error:
        problem = f"cannot be read ({error.strerror}). Name another file."
    except (ValueError, KeyError, TypeError, IndexError):
        problem = f"is damaged. {remedy}"
    raise BgdiagError(Mistake(problem, os.fspath(path)))


def _entry(log: Information) -> dict[str, Any]:
    return {
        "log": log.log,
        "digest": log.digest,
        "source": log.source,
        "start": log.start and log.start.isoformat(),
        "span": log.span,
        "hours": log.hours,
        "matrix": log.matrix[np.triu_indices(len(log.matrix))].tolist(),
        "pull": log.pull.tolist(),
        "effects": log.effects.tolist(),
        "conditions": np.where(np.isnan(log.conditions), None, log.conditions).tolist(),  # type: ignore[call-overload]
        "moved": log.moved,
        "overdispersion": log.overdispersion,
        "sensors": log.sensors,
        "doubts": [asdict(doubt) for doubt in log.doubts],
    }


def _information(entry: dict[str, Any], count: int) -> Information:
    matrix, (first, last) = np.zeros((count, count)), entry["span"]
    matrix[np.triu_indices(count)] = matrix.T[np.triu_indices(count)] = entry["matrix"]
    return Information(
        log=str(entry["log"]),
        digest=str(entry["digest"]),
        source=str(entry["source"]),
        start=entry["start"] and datetime.fromisoformat(entry["start"]),
        span=(float(first), float(last)),
        hours=None if entry["hours"] is None else float(entry["hours"]),
        matrix=matrix,
        pull=np.array(entry["pull"], float).reshape(count),
        effects=np.array(entry["effects"], float).reshape(count),
        conditions=np.array(entry["conditions"], float).reshape(-1, 2),
        moved=tuple(range(count)[mode] for mode in entry["moved"]),
        overdispersion=float(entry["overdispersion"]),
        sensors=tuple(map(str, entry.get("sensors", ()))),
        doubts=tuple(Doubt(d["kind"], tuple(d["columns"]), str(d["message"])) for d in entry.get("doubts", ())),
    )
