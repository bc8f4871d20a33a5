"""How well a model simulates a healthy run from its inputs: the test that no filter can flatter."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from bgdiag.calibration.folds import Fold
from bgdiag.common.arrays import Floats
from bgdiag.common.errors import BgdiagError
from bgdiag.common.record import Record
from bgdiag.common.threads import in_parallel
from bgdiag.common.wording import number
from bgdiag.diagnosis.diagnoser import Diagnoser
from bgdiag.estimation.alignment import aligned, aligned_rows
from bgdiag.estimation.gauss_newton import fit_healthy
from bgdiag.estimation.likelihood import Likelihood
from bgdiag.estimation.preprocess import screen
from bgdiag.network.continuous import Network
from bgdiag.results.calibration import Comparison, Simulated

Lines = dict[str, Floats]
_HELD = 1e-6  # of a tolerance


def compared(record: Record, given: Network, calibrated: Network) -> list[Comparison]:
    """For a plot, in the sensors' units."""
    screened, found = screen(record, given), []
    before, after = (simulated(screened, Diagnoser(network)) for network in (given, calibrated))
    for name, readings in screened.readings.items():
        unit = given.sensors[name].unit
        lines = ((values - unit.offset) / unit.scale for values in (readings, before[name], after[name]))
        found.append(Comparison(name, unit.text, screened.time, *lines))
    return found


def held_out_errors(
    folds: Sequence[Fold], given: Network, calibrated: Network
) -> tuple[dict[str, Simulated], dict[str, dict[int, float]]]:
    """By sensor: over all folds, and by run in SI. Each fold is simulated by a fit that has not seen it."""
    old, new = Diagnoser(given), Diagnoser(calibrated)
    wholes, runs = {id(fold.whole.time): fold.whole for fold in folds}, list[tuple[Record, Lines, Lines]]()
    first = dict(zip(wholes, in_parallel(lambda whole: simulated(whole, old), wholes.values()), strict=True))
    for fold, refitted in zip(folds, in_parallel(lambda f: simulated(f.whole, new, f.refitted), folds), strict=True):
        both = first[id(fold.whole.time)], refitted
        old_lines, new_lines = ({name: line[fold.rows] for name, line in lines.items()} for lines in both)
        runs.append((fold.record, old_lines, new_lines))
    found, by_run = {}, dict[str, dict[int, float]]()
    for fold, (record, _, simulation) in zip(folds, runs, strict=True):
        for name, error in _errors(record, simulation).items():
            own = by_run.setdefault(name, {})
            own[fold.run] = max(own.get(fold.run, 0.0), error or 0.0)
    for name, sensor in given.sensors.items():
        if logged := [run for run in runs if name in run[0].readings]:
            records, *lines = zip(*logged, strict=True)
            readings, scale = np.concatenate([r.readings[name] for r in records]), abs(sensor.unit.scale)
            read = np.isfinite(readings)
            before, after = ((readings - np.concatenate([run[name] for run in each]))[read] / scale for each in lines)
            inputs = {
                n: np.concatenate([r.inputs.get(n, np.nan * r.time) for r in records])[read] for n in given.inputs
            }
            worst = max(_where_worst(after, inputs, given), default=(0.0, None))[1]
            variation = float(readings[read].std() / scale)
            found[name] = Simulated(_rms(before), _rms(after), variation, sensor.unit.text, worst)
    return found, by_run


def worst_errors(records: Sequence[Record], network: Network) -> dict[str, float]:
    """By sensor: the root mean square of its error in the run that is simulated worst."""
    diagnoser, found = Diagnoser(network), dict[str, float]()
    screened = [screen(record, network) for record in records]
    for record, lines in zip(screened, in_parallel(lambda r: simulated(r, diagnoser), screened), strict=True):
        for name, error in _errors(record, lines).items():
            found[name] = max(found.get(name, 0.0), np.inf if error is None else error)
    return found


def _errors(record: Record, lines: Lines) -> dict[str, float | None]:
    """By sensor: the root mean square of a simulation's error. None if it failed."""
    return {name: _rms((values - lines[name])[np.isfinite(values)]) for name, values in record.readings.items()}


def _rms(errors: Floats) -> float | None:
    return float(np.sqrt(np.mean(errors**2))) if np.isfinite(errors).all() else None


def _where_worst(errors: Floats, inputs: dict[str, Floats], network: Network) -> Iterator[tuple[float, str]]:
    """Of each input's lowest and highest fifth: the mean square of the errors there, and that operating point."""
    for name, values in inputs.items():
        if np.isfinite(values).all() and np.ptp(values) and np.isfinite(errors).all():
            unit, (low, high) = network.inputs[name].unit, np.quantile(values, [0.2, 0.8])
            for rows, side, end in ((values <= low, "most", low), (values >= high, "least", high)):
                if (square := float(np.mean(errors[rows] ** 2))) > 1.5 * np.mean(errors**2):
                    yield square, f"{name} is at {side} {number((end - unit.offset) / unit.scale)} {unit.text}".rstrip()


def simulated(
    record: Record, diagnoser: Diagnoser, refitted: Callable[[Likelihood], Likelihood] = lambda same: same
) -> dict[str, Floats]:
    """Each sensor at the log's stamps, with only the starting state fitted. NaN where the model cannot be run.

    An input that was not logged cannot drive a simulation. The filter then follows it, and predicts one row ahead.
    """
    submodels, found = diagnoser.submodels(record), dict.fromkeys(record.readings, np.nan * record.time)
    shifted = aligned(record, submodels.stated)
    for submodel in submodels.pieces:
        with suppress(BgdiagError):
            likelihood = refitted(submodels.likelihood(submodel, shifted))
            fit = fit_healthy(replace(likelihood, tolerances=_HELD * likelihood.tolerances))
            if submodels.unknown or record.breaks:
                run = fit.by_row.predicted
            else:
                (run,) = fit.likelihood.simulate([fit.hypothesis], likelihood.program.outputs)
            for name, values in zip(likelihood.sensors, run.T, strict=True):
                found[name] = values[aligned_rows(record, shifted, submodels.stated.sensors[name])]
    return found
