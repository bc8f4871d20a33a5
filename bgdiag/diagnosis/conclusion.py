"""From an examination to its diagnosis: rank, and advise."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain

from bgdiag.diagnosis import advice, doubts, duty
from bgdiag.diagnosis.examination import Examination
from bgdiag.diagnosis.findings import Finding, finding
from bgdiag.diagnosis.traces import traces
from bgdiag.estimation.fit import Fit
from bgdiag.estimation.submodels import Submodels
from bgdiag.isolation.conflicts import given
from bgdiag.isolation.drift import drift_tests, may_drift
from bgdiag.isolation.probing import best_probe
from bgdiag.isolation.threshold import unseen_parts
from bgdiag.network.disturbances import is_disturbance
from bgdiag.report import reasons
from bgdiag.report.doubts import alarm_beyond
from bgdiag.report.notes import notes_text
from bgdiag.results.diagnosis import Check, Diagnosis, Discrepancy, Drift, DriftTests, SetupError, Trace
from bgdiag.results.verdict import verdict

_NOISY = 1.25  # times the stated noise: worth a warning
_LEAST_INFORMATION = 0.005  # bits: less than it takes to rule out the least likely suspect that is listed


def diagnosis(examination: Examination, errors: Sequence[SetupError] = ()) -> Diagnosis:
    """The result of an examination, with its verdict. `errors` are the setup errors that were mended before it."""
    submodels, fault_model = examination.submodels, examination.fault_model
    found = [*doubts.of_setup(errors), *doubts.of_log(examination.record, submodels.stated, fault_model.rate)]
    if examination.explanations:
        result = _with_faults(examination)
        beyond = [duty.extrapolated(explanation, fault_model) for explanation in examination.explanations]
        if all(beyond):
            found.append(alarm_beyond(list(dict.fromkeys(chain(*beyond))), result.faults))
            result = replace(_blameless(examination), traces=_traces(examination.healthy))
    elif examination.discrepancy:
        retimed = any(error.kind in ("lag", "delay") for error in errors)  # lags on top of that would contradict it
        result = _misfit(examination, replace(examination.discrepancy, lags={}) if retimed else examination.discrepancy)
    else:
        result = _without_fault(examination)
        found += doubts.of_fits(examination.healthy, fault_model)
        found += duty.hidden_faults(examination.healthy, fault_model)
        found = found or list(doubts.of_coverage(submodels, result.unseen))
    decided = verdict(
        fault=result.verdict == "fault", misfit=result.verdict == "misfit", doubts=found, drift=bool(result.drift)
    )
    messages = tuple(doubt.message for doubt in found)
    told = messages if decided == "unknown" else (*result.reasons, *messages)
    return replace(result, verdict=decided, reasons=told, doubts=tuple(found), setup=tuple(errors))


def _blameless(examination: Examination) -> Diagnosis:
    """A result that names no part, to be filled in."""
    record = examination.record
    return Diagnosis("healthy", warnings=notes_text(record.notes), log=record.source, start=record.start)


def _with_faults(examination: Examination) -> Diagnosis:
    record, submodels, explanations = examination.record, examination.submodels, examination.explanations
    findings = [finding(explanation, examination.fault_model) for explanation in explanations]
    faults = [r.fault for r in sorted((r for f in findings for r in f.rankings), key=lambda r: -r.strength)]
    focuses = [focus for explanation in explanations for focus in explanation.focuses]
    in_focus = {part for focus in focuses for part in focus}
    suspects = dict.fromkeys(suspect.component for fault in faults for suspect in fault.suspects)
    made = {check.sensor: check for explanation in explanations for check in explanation.checks}
    quiet = _confirmations(examination) if submodels.local else ()
    checks = list(({check.sensor: check for check in quiet} | made).values())
    cleared = [p for p in dict.fromkeys(p for c in checks for p in c.clears) if p not in in_focus and p not in suspects]
    probe, move = _advice(submodels, findings)
    fitted = [*(examination.healthy if submodels.local else ()), *(found.fit for found in findings)]
    fits = all(found.fits for found in findings)
    remarks = (
        reasons.own_reference(examination.discrepancy) if examination.discrepancy else _warnings(fitted, fits=fits)
    )
    cut_short = any(explanation.exhausted for explanation in explanations)
    return Diagnosis(
        verdict="fault",
        focuses=tuple(focuses),
        widened=tuple(part for part in suspects if part not in in_focus),
        assumptions=tuple(reasons.assumption(a.kind, a.name) for e in explanations for a in e.assumptions),
        faults=tuple(faults),
        next_probe=probe,
        cleared=tuple(cleared),
        checks=tuple(checks),
        model_fits=fits,
        next_input=move,
        reasons=(
            *reasons.disagreement(checks, faults, cleared, record.start),
            *(found.reason for found in findings if found.reason),
        ),
        warnings=(*notes_text(record.notes), *remarks, *[reasons.OUT_OF_WORK] * cut_short),
        log=record.source,
        start=record.start,
        traces=_traces(fitted),
    )


def drift(found: Diagnosis, examination: Examination | None) -> DriftTests:
    """The test of every integrator, under the verdict that was `found`."""
    tests = tuple(_drift(examination, all_integrators=True)) if examination else ()
    notes = notes_text(examination.record.notes) if examination else found.warnings
    why = found.reasons if found.verdict in ("misfit", "unknown") else ()
    return DriftTests(found.verdict, tests, notes, found.log, found.faults, why, found.setup, found.doubts)


def _drift(examination: Examination, *, all_integrators: bool) -> list[Drift]:
    """The test of every integrator that a sensor sees, or only of those that the stated errors could make drift."""
    troubled = {state: e.best for e in examination.explanations for state in e.healthy.likelihood.network.integrators}
    tests: dict[str, Drift] = {}
    for fit in examination.healthy:
        if all_integrators or may_drift(fit):
            faulty = next((troubled[s] for s in fit.likelihood.network.integrators if s in troubled), None)
            found = drift_tests(fit, examination.fault_model, faulty=faulty, walks=all_integrators)
            tests |= {test.integrator: test for test in found}
    return list(tests.values())


def _without_fault(examination: Examination) -> Diagnosis:
    record, submodels = examination.record, examination.submodels
    drifting = [test for test in _drift(examination, all_integrators=False) if test.drifts]
    unseen = unseen_parts(examination.healthy, submodels.network.parts, examination.fault_model)
    return Diagnosis(
        verdict="drift" if drifting else "healthy",
        unseen=tuple(unseen),
        drift=tuple(drifting),
        assumptions=tuple(reasons.assumption("integrator", test.integrator) for test in drifting),
        checks=tuple(_confirmations(examination)),
        reasons=(*map(reasons.drift, drifting), *[reasons.unseen(unseen)] * bool(unseen)),
        warnings=(*notes_text(record.notes), *_warnings(examination.healthy)),
        log=record.source,
        start=record.start,
        traces=_traces(examination.healthy, drifting=bool(drifting)),
    )


def _misfit(examination: Examination, discrepancy: Discrepancy) -> Diagnosis:
    why, shown = reasons.unchanging(discrepancy), discrepancy.traces
    return replace(_blameless(examination), verdict="misfit", model_fits=False, reasons=why, traces=shown)


def _confirmations(examination: Examination) -> list[Check]:
    """Each sensor's check, as agreeing throughout."""
    throughout = ((float(examination.record.time[0]), float(examination.record.time[-1])),)
    networks = {name: submodel.network for name, submodel in examination.submodels.checks.items()}
    return [Check(name, tuple(n.parts), (), throughout, given=given(n.inputs)) for name, n in networks.items()]


