"""Whether a calibrated model can be relied on, judged by how it simulates held-out runs."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from statistics import fmean, median

from bgdiag.calibration.settings import SETTINGS
from bgdiag.calibration.thresholds import HeldOut
from bgdiag.report import calibration as words
from bgdiag.results.calibration import Noise, Simulated


def shortcomings(
    simulated: Mapping[str, Simulated], noise: Mapping[str, Noise], judged: Sequence[HeldOut]
) -> tuple[bool, list[str]]:
    """Whether the model is poor; and a sentence on each sensor that it simulates badly, the worst first.

    It is poor if it misses much of how a typical sensor moves, or is worse on the whole than the one that was given.
    """
    missed, harm = dict[str, float](), dict[str, float]()
    for name, found in simulated.items():
        white, before, after = noise[name].value, found.before or math.inf, found.after or math.inf
        if found.variation > SETTINGS.moving * white:
            missed[name] = math.sqrt(max(after**2 - white**2, 0)) / found.variation
        if math.isfinite(before) and white:
            harm[name] = math.hypot(after, white) / math.hypot(before, white)
    worse = fmean([math.log(ratio) for ratio in harm.values()] or [0]) > math.log(SETTINGS.most_harm)
    poor = worse or not judged or median(missed.values() or [0]) > SETTINGS.most_missed
    bad = {name: share / SETTINGS.most_missed for name, share in missed.items()}
    bad |= {name: max(ratio / SETTINGS.most_harm, bad.get(name, 0)) for name, ratio in harm.items() if worse}
    names = sorted((name for name in bad if bad[name] > 1), key=lambda name: -bad[name])
    sentences = [words.shortcoming(name, simulated[name], next(_lacking(name, judged), None)) for name in names]
    return poor, sentences or [words.CANNOT_FOLLOW] * poor


def _lacking(sensor: str, judged: Sequence[HeldOut]) -> Iterator[str]:
    """The laws behind a sensor, by how much a fault of theirs would explain of the healthy runs."""
    shares = Counter[str]()
    for each in (each for each in judged if sensor in each.fit.likelihood.sensors):
        meters = {meter.name for meter in each.fit.likelihood.network.meters}
        for signature, share in each.changing.items():
            if (part := signature.rpartition(".")[0]) not in meters and part in each.behind[sensor]:
                shares[part] += round(1000 * share)
    return (part for part, share in shares.most_common() if share)
