"""The lags and dead times of meters. A dead time moves a log's rows, so it is searched in steps."""

from collections.abc import Sequence

import numpy as np

from bgdiag.arrays import Floats
from bgdiag.calibration.discrepancy import is_convincing
from bgdiag.calibration.parameters import Fitter
from bgdiag.calibration.pooling import pooled
from bgdiag.network.corrections import lag_state
from bgdiag.network.loops import leaves_behind, without_losses

_FIRST_LAG, _LEAST_LAG = 0.3, 0.05  # steps
_LONGEST_LAG = 0.1  # of a run: the unknown start of a slower one would hide faults
_MOST_MOVES = 6
_PLAIN = 12.0  # of chi-square
_FAILED = 1e100  # the cost where the rig cannot be simulated
_SHORTEST_LAG = 0.1  # of what it was, where a dead time takes its place


def offer_lags(fitter: Fitter) -> None:
    """Give a lag to every meter that has none. The fit shrinks those that are not needed.

    Where a held input reaches a sensor at once, the shortest lag on either is a whole row late. So if the logs do not
    bear that out, these get none.
    """
    runs, network, before = fitter.runs, fitter.runs.stated, _costs(fitter).sum()
    logged = [{**piece.record.readings, **piece.record.inputs} for piece in runs.pieces]
    known = runs.lags
    runs.lags = tuple({m.name: None for m in network.meters if not m.lag and all(m.name in each for each in logged)})
    if runs.levels and not any(piece.record.inputs for piece in runs.pieces):
        runs.lags = runs.lags[1:]  # a lag that all sensors share would only pass for a smoother unlogged input
    for name in (name for name in runs.lags if name not in known):
        fitter.set(f"{name}.lag", _FIRST_LAG * runs.step)
        for piece, columns in zip(runs.pieces, logged, strict=True):
            values = columns[name][np.isfinite(columns[name])]
            piece.state[lag_state(name)], piece.reach[lag_state(name)] = values[0], abs(values).max()
    held = {name for name, signal in network.inputs.items() if not signal.linear and name in runs.lags}
    behind = leaves_behind(without_losses(network), [sensor.reading for sensor in network.sensors.values()], held)
    direct = {
        meter for name, inputs in zip(network.sensors, behind, strict=True) if inputs for meter in (name, *inputs)
    }
    if direct and _costs(fitter).sum() > before + _PLAIN:
        runs.lags = tuple(name for name in runs.lags if name in known or name not in direct)
    if _costs(fitter).max() >= _FAILED:
        runs.lags = known


def prune_lags(fitter: Fitter) -> None:
    """Drop the lags without which the runs fit about as well, the shortest first."""
    runs = fitter.runs
    longest, kept = _LONGEST_LAG * min(np.ptp(piece.record.time) for piece in runs.pieces), []
    lags, gone = {name: fitter.values[f"{name}.lag"] for name in runs.lags}, list[str]()
    costs = None
    for name in sorted(lags, key=lags.__getitem__):
        if plausible := _LEAST_LAG * runs.step < lags[name] < longest:
            costs = _costs(fitter, gone) if costs is None else costs
        fitter.set(f"{name}.lag", min(lags[name], _LEAST_LAG * runs.step / 10))
        without = _costs(fitter, [*gone, name]) if plausible else None
        if without is not None and costs is not None and is_convincing(without - costs):
            fitter.set(f"{name}.lag", lags[name])
            kept.append(name)
        else:
            gone, costs = [*gone, name], without
    runs.lags = tuple(name for name in runs.lags if name in kept)


def drop_short_lags(fitter: Fitter) -> None:
    """One that has shrunk to next to nothing would only make the rig stiff."""
    runs = fitter.runs
    runs.lags = tuple(name for name in runs.lags if fitter.values[f"{name}.lag"] > _LEAST_LAG * runs.step)


