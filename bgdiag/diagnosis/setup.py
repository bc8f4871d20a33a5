"""The search for setup errors: a mismatch that is there throughout may be the log's, and no part's.

Each mend is tried on a short stretch at the log's start, by the likelihood of the healthy rig. Mends are added while
they help, and then each must stand on its own (stepwise selection; Efroymson, 1960). Gross errors are many, so each
gets one run of the filter, and only the best few a fit.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import combinations, islice
from typing import NamedTuple

import numpy as np

from bgdiag.common.arrays import Floats
from bgdiag.common.record import Record
from bgdiag.diagnosis.mends import LEAST_FACTOR, TIME_UNITS, Mend, jitter, meter_of, other_scales, other_zeros
from bgdiag.estimation.alignment import aligned, usual_step
from bgdiag.estimation.dropouts import rows_of, without_idle_rows
from bgdiag.estimation.fit import CLEAN, Fit
from bgdiag.estimation.gauss_newton import optimise
from bgdiag.estimation.glr import Scan
from bgdiag.estimation.hum import hum_frequency
from bgdiag.estimation.hypothesis import Change, Shape
from bgdiag.estimation.initial_state import TRACKING, first_guess, from_readings
from bgdiag.estimation.likelihood import Likelihood
from bgdiag.estimation.outliers import skipping
from bgdiag.estimation.preprocess import screen
from bgdiag.estimation.quadratic import Quadratic
from bgdiag.estimation.slack import with_slack
from bgdiag.estimation.submodels import Submodels
from bgdiag.kernel.ekf import COUNT, LOG_VARIANCE, SQUARES
from bgdiag.network.continuous import Network
from bgdiag.results.diagnosis import SetupError

_FEWEST_ROWS, _USUAL_ROWS, _MOST_ROWS = 30, 150, 400  # of a stretch
_MOST_ERRORS, _MOST_PIECES, _MOST_SENSORS = 3, 3, 6
# Falls in cost, over the overdispersion that is left. Where the model is rough, that counts the misfit as 20 errors:
# a mend then must remove a third of it to be followed up, and three quarters to be told.
_HINT, _PROOF, _TIE = 10, 60, 4
_NEAR = {"scale": 1.5, "offset": 1.2, "delay": 2, "time": 20}  # the log must pin a size down to within this factor
_MOST_LATE = 16  # rows. The search for the exact delay may go almost twice as far
_GUESS = 0.75  # of a value: its tolerance, where the model is so far off that the values may be guesses
_SHORTLIST = 3
_CLEAN = (1 + CLEAN) / 2
_GLANCE, _GLANCE_STEPS = 1e-2, 15  # the solver's tolerance in a glance, and its most steps to a row
_ALIKE = 4  # the factor between the mismatches of two runs
_RUNGS = (1e-3, 0.1, 10, 1e3)  # the factors from which a wrong scale is sought
_UNEXPLAINED = 0.25  # of the readings' variance: a model that leaves more has not been mended


class Mended(NamedTuple):
    errors: tuple[SetupError, ...]
    network: Network
    record: Record
    mismatch: float = 0.0  # of the model and the log as it was read: about 1 if the model is right


def mended(
    network: Network, record: Record, submodels: Submodels | None = None, *, timing: bool = True, usual: float = 0.0
) -> Mended:
    """Find the setup errors in a record as it was read, and return the network and record without them.

    `submodels` are those of the network and this record, if they are at hand. Without `timing`, no delay or lag is
    sought, and so the network stays as it is. `usual` is the mismatch of another run, which had no setup error. A run
    that fits about as well has no wrong column either.
    """
    running = without_idle_rows(record, network)
    unknown = [name for name in network.inputs if name not in record.inputs]
    if len(running.time) < _FEWEST_ROWS or len(unknown) >= len(record.readings):
        return Mended((), network, record)
    submodels = submodels or Submodels(network, record.readings, unknown)
    with np.errstate(all="ignore"):  # most mends are wrong, and some wildly so
        stretch = _Stretch(submodels, running, _first_rows(running), timing=timing, usual=usual)
        mismatch, mends = stretch.mismatch, stretch.mends()
        if mends and not _Stretch(submodels, running, slice(-_MOST_ROWS, None)).bears_out(mends):
            mends = ()
    errors = tuple(mend.setup_error(network, stretch.twins.get(mend, ())) for mend in mends)
    for mend in mends:
        network, record = mend.on_network(network), mend.on_record(running, network)
        running = record
    return Mended(errors, network, record, mismatch)


def _first_rows(record: Record) -> slice:
    """About a quarter of the log, so that most faults come later; but from where an input first moves."""
    rows = int(np.clip(len(record.time) // 4, _USUAL_ROWS, _MOST_ROWS))
    first = min(record.first_moves(), default=0)
    start = max(min(first - rows // 2, len(record.time) - rows), 0)
    return slice(start, start + rows)


class _Trial(NamedTuple):
    """Some mends, and the healthy fits of the stretch with them made."""

    mends: tuple[Mend, ...]
    fits: list[Fit]
    cost: float

    @property
    def overdispersion(self) -> float:
        return max(fit.overdispersion for fit in self.fits) if math.isfinite(self.cost) else math.inf

    @property
    def is_clean(self) -> bool:
        return math.isfinite(self.cost) and max(map(_mismatch, self.fits)) < _CLEAN

    def beats(self, other: "_Trial", by: float) -> bool:
        return other.cost - self.cost > by * self.overdispersion


def _best(trials: Iterable[_Trial]) -> _Trial:
    return min(trials, key=lambda trial: trial.cost, default=_Trial((), [], math.inf))


def _mismatch(fit: Fit) -> float:
    """About 1 for a right model."""
    return fit.overdispersion if math.isfinite(fit.cost) else math.inf


class _Stretch:
    """Some rows of a log, on which mends are tried."""

    def __init__(
        self, submodels: Submodels, record: Record, rows: slice, *, timing: bool = True, usual: float = 0.0
    ) -> None:
        self._timing, self._guessed = timing, False
        self.twins: dict[Mend, list[str]] = {}  # the parts whose fault is a mend by another name
        self._network, record = submodels.stated, rows_of(record, rows)
        screened = screen(record, self._network)
        spikes = {
            name: np.isin(record.time, screened.time[list(at)]).nonzero()[0] for name, at in screened.spikes.items()
        }
        self._record = skipping(record, spikes)
        self._submodels: dict[tuple[Mend, ...], Submodels] = {(): submodels}
        read = {name for name, values in self._record.readings.items() if np.isfinite(values).any()}
        self._pieces = [i for i, piece in enumerate(submodels.pieces) if read.issuperset(piece.network.sensors)]
        self._pieces = [i for i in self._pieces if read.issuperset(cut.sensor for cut in submodels.pieces[i].cuts)]
        self._records: dict[tuple[Mend, ...], Record] = {}
        self._trials: dict[tuple[Mend, ...], _Trial] = {}
        self._glances: dict[tuple[Mend, ...], _Trial] = {}
        fits = dict(zip(self._pieces, self._trial().fits, strict=True))
        self._pieces = sorted(fits, key=lambda i: -_mismatch(fits[i]))[:_MOST_PIECES]
        self._trials = {(): self._scored((), [fits[i] for i in self._pieces])}
        self._far_off = any(map(is_far_off, fits.values()))
        self.mismatch = self._trial().overdispersion
        self._is_usual = self.mismatch < max(_ALIKE * usual, submodels.stated.noise_model.overdispersion)

    def mends(self) -> tuple[Mend, ...]:
        """The mends that the stretch needs.

        They are sought with the stated tolerances, which pin a factor down best, and then with the values as guesses.
        """
        found = self._selected() if self._pieces else ()
        if not self._pieces or self._network.calibrated or not any(map(is_far_off, self._trial(*found).fits)):
            return found
        if self._is_usual or self._has_plain_fault(self._trial(*found)):
            return found
        self._guessed, self._trials, self._glances = True, {}, {}
        return self._selected() or found

    def _selected(self) -> tuple[Mend, ...]:
        found = self._trial()
        for _ in range(_MOST_ERRORS):
            best = self._step(found)
            if not best.beats(found, _HINT) or (best.mends[-1].kind == "delay" and not self._is_pinned(best)):
                break
            found = best
        while doubtful := [mend for mend in found.mends if not self._stands(mend, found)]:
            found = self._trial(*(mend for mend in found.mends if mend != doubtful[-1]))
        errors = [mend for mend in found.mends if mend.kind not in ("jitter", "hum")]
        flawed = self._trial(*(mend for mend in found.mends if mend not in errors))
        if errors[1:] and not all(found.beats(rival, 2 * _HINT) for rival in self._faults(flawed, errors[0])):
            return flawed.mends  # each needs the others, but one fault does the work of them all
        return found.mends

    def bears_out(self, mends: Sequence[Mend]) -> bool:
        """Whether this stretch allows the mends that another needs. A setup error holds throughout a log."""
        bare = self._trial()
        return not self._pieces or bare.overdispersion > CLEAN or not bare.beats(self._trial(*mends), _PROOF)

    @cached_property
    def _opens_well(self) -> bool:
        """Whether the first rows fit as they are, up to where every input has moved. Then no column is wrong."""
        record, count = self._record, len(self._record.time)
        rows = max(count // 4, max(record.first_moves(), default=0) + count // 10)
        if rows >= count:
            return False
        opening = _Stretch(self._submodels[()], record, slice(rows))
        return bool(opening._pieces) and opening._trial().is_clean

    def _has_plain_fault(self, found: _Trial) -> bool:
        """Whether one ordinary fault explains the stretch fully, and is too small to be a wrong unit or zero."""
        for fit in found.fits:
            if not math.isfinite(fit.cost):
                return False
            if _mismatch(fit) >= _CLEAN:
                ranked = Scan(Quadratic(fit), fit.likelihood.modes).ranked(fit.cost)
                likeliest = islice((p for p in ranked if p.change.shape.course != "intermittent"), _SHORTLIST)
                hopeful = (p for p in likeliest if fit.cost - p.cost > max(fit.excess) / 2)
                rivals = (optimise(fit.likelihood, proposal.hypothesis) for proposal in hopeful)
                if not any(_mismatch(rival) < _CLEAN and not _may_be_a_setup_error(rival) for rival in rivals):
                    return False
        return True

    def _likelihoods(self, mends: tuple[Mend, ...]) -> Iterator[Likelihood]:
        network, submodels = self._network, self._lagging(tuple(mend for mend in mends if mend.kind == "lag"))
        for mend in mends:
            network = mend.on_network(network) if mend.kind == "delay" else network
        record = aligned(self._screened(tuple(mend for mend in mends if mend.kind not in ("delay", "lag"))), network)
        for piece in self._pieces if submodels.local == self._lagging(()).local else ():
            likelihood = submodels.likelihood(submodels.pieces[piece], record)
            guessed = self._guessed * _GUESS * np.abs(likelihood.nominal[likelihood.assumed_at])
            yield replace(likelihood, tolerances=np.maximum(likelihood.tolerances, guessed))

    def _glance(self, *mends: Mend) -> _Trial:
        """A cheap estimate of the fit with these mends: one run of the filter, and one linearised step."""
        if mends not in self._glances:
            fits = []
            for likelihood, bare in zip(self._likelihoods(mends), self._trial().fits, strict=False):
                most_steps = min(bare.likelihood.precision.most_steps / 3, _GLANCE_STEPS) if mends else 1e3
                slack = max(_GLANCE, likelihood.precision.slack)
                likelihood = likelihood.with_solver(slack=slack, most_steps=most_steps)
                likelihood = replace(likelihood, windows=likelihood.windows[[0, -1]])
                guess = from_readings(likelihood, likelihood.nominal_hypothesis())
                fit = Fit.of(likelihood.with_precision(_GLANCE / 10, abs(guess.state), TRACKING), guess)
                fits.append(replace(fit, cost=Quadratic(fit).solve()[1]) if math.isfinite(fit.cost) else fit)
            trial = self._scored(mends, fits)
            self._glances[mends] = trial if math.isfinite(trial.cost) else trial._replace(cost=math.inf)
        return self._glances[mends]

    def _trial(self, *mends: Mend) -> _Trial:
        if mends in self._trials:
            return self._trials[mends]
        fits = []
        for i, likelihood in enumerate(self._likelihoods(mends)):
            before = self._trial(*mends[:-1]).fits[i] if mends else None
            if before is None or not math.isfinite(before.cost):
                likelihood, guess = first_guess(likelihood)
                likelihood = with_slack(likelihood, guess, exact=self._timing and not self._network.calibrated)
            elif mends[-1].kind in ("delay", "jitter", "hum") or likelihood.diffuse:  # its spread must stay the same
                likelihood, guess = likelihood.like(before.likelihood, before.hypothesis)
            else:
                precision = before.likelihood.precision
                likelihood, guess = first_guess(likelihood.with_solver(slack=precision.slack), precision.most_steps / 3)
            fits.append(optimise(likelihood, guess, to_beat=before.cost if before else math.inf))
        return self._trials.setdefault(mends, self._scored(mends, fits))

    def _screened(self, mends: tuple[Mend, ...]) -> Record:
        if mends not in self._records:
            record = self._record
            for mend in mends:
                record = mend.on_record(record, self._network)
            record = screen(record, self._network, keep_spikes=True)
            limits = {name: ends for name, ends in record.limits.items() if _keeps_to(record.readings[name], *ends)}
            self._records[mends] = replace(record, limits=limits)
        return self._records[mends]

    def _lagging(self, lags: tuple[Mend, ...]) -> Submodels:
        """Only a lag changes the laws, which must then be compiled."""
        if lags not in self._submodels:
            others = self._lagging(lags[:-1])
            self._submodels[lags] = Submodels(lags[-1].on_network(others.stated), others.measured, others.unknown)
        return self._submodels[lags]

    @staticmethod
    def _scored(mends: tuple[Mend, ...], fits: list[Fit]) -> _Trial:
        """Compare the fits on one scale, though screening may have raised the readings' noise to cover an error.

        It is no merit to fit more closely than that noise, as a mend does that only shrinks the readings.
        """
        signals = [fit.likelihood.signals for fit in fits]
        noise = sum(2 * np.isfinite(s.readings).sum(0) @ np.log(s.noise) for s in signals)
        for sums in (fit.sums.misfit.sum(0) for fit in fits if math.isfinite(fit.cost)):
            noise += np.maximum(sums[:, COUNT] - sums[:, SQUARES], 0).sum()
        return _Trial(mends, fits, sum(fit.cost for fit in fits) + noise if fits else math.inf)

    def _step(self, found: _Trial) -> _Trial:
        """With the best further mend, or the first that leaves nothing to be desired."""
        best = found
        for trial in self._candidates(found):
            if (best := _best([best, trial])).is_clean and best.beats(found, _HINT):
                break
        return best

    def _candidates(self, found: _Trial) -> Iterator[_Trial]:
        """The best trial with one further mend of each kind: a flaw of the signal, a wrong column, or a delay."""
        tried = {(mend.kind, mend.columns) for mend in found.mends}

        def trials(mends: Iterable[Mend]) -> Iterator[_Trial]:
            return (self._trial(*found.mends, mend) for mend in mends if (mend.kind, mend.columns) not in tried)

        yield _best(trials(self._flaws()))
        if found.is_clean or self._is_usual or (not self._guessed and self._has_plain_fault(found)):
            return
        inputs, sensors = self._columns(found)
        singles = [(name,) for name in (*sensors, *inputs)]
        units = {c: meter_of(self._network, c[0]).unit for c in (*singles, *map(self._with_same_unit, singles))}
        throughout = not self._opens_well
        gross = throughout and self._far_off
        gross &= not any(mend.kind in ("delay", "lag") for mend in found.mends)  # it would have been found before them
        pairs = combinations([name for name in (*self._record.inputs, *self._record.readings) if (name,) in units], 2)
        mends = [Mend("swapped", (a, b)) for a, b in pairs if gross or units[a,] == units[b,]]
        mends += [mend for columns, unit in units.items() for mend in other_zeros(columns, unit)]
        if gross:
            times = TIME_UNITS if self._record.start is None else {}
            mends += [Mend("sign", columns, -1.0) for columns in singles]
            mends += [Mend("time", factor=factor, unit=unit) for unit, factor in times.items()]
            mends += [Mend("scale", columns, factor) for columns in units for factor in _RUNGS]
        for mend in self._shortlist(found, [m for m in mends if throughout and (m.kind, m.columns) not in tried]):
            scales = other_scales(mend.columns, units[mend.columns]) if mend.kind == "scale" else [mend]
            mend = _descent(partial(self._glance, *found.mends), mend, scales, 2)
            if self._glance(*found.mends, mend).beats(self._glance(*found.mends), _HINT):
                yield self._trial(*found.mends, _descent(partial(self._trial, *found.mends), mend, scales, 1))
        if not self._timing:
            return
        shifted = [c for c in dict.fromkeys([*singles, tuple(self._record.inputs)]) if c and ("delay", c) not in tried]
        shifts = [self._shifted(found, columns) for columns in shifted]
        usual = _best(t for t in shifts if t.mends[-1].seconds > 0 or t.mends[-1].columns[0] in self._record.inputs)
        late = _best(shifts) if _best(shifts).beats(usual, _HINT) else usual  # a sensor is seldom ahead of its time
        if late.beats(found, _HINT):
            yield _best(self._timings(late))

    def _flaws(self) -> Iterator[Mend]:
        """Those that the log shows without any model."""
        record, tones = self._record, dict[int, tuple[float, list[str]]]()
        yield from filter(None, [jitter(record.time)])
        for name, values in {**record.inputs, **record.readings}.items():
            if frequency := hum_frequency(record.time, values):
                cycles = frequency * np.ptp(record.time)
                key = next((key for key in tones if abs(key - cycles) < 1.5), round(cycles))
                tones.setdefault(key, (frequency, []))[1].append(name)
        for frequency, names in tones.values():
            for columns in dict.fromkeys([tuple(names), tuple(name for name in names if name in record.readings)]):
                yield from [Mend("hum", columns, seconds=1 / frequency)] * bool(columns)

    def _columns(self, found: _Trial) -> tuple[list[str], list[str]]:
        """The inputs that matter here, and the sensors that fit worst."""
        errors: dict[str, float] = {}
        for fit in found.fits:
            sums = fit.sums.misfit.sum(0)
            errors |= dict(zip(fit.likelihood.sensors, np.nan_to_num(sums[:, SQUARES] / sums[:, COUNT]), strict=False))
        worst = sorted(errors, key=lambda name: -errors[name])[:_MOST_SENSORS]
        read = {name for fit in found.fits for name in fit.likelihood.network.inputs}
        inputs = [name for name, values in self._record.inputs.items() if name in read and values.any()]
        sensors = [name for name in self._record.readings if name in worst and not self._network.sensors[name].contact]
        return inputs[:_MOST_SENSORS], sensors

    def _with_same_unit(self, column: tuple[str]) -> tuple[str, ...]:
        names = self._record.inputs if column[0] in self._record.inputs else self._record.readings
        unit = meter_of(self._network, column[0]).unit
        return tuple(name for name in names if meter_of(self._network, name).unit == unit)

    def _shortlist(self, found: _Trial, mends: Sequence[Mend]) -> list[Mend]:
        """Those that look best at a glance, if that is better than no mend. Of one kind and column only the best."""
        best: dict[object, Mend] = {}
        for mend in sorted(mends, key=lambda mend: self._glance(*found.mends, mend).cost):
            if self._glance(*found.mends, mend).cost < self._glance(*found.mends).cost:
                best.setdefault((mend.kind, mend.columns), mend)
        return list(best.values())[:_SHORTLIST]

    def _late(self, others: Sequence[Mend], columns: tuple[str, ...], rows: float) -> _Trial:
        step = usual_step(self._record.time) / math.prod(mend.factor for mend in others if mend.kind == "time")
        return self._trial(*others, Mend("delay", columns, seconds=rows * step, rows=rows))

    def _shifted(self, found: _Trial, columns: tuple[str, ...]) -> _Trial:
        """By a row either way, and by twice as many while that helps."""
        best = _best(self._late(found.mends, columns, rows) for rows in (-1, 1))
        while best.cost < found.cost and abs(rows := 2 * best.mends[-1].rows) <= _MOST_LATE:
            if (further := self._late(found.mends, columns, rows)).cost >= best.cost:
                break
            best = further
        return best

    def _timings(self, best: _Trial) -> Iterator[_Trial]:
        """The delay to a part of a row, unless whole rows do as well; and a lag, which looks like one at first."""
        *others, delay = best.mends
        whole, stride = best, abs(delay.rows) / 2
        while stride > 0.05:
            near = (best.mends[-1].rows + stride * way for way in (-1, 1))
            best = _best([best, *(self._late(others, delay.columns, rows) for rows in near)])
            whole, stride = best if stride >= 1 else whole, stride / 2
        best = best if best.beats(whole, 2 * _TIE) else whole
        delay, meter = best.mends[-1], meter_of(self._network, delay.columns[0])
        if self._network.calibrated and delay.seconds > 0 and meter.name in self._record.inputs:
            return  # it was as quick as the model once, so a part has slowed down
        yield best
        if delay.seconds > 0 and not (delay.columns[1:] or meter.lag or self._network.calibrated):
            lag = self._trial(*others, Mend("lag", delay.columns, seconds=delay.seconds))
            name = f"{meter.name}.lag"
            for fit in (fit for fit in lag.fits if name in fit.likelihood.index):
                seconds = float(fit.hypothesis.parameters[fit.likelihood.index[name]])
                if seconds > 0 and lag.beats(best, 2 * _HINT):  # its starting state is free, and no input is unknown
                    yield self._trial(*others, Mend("lag", delay.columns, seconds=seconds))

    def _is_pinned(self, trial: _Trial) -> bool:
        """A dead pump would pass for an input that is a thousand times too large, but as well for two thousand."""
        *others, mend = trial.mends
        ratios = (_NEAR[mend.kind], 1 / _NEAR[mend.kind]) if mend.kind in _NEAR else ()
        return all(trial.beats(self._trial(*others, mend.times(ratio)), 1) for ratio in ratios)

    def _stands(self, mend: Mend, found: _Trial) -> bool:
        """Whether a mend is needed, gives a sensible fit, and does better than every part's fault."""
        others = [other for other in found.mends if other != mend]
        without = self._trial(*others)
        if mend.kind in ("jitter", "hum") and found.overdispersion <= CLEAN:
            return found.beats(without, _HINT)
        if not found.beats(without, _PROOF) or any(_unexplained(fit).mean() > _UNEXPLAINED for fit in found.fits):
            return False
        if mend.kind == "swapped" and _moves(without.fits) and not _moves(found.fits):
            return False
        if mend.kind in _NEAR and not self._is_pinned(self._trial(*others, mend)):
            return False
        return all(found.beats(rival, _TIE) for rival in self._faults(without, mend))

    def _faults(self, healthy: _Trial, mend: Mend) -> Iterator[_Trial]:
        """The stretch fitted with each fault mode from its start, but for those that are this mend by another name."""
        for i, fit in enumerate(healthy.fits):
            for part, mode in fit.likelihood.modes if math.isfinite(fit.cost) else ():
                guess = replace(fit.hypothesis, changes=(Change(part, mode, Shape(), 0.0),))
                rival = optimise(fit.likelihood, guess)
                at = fit.likelihood.index[mode.parameter]
                value = rival.hypothesis.parameters[at] + rival.hypothesis.changes[0].size
                if mode.kind == "scale" and mend.kind in ("scale", "time") and value * fit.likelihood.nominal[at] > 0:
                    apart = abs(math.log(value / fit.likelihood.nominal[at])) - abs(math.log(mend.factor))
                    if abs(apart) < math.log(_NEAR["scale"]):
                        if rival.overdispersion < CLEAN * self._trial(*healthy.mends, mend).overdispersion:
                            self.twins.setdefault(mend, []).append(part)
                        continue
                if not (mend.kind == "offset" and mode.name == "bias" and part in mend.columns):
                    yield self._scored(healthy.mends, [*healthy.fits[:i], rival, *healthy.fits[i + 1 :]])


