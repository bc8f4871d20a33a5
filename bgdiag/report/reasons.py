"""Why a diagnosis says what it says, in plain words."""

import math
from collections.abc import Iterable, Sequence

from bgdiag.results.diagnosis import Amount, Check, Discrepancy, Drift, Fault, Suspect
from bgdiag.wording import listing

POOR_CALIBRATION = (
    "The model's calibration is poor: it simulates healthy runs badly, so it may miss a fault or name the wrong part. "
    "Mend what `calibrate` reported, and calibrate again."
)
OUT_OF_WORK = "The search ran out of its budget of work, so it may have missed a better fit. Look in the whole focus."
AGAINST_WEAR = (
    "Wear goes the other way. See whether the part was changed or adjusted, and check its value in the model."
)
ROUGH_SIMULATION = "A law switches back and forth so fast that the simulation is rough. Smooth it, as with tanh."
_CALIBRATE = "If this run is healthy, the model is too exact for the rig: fit it with `bgdiag calibrate`."
_ASSUMED = {
    "integrator": "{} sums up without error",
    "input": "{}, which was not logged, is as the readings suggest",
    "loop": "the loop through {} settles at the same root throughout",
}
_WAYS = {"stuck": "being stuck", "slow": "a slow response", "dead_band": "a dead band", "bias": "a bias"}
_WAYS |= {way: way for way in ("stiction", "backlash")}
_MOST_CHECKS = 4
_ABOUT = 0.05  # of the log's length: times that are closer than this are told as one


def unseen(parts: Sequence[str]) -> str:
    return f"This log could not have shown a fault of {listing(parts, 'or', most=12)}."


def disagreement(checks: Sequence[Check], faults: Sequence[Fault], cleared: Sequence[str]) -> list[str]:
    """A sentence for each check that conflicts, and for each that clears a part."""
    against = [check for check in checks if check.conflicts]
    lines = [f"{_check(check)} disagrees{_since(check, faults)}." for check in against[:_MOST_CHECKS]]
    if against[_MOST_CHECKS:]:
        lines.append(f"The checks of {listing([check.sensor for check in against[_MOST_CHECKS:]])} disagree too.")
    if not against:
        lines.append("Predicted together from the inputs, the sensors disagree; predicted from each other, none does.")
    suspects, left = {suspect.component for fault in faults for suspect in fault.suspects}, list(cleared)
    for check in [check for check in checks if check.clears and check.sensor not in suspects][:_MOST_CHECKS]:
        if parts := [part for part in left if part in check.clears]:
            lines.append(f"{_check(check)} agrees, which clears {listing(parts)}.")
            left = [part for part in left if part not in parts]
    return lines


def _check(check: Check) -> str:
    return f"{check.sensor}, predicted from {listing(check.given, most=4) or 'the inputs'},"


def _since(check: Check, faults: Sequence[Fault]) -> str:
    """A check can show a fault late, but no time is given that lies before the fault."""
    times = [time for span in (*check.conflicts, *check.confirmations) for time in span]
    first, near, since = min(times), _ABOUT * (max(times) - min(times)), check.conflicts[0][0]
    onsets = sorted(first if fault.onset is None else fault.onset for fault in faults) or [since]
    if (onset := next((onset for onset in onsets if abs(since - onset) <= near), None)) is not None:
        return " from the start" if onset == first else f" from about {_rounded(onset)} s"
    return f", plainly so from about {_rounded(since)} s" if since > onsets[0] else ""


def _rounded(value: float, digits: int = 4) -> str:
    return f"{float(f'{value:.{digits}g}'):.10g}"


def assumption(kind: str, name: str) -> str:
    return _ASSUMED[kind].format(name)


def drift(test: Drift) -> str:
    return (
        f"{test.integrator} walks away from its measurement as if what it sums up were off by "
        f"{test.error or 0:+.3g} {test.unit}. "
        f"The stated errors{f' of {listing(test.sources, most=4)}' if test.sources else ''} "
        f"allow ±{test.allowed:.3g} {test.unit}."
    )


