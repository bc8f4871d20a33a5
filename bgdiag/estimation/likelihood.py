"""The likelihood of a log under a network and its noise model, by the prediction-error decomposition (Schweppe, 1965).

It is immutable. Diagnosis, calibration, monitoring and the design check all get theirs from `likelihood_of`.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from weakref import WeakKeyDictionary

import numpy as np

from bgdiag.common.arrays import Floats, Ints
from bgdiag.common.record import Record
from bgdiag.estimation.hypothesis import Change, Hypothesis, stretch_of
from bgdiag.estimation.noise_model import signals_of
from bgdiag.kernel.ekf import LOG_VARIANCE, PRODUCTS, SQUARES, SUM, Signals
from bgdiag.kernel.program import Program
from bgdiag.kernel.runs import Precision, Sweep, Variant, replay, simulate, sweep
from bgdiag.network.continuous import Mode, Network, NoiseModel
from bgdiag.network.disturbances import name_of

WINDOWS = 48  # the log is first looked at in this many stretches of equal length
PATIENCE = 10  # a hypothesis that takes this many times the usual steps to simulate is a wild one
_USUAL_SIZE = 2_500_000  # of a run: its steps, times its states, times its unknowns
_DEAREST = 6  # the most that a larger run counts, for a search must get a few
_FEW_EDGES = 8
_SHORTEST_END = 25  # rows
_DIFFUSE = 2.0  # of its reach: how far an input of which nothing is known may move in a row
_PROGRAMS: WeakKeyDictionary[Network, dict[object, Program]] = WeakKeyDictionary()


@dataclass
class Work:
    """The blocks summed so far, by a likelihood and all that are made from it. A search's budget counts these.

    A run of many steps, or of a long log and a wide model, counts several times.
    """

    blocks: int = 0
    size: float = 0.0  # of all those runs together, in runs of the usual size
    listener: Callable[[int], None] | None = None  # it is told the count after each run

    def add(self, blocks: int, size: float) -> None:
        self.blocks, self.size = self.blocks + blocks, self.size + size
        if self.listener:
            self.listener(self.blocks)


@dataclass(frozen=True)
class ArrivalCost:
    """What the rows before a moving window have shown (Rao, Rawlings and Lee, 2001).

    cost(values + x) = x·hessian·x - 2 descent·x, for the values that the parameters had, whether healthy or not.
    It covers every parameter that can fail, so the evidence for a small fault adds up from window to window.
    """

    parameters: tuple[str, ...]
    values: Floats
    hessian: Floats
    descent: Floats


@dataclass(frozen=True, eq=False)
class Likelihood:
    """A network and a record, compiled and laid out for the filter. `sweep` holds a hypothesis against them."""

    network: Network
    noise_model: NoiseModel
    record: Record
    program: Program
    signals: Signals
    precision: Precision
    sensors: list[str]
    modes: list[tuple[str, Mode]]
    assumed: list[str]  # the parameters that have a tolerance
    assumed_at: Ints
    tolerances: Floats
    nominal: Floats
    index: Mapping[str, int]  # of each parameter
    column: Mapping[str, int]  # of each parameter that has a sensitivity
    slope_column: Mapping[str, int]
    clock: Floats  # the time at which each tick begins
    windows: Ints  # their edges, in ticks
    hints: tuple[int, ...] = ()  # ticks at which something brief seems to begin or end
    edges: tuple[int, ...] = ()  # further ticks that every grid has
    first_state: Floats | None = None  # as the first rows alone tell it
    arrival: ArrivalCost | None = None  # it counts in the first tick, so a fault from the start must fit it too
    branches: tuple[str, ...] = ()  # an element of each loop that begins in another solution than that from no load
    settled: float = 0.25  # a fit ends when a step gains less. One standard deviation moves the cost by 1
    work: Work = field(default_factory=Work)

    @property
    def rows(self) -> int:
        return len(self.record.time)

    @property
    def margin(self) -> float:
        return self.noise_model.margin

    @property
    def diffuse(self) -> list[str]:
        """The states that stand in for inputs of which nothing is known."""
        states = (name_of(d, "state") for d in self.noise_model.disturbances if d.is_diffuse)
        return [state for state in states if state in self.network.integrators]

    def with_precision(self, share: float, reach: Floats, process_noise: float | None = None) -> "Likelihood":
        """With the solver's tolerance as a `share` of each state's `reach`, which is its usual size.

        `process_noise` is a share of that reach too, in each row. By default it allows for the solver's own error,
        which also keeps an unstable rig on track.
        """
        diffuse = np.isin(list(self.network.integrators), self.diffuse)
        noise = np.where(diffuse, _DIFFUSE, 0.1 * share if process_noise is None else process_noise)
        reach = np.maximum(reach, 3 * np.sqrt(self._stationary))  # a disturbance starts at zero, but has its size
        return replace(self, precision=replace(self.precision, share=share, reach=reach, process_noise=noise))

    def with_solver(self, *, slack: float | None = None, most_steps: float | None = None) -> "Likelihood":
        """With a looser tolerance for the solver, or another limit on its steps in a row."""
        slack = self.precision.slack if slack is None else slack
        return replace(
            self, precision=replace(self.precision, slack=slack, most_steps=most_steps or self.precision.most_steps)
        )

    def tracking(self, process_noise: float) -> "Likelihood":
        """The same, with a filter that keeps closer to the readings."""
        return self.with_precision(self.precision.share, self.precision.reach, process_noise)

    def on_branch(self, network: Network, loop: str) -> "Likelihood":
        """With a network that differs only in where the loop through this element starts."""
        old = self.program
        program = _program(network, old.outputs, old.varied, old.noisy, old.sloped)
        return replace(self, network=network, program=program, branches=(*self.branches, loop))

    def with_readings(self, readings: Floats) -> "Likelihood":
        """`readings` has a row for each row and a column for each sensor, and NaN for those to be left out."""
        return replace(self, signals=self.signals._replace(readings=readings))

    def with_noise(self, noise_model: NoiseModel, record: Record) -> "Likelihood":
        """With other sizes for the same disturbances, and a record of the same rows."""
        signals = signals_of(self.network, noise_model, record, self.sensors)[0]
        signals = _with_unread(signals, shown) if (shown := len(self.program.outputs) - len(self.sensors)) else signals
        return replace(self, noise_model=noise_model, record=record, signals=signals)

    def grid(self, changes: Iterable[Change]) -> Ints:
        """The windows, with blocks that shrink to single ticks around every edge of a fault."""
        edges = [self.windows, np.array((*self.hints, *self.edges), int)]
        steps = 2 ** np.arange(int(self.windows[1]).bit_length())
        for change in changes:
            near = steps if len(change.shape.edges) <= _FEW_EDGES else np.append(steps[1::2], 1)
            around = np.concatenate([[-3, -1, 0, 3], -near, near])
            shape = change.shape
            edges += [stretch_of(jump) + around for jump in shape.jumps]
            edges += [int(edge) + 2 * around for edge in shape.edges if shape.course == "gradual"]
        return np.unique(np.clip(np.concatenate(edges), 0, 2 * self.rows))

    def variant(self, hypothesis: Hypothesis) -> Variant:
        """A hypothesis as the kernel takes it: with the value of each faulty parameter at every tick."""
        changes: dict[str, Floats] = {}
        delays = np.zeros(self.rows if hypothesis.changes else 0)
        for change in hypothesis.changes:
            mode, shape = change.mode, change.shape.over(np.arange(2 * self.rows + 1), self.clock)
            for tick, delay in (divmod(jump, 1) for jump in change.shape.jumps):
                if delay and tick + 1 < len(shape) and not delays[int(tick) // 2]:
                    delays[int(tick) // 2], shape[int(tick)] = delay, change.shape.after(tick + delay)
            healthy = hypothesis.parameters[self.index[mode.parameter]]
            values = changes.get(mode.parameter, healthy) + change.size * shape
            if mode.kind == "scale" and healthy and not change.is_reversal:
                values = healthy * np.maximum(values / healthy, 1e-9)
            if mode.switch:
                values += self._levels(change, shape) if change.part in self.record.readings else 0
                changes[mode.switch] = np.maximum(changes.get(mode.switch, 0.0), shape)
            changes[mode.parameter] = values
        return Variant(hypothesis.state, hypothesis.parameters, changes, delays, self._stationary)

    @cached_property
    def _stationary(self) -> Floats:
        """By state: the variance of a Gauss-Markov disturbance, and zero for the others."""
        variances = {name_of(d, "state"): d.size**2 for d in self.noise_model.disturbances if not d.is_diffuse}
        return np.array([variances.get(state, 0.0) for state in self.program.states], float)

    def _levels(self, stuck: Change, shape: Floats) -> Floats:
        """A sensor may stick at another value in each episode: how far each is from the first."""
        levels, readings = np.zeros(len(shape)), self.record.readings[stuck.part]
        edges = np.flatnonzero(np.diff(shape[::2] > 0, prepend=False, append=False))
        episodes = [(a, b) for a, b in edges.reshape(-1, 2) if np.isfinite(readings[a:b]).any()]
        for a, b in episodes[1:]:
            levels[2 * a : 2 * b] = np.nanmean(readings[a:b]) - np.nanmean(readings[slice(*episodes[0])])
        return levels * shape

    def sweep(self, hypothesis: Hypothesis, grid: Ints, *, keep: bool = False) -> Sweep:
        """Filter the rows that the grid covers."""
        signals = self.signals._replace(time=self.signals.time[: grid[-1] // 2])
        run = sweep(self.program, signals, self.variant(hypothesis), self.precision, grid, keep=keep)
        slowness = max(PATIENCE * (1 + run.steps) / self.precision.most_steps, 1)
        size = len(signals.time) * self.program.width * (1 + run.steps * len(self.program.states)) / _USUAL_SIZE
        self.work.add(round(max(len(grid), WINDOWS) * np.clip(size, 1, _DEAREST * slowness)), size)
        if self.diffuse:  # their spread is arbitrary, so a fault must gain nothing by narrowing it
            run.sums.misfit[..., LOG_VARIANCE] = 0
        if self.margin != 1:  # as if every error were so many times as large
            run.sums.gram[...] /= self.margin**2
            run.sums.misfit[..., [SQUARES, PRODUCTS, LOG_VARIANCE]] /= self.margin**2
            run.sums.misfit[..., SUM] /= self.margin
            run.sums.innovations[...] /= self.margin
        if (arrival := self.arrival) is not None:
            step = self.first_values(hypothesis) - arrival.values
            descent = arrival.descent - arrival.hessian @ step
            gram, places = run.sums.gram[0], self.parameter_columns
            gram[places, places] += arrival.hessian
            gram[places, -1] += descent
            gram[-1, places] += descent
            run.sums.misfit[0, 0, LOG_VARIANCE] -= step @ (arrival.descent + descent)  # cost, but no sensor's misfit
        return run

    def gains(self, hypothesis: Hypothesis) -> Floats:
        """The filter's, by row and output, for `replay`. Each ends in the weight that whitens its innovation."""
        program = self.program
        gains = np.zeros((self.rows, len(program.outputs), len(program.states) + len(program.noisy) + 1))
        sweep(program, self.signals, self.variant(hypothesis), self.precision, self.windows[[0, -1]], gains=gains)
        return gains

    def replay(self, hypothesis: Hypothesis, gains: Floats) -> Sweep:
        """Filter all rows with the gains held. That takes no sensitivities, and so is several times quicker."""
        run = replay(self.program, self.signals, self.variant(hypothesis), self.precision, gains)
        run.sums.innovations[...] /= self.margin
        return run

    @property
    def parameter_columns(self) -> slice:
        """Where the sensitivities to parameters lie in a sweep's sums."""
        first = len(self.program.states) + len(self.program.noisy)
        return slice(first, first + len(self.column))

    def first_values(self, hypothesis: Hypothesis) -> Floats:
        """Of the parameters that have a sensitivity, in the first tick."""
        values = hypothesis.parameters[[self.index[name] for name in self.column]]
        for change in hypothesis.changes:
            values[self.column[change.mode.parameter]] += change.size * change.shape.over(np.arange(2), self.clock)[0]
        return values

    def simulate(
        self,
        hypotheses: Iterable[Hypothesis],
        outputs: Sequence[str],
        *,
        drive: Floats | None = None,
        stride: int = 1,
        network: Network | None = None,
    ) -> list[Floats]:
        """Any variables at every `stride`-th row, from the inputs alone, or from another `drive`.

        `network` may stand in for the likelihood's own, if it only adds components and parameters after the others.
        """
        program, network = self.program, network or self.network
        if tuple(outputs) != program.outputs:
            program = _program(network, tuple(outputs))
        added = [parameter.value for parameter in network.parameters.values()][len(self.nominal) :]
        variants = (replace(v, parameters=np.append(v.parameters, added)) for v in map(self.variant, hypotheses))
        signals = self.signals if drive is None else self.signals._replace(drive=drive)
        return [run[::stride].copy() for run in simulate(program, signals, variants, self.precision)]

    def nominal_hypothesis(self) -> Hypothesis:
        state = np.array([integrator.initial or 0.0 for integrator in self.network.integrators.values()], float)
        return Hypothesis(state, self.nominal)

    def like(self, other: "Likelihood", hypothesis: Hypothesis) -> tuple["Likelihood", Hypothesis]:
        """This likelihood with another's precision, and a hypothesis of that other in this one's terms."""
        reach, state = (
            dict(zip(other.program.states, v, strict=True)) for v in (other.precision.reach, hypothesis.state)
        )
        reaches, states = (np.array([v.get(name, 0.0) for name in self.program.states], float) for v in (reach, state))
        shared = [name for name in self.assumed if name in other.index]
        parameters = self.nominal.copy()
        parameters[[self.index[name] for name in shared]] = hypothesis.parameters[[other.index[n] for n in shared]]
        alike = replace(self, precision=other.precision, settled=other.settled, work=other.work)
        alike = alike.with_precision(other.precision.share, reaches)
        return alike, replace(hypothesis, state=states, parameters=parameters)


