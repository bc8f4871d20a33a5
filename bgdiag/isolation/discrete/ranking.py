"""From the explanations of a log to faults, each with its suspects and their probabilities."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from bgdiag.common.arrays import Floats
from bgdiag.isolation.discrete.fault_modes import FaultMode, weigh
from bgdiag.isolation.discrete.search import Explanations, MinimalSearch
from bgdiag.isolation.discrete.trials import Hypothesis

_DOUBT = 0.02  # that parts fail in none of the usual ways, so that only what they can explain counts
_NEVER = -1e15  # in place of the logarithm of 0


@dataclass(frozen=True)
class ExplanationRanking:
    chances: dict[Hypothesis, float]  # the likeliest first
    modes: dict[int, FaultMode]  # by part

    @property
    def best(self) -> Hypothesis:
        return next(iter(self.chances))

    def faults(self) -> list[dict[int, float]]:
        """For each part of the best explanation, the probability of each part that can take its place."""
        faults: list[dict[int, float]] = [defaultdict(float) for _ in self.best]
        places = {part: place for place, part in enumerate(self.best)}
        for parts in sorted(self.chances, key=lambda parts: len(set(parts).difference(self.best))):
            free, homeless = list(range(len(faults))), []
            for part in sorted(parts, key=lambda part: part not in self.best):
                if places.get(part) in free:
                    free.remove(places[part])
                    faults[places[part]][part] += self.chances[parts]
                else:
                    homeless.append(part)
            for part, place in zip(homeless, free, strict=True):
                places.setdefault(part, place)
                faults[place][part] += self.chances[parts]
        ordered = [dict(sorted(fault.items(), key=lambda item: -round(item[1], 12))) for fault in faults]
        return sorted(ordered, key=lambda fault: -round(max(fault.values()), 12))


def rank(search: MinimalSearch, explanations: Explanations) -> ExplanationRanking:
    """Bayes' rule over the explanations, given that no more parts are broken than the log requires."""
    counts, evidence, modes = weigh(search, explanations)
    hypotheses, components = list(counts), search.network.components
    odds = {part: math.log(components[part].prior) - math.log1p(-components[part].prior) for part in modes}
    priors = np.array([math.log(n) + sum(odds[p] for p in parts) for parts, n in counts.items()])
    chances = (1 - _DOUBT) * _normalised(priors + evidence.clip(_NEVER)) + _DOUBT * _normalised(priors)
    order = np.argsort(-chances.round(12), kind="stable")
    return ExplanationRanking({hypotheses[i]: float(chances[i]) for i in order}, modes)


def _normalised(logarithms: Floats) -> Floats:
    weights = np.exp(logarithms - logarithms.max())
    chances: Floats = weights / weights.sum()
    return chances
