"""From tables to channels on one clock."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from bgdiag.arrays import Floats
from bgdiag.errors import Mistake
from bgdiag.files.logs.headers import folded, seconds_in, split_header, time_rank
from bgdiag.files.logs.table import Options, Table


@dataclass(frozen=True, eq=False)
class Channel:
    name: str
    unit: str  # as the log writes it; empty if it gives none
    time: Floats | None  # seconds, strictly increasing; None if the log has no time column
    values: Floats  # in `unit`; NaN where a row has no value
    header: str = ""
    note: str = ""
    doubt: Mistake | None = None


@dataclass(frozen=True)
class Timeline:
    channels: tuple[Channel, ...]
    time: Floats | None
    start: datetime | None
    notes: tuple[str, ...]


def timeline(tables: Sequence[Table], options: Options) -> Timeline:
    channels = []
    for table in tables:
        names = [split_header(c.header) for c in table.columns]
        wanted = options.time_column
        at = next(
            (i for i, (n, _) in enumerate(names) if (folded(n) == folded(wanted) if wanted else time_rank(n))), None
        )
        time = None
        if at is not None:
            time = table.columns[at].values * (seconds_in(names[at][1] or options.time_unit or "s") or 1.0)
            if (back := np.flatnonzero(np.diff(time) <= 0)).size:
                raise table.error("time runs backwards here. Sort the rows by time.", int(back[0]) + 1)
        channels += [Channel(*names[i], time, c.values, c.header) for i, c in enumerate(table.columns) if i != at]
    return Timeline(tuple(channels), time, None, ())
