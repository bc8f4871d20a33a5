"""What a calibration found. The names of the fields are the keys of the JSON."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from bgdiag.common.arrays import Floats
from bgdiag.results.diagnosis import SetupError

Status = Literal["converged", "stopped", "poor"]


@dataclass(frozen=True)
class Estimate:
    """A toleranced parameter. All but `si` are in `unit`, the unit in which the model states it."""

    si: float
    value: float
    unit: str
    uncertainty: float  # one standard deviation
    spread: float | None  # from run to run, as one standard deviation; None where the runs show none
    tolerance: float
    stated: float
    stated_tolerance: float
    identified: bool  # by the logs alone, more closely than it was known before
    tied_to: tuple[str, ...]  # the logs fix it only in combination with these
    beyond_tolerance: bool


@dataclass(frozen=True)
class Noise:
    """A sensor's noise, as one standard deviation in `unit`."""

    value: float
    stated: float
    unit: str


@dataclass(frozen=True)
class RunReport:
    log: str
    odd: bool  # unlike the other runs
    reasons: tuple[str, ...]  # in what way
    warnings: tuple[str, ...]  # what was mended or skipped in the log
    setup: tuple[SetupError, ...] = ()  # these were mended first
    used: bool = True  # an outlying run is left out, unless all were to be kept


@dataclass(frozen=True)
class Correction:
    """Something that the model lacked. A delay or a lag has a `value`, and a curve has `points`, both in `unit`."""

    kind: Literal["delay", "lag", "gain", "offset"]
    target: str  # a meter, or the variable that a law gives
    of: Literal["input", "sensor", "law"]
    unit: str
    value: float | None = None
    part: str | None = None  # whose law it is
    over: str | None = None
    over_unit: str = ""
    points: tuple[tuple[float, float, float], ...] = ()  # where, how much, and within what band


@dataclass(frozen=True)
class Visible:
    """The smallest fault that a run like the first would show half the time. None where none would."""

    component: str
    parameter: str
    unit: str
    from_start: float | None
    step: float | None  # in mid-run


@dataclass(frozen=True)
class Comparison:
    """A sensor in one run: as measured, and as the given and the calibrated model predict it, in `unit`."""

    sensor: str
    unit: str
    time: Floats
    measured: Floats
    before: Floats
    after: Floats


@dataclass(frozen=True)
class Simulated:
    """A sensor's root-mean-square error in `unit`, when held-out runs are simulated from their inputs.

    It is None for a model that could not be simulated through them.
    """

    before: float | None
    after: float | None
    variation: float  # the readings' own standard deviation
    unit: str
    worst_where: str | None  # the operating point at which the calibrated model errs most, if one stands out


@dataclass(frozen=True)
class Findings:
    status: Status
    reasons: tuple[str, ...]  # why it is poor, or was stopped
    simulated: Mapping[str, Simulated]
    parameters: Mapping[str, Estimate]
    noise: Mapping[str, Noise]
    margin: float
    runs: tuple[RunReport, ...]
    warnings: tuple[str, ...]
    corrections: tuple[Correction, ...]
    visible: tuple[Visible, ...]


@dataclass(frozen=True, repr=False)
class Reportable(Findings):
    """A calibration's findings, with the data that only its report needs."""

    _section: Mapping[str, Any] = field(compare=False)  # the `calibration` of the model file
    _compared: Callable[[int], list[Comparison]] = field(compare=False)  # it simulates a run, so it waits until asked
