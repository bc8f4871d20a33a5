"""How likely a log is if given parts are broken, over the ways in which parts usually fail.

The shares below only order the suspects. They never rule one out.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from bgdiag.common.arrays import Floats
from bgdiag.isolation.discrete.bit_parallel import ANYTHING, INVERTED
from bgdiag.isolation.discrete.search import Explanations, MinimalSearch
from bgdiag.isolation.discrete.trials import LATENCY, Case, Hypothesis, Trials
from bgdiag.network.discrete import Domain
from bgdiag.results.diagnosis import Course

_STUCK, _INVERTING, _ERRATIC = 0.6, 0.15, 0.25
_ERRATIC_RATES = (1.0, 0.2, 0.02)  # the shares of rows in which an erratic part puts out anything
_LATE = 0.3  # the share of stuck and inverting parts that break during the log
_ROWS_TO_SHOW = 4  # between a break and the first row that shows it
_JOINT_BUDGET = 5e8  # wires times lanes, for weighing sets of several parts


class FaultMode(NamedTuple):
    """How a part behaves if it is the broken one."""

    row: int  # the first that shows it
    course: Course = "constant"
    text: str = ""


class _Way(NamedTuple):
    case: Case
    share: float
    mode: FaultMode


class _Study(NamedTuple):
    evidence: float  # over all its ways
    gain: float  # of that over pure chance
    way: _Way  # the simplest that fits


class Weighing(NamedTuple):
    hypotheses: dict[Hypothesis, float]  # each with the number of like ones that it stands for
    evidence: Floats  # the logarithms of their likelihoods, up to a constant
    modes: dict[int, FaultMode]  # by part


def weigh(search: MinimalSearch, explanations: Explanations) -> Weighing:
    counts = explanations.hypotheses
    if search.determinate and search.trials.rows == 1:  # every part is as likely to be wrong in one row
        return Weighing(counts, np.zeros(len(counts)), {part: FaultMode(0) for parts in counts for part in parts})
    studies = _studies(search, list(counts))
    if all(len(parts) == 1 for parts in counts):
        evidence = np.array([studies[part].evidence for (part,) in counts])
    else:
        steady = {part for part, study in studies.items() if study.way.mode.course == "constant"}
        sample = search.among(explanations, steady).hypotheses
        counts = {parts: n for parts, n in sample.items() if studies.keys() >= set(parts)} or counts
        evidence = _jointly(search.trials, list(counts), studies)
    modes = {part: study.way.mode if search.trials.rows > 1 else FaultMode(0) for part, study in studies.items()}
    return Weighing(counts, evidence, modes)


def _studies(search: MinimalSearch, hypotheses: Sequence[Hypothesis]) -> dict[int, _Study]:
    """Each part in each of its ways, while the other parts of one of its hypotheses put out anything."""
    trials = search.trials
    others = {part: tuple(p for p in parts if p != part) for parts in reversed(hypotheses) for part in parts}
    rests = list(dict.fromkeys(others.values()))
    shows = dict(zip(rests, (search.test(rests).failed_at % trials.rows).tolist(), strict=True))
    ways = {
        part: list(_ways((part, *rest), trials.network.components[part].domain, shows[rest], trials.rows))
        for part, rest in others.items()
    }
    evidence = iter(trials.run([way.case for listed in ways.values() for way in listed]).evidence)
    return {part: _study(listed, np.array(list(islice(evidence, len(listed))))) for part, listed in ways.items()}


def _study(ways: list[_Way], likelihoods: Floats) -> _Study:
    shares = np.array([way.share for way in ways])
    scores = likelihoods + np.log(shares / shares.sum())
    evidence = float(np.logaddexp.reduce(scores))
    # A steady way that fits is the simpler account, however few rows there are.
    steady = [i for i, way in enumerate(ways) if way.case.output != ANYTHING and np.isfinite(scores[i])]
    best = max(steady, key=lambda i: (not ways[i].case.since, scores[i]), default=0)
    return _Study(evidence, evidence - likelihoods[0] if np.isfinite(likelihoods[0]) else 0.0, ways[best])


def _steady(domain: Domain) -> dict[int, tuple[float, str]]:
    """By what the part puts out: its share, and its name."""
    stuck = {domain.codes[value]: (_STUCK / len(domain.values), f"stuck at {value}") for value in domain.values}
    return stuck | ({INVERTED: (_INVERTING, "inverting")} if len(domain.values) == 2 else {})


def _ways(parts: Hypothesis, domain: Domain, row: int, rows: int) -> Iterator[_Way]:
    """The ways in which the first part may fail. The first is pure chance."""
    for rate in _ERRATIC_RATES:
        yield _Way(Case(parts, ANYTHING, rate), _ERRATIC / len(_ERRATIC_RATES), FaultMode(row, "intermittent"))
    for output, (share, text) in _steady(domain).items():
        yield _Way(Case(parts, output), share * (1 - _LATE), FaultMode(row, "constant", text))
        if row:
            late = _LATE * min(row, _ROWS_TO_SHOW) / rows
            yield _Way(Case(parts, output, since=row), share * late, FaultMode(row, "abrupt", text))


def _jointly(trials: Trials, hypotheses: Sequence[Hypothesis], studies: dict[int, _Study]) -> Floats:
    """The combinations of ways are too many. Those near each part's own best way carry nearly all the weight."""
    shares, usual = {}, {}
    for part, study in studies.items():
        steady = _steady(trials.network.components[part].domain)
        usual[part] = ANYTHING if study.way.case.since else study.way.case.output
        shares[part] = {output: math.log(share) for output, (share, _) in steady.items()}
        shares[part][ANYTHING] = study.gain if usual[part] == ANYTHING else math.log(_ERRATIC)
    cases, owners, priors = [], [], []
    for owner, parts in enumerate(hypotheses):
        best = [usual[part] for part in parts]
        near = ((*best[:i], output, *best[i + 1 :]) for i, part in enumerate(parts) for output in shares[part])
        for outputs in dict.fromkeys([*near, (ANYTHING,) * len(parts)]):
            cases.append(Case(parts, outputs[0], others=outputs[1:]))
            owners.append(owner)
            priors.append(sum(shares[part][output] for part, output in zip(parts, outputs, strict=True)))
    # Fewer rows than the log has give less certain odds, but still fair ones.
    rows = max(int(_JOINT_BUDGET / (len(cases) * len(trials.network.components))), LATENCY)
    evidence = np.full(len(hypotheses), -np.inf)
    np.logaddexp.at(evidence, owners, trials.run(cases, np.arange(min(rows, trials.rows))).evidence + priors)
    return evidence
