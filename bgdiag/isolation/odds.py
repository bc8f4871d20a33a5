"""How much less probable a suspect is for fitting worse.

With an exact model that is Bayes's rule for Gaussian noise. On a real rig a broken part follows its fault mode only
roughly, so the fault has an error of its own, of unknown size. Integrating that size out gives Student's distribution
(Lange, Little and Taylor, 1989): a lead counts against the misfit that is left, and a clear lead still decides.
"""

import math
from dataclasses import dataclass

FREEDOM = 4  # a fault's own error is smooth, and acts like so few independent ones
# Of a fault's effect: how far a real one may be off, even where the best suspect fits exactly. It is more where no
# healthy run has tested how the model answers to a change: on a fixed cycle, or with one log as its own reference.
OWN_ERROR, UNTESTED_ERROR = 0.1, 0.3
LISTED, _LISTED_IF_INEXACT = 1e-3, 1e-2  # of the best one's probability: a part below this is ruled out
MARGIN = -2 * math.log(LISTED)


@dataclass(frozen=True)
class Odds:
    scale: float | None = None  # the chi-square of the fault's own error; None if the model is exact

    def log_weight(self, lead: float) -> float:
        """Of a hypothesis that scores worse by `lead`."""
        return -lead / 2 if self.scale is None else -FREEDOM / 2 * math.log1p(max(lead / self.scale, -0.99))

    def lead_at(self, weight: float) -> float:
        return -2 * math.log(weight) if self.scale is None else self.scale * math.expm1(-2 * math.log(weight) / FREEDOM)

    @property
    def listed(self) -> float:
        """The lead at which a part is ruled out."""
        return self.lead_at(LISTED if self.scale is None else _LISTED_IF_INEXACT)
