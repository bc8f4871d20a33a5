"""What the estimates of one log return, and the trend of many."""

from dataclasses import asdict, dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING, Any, Literal

from bgdiag.common.arrays import Floats
from bgdiag.results.diagnosis import Size
from bgdiag.results.verdict import Doubt

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

WearCourse = Literal["steady", "linear", "accelerating", "slowing", "step"]
TimeAxis = Literal["dates", "hours", "order"]
TrendVerdict = Literal["steady", "wear", "fault", "unknown"]


@dataclass(frozen=True)
class Condition:
    """One fault mode, as one log shows it. The size is None where the log says nothing of it."""

    component: str
    parameter: str
    factor: float | None
    size: Size | None


@dataclass(frozen=True)
class Estimates:
    """Every fault mode of a rig, in one log. `correlations` has a row and a column for each."""

    log: str
    estimates: tuple[Condition, ...]
    correlations: tuple[tuple[float, ...], ...]
    start: datetime | None = None

    def to_dict(self) -> dict[str, Any]:
        """The result as `--json` prints it."""
        from bgdiag.report.json import plain

        return dict(plain(asdict(self)))

    def __str__(self) -> str:
        from bgdiag.report.trend import estimates_text

        return estimates_text(self)


@dataclass(frozen=True)
class Forecast:
    """When a limit is reached, with a 90 % interval. A time is None where the logs cannot say."""

    value: float
    reached: bool
    at: float | None = None
    earliest: float | None = None
    latest: float | None = None


@dataclass(frozen=True)
class Band:
    """A course's median, and its 90 % interval."""

    time: Floats
    low: Floats
    middle: Floats
    high: Floats


@dataclass(frozen=True)
class Wear:
    """One fault mode over the logs. The size's `before` is the model's value, and its `after` that at the last log."""

    component: str
    parameter: str
    factor: float | None
    size: Size
    course: WearCourse
    probability: float | None = None  # that it is this one which changes, of those that cannot be told apart
    onset: float | None = None  # None if it was under way at the first log, or at the first after a repair
    rate: float | None = None  # at the last log, in the size's unit for each unit of time
    repairs: tuple[float, ...] = ()
    limit: Forecast | None = None
    also: tuple["Wear", ...] = ()  # the others that would explain the same change
    values: tuple[float, ...] = field(default=(), repr=False)  # in each log, at the usual operating point
    uncertainties: tuple[float, ...] = field(default=(), repr=False)
    bands: tuple[Band, ...] = field(default=(), repr=False, compare=False)  # between repairs; the last goes on ahead


@dataclass(frozen=True)
class UsedLog:
    log: str
    time: float


@dataclass(frozen=True)
class SkippedLog:
    log: str
    error: str


@dataclass(frozen=True)
class Trend:
    """What changes over the logs of one unit. Times are seconds since the first log began, or else counts of logs."""

    verdict: TrendVerdict
    trends: tuple[Wear, ...] = ()
    steady: tuple[Wear, ...] = ()  # what does not change now, but has a limit or was repaired
    clock: TimeAxis = "order"
    start: datetime | None = None
    logs: tuple[UsedLog, ...] = field(default=(), repr=False)
    skipped: tuple[SkippedLog, ...] = ()
    reasons: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    unit: str | None = None
    doubts: tuple[Doubt, ...] = ()  # what keeps the logs from vouching for the unit, other than being too few

    def to_dict(self) -> dict[str, Any]:
        """The result as `--json` prints it."""
        from bgdiag.report.trend import trend_dict

        return trend_dict(self)

    def to_dataframe(self) -> "DataFrame":
        """A row for each log and each fault mode in `trends` or `steady`."""
        from bgdiag.report.trend import trend_frame

        return trend_frame(self)

    def plot(self) -> "Figure":
        """Plot each fault mode in `trends` and `steady`, with its estimates, band, limit and forecast."""
        from bgdiag.report.wear_plots import trend_figure

        return trend_figure(self)

    def __str__(self) -> str:
        from bgdiag.report.trend import trend_text

        return trend_text(self)
