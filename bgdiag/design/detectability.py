"""What one run would show of each fault mode."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

from bgdiag.common.measure import Unit
from bgdiag.common.record import Record
from bgdiag.design.injected import WIDEST_FACTOR, Injected
from bgdiag.diagnosis.examination import Progress
from bgdiag.estimation.gauss_newton import fit_healthy
from bgdiag.estimation.hypothesis import Change, Shape
from bgdiag.estimation.submodels import Submodels
from bgdiag.estimation.units import familiar
from bgdiag.isolation.fault_model import FaultModel
from bgdiag.network.continuous import Mode, Network
from bgdiag.network.cuts import Submodel
from bgdiag.results.design import PLAIN, Detectability, Limit, Sensitivity


def detectability(
    submodels: Submodels, record: Record, false_alarm_rate: float, progress: Progress | None = None
) -> Detectability:
    """The smallest detectable size of each fault mode, and the parts that it could be mistaken for.

    `record` is the run of a healthy rig, without noise.
    """
    progress = progress or (lambda stage, share: None)
    network = submodels.network
    fault_model = FaultModel(network, false_alarm_rate, time=record.time)
    limits = _Limits(submodels, record, fault_model, progress)
    modes = [(part.name, mode) for part in network.parts.values() for mode in part.modes]
    changes = []
    for i, (part, mode) in enumerate(modes):
        progress("trying faults", i / len(modes))
        changes.append(limits.of(part, mode))
    warnings = []
    if limits.misfit:
        warnings.append(
            "Even a healthy rig would raise an alarm in this run: the rows do not show what the inputs do between "
            "them. Log more often, or give smooth inputs 'between: linear'."
        )
    time = record.time.tolist()
    span, onset = time[-1] - time[0], time[limits.middle // 2]
    return Detectability(len(time), span, onset, false_alarm_rate, tuple(changes), tuple(warnings))


class _Limits:
    """Finds the detection limits of fault modes.

    As in a diagnosis, a large rig detects a fault in one sensor's check, and ranks the suspects in the submodel around
    that.
    """

    def __init__(self, submodels: Submodels, record: Record, fault_model: FaultModel, progress: Progress) -> None:
        self._network = submodels.network
        self._order = {name: i for i, name in enumerate(self._network.parts)}

        def injected(submodel: Submodel) -> Injected:
            return Injected(fit_healthy(submodels.likelihood(submodel, record)), fault_model)

        self._checks: dict[Mode, list[Injected]] = {}
        self.misfit = False
        checks = list(submodels.checks.values()) if submodels.local else [submodels.whole]
        for i, submodel in enumerate(checks):
            progress("checking", i / len(checks))
            check = injected(submodel)
            self.misfit |= check.alarms()
            for _, mode in check.likelihood.modes:
                self._checks.setdefault(mode, []).append(check)
        self._around: Callable[[Injected], Injected] = lru_cache(maxsize=8)(
            lambda check: injected(submodels.around(check.likelihood.sensors)[0]) if submodels.local else check
        )
        self.middle = int(check.likelihood.windows[len(check.likelihood.windows) // 2])  # a tick

    def of(self, part: str, mode: Mode) -> Sensitivity:
        parameter = self._network.parameters[mode.parameter]
        unit = familiar(mode.effect_unit, self._network) if mode.effect else parameter.unit
        value = (parameter.value - unit.offset) / unit.scale if mode.kind == "scale" else None
        shapes = Shape("abrupt", (float(self.middle),)), Shape()
        step, from_start = (self._limit(Change(part, mode, shape, 0.0), unit) for shape in shapes)
        return Sensitivity(part, mode.label, unit.text, value, step, from_start)

    def _limit(self, change: Change, unit: Unit) -> Limit:
        checks = self._checks.get(change.mode)
        if not checks:
            return Limit(False)
        check = max(checks, key=lambda check: check.showing(change)) if checks[1:] else checks[0]
        if change.mode.kind == "stuck":
            return Limit(check.sees_stuck(change))
        sizes = check.smallest(change)
        if not sizes:
            return Limit(False)
        plain = _plain(replace(change, size=min(sizes.values(), key=abs)), self._network)
        alike = sorted(self._around(check).alike(plain), key=self._order.__getitem__)
        shown = {sign: check.amount(replace(change, size=size)) / abs(unit.scale) for sign, size in sizes.items()}
        return Limit(True, shown.get(-1), shown.get(1), tuple(alike))


def _plain(change: Change, network: Network) -> Change:
    """A fault that is several times as large. A factor is raised to a power, so that it stays above zero."""
    if change.mode.kind != "scale":
        return replace(change, size=PLAIN * change.size)
    value = network.parameters[change.mode.parameter].value
    factor = min(max((1 + change.size / value) ** PLAIN, 1 / WIDEST_FACTOR), WIDEST_FACTOR)
    return replace(change, size=value * (factor - 1))
