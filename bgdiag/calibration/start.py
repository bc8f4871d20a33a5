"""Where the fit starts: each piece's first state, and the noise and the corrections that are offered to it."""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from bgdiag.calibration.curves import Prior, bending, cycle_curves, smooth_curves, temperature_slopes
from bgdiag.calibration.linearised import Linearised
from bgdiag.calibration.runs import Errors, Piece, Runs, Term
from bgdiag.calibration.settings import SETTINGS
from bgdiag.calibration.unknowns import Unknowns
from bgdiag.common.arrays import Floats
from bgdiag.estimation.hypothesis import Hypothesis
from bgdiag.estimation.initial_state import first_guess
from bgdiag.estimation.likelihood import Likelihood
from bgdiag.estimation.signals import swings
from bgdiag.network.continuous import Disturbance
from bgdiag.network.disturbances import name_of

_LEAST_SWING = 0.003  # of a state's size: a kelvin of an absolute temperature
_STARTING_ROWS = 3  # a quick state may start anywhere, since it is soon forgotten
_STILL, _ALIKE = 2, 0.95  # times the noise; a correlation
_PATIENCE = 3  # lags and curves take further steps to simulate


def start(runs: Runs) -> None:
    """Find each starting state, and lay all that the model misses on the sensors.

    The fit is then nearly one of a free simulation. Only an integrator, which that would lose, gets process noise.
    """
    errors, courses, misses = dict[Term, float](), dict[str, list[float]](), dict[str, list[float]]()
    runs.errors = {Term("noise", name): noise for name, noise in runs.first_noise.items()}
    for piece in runs.pieces:
        likelihood, guess = first_guess(runs.likelihood(piece))
        states, precision = likelihood.program.states, likelihood.precision
        piece.state = dict(zip(states, guess.state.tolist(), strict=True))
        piece.reach = dict(zip(states, precision.reach.tolist(), strict=True))
        piece.share, piece.most_steps = precision.share, _PATIENCE * precision.most_steps
        run = likelihood.tracking(SETTINGS.first_error / 100).sweep(guess, likelihood.windows[[0, -1]], keep=True)
        for name, miss in zip(likelihood.sensors, (run.sums.predicted - likelihood.signals.readings).T, strict=False):
            misses.setdefault(name, []).extend(abs(miss[np.isfinite(miss)]))
        swings = np.nan_to_num(np.fmax.reduce(run.sums.states) - np.fmin.reduce(run.sums.states))
        piece.swing = dict(zip(states, swings.clip(_LEAST_SWING * precision.reach, precision.reach), strict=True))
        errors |= _process_noise(runs, piece, _integrating(likelihood, guess), SETTINGS.first_error / 100)
        for unknown in likelihood.noise_model.of("input").values():
            if (state := name_of(unknown, "state")) in states:
                courses.setdefault(unknown.target, []).extend(run.sums.states[:, states.index(state)])
    for name, course in courses.items():
        low, runs.levels[name], high = np.nanquantile(course, [0.16, 0.5, 0.84]).tolist()
        errors |= _gauss_markov(runs, Term("input", name), (high - low) / 2 or runs.stated.inputs[name].unit.scale)
        for piece in runs.pieces:
            piece.state.pop(name_of(Disturbance("input", name, 0.0), "state"), None)
    for name, noise in runs.first_noise.items():
        if not runs.stated.sensors[name].contact:
            miss = float(np.quantile(misses.get(name) or [0.0], 0.8))
            errors |= _gauss_markov(runs, Term("sensor", name), max(miss, noise))
    errors |= {Term("timing", name): SETTINGS.first_timing * runs.step for name in runs.first_noise}
    if len(runs.records) > 1:
        unknowns = Unknowns(runs)
        values = (unknowns.names[i] for i in unknowns.common if unknowns.names[i] not in unknowns.delays)
        errors |= {Term("spread", name): SETTINGS.first_spread for name in values}
    runs.errors |= errors


