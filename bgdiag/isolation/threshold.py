"""How large a fault must be before the assumptions can no longer hide it, on the linearised rig."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from bgdiag.estimation.fit import Fit
from bgdiag.estimation.glr import COURSE_PRIORS, Scan, size_penalty
from bgdiag.estimation.hypothesis import Change, Shape
from bgdiag.estimation.least_squares import best_step
from bgdiag.estimation.likelihood import WINDOWS
from bgdiag.estimation.quadratic import Quadratic
from bgdiag.isolation.fault_model import FaultModel

_PLAIN_BIAS = 100  # noise widths
_REACH = 1e5  # times the size that would show if nothing had to be assumed


def smallest_shown(quadratic: Quadratic, threshold: Callable[[float], float], sign: int = 1) -> float | None:
    """The size of the quadratic's last fault that, added to the log, lowers the cost by its threshold.

    The size has the `sign`, and `threshold` gives the threshold of each size.
    """
    from scipy.optimize import brentq  # slow to import, and most diagnoses never get here

    last = quadratic.sizes.stop - 1
    hessian, bounds = quadratic.hessian.copy(), (quadratic.lower[:last].copy(), quadratic.upper[:last].copy())
    states = range(len(quadratic.trust))
    hessian[states, states] -= quadratic.trust  # it shortens one step of a fit, but any starting state is allowed
    bounds[0][states], bounds[1][states] = -math.inf, math.inf
    if not hessian[last, last] > 0 or threshold(0.0) == math.inf:
        return None

    def surplus(size: float) -> float:
        hidden = best_step(hessian[:last, :last], size * hessian[:last, last], *bounds)[1]
        return float(size**2 * hessian[last, last] - hidden - threshold(size))

    least = high = sign * math.sqrt(max(threshold(0.0), 1e-6) / hessian[last, last])
    while surplus(high := 2 * high) < 0:
        if high / least > _REACH:
            return None
    return high / 2 if surplus(high / 2) >= 0 else float(brentq(surplus, high / 2, high, xtol=1e-3 * abs(high)))


def smallest_fault(healthy: Fit, change: Change, fault_model: FaultModel) -> float | None:
    """The smallest rise of a change of this mode and shape that raises an alarm in half of all runs."""
    penalty = size_penalty(math.sqrt(fault_model.least_threshold)) - 2 * math.log(COURSE_PRIORS[change.shape.course])
    change = replace(change, penalty=penalty + len(change.shape.jumps) * 2 * math.log(WINDOWS))
    return smallest_shown(Quadratic(healthy, [change]), lambda size: fault_model.threshold([change]))


def unseen_parts(fits: Iterable[Fit], parts: Iterable[str], fault_model: FaultModel) -> list[str]:
    """The `parts` that these fits could not have found broken, even by the whole of a value and at the best onset."""
    seen = set()
    for fit in fits:
        likelihood, scan = fit.likelihood, Scan(Quadratic(fit), fit.likelihood.modes)
        for (part, mode), products in zip(scan.modes, scan.hessians, strict=True):
            lasting = products[::-1, ::-1].cumsum(0).cumsum(1).diagonal().max()
            if mode.kind == "scale":
                size = likelihood.nominal[likelihood.index[mode.parameter]]
            elif part in likelihood.sensors:
                size = (
                    np.nanmax(abs(likelihood.record.readings[part]))
                    + _PLAIN_BIAS * likelihood.signals.noise[likelihood.sensors.index(part)]
                )
            else:
                size = math.inf
            if lasting > 0 and size**2 * lasting > fault_model.threshold([Change(part, mode, Shape(), 0.0)]):
                seen.add(part)
    return [part for part in parts if part not in seen]
