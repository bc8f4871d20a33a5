"""Files and folders. A file's format is told by its first bytes, whatever its name."""

import bz2
import codecs
import gzip
import lzma
import os
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable
from dataclasses import replace
from importlib import import_module
from pathlib import Path, PurePath
from tempfile import TemporaryFile
from typing import IO, Any, BinaryIO, cast

import numpy as np

from bgdiag.common.errors import BgdiagError, Mistake, did_you_mean
from bgdiag.common.wording import listing
from bgdiag.io.logs import limits
from bgdiag.io.logs.body import NoTable
from bgdiag.io.logs.delimited import read_delimited
from bgdiag.io.logs.options import ReadOptions
from bgdiag.io.logs.table import LogTable, damage

_FORMATS = (  # the first bytes, the format, and its reader
    (rb"PK\x03\x04", "Excel", "workbooks.read_xlsx"),
    (rb"\xd0\xcf\x11\xe0", "Excel", "workbooks.read_xls"),
    (rb"PAR1\x15", "Parquet", "frames.read_parquet"),
    (rb"TDSm", "TDMS", "tdms.read_tdms"),
    (rb"MDF     |UnFinMF ", "MDF", "mdf.read_mdf"),
    (rb"LOGG.\0\0\0", "BLF", "canbus.read_blf"),
    (rb"(?:date \S+ \S+ +\d+ [^\n]*\s+)?base +(?:hex|dec)", "ASC", "canbus.read_asc"),
    (rb"\s*(?:\([-\d.: ]+\) +)?\w+ +(?:[RT]X \S \S +)?[\dA-F]{3,8}(?:#| +\[\d+\])", "candump", "canbus.read_candump"),
    (rb"MATLAB 7\.3", "MATLAB", "matlab.read_mat_hdf5"),
    # Level 4 has no mark: its first matrix begins with its type, its size, whether it is complex, and its name.
    (
        rb"MATLAB 5\.0|[\0-4]\0{3}.{8}[\0\x01]\0{3}.\0{3}\w|\0\0[\x03\x04].{9}\0{3}[\0\x01]\0{3}.\w",
        "MATLAB",
        "matlab.read_mat",
    ),
)
_PACKED: dict[bytes, Callable[[BinaryIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
SUFFIXES = ".csv .tsv .txt .dat .log .lvm .xlsx .xlsm .xls .parquet .mat .tdms .mf4 .mdf .asc .blf"


def read_folder(folder: str, options: ReadOptions) -> list[LogTable]:
    try:
        names = [path.name for path in Path(folder).iterdir() if path.is_file()]
    except OSError as error:
        raise _unreadable(folder, error) from None
    return _read_all(names, lambda name: read_file(str(Path(folder, name)), options), folder)


def read_file(source: str, options: ReadOptions) -> list[LogTable]:
    try:
        with open(source, "rb") as stream, np.errstate(all="ignore"):  # what overflows is no reading
            limits.check(os.fstat(stream.fileno()).st_size, limits.FILE_BYTES, "bytes", source)
            if not stream.seekable():  # a pipe
                return _read_copy(stream, source, options)
            head = stream.peek(64)
            for magic, unpacked in _PACKED.items():
                if re.match(magic, head):
                    with damage("compressed", source):
                        return _read_copy(unpacked(stream), source, options)
            return _read_zip(stream, source, options) if head[:4] == b"PK\3\4" else _read(stream, source, options)
    except OSError as error:
        raise _unreadable(source, error) from None
    except UnicodeError:
        raise BgdiagError(Mistake("cannot be decoded. Name its encoding with --encoding.", source)) from None


def _read_all(names: Iterable[str], read: Callable[[str], list[LogTable]], source: str) -> list[LogTable]:
    """The logs among the files of a folder or an archive."""
    ending = rf"(?:{'|'.join(map(re.escape, SUFFIXES.split()))})(?:\.(?:gz|bz2|xz))?"
    logs = [
        name for name in sorted(names) if re.fullmatch(rf"(?i)(?![.~]|readme|licen).*{ending}", PurePath(name).name)
    ]
    if not logs:
        raise BgdiagError(Mistake(f"holds no log. Put in it files that end in {SUFFIXES}", source))
    limits.check(len(logs), limits.FILES, "files", source)
    tables: list[LogTable] = []
    empty: dict[str, NoTable] = {}
    for name in logs:
        try:
            tables += read(name)
        except NoTable as error:
            empty[name] = error
    if not tables:
        raise next(iter(empty.values()))
    if empty:
        note = f"Files beside it without rows of numbers are skipped: {listing(list(empty))}."
        tables[0] = replace(tables[0], notes=(*tables[0].notes, note))
    return tables


def _read_zip(stream: BinaryIO, source: str, options: ReadOptions) -> list[LogTable]:
    with damage("zip or Excel", source), zipfile.ZipFile(stream) as archive:
        names = archive.namelist()
        if "xl/workbook.xml" in names:
            return _read(stream, source, options)
        if "mimetype" in names or "[Content_Types].xml" in names:
            raise BgdiagError(Mistake("is no Excel workbook. Save it as .xlsx or CSV.", source))
        limits.check(sum(entry.file_size for entry in archive.infolist()), limits.FILE_BYTES, "bytes unpacked", source)
        return _read_all(names, lambda name: _read_copy(archive.open(name), f"{source}/{name}", options), source)


def _read_copy(stream: IO[bytes], source: str, options: ReadOptions) -> list[LogTable]:
    """The readers move about in a file. Its size is counted as it comes, since an archive may lie about it."""
    with stream, TemporaryFile() as copy:
        while block := stream.read(1 << 20):
            limits.check(copy.tell() + len(block), limits.FILE_BYTES, "bytes unpacked", source)
            copy.write(block)
        return _read(cast(BinaryIO, copy), source, options)


def _read(stream: BinaryIO, source: str, options: ReadOptions) -> list[LogTable]:
    stream.seek(0)
    head = stream.read(128).removeprefix(codecs.BOM_UTF8)
    stream.seek(0)
    if re.match(b"|".join((*_PACKED, rb"7z\xbc\xaf|\x28\xb5\x2f\xfd|Rar!\x1a")), head):
        raise BgdiagError(Mistake("is compressed. Unpack it first.", source))
    for magic, name, reader in _FORMATS:
        if re.match(magic, head, re.DOTALL):
            module, function = reader.split(".")
            with damage(name, source), warnings.catch_warnings(action="ignore"):
                tables: list[LogTable] = getattr(import_module(f"{__package__}.{module}"), function)(
                    stream, source, options
                )
            if not tables:
                raise BgdiagError(Mistake(f"the {name} file holds no channel of numbers. Export it again.", source))
            return tables
    return read_delimited(stream, source, options)


def _unreadable(source: str, error: OSError) -> BgdiagError:
    if not isinstance(error, FileNotFoundError):
        return BgdiagError(Mistake(f"cannot be read ({error.strerror}). Name a file that you may read.", source))
    folder, name = os.path.split(source)
    neighbours = os.listdir(folder or ".")[:1000] if os.access(folder or ".", os.R_OK) else []
    return BgdiagError(
        Mistake(f"there is no such file.{did_you_mean(name, neighbours) or ' Check its name and folder.'}", source)
    )