def fit_delays(fitter: Fitter) -> bool:
    """Move the dead time that helps most, while the runs agree that it helps: by whole rows, and then by halves."""
    runs, before = fitter.runs, fitter.runs.delays
    logged = {name for record in runs.records for name in (*record.inputs, *record.readings)}
    free = (m.name for m in runs.stated.meters if m.name in logged and not (m.delay and not m.delay.tolerance))
    names = list(dict.fromkeys(free))
    _climb(fitter, [(name, steps) for name in names for steps in (1.0, -1.0)])
    fine = [name for name in names if name in runs.delays or _is_held(fitter, name)]
    _climb(fitter, [(name, steps) for name in fine for steps in (0.5, -0.5)])
    sensors = [name for name in names if name in runs.stated.sensors]
    for name in (name for name in sensors if name in runs.delays and runs.stated.inputs):
        # Sensors that are late and inputs that are late can look alike. The fewer dead times, the better.
        kept, lags, costs, delay = runs.delays, runs.lags, _costs(fitter), runs.delays[name]
        moved = {each: kept.get(each, 0.0) + delay for each in names if each in runs.stated.inputs}
        moved |= {each: kept[each] - delay for each in sensors if each in kept}
        runs.delays = {each: value for each, value in (kept | moved).items() if abs(value) > 1e-6 * runs.step}
        # Behind a held input the shortest lag is a whole row late, and so may have stood in for that dead time.
        short = {each for each in lags if each in sensors and fitter.values[f"{each}.lag"] < runs.step / 2}
        for runs.lags in dict.fromkeys([lags, tuple(each for each in lags if each not in short)]):
            if len(runs.delays) < len(kept) and _costs(fitter).sum() <= costs.sum() + _PLAIN * runs.folds:
                break
        else:
            runs.delays, runs.lags = kept, lags
    return runs.delays != before


def _climb(fitter: Fitter, moves: list[tuple[str, float]]) -> None:
    for _ in range(_MOST_MOVES if moves else 0):
        costs = _costs(fitter)
        gains = {move: costs - _tried(fitter, *move) for move in moves}
        # A shift also adds rows, which may help by itself. Then it helps either way.
        either_way = {move: gains.get((move[0], -move[1]), 0 * costs) for move in moves}
        net = {move: gain - either_way[move] * (either_way[move].sum() > 0) for move, gain in gains.items()}
        if not (moves := [move for move, gain in net.items() if is_convincing(gain / 2)]):
            return
        move = max(moves, key=lambda move: gains[move].sum())
        gain = gains[move]
        while gain.sum() > _PLAIN:  # on in the same direction, for as long as that helps
            _move(fitter, *move)
            costs = costs - gain
            gain = costs - _tried(fitter, *move)
        fitter.improve(2)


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
    # A longer one leaves too few rows to be held against, and would gain by that alone.
    short = abs(runs.delays.get(name, 0.0)) <= _LONGEST_LAG * min(np.ptp(piece.record.time) for piece in runs.pieces)
    costs = _costs(fitter) if short else np.full(runs.folds, _FAILED)
    runs.delays = delays
    if name in runs.lags and lag:
        fitter.set(f"{name}.lag", lag)
    return costs


def _costs(fitter: Fitter, held: Sequence[str] = ()) -> Floats:
    """By fold, after all values but the lags that are `held` have been fitted again on the linearised rig."""
    runs, evidence = fitter.runs, fitter.evidence()
    if not all(np.isfinite(each.cost) for each in evidence):
        return np.full(runs.folds, _FAILED)
    stated = [(m.name, m.delay) for m in runs.stated.meters if m.delay and m.delay.tolerance]
    prior = sum(2 * abs(runs.delays.get(name, 0.0) - delay.value) / delay.tolerance for name, delay in stated)
    axes = fitter.axes
    mean = axes.point(fitter.values)
    fixed = np.where(np.isin(axes.names, [f"{name}.lag" for name in held]), mean, np.nan)
    pool = pooled(evidence, axes.precision(mean), fitter.plain_spread(axes), fixed)
    prior += float(pool.mean @ axes.precision(mean) @ pool.mean)
    return np.asarray(np.bincount([piece.fold for piece in runs.pieces], pool.costs, runs.folds) + prior / runs.folds)
