"""The way from a record to a diagnosis: check, focus, fit and rank, and advise."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from bgdiag.diagnosis import focusing
from bgdiag.diagnosis.continuous import advice, reasons
from bgdiag.diagnosis.continuous.checking import Outcome, Sets, check
from bgdiag.diagnosis.continuous.drifting import can_drift, drift_tests
from bgdiag.diagnosis.continuous.explaining import Explanation, explain
from bgdiag.diagnosis.continuous.findings import Finding, finding
from bgdiag.diagnosis.continuous.fitting import fit, fit_healthy
from bgdiag.diagnosis.continuous.regions import Regions
from bgdiag.diagnosis.continuous.scoring import Scoring
from bgdiag.diagnosis.continuous.tracing import traces
from bgdiag.diagnosis.continuous.trial import Trial
from bgdiag.diagnosis.probing import best_probe
from bgdiag.diagnosis.result import Check, Diagnosis, Drift, Fault, Trace
from bgdiag.record import Record

Progress = Callable[[str, float], None]
_LEAST_INFORMATION = 0.005  # bits: less than it takes to rule out the least likely suspect that is listed


class Diagnoser:
    """Diagnoses one log. `regions` can serve many."""

    def __init__(
        self, regions: Regions, record: Record, false_alarm_rate: float, progress: Progress | None = None
    ) -> None:
        self._regions, self._record, self._network = regions, record, regions.network
        self._scoring = Scoring(regions.network, false_alarm_rate)
        self._progress = progress or (lambda stage, share: None)
        self._outcomes: list[Outcome] = []
        self._traces: dict[str, Trace] = {}
        self._healthy: list[Trial] = []  # those that drift is tested on

    def diagnose(self, rule: int = 3, intermittent: bool = False) -> Diagnosis:
        focusing.check_rule(rule)
        explanations = self._explanations()
        record = self._record
        if not explanations:
            return self._no_fault()
        sets = Sets(self._outcomes, self._scoring, {name: p.value for name, p in self._network.parameters.items()})
        focuses, checks = sets.focuses(rule, intermittent), sets.checks()
        findings = [self._finding(explanation, focuses, checks) for explanation in explanations]
        faults = [r.fault for r in sorted((r for f in findings for r in f.rankings), key=lambda r: -r.strength)]
        focuses = _reconciled(focuses, faults)
        suspected = {part for focus in focuses for part in focus}
        cleared = list(dict.fromkeys(part for c in checks for part in c.clears if part not in suspected))
        for found in findings:
            self._traces |= traces(found.trial)
        probe, move = self._advice(findings)
        return Diagnosis(
            verdict="fault",
            focuses=tuple(map(tuple, focuses)),
            faults=tuple(faults),
            next_probe=probe,
            cleared=tuple(cleared),
            checks=tuple(checks),
            model_fits=all(found.fits for found in findings),
            next_input=move,
            reasons=(*reasons.disagreement(checks, cleared), *(f.reason for f in findings if f.reason)),
            warnings=(*record.notes, *_warnings(found.trial for found in findings)),
            log=record.source,
            start=record.start,
            traces=tuple(self._traces.values()),
        )

    def drift(self) -> list[Drift]:
        """The test of every integrator that a sensor sees."""
        troubled = {state for e in self._explanations() for state in e.healthy.problem.network.integrators}
        return self._drift_tests(self._healthy, troubled)

    def _explanations(self) -> list[Explanation]:
        """Of each region in which something is wrong. A small rig is one region, and is cut only if it conflicts."""
        regions, found = self._regions, []
        if regions.local:
            self._check_each(None)
            conflicting = [outcome.sensors[0] for outcome in self._outcomes if outcome.conflict.any()]
            problems = [regions.problem(region, self._record) for region in regions.around(conflicting)]
        else:
            problems = [regions.problem(regions.whole, self._record)]
        for i, problem in enumerate(problems):
            self._progress("fitting", i / len(problems))
            healthy = fit_healthy(problem)
            self._healthy += [] if regions.local else [healthy]
            explanation = explain(healthy, self._scoring)
            if explanation.rivals or healthy.misfits(self._scoring.rate / len(problems)):
                found.append(explanation)
                self._outcomes.append(check(healthy, self._scoring))
        if found and not regions.local and len(regions.measured) > 1:
            self._check_each(found[0].best)
        return found

    def _check_each(self, whole: Trial | None) -> None:
        """A fit of the whole rig, if there is one, gives each check its first guess."""
        checks = self._regions.checks
        for i, region in enumerate(checks.values()):
            self._progress("checking", i / len(checks))
            problem = self._regions.problem(region, self._record)
            if whole is None:
                trial = fit_healthy(problem)
                self._healthy.append(trial)
                self._traces |= traces(trial)
            else:
                trial = fit(problem, problem.like(whole.problem, replace(whole.hypothesis, changes=())))
            if math.isfinite(trial.cost):
                self._outcomes.append(check(trial, self._scoring, share=1 / len(checks)))

    def _finding(self, explanation: Explanation, focuses: Sequence[Sequence[str]], checks: Sequence[Check]) -> Finding:
        parts = explanation.healthy.problem.network.parts
        return finding(explanation, self._scoring, [p for focus in focuses for p in focus if p in parts], checks)

    def _no_fault(self) -> Diagnosis:
        record, sensors = self._record, self._regions.measured
        drift = [test for test in self._drift_tests([t for t in self._healthy if can_drift(t.problem)]) if test.drifts]
        if not self._regions.local:
            self._traces = traces(self._healthy[0], drifting=bool(drift))
        span = ((float(record.time[0]), float(record.time[-1])),)
        return Diagnosis(
            verdict="drift" if drift else "healthy",
            drift=tuple(drift),
            assumptions=tuple(f"{test.integrator} sums up without error" for test in drift),
            checks=tuple(Check(name, tuple(self._regions.checks[name].network.parts), (), span) for name in sensors),
            reasons=tuple(map(reasons.drift_reason, drift)) or (reasons.agreement(sensors),),
            warnings=(*record.notes, *_warnings(self._healthy)),
            log=record.source,
            start=record.start,
            traces=tuple(self._traces.values()),
        )

    def _drift_tests(self, trials: Iterable[Trial], troubled: set[str] | None = None) -> list[Drift]:
        tests: dict[str, Drift] = {}
        for trial in trials:
            faulty = bool(troubled and troubled.intersection(trial.problem.network.integrators))
            tests |= {test.integrator: test for test in drift_tests(trial, self._scoring, faulty=faulty)}
        return list(tests.values())

    def _advice(self, findings: Sequence[Finding]) -> tuple[str | None, str | None]:
        """The next probe, or else the input to move."""
        open_questions = [r.candidates for found in findings for r in found.rankings if r.candidates[1:]]
        probes = []
        for candidates in open_questions:
            self._progress("advising", 0.0)
            probes += advice.probes(candidates, self._regions.with_probes(candidates[0].trial.problem.network))
        if probe := best_probe(probes, least=_LEAST_INFORMATION):
            return probe, None
        moves = (move for c in open_questions for move in advice.inputs_to_move(c, list(self._network.inputs)))
        return None, best_probe(moves, least=_LEAST_INFORMATION)


def _reconciled(focuses: Sequence[Sequence[str]], faults: Sequence[Fault]) -> list[list[str]]:
    """The rules are heuristics: a focus is widened by the suspects that the fits find outside it, or else dropped."""
    lists = [[suspect.component for suspect in fault.suspects] for fault in faults]
    kept = [list(focus) for focus in focuses if not lists or any(part in focus for parts in lists for part in parts)]
    for parts in lists:
        outside = [part for part in parts if not any(part in focus for focus in kept)]
        if len(outside) == len(parts):
            kept.append(outside)
        else:
            next(focus for focus in kept if set(focus) & set(parts)).extend(outside)
    return kept


def _warnings(trials: Iterable[Trial]) -> list[str]:
    if any(trial.rough_steps > trial.problem.rows for trial in trials):
        return ["A law switches back and forth so fast that the simulation is rough. Smooth it, with tanh for one."]
    return []
