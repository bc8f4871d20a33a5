"""How large a fault must be before the assumptions can no longer hide it, on the linearised rig."""

import math
from collections.abc import Callable

from bgdiag.estimation.least_squares import best_step
from bgdiag.estimation.quadratic import Quadratic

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
    if not hessian[last, last] > 0:
        return None

    def surplus(size: float) -> float:
        hidden = best_step(hessian[:last, :last], size * hessian[:last, last], *bounds)[1]
        return float(size**2 * hessian[last, last] - hidden - threshold(size))

    least = high = sign * math.sqrt(max(threshold(0.0), 1e-6) / hessian[last, last])
    while surplus(high := 2 * high) < 0:
        if high / least > _REACH:
            return None
    return high / 2 if surplus(high / 2) >= 0 else float(brentq(surplus, high / 2, high, xtol=1e-3 * abs(high)))
