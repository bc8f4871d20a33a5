"""A submodel of a rig together with its log: all that is needed to try a hypothesis."""

from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from bgdiag.arrays import Floats, Ints
from bgdiag.estimation.hypothesis import Change, Hypothesis, stretch_of
from bgdiag.kernel.ekf import LOG_VARIANCE, PRODUCTS, SQUARES, SUM, Signals
from bgdiag.kernel.program import Program
from bgdiag.kernel.runs import Precision, Sweep, Variant, simulate, sweep
from bgdiag.network.continuous import Network
from bgdiag.record import Record

WINDOWS = 48  # the log is first looked at in this many stretches of equal length
_FEW_EDGES = 8
_UNSTATED_NOISE = 1e-5  # of a reading's size
_UNKNOWN_INPUT_SLACK = 2.0
_PROGRAMS: WeakKeyDictionary[Network, dict[object, Program]] = WeakKeyDictionary()


class Likelihood:
    """Predicts all of the network's sensors that the record has. `also_varied` asks for further sensitivities."""

    def __init__(self, network: Network, record: Record, also_varied: Sequence[str] = ()) -> None:
        self.network, self.record = network, record
        self.sensors = [name for name in network.sensors if name in record.readings]
        self.modes = [(part.name, mode) for part in network.parts.values() for mode in part.modes]
        self.assumed = [name for name, parameter in network.parameters.items() if parameter.tolerance > 0]
        varied = tuple(dict.fromkeys([*self.assumed, *(mode.parameter for _, mode in self.modes), *also_varied]))
        self.signals, noisy = _signals(network, record, self.sensors)
        sloped = tuple(mode.parameter for _, mode in self.modes if mode.stores)
        readings = tuple(network.sensors[name].reading for name in self.sensors)
        self.program = _program(network, readings, varied, noisy, sloped)
        self.slope_column = {name: column for column, name in enumerate(sloped, len(varied))}
        self.column = {name: column for column, name in enumerate(varied)}
        self.index = {name: index for index, name in enumerate(network.parameters)}
        self.nominal = np.array([parameter.value for parameter in network.parameters.values()], float)
        self.tolerances = np.array([network.parameters[name].tolerance for name in self.assumed], float)
        self.assumed_at = np.array([self.index[name] for name in self.assumed], int)
        self.rows, self.margin = len(record.time), network.leeway.margin
        self.clock = np.append(np.repeat(record.time, 2), record.time[-1])
        self.windows = 2 * np.unique(np.linspace(0, self.rows, WINDOWS + 1).round().astype(np.int64))
        self.work = 0  # blocks summed so far, which is what a search is limited by
        self.first_state: Floats | None = None  # as the first rows alone tell it
        self.hints: tuple[int, ...] = ()  # ticks at which something brief seems to begin or end
        self.precision = self.precision_of(1e-4, np.zeros(len(network.integrators)))

    def precision_of(self, share: float, reach: Floats, slack: float | None = None) -> Precision:
        """The filter allows for the solver's own error, which also keeps an unstable rig on track."""
        unknown = np.array([state in self.record.unknown_inputs for state in self.network.integrators], bool)
        return Precision(share, reach, np.where(unknown, _UNKNOWN_INPUT_SLACK, 0.1 * share if slack is None else slack))

    def with_slack(self, slack: float) -> "Likelihood":
        """The same, with a filter that lets each state stray by this share of its reach in each row."""
        loose, precision = copy(self), self.precision
        loose.precision = replace(precision, slack=self.precision_of(precision.share, precision.reach, slack).slack)
        return loose

    def grid(self, changes: Iterable[Change]) -> Ints:
        """The windows, with blocks that shrink to single ticks around every edge of a fault."""
        edges = [self.windows, np.array(self.hints, int)]
        steps = 2 ** np.arange(int(self.windows[1]).bit_length())
        for change in changes:
            near = steps if len(change.shape.edges) <= _FEW_EDGES else np.append(steps[1::2], 1)
            around = np.concatenate([[-3, -1, 0, 3], -near, near])
            shape = change.shape
            edges += [stretch_of(jump) + around for jump in shape.jumps]
            edges += [int(edge) + 2 * around for edge in shape.edges if shape.course == "gradual"]
        return np.unique(np.clip(np.concatenate(edges), 0, 2 * self.rows))

    def variant(self, hypothesis: Hypothesis) -> Variant:
        changes: dict[str, Floats] = {}
        delays = np.zeros(self.rows if hypothesis.changes else 0)
        for change in hypothesis.changes:
            mode, shape = change.mode, change.shape.over(np.arange(2 * self.rows + 1), self.clock)
            for tick, delay in (divmod(jump, 1) for jump in change.shape.jumps):
                if delay and tick + 1 < len(shape) and not delays[int(tick) // 2]:
                    delays[int(tick) // 2], shape[int(tick)] = delay, round(shape[int(tick) + 1])
            healthy = hypothesis.parameters[self.index[mode.parameter]]
            values = changes.get(mode.parameter, healthy) + change.size * shape
            if mode.kind == "scale" and healthy:
                values = healthy * np.maximum(values / healthy, 1e-9)
            if mode.switch:
                values += self._levels(change, shape)
                changes[mode.switch] = np.maximum(changes.get(mode.switch, 0.0), shape)
            changes[mode.parameter] = values
        return Variant(hypothesis.state, hypothesis.parameters, changes, delays)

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
        self.work += max(len(grid), WINDOWS)
        if self.record.unknown_inputs:  # their spread is arbitrary, so a fault must gain nothing by narrowing it
            run.sums.misfit[..., LOG_VARIANCE] = 0
        if self.margin != 1:  # as if every error were so many times as large
            run.sums.gram[...] /= self.margin**2
            run.sums.misfit[..., [SQUARES, PRODUCTS, LOG_VARIANCE]] /= self.margin**2
            run.sums.misfit[..., SUM] /= self.margin
            run.sums.innovations[...] /= self.margin
        return run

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

    def like(self, other: "Likelihood", hypothesis: Hypothesis) -> Hypothesis:
        """A hypothesis of another likelihood, in this one's terms. This one takes over the other's precision too."""
        places = [other.program.states.index(state) for state in self.program.states]
        precision = self.precision_of(other.precision.share, other.precision.reach[places])
        self.precision = replace(precision, most_steps=other.precision.most_steps)
        shared = [name for name in self.assumed if name in other.index]
        parameters = self.nominal.copy()
        parameters[[self.index[name] for name in shared]] = hypothesis.parameters[[other.index[n] for n in shared]]
        return replace(hypothesis, state=hypothesis.state[places], parameters=parameters)


def _program(network: Network, *names: tuple[str, ...]) -> Program:
    programs = _PROGRAMS.setdefault(network, {})
    if names not in programs:
        programs[names] = Program(network, *names)
    return programs[names]


def _signals(network: Network, record: Record, sensors: Sequence[str]) -> tuple[Signals, tuple[str, ...]]:
    """The record as the kernel reads it, and the names of the noisy columns of its drive."""
    rows, inputs = len(record.time), list(network.inputs.values())
    spans = np.append(np.diff(record.time), np.inf)
    drive, noisy = np.zeros((rows, 2 * len(inputs))), {}
    read = {name for component in network.components.values() for name in component.reads}
    for i, signal in enumerate(inputs):
        drive[:, i] = values = record.inputs[signal.name]
        noise = np.broadcast_to(record.input_noise.get(signal.name, signal.noise), rows)
        if noise.any():
            noisy[signal.logged] = noise
        if signal.linear:
            drive[:-1, len(inputs) + i] = np.diff(values) / spans[:-1]
            if noise.any() and signal.slope in read:
                noisy[signal.slope] = np.sqrt(2) * noise / spans
    readings = np.column_stack([record.readings[name] for name in sensors]).astype(float, order="C")
    breaks = np.zeros(rows, bool)
    breaks[list(record.breaks)] = True
    signals = Signals(
        time=np.array(record.time, float),
        drive=drive,
        drive_noise=np.array(list(noisy.values()), float).reshape(len(noisy), rows).T.copy(),
        readings=readings,
        noise=np.array([reading_noise(network, record, name) for name in sensors]),
        limits=np.array([record.limits.get(name, (-np.inf, np.inf)) for name in sensors], float),
        breaks=breaks,
    )
    return signals, tuple(noisy)


def reading_noise(network: Network, record: Record, name: str) -> float:
    """As stated, or as the log shows it. No reading is taken to be exact."""
    stated, size = max(network.sensors[name].noise, record.noise.get(name, 0.0)), np.nanmax(abs(record.readings[name]))
    return float(max(stated, 1e-9 * size) if stated else _UNSTATED_NOISE * (size or network.sensors[name].unit.scale))