def offer_corrections(runs: Runs, passes: Sequence[Linearised]) -> None:
    """Runs of one cycle cannot test a law's curve, which could then fit by bending the physics. So they get none."""
    if runs.cyclic:
        sensors = [name for name in runs.first_noise if not runs.stated.sensors[name].contact]
        runs.priors += cycle_curves(sensors, [record.time for record in runs.records], runs.step)
        runs.errors = {term: size for term, size in runs.errors.items() if term.kind != "timing"}
        return
    names = dict.fromkeys(name for each in passes for name in each.courses)
    courses = {
        name: np.concatenate([each.course(name)[_STARTING_ROWS:] for each in passes if name in each.courses])
        for name in names
    }
    runs.priors += temperature_slopes(runs.stated, courses) if len(runs.records) >= SETTINGS.enough_runs else ()
    for prior in smooth_curves(runs.stated, courses):
        if prior.curve and not _is_held(course := courses[prior.curve.over], runs, courses):
            swept = runs.pieces[1:] or swings(course) >= SETTINGS.fewest_pieces  # or else its curve would be a clock
            runs.priors += [prior] if swept else []
    for meter in (meter for meter in runs.stated.meters if not getattr(meter, "contact", False)):
        kinds = (kind for kind in ("delay", "lag") if not getattr(meter, kind))
        runs.priors += [Prior((f"{meter.name}.{kind}",), np.ones((1, 1))) for kind in kinds]


def _is_held(course: Floats, runs: Runs, courses: Mapping[str, Floats]) -> bool:
    """Whether a variable moves only with a sensor whose readings stand still, as under a controller.

    Its course is then the model's error. A curve over it would learn to hide that, and any fault with it.
    """
    for name in runs.first_noise.keys() & courses.keys():
        readings = np.concatenate([record.readings.get(name, []) for record in runs.records])
        still = np.nanstd(readings) < _STILL * runs.first_noise[name] and len(courses[name]) == len(course)
        if still and np.ptp(courses[name]) and abs(np.corrcoef(course, courses[name])[0, 1]) > _ALIKE:
            return True
    return False


def offer_disturbances(runs: Runs) -> None:
    """An error within the rig moves several sensors in step. Laid on each, it would hide what one says of another."""
    errors = dict[Term, float]()
    for piece in runs.pieces:
        errors |= _process_noise(
            runs, piece, runs.stated.integrators, SETTINGS.first_error / (1 if runs.correctable else 100)
        )
    for output in bending(runs.stated) if runs.correctable else ():
        if runs.stated.components[output].owner not in runs.stores:
            errors |= _gauss_markov(runs, Term("gain", output), SETTINGS.first_error)
    logged = (name for record in runs.records for name in (*record.inputs, *record.readings))
    errors |= {Term("timing", name): SETTINGS.first_timing * runs.step for name in logged if runs.correctable}
    runs.errors, runs.rough_share = errors | runs.errors, 0.0


def _gauss_markov(runs: Runs, term: Term, size: float) -> Errors:
    return {term: size, term._replace(of="time"): min(SETTINGS.first_time * runs.step, runs.longest)}


def _process_noise(runs: Runs, piece: Piece, states: Iterable[str], share: float) -> Errors:
    integrators, size = runs.stated.integrators, share / math.sqrt(runs.step)
    reaches = ((integrators[state].owner, piece.swing.get(state, 0.0)) for state in states if state in integrators)
    return {Term("process", owner): size * reach for owner, reach in reaches if reach > 1e-100 and owner in runs.stores}


def _integrating(likelihood: Likelihood, hypothesis: Hypothesis) -> list[str]:
    """The states that do not forget an error within the run. All, if the rig cannot be simulated without the filter."""
    blind = likelihood.with_readings(np.full_like(likelihood.signals.readings, np.nan))
    run = blind.sweep(hypothesis, likelihood.windows[[0, -1]])
    states, reach = likelihood.program.states, likelihood.precision.reach.clip(1e-100)
    left = (abs(run.sums.transition[0, : len(states), : len(states)]) * reach / reach[:, None]).max(1, initial=0)
    return [
        s for s, rest in zip(states, left, strict=True) if run.rows < likelihood.rows or not rest < SETTINGS.lasting
    ]
