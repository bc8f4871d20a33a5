"""How large a fault must be before the assumptions can no longer hide it, on the linearised rig."""

import math
from collections.abc import Callable

from bgdiag.estimation.least_squares import best_step
from bgdiag.estimation.quadratic import Quadratic

_REACH = 1e5  # times the size that would show if nothing had to be assumed


def smallest_shown(quadratic: Quadratic, threshold: Callable[[float], float], sign: int = 1) -> float | None:
    """The size of the quadratic's last fault that, added to the log, lowers the cost by its threshold. By bisection.

    The size has the `sign`, and `threshold` gives the threshold of each size.
    """
    last = quadratic.sizes.stop - 1
    hessian, bounds = quadratic.hessian.copy(), (quadratic.lower[:last], quadratic.upper[:last])
    states = range(len(quadratic.trust))
    hessian[states, states] -= quadratic.trust  # it shortens one step of a fit, but any starting state is allowed
    if not hessian[last, last] > 0:
        return None

    def shows(size: float) -> bool:
        hidden = best_step(hessian[:last, :last], size * hessian[:last, last], *bounds)[1]
        return bool(size**2 * hessian[last, last] - hidden > threshold(size))

    low = high = sign * math.sqrt(max(threshold(0.0), 1e-6) / hessian[last, last])
    most = _REACH * abs(low)
    while not shows(high := 2 * high):
        if abs(low := high) > most:
            return None
    while high / low > 1.01:
        middle = sign * math.sqrt(low * high)
        low, high = (low, middle) if shows(middle) else (middle, high)
    return high
