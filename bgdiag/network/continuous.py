"""The causal network of a rig: all that simulation and diagnosis know of it. Every number is SI.

Laws are SymPy trees over `formula.functions.symbol(name)`, where a name is that of a component's output, an
integrator's state, a parameter, or an input's `logged` value or `slope`; and over `TIME`.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import sympy

from bgdiag.common.measure import Unit
from bgdiag.formula.functions import TIME

DEFAULT_PRIOR = 1e-3
STEP = ":step"  # the time between rows, on which a log's errors may depend
LARGE = 10  # a factor beyond it, either way, may be an open or a short
LIMIT = 1e9  # a factor that stands for infinity, and whose inverse stands for zero
MOST_FLIPS = 20  # of each latch within one event: more, and it has no position in which it stays

# A reading is the value at its stamp, the mean since the row before, or the mean over a row's length around its stamp.
Sampling = Literal["instant", "mean", "centred"]


@dataclass(frozen=True)
class Parameter:
    name: str  # `rho`, `valve12.a`, `rotor.value`
    value: float
    tolerance: float = 0.0  # a healthy part lies within value ± tolerance
    unit: Unit = field(default_factory=Unit)
    in_percent: bool = field(default=False, compare=False)  # the tolerance was written as a share of the value
    bounds: tuple[float, float] = (-math.inf, math.inf)  # calibration keeps the value within these


@dataclass(frozen=True)
class Component:
    """`output = law`, or `0 = law` if it is implicit. Components may form algebraic loops."""

    output: str
    law: sympy.Expr
    owner: str | None = None
    implicit: bool = False
    initial: float | None = None  # the output's value from which a loop through it seeks its first solution

    @cached_property
    def reads(self) -> tuple[str, ...]:
        return tuple(sorted(s.name for s in self.law.free_symbols))


@dataclass(frozen=True)
class Integrator:
    """d(state)/dt = rate. The state is continuous when a parameter or an input jumps.

    A latch has the rate zero, and changes only at events: to the output of the component `becomes`, or, if it
    `is_condition`, to 1 where that output is above zero and else to 0. Latches settle in the order of the states.
    """

    state: str
    rate: str  # a component's output
    owner: str
    initial: float | None = None
    unit: Unit = field(default_factory=Unit)
    becomes: str | None = None
    is_condition: bool = False
    remembers: bool = False  # it is a switch's memory, of which a log may begin in either position


@dataclass(frozen=True)
class Accuracy:
    """Bounds on a meter's two constant errors: that of its gain, and that of its zero."""

    share: float = 0.0  # of the reading, counted from the unit's zero
    constant: float = 0.0


@dataclass(frozen=True)
class Input:
    name: str
    column: str
    unit: Unit = field(default_factory=Unit)
    noise: float = 0.0
    accuracy: Accuracy | None = None
    linear: bool = False  # else a value holds until the next row
    noise_share: float = 0.0  # of the reading, counted from the unit's zero; its variance adds to that of `noise`
    delay: Parameter | None = None  # the rig feels the logged value this much later
    lag: Parameter | None = None  # the time constant with which the true value follows the logged one
    resolution: float = 0.0
    wraps: tuple[float, float] | None = None  # a reading that passes one of these comes back in at the other
    suspect: bool = False  # its meter may fail
    prior: float = DEFAULT_PRIOR
    open: int | None = None  # the number for which the word OPEN stands in its column

    @property
    def logged(self) -> str:
        """The variable that holds the log's value. The variable `name` holds the true one."""
        return f"{self.name}:logged"

    @property
    def slope(self) -> str:
        """The variable that holds the logged value's rate of change."""
        return f"{self.name}:slope"


