"""Local time, put in its zone. When summer time ends an hour comes twice, and the order of the rows tells which."""

from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from bgdiag.common.arrays import Floats
from bgdiag.io.logs.dates import Stamps

_JITTER = 5.0  # s, by which the rows of an archive may be out of order


def from_datetimes(moments: Any) -> Stamps:
    """Time stamps from an array or a Series of datetime64."""
    import pandas as pd

    moments = pd.DatetimeIndex(moments)
    if moments.isna().all() or not 1 < moments.dropna()[0].year < 9999:
        return Stamps(np.full(len(moments), np.nan))
    origin = datetime.fromisoformat(moments.dropna()[0].isoformat())  # a fixed offset, to which seconds can be added
    return Stamps(((moments - origin) / pd.Timedelta(seconds=1)).to_numpy(float), origin)


def newest_first(time: Floats) -> bool:
    return bool(np.nansum(np.sign(np.diff(time))) < 0)


def in_zone(stamps: Stamps, zone: str | None, *, second_time: bool = False) -> Stamps:
    """Read local time stamps as those of a time `zone`.

    `second_time` says that the rows before these were in the second pass of the repeated hour.
    """
    if zone is None or stamps.origin is None or stamps.origin.tzinfo:
        return stamps
    if stamps.is_axis:  # elapsed seconds take no notice of the clock on the wall
        return replace(stamps, origin=datetime.fromisoformat(stamps.origin.replace(tzinfo=ZoneInfo(zone)).isoformat()))
    import pandas as pd

    local = pd.DatetimeIndex(stamps.origin + pd.to_timedelta(stamps.seconds, unit="s").round("us"))
    rows = np.flatnonzero(local.notna())[:: -1 if newest_first(stamps.seconds) else 1]
    twice = np.flatnonzero(local[rows].tz_localize(zone, ambiguous="NaT", nonexistent="shift_forward").isna())
    time, summer, note = np.r_[-np.inf, stamps.seconds[rows], np.inf], np.ones(len(local), bool), stamps.note
    for run in np.split(twice, np.flatnonzero(np.diff(twice) > 1) + 1) if twice.size else ():
        before, *steps, after = np.diff(time[run[0] : run[-1] + 3])
        if steps and min(steps) < -_JITTER:
            summer[rows[run[np.argmin(steps) + 1 :]]] = False
        elif steps and not any(steps[::2]) and 2 * np.count_nonzero(np.diff(time) == 0) == len(run):
            summer[rows[run[1::2]]] = False  # just these stamps come in pairs, as in an hourly log
        else:
            summer[rows[run]] = before <= after and not second_time
            if np.isfinite(before + after):
                which = "first" if summer[rows[run[0]]] else "second"
                note = f"{note} The clock showed {local[rows[run[0]]]} twice, and the {which} is assumed.".strip()
    return replace(from_datetimes(local.tz_localize(zone, ambiguous=summer, nonexistent=timedelta(hours=1))), note=note)


def may_end_summer_time(stamps: Stamps, before: int, row: int, zone: str | None = None) -> bool:
    """Whether that can be why the time steps back between these rows. Clocks are changed at night."""
    if not stamps.origin or stamps.origin.tzinfo or not 60 < stamps.seconds[before] - stamps.seconds[row] <= 3600:
        return False
    moment = (stamps.origin + timedelta(seconds=stamps.seconds[row])).replace(tzinfo=ZoneInfo(zone) if zone else None)
    return moment.utcoffset() != moment.replace(fold=1).utcoffset() if zone else not 3 < moment.hour < 23
