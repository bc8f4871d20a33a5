"""Why a diagnosis says what it says, in plain words."""

from collections.abc import Iterable, Sequence
from datetime import datetime

from bgdiag.common.wording import listing, number
from bgdiag.report.text import time_text
from bgdiag.results.diagnosis import Amount, Check, Discrepancy, Drift, Fault, Suspect

POOR_CALIBRATION = (
    "The model's calibration is poor: it simulates healthy runs badly, so it may miss a fault or name the wrong part. "
    "Mend what `calibrate` reported, and calibrate again."
)
OUT_OF_WORK = (
    "The search used up its budget of work, so it may have missed a better explanation. Inspect every part in focus."
)
AGAINST_WEAR = (
    "Wear goes the other way. Ask whether the part was replaced or adjusted, and check its value in the model."
)
ROUGH_SIMULATION = (
    "A law switches back and forth so fast that the simulation is inaccurate. Smooth its step, for example with tanh."
)
_ASSUMED = {
    "integrator": "{} is not slowly filled or drained by anything that the model lacks",
    "input": "{}, which was not logged, is as the readings suggest",
    "loop": "the equations of the algebraic loop through {} keep to one of their solutions throughout",
}
_MODES = {"stuck": "being stuck", "slow": "a slow response", "dead_band": "a dead band", "bias": "a bias"}
_MODES |= {mode: mode for mode in ("stiction", "backlash")}
_MOST_CHECKS = 4
_ABOUT = 0.05  # of the log's length: times that are closer than this are told as one


def unseen(parts: Sequence[str]) -> str:
    return f"This log could not have shown a fault of {listing(parts, 'or', most=12)}."


def disagreement(
    checks: Sequence[Check], faults: Sequence[Fault], cleared: Sequence[str], start: datetime | None
) -> list[str]:
    """A sentence for each check that conflicts, and one for those that clear parts."""
    against = [check for check in checks if check.conflicts]
    lines = [f"{c.sensor} departs from {_prediction(c)}{_since(c, faults, start)}." for c in against[:_MOST_CHECKS]]
    if against[_MOST_CHECKS:]:
        lines.append(f"The same holds for {listing([check.sensor for check in against[_MOST_CHECKS:]])}.")
    if not against:
        lines.append("The readings depart from the model as a whole. No check of a single sensor shows where.")
    suspects = {suspect.component for fault in faults for suspect in fault.suspects}
    agreeing = [c for c in checks if not c.conflicts and c.sensor not in suspects and set(c.clears) & set(cleared)]
    lines += [f"{check.sensor} agrees with {_prediction(check)}." for check in agreeing[:_MOST_CHECKS]]
    if sound := [check.sensor for check in against if check.sensor in cleared]:
        subject = f"The sensors {listing(sound)} read" if sound[1:] else f"The sensor {sound[0]} reads"
        lines.append(f"{subject} correctly: the cause lies elsewhere.")
    return lines


def _prediction(check: Check) -> str:
    return f"the model, given the measured {listing(check.given, most=4)}" if check.given else "the model"


def _since(check: Check, faults: Sequence[Fault], start: datetime | None) -> str:
    """A check can show a fault late, but no time is given that lies before the fault."""
    times = [time for span in (*check.conflicts, *check.confirmations) for time in span]
    first, near, since = min(times), _ABOUT * (max(times) - min(times)), check.conflicts[0][0]
    onsets = sorted(first if fault.onset is None else fault.onset for fault in faults) or [since]
    if (onset := next((onset for onset in onsets if abs(since - onset) <= near), None)) is not None:
        return ", from the start" if onset == first else f", from about {_about(onset, start)}"
    return f", clearly so from about {_about(since, start)}" if since > onsets[0] else ""


def _about(time: float, start: datetime | None) -> str:
    return f"{number(time, 4)} s" if start is None else time_text(time, start)


def assumption(kind: str, name: str) -> str:
    return _ASSUMED[kind].format(name)


def drift(test: Drift) -> str:
    return (
        f"{test.integrator} drifts away from its measurement, as if its net input were off by "
        f"{number(test.error or 0, signed=True)} {test.unit}. "
        f"The stated errors{f' of {listing(test.sources, most=4)}' if test.sources else ''} "
        f"allow ±{number(test.allowed)} {test.unit}, so this is no fault."
    )