@dataclass(frozen=True)
class Sensor:
    """A sensor, or a probe: a trusted measurement that could be taken."""

    name: str
    column: str
    measures: sympy.Expr
    unit: Unit = field(default_factory=Unit)
    noise: float = 0.0
    accuracy: Accuracy | None = None
    suspect: bool = True
    prior: float = DEFAULT_PRIOR
    open: int | None = None  # the number for which the word OPEN stands in its column
    probe: bool = False
    cost: float = 1.0
    limits: tuple[float, float] | None = None  # a reading at or beyond one says only that the truth is out there too
    noise_share: float = 0.0  # of the reading, counted from the unit's zero; its variance adds to that of `noise`
    delay: Parameter | None = None  # it shows what was true this much earlier
    lag: Parameter | None = None  # the time constant with which it follows the truth
    sampling: Sampling = "instant"
    resolution: float = 0.0
    wraps: tuple[float, float] | None = None  # a reading that passes one of these comes back in at the other
    contact: bool = False  # it reads 0 or 1: what it measures, rounded and limited

    @property
    def reading(self) -> str:
        """The variable that holds what it shows, without noise."""
        return f"{self.name}:reading"

    @property
    def felt(self) -> str:
        """The variable for its quantity after its lag and sampling, where it has such a one."""
        return f"{self.name}:felt"

    @property
    def offset(self) -> str:
        """The variable for what the model lacks in predicting it, where it has such a one."""
        return f"{self.name}:offset"


@dataclass(frozen=True)
class Characteristic:
    """The variable that a law gives, and for a resistor the one that it is given, each with its SI unit."""

    quantity: Literal["flow", "effort", "signal"]
    output: tuple[str, Unit]
    argument: tuple[str, Unit] | None = None


@dataclass(frozen=True)
class Mode:
    """A fault mode: `parameter` leaves its healthy value.

    `scale`: it keeps its sign, and the result has a factor. `offset`: it moves either way. `added`: it rises from
    zero, as a leak does. `stuck`: it moves either way while `switch` goes from 0 to 1.
    """

    name: str  # as a result shows it: `a`, `value`, `gain`, `leak`, `bias`
    parameter: str
    kind: Literal["scale", "offset", "added", "stuck"]
    switch: str | None = None
    effect: str | None = None  # the variable that shows the size best: a leak's flow
    effect_unit: Unit = field(default_factory=Unit)
    stores: bool = False  # it sizes a store, so that how fast it changes acts too
    inwards: bool = False  # a leak that may also flow in, which its effect then shows by its sign
    limits: tuple[str, str] = ("", "")  # what the part is once the factor is zero, or infinite: `open`, `short`
    reversible: bool = False  # its factor may also be -1, as that of a gauge whose wires are swapped
    wear: int = 0  # 1 if wear only raises it, and -1 if it only lowers it
    characteristic: Characteristic | None = None  # of a law in proportion to it, which tells the size better

    @property
    def label(self) -> str:
        """The two kinds of leak share a name, and are told apart by their parameters, as in an injected fault."""
        return self.parameter.rpartition(".")[2] if self.kind == "added" else self.name


@dataclass(frozen=True)
class Command:
    """The command signal that a part follows, as a valve follows its set point."""

    variable: str
    unit: Unit = field(default_factory=Unit)
    two_position: bool = False  # the part only asks on which side of a threshold it is
    position: str | None = None  # the part's own state, if that lags behind it
    settings: Mapping[str, float] = field(default_factory=dict)  # its values for `open` and `closed`, if it has such
    electrical: bool = False


@dataclass(frozen=True)
class Part:
    """A part that may be broken, with its fault modes."""

    name: str
    modes: tuple[Mode, ...]
    prior: float = DEFAULT_PRIOR
    command: Command | None = None  # it and `play` give the further fault modes of `fault_modes`
    play: tuple[str, Unit] | None = None  # a spring's deflection, in which backlash could grow, and a unit for that