def _traces(fitted: Iterable[Fit], *, drifting: bool = False) -> tuple[Trace, ...]:
    """Each sensor's trace for the plots, from the last of the fits that predicts it."""
    return tuple({n: trace for fit in fitted for n, trace in traces(fit, drifting=drifting).items()}.values())


def _advice(submodels: Submodels, findings: Sequence[Finding]) -> tuple[str | None, str | None]:
    """The next probe, or else the input to move."""
    undecided = [r.candidates for found in findings for r in found.rankings if r.candidates[1:]]
    probes = (p for c in undecided for p in advice.probes(c, submodels.with_probes(c[0].fit.likelihood.network)))
    if probe := best_probe(probes, least=_LEAST_INFORMATION):
        return probe, None
    inputs = [name for name in submodels.stated.inputs if not is_disturbance(name)]
    moves = (move for candidates in undecided for move in advice.inputs_to_move(candidates, inputs))
    return None, best_probe(moves, least=_LEAST_INFORMATION)


def _warnings(fitted: Sequence[Fit], *, fits: bool = True) -> list[str]:
    warnings = [reasons.branch(loop) for loop in sorted({loop for fit in fitted for loop in fit.likelihood.branches})]
    scatters = {name: v for t in fitted for name, v in zip(t.likelihood.sensors, t.scatter[0], strict=True)}
    noisy = [name for name, variance in scatters.items() if variance > _NOISY**2]
    if fits and noisy:
        calibrated = fitted[0].likelihood.network.calibrated
        warnings.append(reasons.scatter(noisy, max(scatters.values()) ** 0.5, calibrated=calibrated))
    if any(fit.rough_steps > fit.likelihood.rows for fit in fitted):
        warnings.append(reasons.ROUGH_SIMULATION)
    return warnings
