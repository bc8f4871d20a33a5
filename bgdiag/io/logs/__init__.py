"""Logs as people have them.

`formats` tells what a file is, and its reader gives tables as they were saved. A `Log` holds them, finds their time
and puts their channels on one clock (`clock`, `shapes`, `channels`). Text is read in steps that also serve
lines that arrive one by one: `layout.find_layout` on the first lines, then `body.Body` for the rows.
"""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, Protocol

from bgdiag.common.arguments import checked
from bgdiag.io.logs import limits
from bgdiag.io.logs.channels import Channel
from bgdiag.io.logs.formats import read_file, read_folder
from bgdiag.io.logs.frames import table_of_frame
from bgdiag.io.logs.log import Log
from bgdiag.io.logs.options import ReadOptions, checked_options
from bgdiag.io.logs.table import LogTable

__all__ = ["Channel", "Log", "LogSource", "read_log", "source_name"]

_IN_MEMORY = "the table"


class _Frame(Protocol):
    def items(self) -> Iterable[tuple[Any, Any]]: ...


class _HasFrame(Protocol):
    def to_dataframe(self) -> Any: ...


class _Arrow(Protocol):
    def to_pandas(self) -> Any: ...


_Path = str | os.PathLike[str]
LogSource = Log | _Path | Sequence[_Path] | Mapping[str, Any] | _Frame | _HasFrame | _Arrow


@checked
def read_log(
    source: LogSource,
    *,
    time_column: str | None = None,
    time_unit: str | None = None,
    time_zone: str | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    decimal: Literal[".", ","] | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    missing: Iterable[float | str] | float = (),
    dbc: _Path | Iterable[_Path] = (),
) -> Log:
    """Read a log. The options are needed only where a file is ambiguous.

    Args:
        source: A file, several files or a folder (one log between them), a DataFrame or a mapping of columns. A `Log`
            is returned as it is.
        time_column: The column that holds the time.
        time_unit: The unit of the time, if its header has none.
        time_zone: The zone of dates that name none, such as `Europe/Paris`.
        date_order: How to read a date such as 01/02/26: `dmy`, `mdy` or `ymd`.
        decimal: The decimal mark.
        separator: The character between cells, or `tab` or `space`.
        encoding: That of a text file, such as `cp1251`.
        sheet: The sheet of a workbook.
        missing: Values that mean no reading, such as -9999.
        dbc: The DBC files that describe the signals of a CAN log.
    """
    if isinstance(source, Log):
        return source
    options = checked_options(
        time_column=time_column,
        time_unit=time_unit,
        time_zone=time_zone,
        date_order=date_order,
        decimal=decimal,
        separator=separator,
        encoding=encoding,
        sheet=sheet,
        missing=missing,
        dbc=dbc,
    )
    return Log(source_name(source), tuple(_tables(source, options)), options)


def source_name(source: LogSource) -> str:
    """What results and errors call a log."""
    if isinstance(source, Log):
        return source.source
    if isinstance(source, str | os.PathLike):
        return os.fspath(source)
    return " + ".join(map(source_name, source)) if isinstance(source, list | tuple) else _IN_MEMORY


def _tables(source: Any, options: ReadOptions) -> list[LogTable]:
    if isinstance(source, str | os.PathLike):
        return (read_folder if os.path.isdir(source) else read_file)(os.fspath(source), options)
    if isinstance(source, list | tuple) and source:
        limits.check(len(source), limits.FILES, "files", source_name(source[0]))
        return [table for part in source for table in _tables(part, options)]
    return [table_of_frame(source, _IN_MEMORY, options)]