def beside(suspect: Suspect, sizes: Sequence[float], meters: Iterable[tuple[str, Amount]]) -> list[str]:
    """On the `sizes` of a fault's episodes, its part's other ways to fail, and the `meters` that could mimic it."""
    sentences = []
    if sizes and suspect.size:
        span = f"{min(sizes):.3g} to {max(sizes):.3g} {suspect.size.unit}".rstrip()
        sentences.append(f"Its {len(sizes)} episodes differ in size, from {span}.")
    limits = {"open", "short", "closed", "blocked", "dead", "reversed"}
    if suspect.also and limits.isdisjoint((suspect.parameter, *suspect.also)):
        ways = [_WAYS.get(way, f"a change of its {way}") for way in suspect.also]
        sentences.append(f"For {suspect.component}, {listing(ways, 'or')} fits as well.")
    for name, error in meters:
        off = f"{abs(error.value):.3g} {error.unit}".rstrip() + (" too high" if error.value > 0 else " too low")
        sentences.append(f"It would look the same if the meter of {name} read {off}, which is beyond its accuracy.")
    return sentences


def misfit(sensors: Sequence[str], free: Sequence[str], *, named: bool) -> str:
    """`sensors` are left unfitted, unless one of the parts `free` follows no law; `named` faults stand beside that."""
    if free and named:
        return f"No listed way to fail fits {listing(free, 'or')}, but the rest of the rig fits if that is left free."
    if free:
        rest = f"the rest of the rig does if {listing(free, 'or')} is left free"
        return f"No listed way to fail fits, but {rest}. {_CALIBRATE}"
    if named:
        return f"{listing(sensors)} still cannot be fitted to the noise: something else differs from the model too."
    return f"The model does not fit {listing(sensors)}, and no part alone explains that. {_CALIBRATE}"


def far_off(sensors: Sequence[str]) -> str:
    return (
        f"Even with this, the model is far from the readings of {listing(sensors)}. Several parts may have failed at "
        "once, or one in no listed way, so the name and the size are only a guess. Look in the whole focus."
    )


def unchanging(found: Discrepancy) -> tuple[str, ...]:
    lines = ["The model does not fit this log, but nothing changes during it, so no part is blamed.", _off(found)]
    values = [f"{name} at {100 * factor:.0f} %" for name, factor in found.values.items()]
    lags = [f"{name} lagging by {_rounded(lag, 2)} s" for name, lag in found.lags.items()]
    if values or lags:
        lines.append(f"It comes closer with {listing([*values[:_MOST_CHECKS], *lags[:_MOST_CHECKS]])}.")
    return (
        *lines,
        "A fault that was there from the start cannot be told from the model's own error.",
        "Fit the model to runs that you know to be healthy: `bgdiag calibrate MODEL LOG... --out FITTED.yaml`.",
    )


def own_reference(found: Discrepancy) -> list[str]:
    return [
        f"The model does not fit even before this change. {_off(found)} Its error was learnt from this log, so only "
        "changes are seen. `bgdiag calibrate` on healthy runs also shows faults that are there from the start."
    ]


def _off(found: Discrepancy) -> str:
    sensors = [
        f"{name} by {_rounded(size.value, 2)} {size.unit}".rstrip() + f" ({_rounded(ratio, 2)} times its noise)"
        for name, (size, ratio) in found.sensors.items()
    ]
    return f"It misses {listing(sensors, most=_MOST_CHECKS)}."


def evidence(strength: float, listed: Sequence[str], runner_up: tuple[str, float] | None) -> str:
    """`runner_up` is the best part that is ruled out, and by how much its chi-square is worse."""
    sentences = [f"It lowers the chi-square by {_chi_square(strength)}."] if math.isfinite(strength) else []
    if listed[1:]:
        sentences.append(f"This log cannot tell {listing(listed)} apart.")
    if runner_up:
        part, margin = runner_up
        verdict = f"fits worse by {_chi_square(margin)}" if margin > 1 else "needs a far less likely fault"
        sentences.append(f"The next best part, {part}, {verdict}.")
    return " ".join(sentences)


def second_change(parameter: str) -> str:
    return f"It takes a second change of its {parameter} to fit the log; the size is that of the stronger."


def branch(element: str) -> str:
    return (
        f"The loop through {element} has several stable solutions, and this log does not begin in the one that is "
        f"reached from no load. If that is itself a fault, give {element} an `initial`."
    )


def scatter(sensors: Sequence[str], factor: float) -> str:
    return (
        f"The scatter of {listing(sensors)} is up to {factor:.1f} times the stated noise, "
        "which hides small faults. `bgdiag calibrate` learns it from healthy runs."
    )


def _chi_square(value: float) -> str:
    return f"{float(f'{value:.2g}'):,.0f}"
