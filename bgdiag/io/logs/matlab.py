"""MATLAB files: the vectors of numbers in them, also inside structures."""

import math
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np

from bgdiag.errors import BgdiagError, Mistake
from bgdiag.io.extras import extra
from bgdiag.io.logs import limits
from bgdiag.io.logs.headers import time_rank
from bgdiag.io.logs.table import Column, Options, Table

Variables = Iterator[tuple[tuple[str, ...], Any]]


def read_mat(stream: BinaryIO, source: str, options: Options) -> list[Table]:
    from scipy.io import loadmat, whosmat

    limits.check(sum(math.prod(shape) for _, shape, _ in whosmat(stream)), limits.CELLS, "cells", source)
    stream.seek(0)
    return _tables(_variables(loadmat(stream, simplify_cells=True), (), source), source, options)


def read_mat_hdf5(stream: BinaryIO, source: str, options: Options) -> list[Table]:
    """Version 7.3."""
    h5py = extra("h5py", "matlab", source)
    with h5py.File(stream, "r") as file:
        names: list[str] = []
        file.visit(names.append)  # follows no link out of the file
        arrays = {name: item for name in names if isinstance(item := file[name], h5py.Dataset) and name[0] != "#"}
        arrays = {
            name: item
            for name, item in arrays.items()
            if item.attrs.get("MATLAB_class") != b"char" and not item.external and not item.is_virtual
            if "MATLAB_object_decode" not in item.attrs and "MATLAB_empty" not in item.attrs
        }
        limits.check(sum(item.size for item in arrays.values()), limits.CELLS, "cells", source)
        variables = ((tuple(name.split("/")), np.squeeze(item[()]).T) for name, item in arrays.items())
        return _tables(variables, source, options)


def _variables(value: Any, path: tuple[str, ...], source: str) -> Variables:
    limits.check(len(path), limits.NESTING, "levels of nesting", source)
    if isinstance(value, dict) and isinstance(value.get("label"), str) and "values" in value:  # a Simulink signal
        yield (*path[:1], value["label"] or path[-1]), value["values"]
    elif isinstance(value, dict):
        for name, item in value.items():
            yield from () if name.startswith("__") else _variables(item, (*path, name), source)
    elif isinstance(value, list):
        for count, item in enumerate(value, 1):
            yield from _variables(item, (*path[:-1], f"{path[-1]}({count})"), source)
    else:
        yield path, value


def _tables(variables: Variables, source: str, options: Options) -> list[Table]:
    """Vectors of one length share a time. A structure with a time of its own is a table of its own."""
    vectors: list[tuple[str, Column]] = []
    for (*parents, name), array in variables:
        if not isinstance(array, np.ndarray) or array.dtype.kind not in "biuf" or array.size < 2 or array.ndim > 2:
            continue
        rows = [array] if array.ndim == 1 else array.T if array.shape[0] >= array.shape[1] else array
        limits.check(len(vectors) + len(rows), limits.COLUMNS, "columns", source)
        for count, row in enumerate(rows, 1):
            vectors.append(
                (".".join(parents), Column(name if array.ndim == 1 else f"{name}({count})", row.astype(float)))
            )
    if not vectors:
        remedy = "Save each signal as a vector, or export the table with writetable."
        raise BgdiagError(Mistake(f"holds no vector of numbers (tables and objects cannot be read). {remedy}", source))
    clocked = {group for group, column in vectors if time_rank(column.header) >= 3}
    tables: dict[tuple[str, int], list[Column]] = {}
    for group, column in vectors:
        tables.setdefault((group if group in clocked else "", len(column.values)), []).append(column)
    return [Table(source, tuple(columns), group=group) for (group, _), columns in tables.items()]
