"""What a design check returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bgdiag.common.arrays import Bools

PLAIN = 5  # times the smallest change that is seen: the size at which parts are said to look alike


@dataclass(frozen=True)
class Isolability:
    """What the equations allow, for a single fault of any form."""

    parts: tuple[str, ...]
    undetectable: tuple[str, ...]
    groups: tuple[tuple[str, ...], ...]  # the other parts: each can pass for any other of its group
    mistaken_for: Mapping[str, tuple[str, ...]]  # the parts outside its group that can explain a part's fault

    def matrix(self) -> Bools:
        """[i, j] is true if a fault of `parts[j]` can explain any fault of `parts[i]`."""
        index = {name: i for i, name in enumerate(self.parts)}
        matrix = np.zeros((len(index),) * 2, bool)
        matrix[[index[name] for name in self.undetectable]] = True
        for group in self.groups:
            explaining = (*group, *self.mistaken_for.get(group[0], ()))
            matrix[np.ix_([index[name] for name in group], [index[name] for name in explaining])] = True
        return matrix


@dataclass(frozen=True)
class Placement:
    """Probes that, fitted as sensors, tell as much as all probes together."""

    probes: tuple[str, ...]
    cost: float
    exact: bool  # False if the search was cut short, so that a cheaper set may exist
    least_cost: float  # no set that tells as much is cheaper than this
    structure: Isolability  # with them fitted


@dataclass(frozen=True)
class Limit:
    """The smallest changes that are seen in half of all runs. None where no change that way is seen."""

    seen: bool
    fall: float | None = None
    rise: float | None = None
    alike: tuple[str, ...] = ()  # the other parts that would be listed for a fault well above the limit


@dataclass(frozen=True)
class Sensitivity:
    """One fault mode. Sizes are in `unit`; that of a leak or an added resistance is the mean loss."""

    component: str
    parameter: str
    unit: str
    value: float | None  # the stated value, where a change can be given as a share of it
    step: Limit  # for a fault that begins abruptly in mid-run
    from_start: Limit


@dataclass(frozen=True)
class Detectability:
    """What one run would show."""

    rows: int
    duration: float  # seconds
    onset: float  # of the step, on the run's time axis
    false_alarm_rate: float
    changes: tuple[Sensitivity, ...]
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Design:
    sensors: tuple[str, ...]  # with the probes that count as fitted
    structure: Isolability
    placement: Placement | None = None  # None if there is no probe left to fit
    run: Detectability | None = None

    def to_dict(self) -> dict[str, Any]:
        """The keys that `check --json` adds."""
        from bgdiag.report.design import design_dict

        return design_dict(self)

    def __str__(self) -> str:
        from bgdiag.report.design import design_text

        return design_text(self)
