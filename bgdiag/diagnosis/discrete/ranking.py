"""From the explanations of a log to faults, each with its suspects and their probabilities."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bgdiag.diagnosis.discrete.lanes import ANYTHING, INVERTED
from bgdiag.diagnosis.discrete.search import Explanations, Search
from bgdiag.diagnosis.discrete.trials import Case, Hypothesis
from bgdiag.diagnosis.result import Course
from bgdiag.network.discrete import Domain

# How parts break, before a log is seen. These only order the suspects; they never rule one out.
_STUCK, _INVERTING, _ERRATIC = 0.6, 0.15, 0.25
_ERRATIC_RATES = (1.0, 0.2, 0.02)
_LATE = 0.3  # the share of stuck and inverting parts that break during the log
_ROWS_TO_SHOW = 4  # between a break and the first row that shows it


class Manner(NamedTuple):
    """How a part behaves if it is the broken one."""

    row: int  # the first that shows it
    course: Course = "constant"
    text: str = ""


@dataclass(frozen=True)
class Ranking:
    chances: dict[Hypothesis, float]  # the likeliest first
    manners: dict[int, Manner]  # by part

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


def rank(search: Search, explanations: Explanations) -> Ranking:
    """Bayes' rule over the explanations: given that no more parts are broken than the log requires."""
    hypotheses, components = list(explanations.hypotheses), search.network.components
    # Each part is studied in one explanation, and stands first in it.
    studies = {part: (part, *(p for p in parts if p != part)) for parts in reversed(hypotheses) for part in parts}
    if search.determinate and search.trials.rows == 1:
        evidence, factors, manners = (
            np.zeros(len(hypotheses)),
            dict.fromkeys(studies, 0.0),
            dict.fromkeys(studies, Manner(0)),
        )
    else:
        evidence = search.trials.run([Case(parts) for parts in hypotheses]).evidence
        factors, manners = _study(search, studies)
    odds = {part: math.log(components[part].prior) - math.log1p(-components[part].prior) for part in studies}
    scores = evidence + [
        math.log(n) + sum(odds[p] + factors[p] for p in parts) for parts, n in explanations.hypotheses.items()
    ]
    scores = np.nan_to_num(scores, nan=-1e300, neginf=-1e300)
    chances = np.exp(scores - scores.max())
    order = np.argsort(-scores.round(9), kind="stable")
    total = chances.sum()
    return Ranking({hypotheses[i]: float(chances[i] / total) for i in order}, manners)


def _study(search: Search, studies: Mapping[int, Hypothesis]) -> tuple[dict[int, float], dict[int, Manner]]:
    """For each part, how much likelier the usual ways to fail make the log than chance does, and the likeliest way."""
    trials = search.trials
    rests = list(dict.fromkeys(parts[1:] for parts in studies.values()))
    shows = dict(zip(rests, (search.test(rests).failed_at % trials.rows).tolist(), strict=True))
    ways = {
        part: list(_ways(parts, trials.network.components[part].domain, shows[parts[1:]], trials.rows))
        for part, parts in studies.items()
    }
    evidence = iter(trials.run([case for listed in ways.values() for case, _, _ in listed]).evidence)
    factors, manners = {}, {}
    for part, listed in ways.items():
        likelihoods = np.array([next(evidence) for _ in listed])
        shares = np.array([share for _, share, _ in listed])
        scores = likelihoods + np.log(shares / shares.sum())
        factors[part] = float(np.logaddexp.reduce(scores) - likelihoods[0]) if np.isfinite(likelihoods[0]) else 0.0
        # A steady way that fits is the simpler account, however few rows there are.
        steady = [i for i, (case, _, _) in enumerate(listed) if case.output != ANYTHING and np.isfinite(scores[i])]
        manner = listed[max(steady, key=lambda i: (not listed[i][0].since, scores[i]), default=0)][2]
        manners[part] = manner if trials.rows > 1 else Manner(0)
    return factors, manners


def _ways(parts: Hypothesis, domain: Domain, row: int, rows: int) -> Iterator[tuple[Case, float, Manner]]:
    """The ways in which the first part may fail, with their prior shares. The first is pure chance."""
    for rate in _ERRATIC_RATES:
        yield Case(parts, ANYTHING, rate), _ERRATIC / len(_ERRATIC_RATES), Manner(row, "intermittent")
    steady = [(domain.codes[value], _STUCK / len(domain.values), f"stuck at {value}") for value in domain.values]
    if len(domain.values) == 2:
        steady.append((INVERTED, _INVERTING, "inverting"))
    for output, share, text in steady:
        yield Case(parts, output), share * (1 - _LATE), Manner(row, "constant", text)
        if row:
            late = _LATE * min(row, _ROWS_TO_SHOW) / rows
            yield Case(parts, output, since=row), share * late, Manner(row, "abrupt", text)
