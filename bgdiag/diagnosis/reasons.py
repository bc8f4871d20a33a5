"""Why a verdict is what it is, in plain words."""

from collections.abc import Sequence

from bgdiag.results.diagnosis import Check, Drift
from bgdiag.wording import listing


def agreement(sensors: Sequence[str]) -> str:
    return f"{listing(sensors)} {_verb(sensors, 'agree')} with the model, within noise and tolerances, throughout."


def disagreement(checks: Sequence[Check], cleared: Sequence[str]) -> list[str]:
    """Each sensor is predicted from the inputs and the other sensors."""
    against = [check for check in checks if check.conflicts]
    if not against:
        return ["No sensor disagrees when the others are taken as given, but together they disagree with the model."]
    names, since = [check.sensor for check in against], min(check.conflicts[0][0] for check in against)
    start = min(span[0] for check in checks for span in (*check.conflicts, *check.confirmations))
    when = "from the start" if since == start else f"from about {float(f'{since:.4g}'):.10g} s"
    reasons = [f"{listing(names)} {_verb(names, 'disagree')} with the model {when}."]
    clearing = [check for check in checks if set(check.clears) & set(cleared)]
    agreeing = [check.sensor for check in clearing or checks if not check.conflicts]
    if agreeing:
        parts = [
            part for part in cleared if any(part in c.clears for c in clearing) and part not in (*names, *agreeing)
        ]
        which = f", which clears {listing(parts)}" if parts else ""
        reasons.append(f"{listing(agreeing)} {_verb(agreeing, 'agree')}{which}.")
    return reasons


def drift_reason(test: Drift) -> str:
    return (
        f"{test.integrator} walks away from its measurement as if what it sums up were off by "
        f"{test.error or 0:+.3g} {test.unit}. "
        f"The meters' stated noise and accuracy allow ±{test.allowed:.3g} {test.unit}."
    )


def _verb(subjects: Sequence[str], verb: str) -> str:
    return verb + "s" * (len(subjects) == 1)
