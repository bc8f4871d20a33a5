"""The drift tests of a log as text."""

from bgdiag.report.text import fault_lines
from bgdiag.results.diagnosis import Drift, DriftTests
from bgdiag.wording import listing

_HEADLINES = {
    "healthy": "HEALTHY no integrator walks away from its measurement.",
    "drift": "DRIFT   the mismatch is no more than the stated noise, accuracy and tolerances can sum up to.",
    "fault": "FAULT   no allowed error explains the mismatch.",
    "misfit": "MISFIT  the model does not fit, so drift cannot be told from its error.",
    "unknown": "UNKNOWN this log cannot vouch for the rig.",
}


def drift_text(result: DriftTests) -> str:
    lines = [f"SETUP   {slip.message} {slip.remedy}" for slip in result.setup]
    lines += [_HEADLINES[result.verdict], *(f"        {reason}" for reason in result.reasons)]
    lines += [f"        {line}" for fault in result.faults for line in fault_lines(fault)]
    for test in result.drift:
        lines += ["", f"{test.integrator}{' drifts' * test.drifts}", *(f"  {line}" for line in _lines(test))]
    if not result.drift and not result.reasons:
        lines.append("        The sensors in this log depend on no integrator.")
    return "\n".join([*lines, *(f"Note    {warning}" for warning in result.warnings)])


def _lines(test: Drift) -> list[str]:
    if test.error is None:
        return ["no sensor shows an error in what it sums up"]
    leak = (
        "none: the assumptions could hide any"
        if test.smallest_leak is None
        else f"{test.smallest_leak:.3g} {test.unit}"
    )
    sources = f", mostly by {listing(test.sources, most=4)}" if test.sources else ""
    return [
        f"constant error that explains the offset  {test.error:+.3g} {test.unit}",
        f"allowed by the stated errors             ±{test.allowed:.3g} {test.unit}{sources}",
        f"from the solver                          {test.numerical:.1g} {test.unit}",
        f"smallest leak that would have shown      {leak}",
    ]
