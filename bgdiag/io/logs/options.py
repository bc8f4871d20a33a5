"""The reading options, checked before any file is opened."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Literal
from zoneinfo import ZoneInfo, available_timezones

from bgdiag.common.errors import BgdiagError, did_you_mean
from bgdiag.io.logs.cells import BLANKS, number

_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": BLANKS, "comma": ",", "semicolon": ";"}


@dataclass(frozen=True)
class ReadOptions:
    """What settles an ambiguous file. None leaves it to the file."""

    time_column: str | None = None
    time_unit: str | None = None
    time_zone: str | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal[".", ","] | None = None
    separator: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    missing: tuple[float, ...] = ()
    dbc: tuple[str, ...] = ()
    model_time_column: str | None = None  # the model's word counts for less than the user's
    model_time_unit: str | None = None


def checked_options(missing: Iterable[float | str] | float = (), dbc: Any = (), **stated: Any) -> ReadOptions:
    paths = [dbc] if isinstance(dbc, str | os.PathLike) else dbc or ()
    options = ReadOptions(dbc=tuple(os.fspath(path) for path in paths), **stated)
    separator = _SEPARATORS.get(options.separator or "", options.separator)
    if separator is not None and (len(separator) != 1 or separator in '"\r\n'):
        raise BgdiagError(f"'{separator}' cannot be the separator. Give one character, or tab, or space.")
    if options.decimal not in (None, ".", ","):
        raise BgdiagError(f"'{options.decimal}' cannot be the decimal mark. Give . or ,")
    if options.date_order not in (None, "dmy", "mdy", "ymd"):
        raise BgdiagError(f"'{options.date_order}' is no order of a date. Give dmy, mdy or ymd.")
    try:
        "".encode(options.encoding or "utf-8")
    except (LookupError, ValueError):
        raise BgdiagError(f"there is no encoding '{options.encoding}'. Give one such as utf-8 or cp1251.") from None
    if options.time_zone is not None:
        _check_zone(options.time_zone)
    markers = [missing] if isinstance(missing, str | float | int) else missing
    numbers = (number(str(marker)) for marker in markers)  # a word is no reading in any case
    return replace(options, separator=separator, missing=tuple(found.value for found in numbers if found))


def _check_zone(name: str) -> None:
    try:
        ZoneInfo(name)
    except (LookupError, ValueError, OSError):
        hint = did_you_mean(name, available_timezones()) or " Give one such as Europe/Paris or UTC."
        raise BgdiagError(f"there is no time zone '{name}'.{hint}") from None
