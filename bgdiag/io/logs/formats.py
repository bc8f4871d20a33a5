"""Files and folders. A file's format is told by its first bytes, whatever its name."""

import os
import warnings
from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import BinaryIO

import numpy as np

from bgdiag.errors import BgdiagError, Mistake, did_you_mean
from bgdiag.io.logs import limits
from bgdiag.io.logs.body import NoTable
from bgdiag.io.logs.delimited import read_delimited
from bgdiag.io.logs.table import Options, Table
from bgdiag.wording import listing

_FORMATS = (  # the first bytes, the format, and its reader
    (b"PK\x03\x04", "Excel", "workbooks.read_xlsx"),
    (b"\xd0\xcf\x11\xe0", "Excel", "workbooks.read_xls"),
    (b"PAR1\x15", "Parquet", "binary.read_parquet"),
    (b"TDSm", "TDMS", "binary.read_tdms"),
    (b"MDF     ", "MDF", "binary.read_mdf"),
    (b"UnFinMF ", "MDF", "binary.read_mdf"),
    (b"MATLAB 7.3", "MATLAB", "matlab.read_mat_hdf5"),
    (b"MATLAB 5.0", "MATLAB", "matlab.read_mat"),
)
_PACKED = (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"7z\xbc\xaf", b"\x28\xb5\x2f\xfd")
_SUFFIXES = ".csv .tsv .txt .dat .log .lvm .xlsx .xlsm .xls .parquet .mat .tdms .mf4 .mdf"


def read_folder(folder: str, options: Options) -> list[Table]:
    try:
        files = sorted(path for path in Path(folder).iterdir() if path.is_file() and path.name[0] not in ".~")
    except OSError as error:
        raise _unreadable(folder, error) from None
    logs = [
        p for p in files if p.suffix.lower() in _SUFFIXES.split() and not p.stem.lower().startswith(("readme", "licen"))
    ]
    if not logs:
        raise BgdiagError(Mistake(f"the folder holds no log. Put in it files that end in {_SUFFIXES}", folder))
    limits.check(len(logs), limits.FILES, "files", folder)
    tables: list[Table] = []
    empty: dict[str, NoTable] = {}
    for path in logs:
        try:
            tables += read_file(str(path), options)
        except NoTable as error:
            empty[path.name] = error
    if not tables:
        raise next(iter(empty.values()))
    if empty:
        note = f"Files beside it without rows of numbers are skipped: {listing(list(empty))}."
        tables[0] = replace(tables[0], notes=(*tables[0].notes, note))
    return tables


def read_file(source: str, options: Options) -> list[Table]:
    try:
        with open(source, "rb") as stream, np.errstate(all="ignore"):  # what overflows is no reading
            limits.check(os.fstat(stream.fileno()).st_size, limits.FILE_BYTES, "bytes", source)
            head = stream.peek(64)
            if head.startswith(_PACKED):
                raise BgdiagError(Mistake("is compressed. Unpack it first.", source))
            for magic, name, reader in _FORMATS:
                if head.startswith(magic):
                    return _through_library(name, reader, stream, source, options)
            return read_delimited(stream, head, source, options)
    except OSError as error:
        raise _unreadable(source, error) from None
    except UnicodeError:
        raise BgdiagError(Mistake("cannot be decoded. Name its encoding with --encoding.", source)) from None


def _through_library(name: str, reader: str, stream: BinaryIO, source: str, options: Options) -> list[Table]:
    module, function = reader.split(".")
    read: Callable[[BinaryIO, str, Options], list[Table]] = getattr(import_module(f"{__package__}.{module}"), function)
    try:
        with warnings.catch_warnings(action="ignore"):
            tables = read(stream, source, options)
    except BgdiagError:
        raise
    except Exception as error:  # on a damaged file these libraries raise errors of every kind
        reason = " ".join(str(error).split())[:120] or type(error).__name__
        raise BgdiagError(Mistake(f"is a damaged {name} file ({reason}). Export it again.", source)) from error
    if not tables:
        raise BgdiagError(Mistake(f"the {name} file holds no channel of numbers. Export it again.", source))
    return tables


def _unreadable(source: str, error: OSError) -> BgdiagError:
    if not isinstance(error, FileNotFoundError):
        return BgdiagError(Mistake(f"cannot be read ({error.strerror}). Name a file that you may read.", source))
    folder, name = os.path.split(source)
    neighbours = os.listdir(folder or ".")[:1000] if os.access(folder or ".", os.R_OK) else []
    return BgdiagError(
        Mistake(f"there is no such file.{did_you_mean(name, neighbours) or ' Check its name and folder.'}", source)
    )