def likelihood_of(
    network: Network, record: Record, also_varied: Sequence[str] = (), shown: Sequence[str] = ()
) -> Likelihood:
    """The likelihood of all the network's sensors that the record has.

    `also_varied` asks for further sensitivities, and `shown` for the predictions of further variables.
    """
    sensors = [name for name in network.sensors if name in record.readings]
    modes = [(part.name, mode) for part in network.parts.values() for mode in part.modes]
    assumed = [name for name, parameter in network.parameters.items() if parameter.tolerance > 0]
    varied = tuple(dict.fromkeys([*assumed, *(mode.parameter for _, mode in modes), *also_varied]))
    signals, noisy = signals_of(network, network.noise_model, record, sensors)
    signals = _with_unread(signals, len(shown)) if shown else signals
    outputs = (*(network.sensors[name].reading for name in sensors), *shown)
    sloped = tuple(mode.parameter for _, mode in modes if mode.stores)
    index, none = {name: i for i, name in enumerate(network.parameters)}, np.zeros(len(network.integrators))
    return Likelihood(
        network=network,
        noise_model=network.noise_model,
        record=record,
        program=_program(network, outputs, varied, noisy, sloped),
        signals=signals,
        precision=Precision(1e-4, none, none, slack=network.noise_model.solver_tolerance),
        sensors=sensors,
        modes=modes,
        assumed=assumed,
        assumed_at=np.array([index[name] for name in assumed], int),
        tolerances=np.array([network.parameters[name].tolerance for name in assumed], float),
        nominal=np.array([parameter.value for parameter in network.parameters.values()], float),
        index=index,
        column={name: column for column, name in enumerate(varied)},
        slope_column={name: column for column, name in enumerate(sloped, len(varied))},
        clock=np.append(np.repeat(record.time, 2), record.time[-1]),
        windows=2 * np.unique(np.linspace(0, len(record.time), WINDOWS + 1).round().astype(np.int64)),
        edges=_last_edges(len(record.time)),
    ).with_precision(1e-4, none)


