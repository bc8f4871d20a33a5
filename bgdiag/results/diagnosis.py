"""What a diagnosis returns, for a rig or a circuit."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING, Any, Literal

from bgdiag.common.arguments import checked
from bgdiag.common.arrays import Floats
from bgdiag.results.verdict import Doubt, Verdict

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Course = Literal["abrupt", "gradual", "intermittent", "constant"]
SetupErrorKind = Literal["swapped", "sign", "scale", "offset", "time", "delay", "lag", "jitter", "hum", "blank"]
Span = tuple[float, float]


@dataclass(frozen=True)
class Size:
    """How far a parameter has moved, in `unit`. The uncertainty is one standard deviation."""

    before: float
    after: float
    uncertainty: float
    unit: str

    @property
    def is_vague(self) -> bool:
        """Whether the change is less than three times its uncertainty."""
        return not 3 * self.uncertainty <= abs(self.after - self.before)


@dataclass(frozen=True)
class Amount:
    value: float
    unit: str


@dataclass(frozen=True)
class OperatingPoint:
    """What a part's law gives with its fault and without, in `unit`; for a resistor, `at` one effort or flow."""

    quantity: Literal["flow", "effort", "signal"]
    value: float
    healthy: float
    unit: str
    at: Amount | None = None


@dataclass(frozen=True)
class Suspect:
    component: str
    parameter: str
    factor: float | None
    probability: float
    size: Size | None = None
    assembly: str | None = None  # the whole unit that it is part of: `motor` for `motor.winding`
    effect: Amount | None = None  # a leak's mean flow, or the mean effort that an added resistance takes
    also: tuple[str, ...] = ()  # its other fault modes that fit as well
    operating_point: OperatingPoint | None = None  # where it tells the size better than the parameter does
    bound: float | None = None  # where the size is vague: the value nearest to its `before` that the log allows


@dataclass(frozen=True)
class Evidence:
    """The chi-squares behind a fault."""

    chi_square: float | None  # by how much the fault lowers it; None if the model cannot follow the log without it
    runner_up: str | None = None  # the best part that is ruled out
    margin: float | None = None  # by how much that part's chi-square is higher


@dataclass(frozen=True)
class Fault:
    onset: float | None
    course: Course
    suspects: tuple[Suspect, ...]
    episodes: tuple[Span, ...] = ()  # of an intermittent fault
    reasons: tuple[str, ...] = ()
    row: int | None = None  # the first that shows it, from 1, in a log without time; the onset then counts rows from 0
    episode_sizes: tuple[float, ...] = ()  # where they differ: the best suspect's `size.after` in each
    onset_span: Span | None = None  # the gap in the log within which it began
    evidence: Evidence | None = None  # of a fitted fault mode
    ramp_end: float | None = None  # when a gradual fault reached its full size, if well before the log's end


@dataclass(frozen=True)
class Walk:
    """A sensor's offset from the nominal model over time, and the offset that the stated errors allow, in `unit`."""

    sensor: str
    unit: str
    time: Floats
    offset: Floats
    allowed: Floats


@dataclass(frozen=True)
class Drift:
    """The test of one integrator. Rates are errors of what it integrates, in `unit`; None where the log cannot say."""

    integrator: str
    drifts: bool
    unit: str
    error: float | None  # the constant error that would explain the offset
    allowed: float  # what the stated accuracies, tolerances and noise allow
    numerical: float  # what the solver's error contributes
    smallest_leak: float | None  # the smallest constant loss that this log would have shown
    sources: tuple[str, ...] = ()  # the meters and parameters that most of `allowed` comes from
    walk: Walk | None = field(default=None, repr=False, compare=False)


@dataclass(frozen=True)
class SetupError:
    """A mistake of wiring or export, or a flaw of the logger, which is no fault of the rig."""

    kind: SetupErrorKind
    columns: tuple[str, ...]  # under the model's names
    amount: Amount | None = None
    message: str = ""
    remedy: str = ""
    parts: tuple[str, ...] = ()  # those whose fault would look the same


