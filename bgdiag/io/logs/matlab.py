"""MATLAB files: the vectors of numbers in them, also inside structures, and Simulink's and Modelica's results."""

import math
import re
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np

from bgdiag.common.errors import BgdiagError, Mistake
from bgdiag.common.extras import extra
from bgdiag.io.logs import limits
from bgdiag.io.logs.headers import time_rank, unit_text
from bgdiag.io.logs.options import ReadOptions
from bgdiag.io.logs.table import Column, LogTable

Variables = Iterator[tuple[tuple[str, ...], Any]]


def read_mat(stream: BinaryIO, source: str, options: ReadOptions) -> list[LogTable]:
    from scipy.io import loadmat, whosmat

    shapes = {name: shape for name, shape, _ in whosmat(stream)}
    limits.check(sum(map(math.prod, shapes.values())), limits.CELLS, "cells", source)
    stream.seek(0)
    if {"Aclass", "dataInfo"} <= set(shapes):
        return [_modelica(loadmat(stream, chars_as_strings=False), source)]
    return _tables(_variables(loadmat(stream, simplify_cells=True), (), source), source)


def read_mat_hdf5(stream: BinaryIO, source: str, options: ReadOptions) -> list[LogTable]:
    """Read a MATLAB file of version 7.3, which is HDF5, by way of the form that SciPy gives the older ones."""
    h5py, cells = extra("h5py", "matlab", source), 0

    def plain(item: Any, depth: int) -> Any:
        nonlocal cells
        cells += max(getattr(item, "size", 0) or 0, limits.CELLS // limits.COLUMNS // 10)  # items may be shared
        limits.check(cells, limits.CELLS, "cells", source)
        limits.check(depth, limits.NESTING, "levels of nesting", source)
        if isinstance(item, h5py.Group):
            own = [n for n in item if n[0] != "#" and isinstance(item.get(n, getlink=True), h5py.HardLink)]
            fields = {name: plain(item[name], depth + 1) for name in own}
            if own and all(isinstance(fields[n], list) and "MATLAB_class" not in item[n].attrs for n in own):
                elements = [dict(zip(own, row, strict=True)) for row in zip(*fields.values(), strict=True)]
                return elements if len(elements) > 1 else elements[0]  # an array of structures is kept by field
            return fields
        if item.external or item.is_virtual or {"MATLAB_object_decode", "MATLAB_empty"}.intersection(item.attrs):
            return None
        array = np.squeeze(item[()]).T
        if h5py.check_dtype(ref=item.dtype):
            return [plain(item.file[reference], depth + 1) for reference in array.ravel()]
        return "".join(map(chr, array.ravel())) if item.attrs.get("MATLAB_class") == b"char" else array

    with h5py.File(stream, "r") as file:
        return _tables(_variables(plain(file, 0), (), source), source)


def _variables(value: Any, path: tuple[str, ...], source: str) -> Variables:
    limits.check(len(path), limits.NESTING, "levels of nesting", source)
    if isinstance(value, dict) and (signals := _simulink_signals(value)):
        yield (*path, "time"), value.get("time")
        for count, signal in enumerate(signals, 1):
            label, block = (text if isinstance(text := signal.get(key), str) else "" for key in ("label", "blockName"))
            own = path[-1] if path else "signals"
            name = label.strip("<>") or block.rpartition("/")[2] or (own if len(signals) == 1 else f"{own}({count})")
            yield (*path, " ".join(name.split())), signal["values"]
    elif isinstance(value, dict):
        for name, item in value.items():
            yield from () if name.startswith("__") else _variables(item, (*path, name), source)
    elif isinstance(value, list):
        for count, item in enumerate(value, 1):
            yield from _variables(item, (*path[:-1], f"{path[-1]}({count})"), source)
    else:
        yield path, value


def _simulink_signals(structure: dict[str, Any]) -> list[dict[str, Any]]:
    """The signals of Simulink's "structure with time". Empty for any other structure."""
    signals = structure.get("signals")
    signals = signals if isinstance(signals, list) else [signals]
    return signals if all(isinstance(signal, dict) and "values" in signal for signal in signals) else []


def _tables(variables: Variables, source: str) -> list[LogTable]:
    """Vectors of one length share a time. A structure with a time of its own is a table of its own."""
    arrays = [(path, a) for path, a in variables if isinstance(a, np.ndarray) and a.dtype.kind in "biuf" and a.size > 1]
    clocks = {path[:-1]: len(array) for path, array in arrays if array.ndim == 1 and time_rank(path[-1]) >= 3}
    tables: dict[tuple[str, int], list[Column]] = {}
    for path, array in arrays:
        group = path[:-1] if path[:-1] in clocks else ()
        length = clocks[group] if clocks.get(group) in array.shape else max(array.shape)
        rows = () if array.ndim > 2 else [array] if array.ndim == 1 else array.T if len(array) == length else array
        columns = tables.setdefault((".".join(group), length), [])
        limits.check(len(columns) + len(rows), limits.COLUMNS, "columns", source)
        columns += [Column(path[-1] + f"({i})" * (array.ndim > 1), row.astype(float)) for i, row in enumerate(rows, 1)]
    if not any(tables.values()):
        remedy = "Save each signal as a vector, or export the table with writetable."
        raise BgdiagError(Mistake(f"holds no vector of numbers (tables and objects cannot be read). {remedy}", source))
    return [LogTable(source, tuple(columns), group=group) for (group, _), columns in tables.items() if columns]


def _modelica(matrices: dict[str, Any], source: str) -> LogTable:
    """The result of Dymola or OpenModelica.

    `dataInfo` gives each name its matrix (1 holds the constants) and its column, which is negative for an alias with
    the other sign. A description ends with the unit, as in `[K|degC]`, where the second is only for display.
    """

    def texts(letters: Any) -> list[str]:
        return ["".join(row).encode("latin-1", "replace").decode(errors="replace").strip("\0 ") for row in letters]

    if "binTrans" in texts(matrices["Aclass"]):
        matrices = {name: np.transpose(matrix) for name, matrix in matrices.items()}
    data, names = matrices["data_2"].astype(float), texts(matrices["name"])
    limits.check(len(names), limits.COLUMNS, "columns", source)
    limits.check(len(names) * len(data), limits.CELLS, "cells", source)
    columns = [Column("time", data[:, 0], "s")]
    for name, about, (matrix, at, *_) in zip(
        names, texts(matrices["description"]), matrices["dataInfo"].astype(int), strict=True
    ):
        if matrix and abs(at) > 1:
            values = (
                np.full(len(data), matrices["data_1"][0, abs(at) - 1], float) if matrix == 1 else data[:, abs(at) - 1]
            )
            unit = re.search(r"\[([^\[\]|:]*)(?:[|:][^\[\]]*)?\]$", about)
            columns.append(Column(name, np.sign(at) * values, unit_text(unit[1]) if unit else ""))
    return LogTable(source, tuple(columns), timed=True)
