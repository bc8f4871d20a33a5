"""The drift tests of a log as text."""

from bgdiag.common.wording import listing, number
from bgdiag.report.text import fault_lines, setup_sentences
from bgdiag.results.diagnosis import Drift, DriftTests

_HEADLINES = {
    "healthy": "HEALTHY No integrator drifts away from its measurement.",
    "drift": "DRIFT   No fault: the stated noise, accuracies and tolerances can add up to this mismatch.",
    "fault": "FAULT   The stated errors cannot explain the mismatch.",
    "misfit": "MISFIT  The model does not fit, so drift cannot be told from its error.",
    "unknown": "UNKNOWN This log cannot vouch for the rig.",
}


def drift_text(result: DriftTests, *, verbose: bool = False) -> str:
    lines = [f"SETUP   {message} {remedy}" for message, remedy in setup_sentences(result.setup)]
    lines += [_HEADLINES[result.verdict], *(f"        {reason}" for reason in result.reasons)]
    lines += [f"        {line}" for fault in result.faults for line in fault_lines(fault, verbose=verbose)]
    for test in result.drift:
        lines += ["", f"{test.integrator}{' drifts' * test.drifts}", *(f"  {line}" for line in _lines(test))]
    if not result.drift and not result.reasons:
        lines.append("        The sensors in this log depend on no integrator.")
    return "\n".join([*lines, *(f"Note    {warning}" for warning in result.warnings)])


def _lines(test: Drift) -> list[str]:
    if test.error is None:
        return ["no sensor shows an error in what it integrates"]
    leak = (
        "none: the assumptions could hide any"
        if test.smallest_leak is None
        else f"{number(test.smallest_leak)} {test.unit}"
    )
    sources = f", mostly by {listing(test.sources, most=4)}" if test.sources else ""
    return [
        f"constant error that explains the offset  {number(test.error, signed=True)} {test.unit}",
        f"allowed by the stated errors             ±{number(test.allowed)} {test.unit}{sources}",
        f"from the solver                          {number(test.numerical, 1)} {test.unit}",
        f"smallest leak that would have shown      {leak}",
    ]