@dataclass(frozen=True)
class Disturbance:
    """A free signal with a Gaussian prior, which the model leaves to the filter.

    `process` adds to the rate of a store or state, and its size is what the state strays in one second. `sensor` adds
    to what a sensor feels, `law` to a variable, and `gain` to a variable as a share of it. `input` stands in for an
    input that was not logged. `timing` is how early or late an input or a sensor may be, in seconds.
    """

    kind: Literal["process", "sensor", "law", "gain", "input", "timing"]
    target: str
    size: float  # one standard deviation
    time: float = 0.0  # the correlation time: 0 for white noise, infinite for a constant
    mean: float = 0.0  # of an input

    @property
    def is_constant(self) -> bool:
        return self.time == math.inf

    @property
    def is_diffuse(self) -> bool:
        """Whether its prior is diffuse, so that it may take any value in any row."""
        return self.size == math.inf


@dataclass(frozen=True)
class Curve:
    """Straight lines between points, over the time, a meter or another variable. Beyond its ends it holds.

    A `gain` adds a share to a variable, and an `offset` an amount to a variable or a sensor. `noise` is a factor on a
    sensor's errors.
    """

    kind: Literal["gain", "offset", "noise"]
    target: str
    over: str
    knots: tuple[float, ...]
    values: tuple[float, ...]
    tolerances: tuple[float, ...] = ()
    line: int | None = field(default=None, compare=False)

    @property
    def points(self) -> tuple[str, ...]:
        """The names of the parameters that hold its values."""
        return tuple(f"{self.target}:{self.kind}:{self.over}:{i}" for i in range(len(self.knots)))


@dataclass(frozen=True)
class NoiseModel:
    """How far a healthy rig strays from its model, beyond its meters' white noise."""

    disturbances: tuple[Disturbance, ...] = ()
    outliers: Mapping[str, float] = field(default_factory=dict)  # by sensor: the share of readings that may be wild
    margin: float = 1.0  # every error may be this many times as large: evidence is divided by its square
    profiles: tuple[Curve, ...] = ()
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # by input: what the healthy runs covered
    start: Mapping[str, float] = field(default_factory=dict)  # by state: where a cycle begins, as a first guess
    # Factors on the evidence that an alarm needs. By `part.mode`: for a fault from the start, and for one that sets in.
    thresholds: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    scatter: Mapping[str, float] = field(default_factory=dict)  # by sensor: the factor on its errors that is no misfit
    length: float = 0.0  # of a healthy run, in seconds: the thresholds hold for logs up to so long. 0 is any
    jumps: Mapping[str, float] = field(default_factory=dict)  # by input: its largest step from row to row in those runs
    poor: bool = False  # the calibrated model simulates healthy runs badly
    overdispersion: float = 1.0  # that a healthy run still shows
    unchecked: tuple[str, ...] = ()  # the sensors that the others fail to predict even in a healthy run
    solver_tolerance: float = 0.0  # with which it was calibrated, if that is too coarse to follow quick transients

    def of(self, kind: str) -> dict[str, Disturbance]:
        """The disturbances of one kind, by their target."""
        return {disturbance.target: disturbance for disturbance in self.disturbances if disturbance.kind == kind}


@dataclass(frozen=True, eq=False)
class Network:
    name: str
    components: Mapping[str, Component]  # by output
    integrators: Mapping[str, Integrator]  # by state
    parameters: Mapping[str, Parameter]
    inputs: Mapping[str, Input]
    sensors: Mapping[str, Sensor]  # probes too
    parts: Mapping[str, Part]
    time_column: str | None = None
    time_unit: Unit | None = None
    noise_model: NoiseModel = field(default_factory=NoiseModel)
    corrections: tuple[Curve, ...] = ()  # those that its components already hold
    calibrated: bool = False

    @property
    def meters(self) -> list[Input | Sensor]:
        return [*self.inputs.values(), *self.sensors.values()]

    @property
    def cyclic(self) -> bool:
        """Whether it was calibrated on runs of one cycle, so that its sensors are corrected over the time."""
        return any(curve.over == TIME.name and curve.target in self.sensors for curve in self.corrections)

    @property
    def latches(self) -> list[Integrator]:
        return [integrator for integrator in self.integrators.values() if integrator.becomes]