def _descent(tried: Callable[[Mend], _Trial], start: Mend, scales: list[Mend], reach: int) -> Mend:
    """Downhill along the factors in their order, looking so many ahead."""
    at, before = int(np.argmin([abs(math.log(scale.factor / start.factor)) for scale in scales])), None
    while at != before:
        near = [i for i in range(at - reach, at + reach + 1) if 0 <= i < len(scales)]
        before, at = at, min(near, key=lambda i: (tried(scales[i]).cost, i != at))
    return scales[at]


def _may_be_a_setup_error(fit: Fit) -> bool:
    """Whether its fault is as large as a wrong unit, or is a bias that a wrong zero would give too."""
    likelihood, (change,) = fit.likelihood, fit.hypothesis.changes
    if change.mode.kind == "scale":
        factor = 1 + change.size / likelihood.nominal[likelihood.index[change.mode.parameter]]
        return not 1.2 / LEAST_FACTOR < factor < LEAST_FACTOR / 1.2
    if change.mode.kind != "offset" or change.part not in (*likelihood.sensors, *likelihood.network.inputs):
        return False
    unit = meter_of(likelihood.network, change.part).unit
    return any(abs(change.size) > abs(zero.offset * unit.scale) / 2 for zero in other_zeros((), unit))


def _keeps_to(readings: Floats, low: float, high: float) -> bool:
    """Readings far outside a meter's range are in another unit, and not saturated."""
    return not (np.abs(readings - np.clip(readings, low, high)) > 0.1 * (high - low)).any()


def _unexplained(fit: Fit) -> Floats:
    """By sensor, the share of its variance that is left beyond the noise. A vague prediction explains nothing."""
    signals, sums = fit.likelihood.signals, fit.sums.misfit.sum(0)
    variance = np.maximum(np.nanvar(signals.readings, axis=0) / signals.noise**2, 1)
    count = np.maximum(sums[:, COUNT], 1)  # a sensor may be saturated throughout
    vagueness = np.exp(sums[:, LOG_VARIANCE] / count)
    return np.asarray((np.maximum(sums[:, SQUARES] / count, 1) * vagueness - CLEAN) / variance)


def _moves(fits: Iterable[Fit]) -> bool:
    """Whether any reading varies by more than its noise. Any model fits readings that do not."""
    signals = (fit.likelihood.signals for fit in fits)
    return any((np.nanvar(each.readings, axis=0) > CLEAN * each.noise**2).any() for each in signals)


def is_far_off(fit: Fit) -> bool:
    """Whether a fit misses much of the readings, as after a wrong sign or unit, or with values that are guesses."""
    return not math.isfinite(fit.cost) or bool(_unexplained(fit).max() > _UNEXPLAINED / 5)
