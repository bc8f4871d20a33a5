"""The lags and dead times of meters. A dead time moves a log's rows, so it is searched in steps."""

import numpy as np

from bgdiag.arrays import Floats
from bgdiag.calibration.discrepancy import is_convincing
from bgdiag.calibration.parameters import Fitter
from bgdiag.calibration.pooling import pooled
from bgdiag.network.corrections import lag_state

_FIRST_LAG, _LEAST_LAG = 0.3, 0.05  # steps
_LONGEST_LAG = 0.1  # of a run: the unknown start of a slower one would hide faults
_MOST_MOVES = 12
_SHORTEST_LAG = 0.1  # of what it was, where a dead time takes its place


def offer_lags(fitter: Fitter) -> None:
    """Give a lag to every meter that states none. The fit shrinks those that are not needed."""
    runs = fitter.runs
    logged = [{**piece.record.readings, **piece.record.inputs} for piece in runs.pieces]
    runs.lags = tuple(
        {m.name: None for m in runs.stated.meters if not m.lag and all(m.name in each for each in logged)}
    )
    for name in runs.lags:
        fitter.set(f"{name}.lag", _FIRST_LAG * runs.step)
        for piece, columns in zip(runs.pieces, logged, strict=True):
            values = columns[name][np.isfinite(columns[name])]
            piece.state[lag_state(name)], piece.reach[lag_state(name)] = values[0], abs(values).max()


def prune_lags(fitter: Fitter) -> bool:
    """Drop the lags that held-out runs do not gain by, the least first. True if any goes."""
    runs, axes, evidence = fitter.runs, fitter.axes, fitter.evidence()
    precision, spread, kept = axes.precision(axes.point(fitter.values)), 1.0 * axes.of_meter, list(runs.lags)
    folds = np.array([piece.fold for piece in runs.pieces])

    def costs(lags: list[str]) -> Floats:
        gone = np.isin(axes.names, [f"{name}.lag" for name in runs.lags if name not in lags])
        prior, found = precision + np.diag(1e15 * gone), []
        for fold in range(runs.folds):
            own, others = ([evidence[i] for i in np.flatnonzero(which)] for which in (folds == fold, folds != fold))
            found.append(pooled(own, prior, spread, pooled(others, prior, spread).mean).costs.sum())
        return np.array(found)

    longest = _LONGEST_LAG * min(np.ptp(piece.record.time) for piece in runs.pieces)
    kept = [name for name in kept if _LEAST_LAG * runs.step < fitter.values[f"{name}.lag"] < longest]
    while kept:
        now = costs(kept)
        gains = {name: costs([other for other in kept if other != name]) - now for name in kept}
        if not (doubtful := [name for name in kept if not is_convincing(gains[name])]):
            break
        kept.remove(min(doubtful, key=lambda name: gains[name].sum()))
    changed, runs.lags = len(kept) < len(runs.lags), tuple(kept)
    return changed


def fit_delays(fitter: Fitter) -> bool:
    """Move the dead time that helps most, again and again, while the runs agree that it helps. True if any moved."""
    runs = fitter.runs
    logged = {name for record in runs.records for name in (*record.inputs, *record.readings)}
    names = [m.name for m in runs.stated.meters if m.name in logged and not (m.delay and not m.delay.tolerance)]
    moves = [(name, steps) for name in dict.fromkeys(names) for steps in (1.0, -1.0)]
    costs, moved = _costs(fitter), False
    for _ in range(_MOST_MOVES):
        fine = [name for name in names if name in runs.delays or (_is_held(fitter, name) and name not in runs.lags)]
        tried = [*moves, *((name, steps) for name in fine for steps in (0.5, -0.5))]
        gains = {move: costs - _tried(fitter, *move) for move in tried}
        helpful = [move for move, gain in gains.items() if is_convincing(gain / 2)]
        if not helpful:
            break
        name, steps = max(helpful, key=lambda move: gains[move].sum())
        gain, moves, names = gains[name, steps], [move for move in moves if move in helpful], [n for n, _ in helpful]
        while gain.sum() > 0:  # on in the same direction, for as long as that helps
            _move(fitter, name, steps)
            costs, moved = costs - gain, True
            gain = costs - _tried(fitter, name, steps)
        fitter.improve(2)
        costs = _costs(fitter)
    return moved


def _is_held(fitter: Fitter, name: str) -> bool:
    signal = fitter.runs.stated.inputs.get(name)
    return signal is not None and not signal.linear


def _move(fitter: Fitter, name: str, steps: float) -> None:
    """A lag of the same meter gives way, since it has stood in for the dead time."""
    runs, change = fitter.runs, steps * fitter.runs.step
    delay = runs.delays.get(name, 0.0) + change
    runs.delays = {**runs.delays, name: delay}
    if abs(delay) < 1e-6 * runs.step:
        del runs.delays[name]
    if name in runs.lags:
        lag = fitter.values[f"{name}.lag"]
        fitter.set(f"{name}.lag", max(lag - change, _SHORTEST_LAG * lag))


def _tried(fitter: Fitter, name: str, steps: float) -> Floats:
    runs = fitter.runs
    delays, lag = runs.delays, fitter.values.get(f"{name}.lag")
    _move(fitter, name, steps)
    costs = _costs(fitter)
    runs.delays = delays
    if name in runs.lags and lag:
        fitter.set(f"{name}.lag", lag)
    return costs


def _costs(fitter: Fitter) -> Floats:
    """By fold, after the values have been fitted again on the linearised rig. A stated dead time has its prior."""
    runs, evidence = fitter.runs, fitter.evidence()
    if not all(np.isfinite(each.cost) for each in evidence):
        return np.full(runs.folds, 1e100)
    stated = [(m.name, m.delay) for m in runs.stated.meters if m.delay and m.delay.tolerance]
    prior = sum(2 * abs(runs.delays.get(name, 0.0) - delay.value) / delay.tolerance for name, delay in stated)
    pool, axes = fitter.pool(evidence, common=True), fitter.axes
    prior += pool.mean @ axes.precision(axes.point(fitter.values)) @ pool.mean
    return np.bincount([piece.fold for piece in runs.pieces], pool.costs, runs.folds) + prior / runs.folds