def _last_edges(rows: int) -> tuple[int, ...]:
    """A long log's last window is halved again and again, so that a fault at its very end is not diluted in it."""
    halvings = range(1, (rows // WINDOWS // _SHORTEST_END).bit_length())
    return tuple(2 * (rows - (rows // WINDOWS >> halving)) for halving in halvings)


def _with_unread(signals: Signals, count: int) -> Signals:
    more = (0, 0), (0, count)
    return signals._replace(
        readings=np.pad(signals.readings, more, constant_values=np.nan),
        noise=np.pad(signals.noise, more[1], constant_values=1),
        limits=np.pad(signals.limits, more[::-1]),
        variances=np.pad(signals.variances, more),
    )


def _program(network: Network, *names: tuple[str, ...]) -> Program:
    programs = _PROGRAMS.setdefault(network, {})
    if names not in programs:
        programs[names] = _compiled(_Laws.of(network), names)
    return programs[names]


@dataclass(frozen=True)
class _Laws:
    """What a program depends on. Networks that differ only in their numbers share theirs."""

    structure: tuple[object, ...]
    network: Network = field(compare=False)

    @classmethod
    def of(cls, network: Network) -> "_Laws":
        inputs = tuple((name, signal.linear) for name, signal in network.inputs.items())
        rates = tuple((state, integrator.rate) for state, integrator in network.integrators.items())
        return cls((tuple(network.components.values()), rates, tuple(network.parameters), inputs), network)


@lru_cache(maxsize=32)
def _compiled(laws: _Laws, names: tuple[tuple[str, ...], ...]) -> Program:
    return Program(laws.network, *names)