def beside(suspect: Suspect, sizes: Sequence[float], meters: Iterable[tuple[str, Amount]]) -> list[str]:
    """Further sentences on a suspect: its episodes' `sizes`, its other fault modes, and `meters` that mimic it."""
    sentences = []
    if sizes and suspect.size:
        span = f"{number(min(sizes))} to {number(max(sizes))} {suspect.size.unit}".rstrip()
        sentences.append(f"Its {len(sizes)} episodes differ in size, from {span}.")
    limits = {"open", "short", "closed", "blocked", "dead", "reversed"}
    if suspect.also and limits.isdisjoint((suspect.parameter, *suspect.also)):
        modes = [_MODES.get(mode, f"a change of its {mode}") for mode in suspect.also]
        sentences.append(f"For {suspect.component}, {listing(modes, 'or')} fits as well.")
    for name, error in meters:
        off = f"{number(abs(error.value))} {error.unit}".rstrip() + (" too high" if error.value > 0 else " too low")
        sentences.append(f"It would look the same if the meter of {name} read {off}, which is beyond its accuracy.")
    return sentences


def misfit(sensors: Sequence[str], free: Sequence[str], *, named: bool, calibrated: bool) -> str:
    """The sentences for a mismatch that no fault mode explains.

    Args:
        sensors: The sensors that are left unfitted.
        free: The parts without whose laws the rest of the rig would fit.
        named: Whether faults are named beside this mismatch.
        calibrated: Whether the model was calibrated, which decides the remedy.
    """
    if named and not free:
        return f"This does not explain all of {listing(sensors)}: something else differs from the model too."
    if free:
        what = f"No fault mode fits, but the rest of the rig agrees with the model if {listing(free, 'or')} is ignored."
    else:
        what = f"The model does not fit {listing(sensors)}, and no single part explains that."
    remedy = "calibrate again with this run added" if calibrated else "fit the model to it with `bgdiag calibrate`"
    return what if named else f"{what} If you know that this run is healthy, {remedy}."


def far_off(sensors: Sequence[str]) -> str:
    return (
        f"Even with this fault, the model is far from the readings of {listing(sensors)}. Several parts may have "
        "failed at once, or one in a way that the model lacks, so the name and the size are only a guess."
    )


def unchanging(found: Discrepancy) -> tuple[str, ...]:
    lines = ["The model does not fit this log, but nothing changes during it, so no part is blamed.", _off(found)]
    values = [f"{name} at {100 * factor:.0f} %" for name, factor in found.values.items()]
    lags = [f"{name} lagging by {number(lag, 2)} s" for name, lag in found.lags.items()]
    if values or lags:
        lines.append(f"It comes closer with {listing([*values[:_MOST_CHECKS], *lags[:_MOST_CHECKS]])}.")
    return (
        *lines,
        "A fault that was there from the start cannot be told from the model's own error.",
        "Fit the model to runs that you know to be healthy: `bgdiag calibrate MODEL LOG... --out FITTED.yaml`.",
    )


def own_reference(found: Discrepancy) -> list[str]:
    return [
        f"The model is inexact even before the fault. {_off(found)} So only changes are seen. "
        "To see faults that are there from the start too, run `bgdiag calibrate` on healthy logs."
    ]


def _off(found: Discrepancy) -> str:
    sensors = [
        f"{name} by {number(size.value, 2)} {size.unit}".rstrip() + f" ({number(ratio, 2)} times its noise)"
        for name, (size, ratio) in found.sensors.items()
    ]
    return f"It misses {listing(sensors, most=_MOST_CHECKS)}."


def second_change(parameter: str) -> str:
    return f"Its {parameter} changes a second time in this log. The size is that of the larger change."


def branch(element: str) -> str:
    return (
        f"The algebraic loop through {element} has several stable solutions, and this log does not begin in the one "
        f"that is reached from no load. If that is itself a fault, give {element} an `initial`."
    )


def scatter(sensors: Sequence[str], factor: float, *, calibrated: bool) -> str:
    what = f"The scatter of {listing(sensors)} is up to {factor:.1f} times"
    if calibrated:
        return f"{what} that of the calibration runs, which hides small faults. Check the wiring and the shielding."
    return f"{what} the stated noise, which hides small faults. Correct the `noise`, or run `bgdiag calibrate`."
