"""Which of the things that were skipped, mended or allowed for in a log could have hidden a fault."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from bgdiag.common.arrays import Floats
from bgdiag.common.record import Note, NoteKind, Record
from bgdiag.estimation.alignment import usual_step
from bgdiag.estimation.dropouts import is_off
from bgdiag.estimation.fit import Fit
from bgdiag.estimation.gauss_newton import optimise
from bgdiag.estimation.signals import FEWEST
from bgdiag.estimation.submodels import Submodels
from bgdiag.isolation.conflicts import Residual
from bgdiag.isolation.fault_model import FaultModel
from bgdiag.network.continuous import Network
from bgdiag.report import doubts as words
from bgdiag.results.diagnosis import SetupError
from bgdiag.results.verdict import Doubt

_SHORT_END, _LONGEST_END = 0.02, 500  # of the log, and in steps: channels seldom stop in the same instant
_NOISIEST = 5  # times the stated noise. Data sheets flatter, but a gauge beyond this is not the one in the model
_STRAY_READINGS = 0.02  # the share that a sound gauge may get wrong
_FEWEST_SEEN = 0.25  # of the rig's parts

_Test = Callable[[Note, Record, Network], Doubt | None]


def of_log(record: Record, network: Network, rate: float) -> list[Doubt]:
    """The doubts that need no fit. `record` is screened, and `rate` is the share of sound logs that may be doubted."""
    notes = (note for note in record.notes if isinstance(note, Note))
    tested = (test(note, record, network) for note in notes if (test := TESTS[note.kind]))
    return [*filter(None, tested), *_silent_sensors(record, network), *_dropouts(record, network, rate)]


def of_fits(fits: Iterable[Fit], fault_model: FaultModel) -> Iterator[Doubt]:
    """A doubt for each sensor that seems to clip where the model states no `range`, unless the rig stays there."""
    for fit in fits:
        likelihood = fit.likelihood
        for note in likelihood.record.notes:
            if isinstance(note, Note) and note.kind == "saturation" and note.subject in likelihood.sensors:
                limits = likelihood.signals.limits.copy()
                limits[likelihood.sensors.index(note.subject)] = -math.inf, math.inf
                literal = replace(likelihood, signals=likelihood.signals._replace(limits=limits))
                taken = optimise(literal, fit.hypothesis)
                new = Residual(taken, fault_model).conflicts and not Residual(fit, fault_model).conflicts
                if new or note.subject in taken.misfits(fault_model.rate):
                    yield words.clipped(note)


def of_setup(errors: Iterable[SetupError]) -> list[Doubt]:
    """A setup error that a broken part would explain as well stands until the model says which it is."""
    return [words.setup(error) for error in errors if error.parts]


def of_coverage(submodels: Submodels, unseen: Sequence[str]) -> Iterator[Doubt]:
    """A doubt if the log could show few parts' faults, or lacks a sensor. `unseen` are the parts that it could not."""
    network = submodels.stated
    meters = {meter.name for meter in network.meters}
    # A leak has no size of its own to go by, and so would count as seen even in an empty tank.
    sized = [p.name for p in network.parts.values() if p.name not in meters and any(m.kind == "scale" for m in p.modes)]
    if sum(part not in unseen for part in sized) < _FEWEST_SEEN * len(sized):
        yield words.idle([part for part in sized if part in unseen])
    elif absent := [name for name, s in network.sensors.items() if not s.probe and name not in submodels.measured]:
        watched = Submodels(network, [*submodels.measured, *absent], submodels.unknown).whole.network.parts
        if lost := [part for part in watched if part not in meters and part not in submodels.whole.network.parts]:
            yield words.unwatched(absent, lost)


def ends_early(stamps: Floats, end: float) -> bool:
    """Whether a channel that was read at these times has fallen silent before the log's `end`."""
    steps = np.diff(stamps) if len(stamps) > 1 else np.zeros(1)
    step = float(np.median(steps))
    slack = min(_SHORT_END * (end - stamps[0]), _LONGEST_END * step)
    return bool(end - stamps[-1] > max(FEWEST * step, 3 * np.quantile(steps, 0.95), slack))


def _silent_sensors(record: Record, network: Network) -> Iterator[Doubt]:
    """A fault lasts, so a gap is harmless: what counts is that each gauge is still read at the end."""
    stamps = {name: record.time[np.isfinite(values)] for name, values in record.readings.items()}
    last = max((times[-1] for times in stamps.values() if times.size), default=record.time[0])
    end = float(last if is_off(record, network, record.time > last) else record.time[-1])
    for name, times in stamps.items():
        if not network.sensors[name].probe and (not times.size or ends_early(times, end)):
            yield words.silent(name, float(times[-1]) if times.size else None, record.start)


def _dropouts(record: Record, network: Network, rate: float) -> Iterator[Doubt]:
    """More wild readings in some stretch than chance would put there, by Chernoff's bound on a binomial."""
    wild: dict[str, list[float]] = {}
    for note in record.notes:
        if isinstance(note, Note) and note.kind in ("spikes", "outliers", "glitches"):
            wild.setdefault(note.subject, []).extend(note.times)
    for name, times in wild.items():
        read = np.union1d(record.time[np.isfinite(record.readings[name])], times)
        rows, allowed = read.searchsorted(np.unique(times)), network.noise_model.outliers.get(name, 0.0)
        allowed, count = max(allowed, _STRAY_READINGS), FEWEST
        while count <= len(rows):
            span = int((rows[count - 1 :] - rows[: len(rows) - count + 1]).min()) + 1
            share = min(count / span, 0.999)
            divergence = share * math.log(share / allowed) + (1 - share) * math.log((1 - share) / (1 - allowed))
            if share > allowed and span * divergence > math.log(len(read) / rate):
                yield words.dropouts(name, len(rows), len(read))
                break
            count += count // 4


def _stalled(note: Note, record: Record, network: Network) -> Doubt | None:
    return words.stalled(note, record.start) if ends_early(record.time, note.times[1]) else None


def _input_lost(note: Note, record: Record, network: Network) -> Doubt | None:
    lost = note.times[1] - record.time[-1] > FEWEST * usual_step(record.time) and ends_early(record.time, note.times[1])
    return words.silent(note.subject, note.times[0], record.start) if lost else None


def _empty(note: Note, record: Record, network: Network) -> Doubt | None:
    return None if note.subject in record.readings else words.silent(note.subject, None, record.start)


def _noisy(note: Note, record: Record, network: Network) -> Doubt | None:
    shown, *stated = note.values
    return words.noisy(note) if stated and shown > _NOISIEST * stated[0] else None


# Every kind of note has its place here. None is harmless in itself: what it leaves is judged as a whole.
TESTS: Mapping[NoteKind, _Test | None] = {
    "frozen": _stalled,
    "input_lost": _input_lost,
    "empty": _empty,
    "noise": _noisy,
    **dict.fromkeys(("spikes", "outliers", "glitches")),  # counted together, in `_dropouts`
    "saturation": None,  # it takes a fit: `of_fits`
    **dict.fromkeys(("beyond_range", "beyond_jumps", "coarser")),  # so do these: `duty`
    **dict.fromkeys(("held", "blank_rows", "switched_off", "input_spikes", "quantisation")),
    # A stream's own. The monitor doubts a window that it cannot judge.
    **dict.fromkeys(("rough", "gap", "out_of_order", "jump_back", "jump_ahead", "replay", "untimed_rows")),
    **dict.fromkeys(("new_file", "bad_line", "not_judged", "not_saved")),
}