@dataclass(frozen=True)
class DriftTests:
    """The test of every integrator in one log. The verdict is that of a diagnosis."""

    verdict: Verdict
    drift: tuple[Drift, ...]
    warnings: tuple[str, ...] = ()
    log: str = ""
    faults: tuple[Fault, ...] = ()
    reasons: tuple[str, ...] = ()  # why the verdict is `misfit` or `unknown`
    setup: tuple[SetupError, ...] = ()
    doubts: tuple[Doubt, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """The result as `--json` prints it."""
        from bgdiag.report.json import without_curves

        return without_curves(self)

    def plot(self) -> "Figure":
        """Plot each integrator's offset over time, within the cone that the stated errors allow."""
        from bgdiag.report.figure import drift_figure

        return drift_figure(self)

    def __str__(self) -> str:
        from bgdiag.report.drift import drift_text

        return drift_text(self)


@dataclass(frozen=True)
class Check:
    """One prediction held against one measurement: where it conflicts, and what it depends on."""

    sensor: str
    parts: tuple[str, ...]
    conflicts: tuple[Span, ...] = ()
    confirmations: tuple[Span, ...] = ()
    clears: tuple[str, ...] = ()
    given: tuple[str, ...] = ()  # the other sensors that it is predicted from


@dataclass(frozen=True)
class Coverage:
    """The spans in which a sensor was held against the model."""

    sensor: str
    spans: tuple[Span, ...]


@dataclass(frozen=True)
class Trace:
    """A sensor as measured, as a healthy rig would have shown it, and as the faults explain it, in `unit`."""

    sensor: str
    unit: str
    time: Floats
    measured: Floats
    healthy: Floats
    explained: Floats | None = None


@dataclass(frozen=True)
class Discrepancy:
    """Where a model that was never calibrated is off, as one log shows it."""

    sensors: Mapping[str, tuple[Amount, float]]  # the root mean square of each one's misfit, and that over its noise
    values: Mapping[str, float]  # the factors on those that fit best beyond their tolerance
    lags: Mapping[str, float]  # of meters, in seconds
    traces: tuple[Trace, ...]  # by the model as it is stated


@dataclass(frozen=True)
class Diagnosis:
    """What `diagnose` returns. Its attributes are the keys of its JSON, and `traces`.

    Each of the `traces` has a `sensor`, its `unit`, and the arrays `time`, `measured`, `healthy` and `explained`.
    """

    verdict: Verdict
    focuses: tuple[tuple[str, ...], ...] = ()
    faults: tuple[Fault, ...] = ()
    drift: tuple[Drift, ...] = ()
    next_probe: str | None = None
    assumptions: tuple[str, ...] = ()  # those in focus
    cleared: tuple[str, ...] = ()
    checks: tuple[Check, ...] = ()
    model_fits: bool = True  # False if a mismatch is left that no fault mode explains
    next_input: str | None = None  # the input to move, where no probe would help
    reasons: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    log: str = ""
    start: datetime | None = None  # the date at time 0, if the log has dates
    probe_row: int | None = None  # in a circuit's log of several rows, where `next_probe` tells most, from 1
    traces: tuple[Trace, ...] = field(default=(), repr=False, compare=False)
    setup: tuple[SetupError, ...] = ()  # the rest of the result is of the log with these mended
    judged: tuple[Coverage, ...] = ()
    widened: tuple[str, ...] = ()  # the suspects that had to be sought outside the focuses
    unseen: tuple[str, ...] = ()  # without a fault: the parts whose faults this log could not have shown
    doubts: tuple[Doubt, ...] = ()  # what was set aside, and could have hidden a fault
    calibrated: bool | None = None  # whether the model was; None for a circuit

    def to_dict(self) -> dict[str, Any]:
        """The result as `--json` prints it."""
        from bgdiag.report.json import diagnosis_dict

        return diagnosis_dict(self)

    @checked
    def plot(self, *sensors: str) -> "Figure":
        """Plot the sensors as measured, as a healthy rig would show them, and as the faults explain them.

        Args:
            *sensors: The names of the sensors to plot. By default up to eight are, those in conflict first.
        """
        from bgdiag.report.figure import diagnosis_figure

        return diagnosis_figure(self, sensors)

    def _repr_html_(self) -> str:
        from bgdiag.report.page import notebook_html

        return notebook_html(self)

    def __str__(self) -> str:
        from bgdiag.report.text import diagnosis_text

        return diagnosis_text(self)
