"""From an examination to its diagnosis: focus, rank, and advise."""

from collections.abc import Iterable, Sequence

from bgdiag.diagnosis import advice, reasons
from bgdiag.diagnosis.conflicts import Sets
from bgdiag.diagnosis.drift import can_drift, drift_tests
from bgdiag.diagnosis.examination import Examination
from bgdiag.diagnosis.findings import Finding, finding
from bgdiag.diagnosis.probing import best_probe
from bgdiag.diagnosis.traces import traces
from bgdiag.estimation.fit import Fit
from bgdiag.estimation.submodels import Submodels
from bgdiag.network.disturbances import is_disturbance
from bgdiag.report.notes import notes_text
from bgdiag.results.diagnosis import Check, Diagnosis, Drift, DriftTests, Fault, Trace, Verdict
from bgdiag.wording import listing

_NOISY = 1.25  # times the stated noise: worth a warning
_LEAST_INFORMATION = 0.005  # bits: less than it takes to rule out the least likely suspect that is listed


def diagnosis(examination: Examination, rule: int, intermittent: bool) -> Diagnosis:
    if not examination.explanations:
        return _without_fault(examination)
    record, submodels, fault_model = examination.record, examination.submodels, examination.fault_model
    sets = Sets(examination.outcomes, fault_model, {name: p.value for name, p in submodels.network.parameters.items()})
    focuses, checks = sets.focuses(rule, intermittent), sets.checks()
    in_focus = [part for focus in focuses for part in focus]
    findings = [
        finding(e, fault_model, [part for part in in_focus if part in e.healthy.likelihood.network.parts], checks)
        for e in examination.explanations
    ]
    faults = [r.fault for r in sorted((r for f in findings for r in f.rankings), key=lambda r: -r.strength)]
    focuses = _reconciled(focuses, faults)
    suspected = {part for focus in focuses for part in focus}
    cleared = list(dict.fromkeys(part for check in checks for part in check.clears if part not in suspected))
    probe, move = _advice(submodels, findings)
    fitted = [*(examination.healthy if submodels.local else ()), *(found.fit for found in findings)]
    return Diagnosis(
        verdict="fault",
        focuses=tuple(map(tuple, focuses)),
        faults=tuple(faults),
        next_probe=probe,
        cleared=tuple(cleared),
        checks=tuple(checks),
        model_fits=all(found.fits for found in findings),
        next_input=move,
        reasons=(*reasons.disagreement(checks, cleared), *(found.reason for found in findings if found.reason)),
        warnings=(*notes_text(record.notes), *_warnings(fitted, fits=all(found.fits for found in findings))),
        log=record.source,
        start=record.start,
        traces=_traces(fitted),
    )


def drift(examination: Examination) -> DriftTests:
    tests, record = _drift(examination, all_integrators=True), examination.record
    verdict: Verdict = "fault" if examination.explanations else "drift" if any(t.drifts for t in tests) else "healthy"
    return DriftTests(verdict, tuple(tests), notes_text(record.notes), record.source)


def _drift(examination: Examination, *, all_integrators: bool) -> list[Drift]:
    """The test of every integrator that a sensor sees, or only of those that the stated errors could make drift."""
    troubled = {state for e in examination.explanations for state in e.healthy.likelihood.network.integrators}
    tests: dict[str, Drift] = {}
    for fit in examination.healthy:
        if all_integrators or can_drift(fit.likelihood):
            faulty = not troubled.isdisjoint(fit.likelihood.network.integrators)
            tests |= {test.integrator: test for test in drift_tests(fit, examination.fault_model, faulty=faulty)}
    return list(tests.values())


def _without_fault(examination: Examination) -> Diagnosis:
    record, submodels = examination.record, examination.submodels
    drifting = [test for test in _drift(examination, all_integrators=False) if test.drifts]
    throughout = ((float(record.time[0]), float(record.time[-1])),)
    return Diagnosis(
        verdict="drift" if drifting else "healthy",
        drift=tuple(drifting),
        assumptions=tuple(f"{test.integrator} sums up without error" for test in drifting),
        checks=tuple(Check(name, tuple(cut.network.parts), (), throughout) for name, cut in submodels.checks.items()),
        reasons=tuple(map(reasons.drift_reason, drifting)) or (reasons.agreement(submodels.measured),),
        warnings=(*notes_text(record.notes), *_warnings(examination.healthy)),
        log=record.source,
        start=record.start,
        traces=_traces(examination.healthy, drifting=bool(drifting)),
    )


def _traces(fitted: Iterable[Fit], *, drifting: bool = False) -> tuple[Trace, ...]:
    """Each sensor's, from the last of the fitted that predicts it."""
    return tuple({n: trace for fit in fitted for n, trace in traces(fit, drifting=drifting).items()}.values())


def _advice(submodels: Submodels, findings: Sequence[Finding]) -> tuple[str | None, str | None]:
    """The next probe, or else the input to move."""
    undecided = [r.candidates for found in findings for r in found.rankings if r.candidates[1:]]
    probes = (p for c in undecided for p in advice.probes(c, submodels.with_probes(c[0].fit.likelihood.network)))
    if probe := best_probe(probes, least=_LEAST_INFORMATION):
        return probe, None
    inputs = [name for name in submodels.network.inputs if not is_disturbance(name)]
    moves = (move for candidates in undecided for move in advice.inputs_to_move(candidates, inputs))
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


def _warnings(fitted: Sequence[Fit], *, fits: bool = True) -> list[str]:
    warnings = []
    scatters = {name: v for t in fitted for name, v in zip(t.likelihood.sensors, t.scatter[0], strict=True)}
    noisy = [name for name, variance in scatters.items() if variance > _NOISY**2]
    if fits and noisy:
        warnings.append(
            f"The scatter of {listing(noisy)} is up to {max(scatters.values()) ** 0.5:.1f} times the stated noise, "
            "which hides small faults. `bgdiag calibrate` learns it from healthy runs."
        )
    if any(fit.rough_steps > fit.likelihood.rows for fit in fitted):
        warnings.append("A law switches back and forth so fast that the simulation is rough. Smooth it, as with tanh.")
    return warnings
