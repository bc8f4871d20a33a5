"""The width of each correction's prior, by automatic relevance determination (MacKay, 1992; Tipping and Faul, 2003).

A width is that of the highest marginal likelihood, given the other corrections. It is zero unless that wins clearly.
"""

from collections.abc import Sequence

import numpy as np

from bgdiag.arrays import Floats
from bgdiag.calibration.curves import Prior
from bgdiag.calibration.settings import SETTINGS
from bgdiag.calibration.unknowns import Unknowns
from bgdiag.estimation.least_squares import inverse


def set_widths(priors: Sequence[Prior], unknowns: Unknowns, information: Floats, descent: Floats) -> None:
    """`information` and `descent` are the runs' at the present point. The strongest correction enters first."""

    def review() -> None:
        for prior in sorted((prior for prior in priors if prior.width), key=lambda prior: prior.curve is None):
            prior.width = 0.0
            ((gain, width),) = evidence([prior], unknowns, information, descent)
            prior.width = width if gain > SETTINGS.relevance else 0.0

    review()
    for _ in priors:
        waiting = [prior for prior in priors if not prior.width]
        (gain, width), best = max(zip(evidence(waiting, unknowns, information, descent), waiting, strict=True), key=lambda pair: pair[0], default=((0, 0), None))
        if best is None or gain <= SETTINGS.relevance:
            break
        best.width = width
    review()


def evidence(
    priors: Sequence[Prior], unknowns: Unknowns, information: Floats, descent: Floats, *, positive: bool = False
) -> list[tuple[float, float]]:
    """Of each correction, if it were added to those that have a width: twice the log Bayes factor, and its best width."""
    (places, precision), pull = unknowns.prior(unknowns.point), descent + information @ unknowns.point
    taken, found = inverse(information[np.ix_(places, places)] + precision) @ information[places], []
    for prior in priors:
        own = unknowns.places(prior.names)
        left = information[np.ix_(own, own)] - information[np.ix_(own, places)] @ taken[:, own]
        found.append(_best_width(prior, left, pull[own] - pull[places] @ taken[:, own], positive or unknowns.lower[own[0]] > 0))
    return found


def _best_width(prior: Prior, information: Floats, pull: Floats, positive: bool) -> tuple[float, float]:
    sizes, directions = np.linalg.eigh(prior.root.T @ information @ prior.root)
    shown, pulls = sizes > 1e-9 * max(sizes[-1], 1e-290), directions.T @ prior.root.T @ pull
    if not shown.any() or (positive and pull[0] < 0):
        return 0.0, 0.0
    variances = np.minimum(np.geomspace(0.1, 1e10, 80) / sizes[-1], prior.widest**2)[:, None]
    gains = (pulls[shown] ** 2 * variances / (1 + variances * sizes[shown]) - np.log1p(variances * sizes[shown])).sum(1)
    return float(gains.max()), float(np.sqrt(variances[gains.argmax(), 0]))
