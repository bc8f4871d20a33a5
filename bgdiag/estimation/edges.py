"""Better edges for the faults of a fit, found on the linearised rig. Each fault keeps its course."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from bgdiag.common.arrays import Floats
from bgdiag.estimation.fit import Fit
from bgdiag.estimation.glr import Scan
from bgdiag.estimation.hypothesis import Change, stretch_of
from bgdiag.estimation.quadratic import Quadratic

_OPEN = 1e4  # as a factor
_MOST_HOPS = 4  # in one step


@dataclass(frozen=True)
class Plan:
    """A Gauss-Newton step, and the cost that it should give."""

    quadratic: Quadratic
    step: Floats
    cost: float

    @classmethod
    def of(cls, fit: Fit, changes: Sequence[Change]) -> "Plan":
        quadratic = Quadratic(fit, changes)
        return cls(quadratic, *quadratic.solve())

    @property
    def merit(self) -> float:
        return self.cost + sum(change.penalty for change in self.quadratic.changes)


def reshape(fit: Fit, plain: Plan) -> tuple[Fit, Plan | None]:
    """The fit with its penalties as its own grid tells them, and a plan with other edges if there is a better one."""
    changes, renewed = list(fit.hypothesis.changes), list(fit.hypothesis.changes)
    for i, old in enumerate(renewed):
        if not _is_beyond_scan(fit, old) and (new := _scanned(fit, old, changes[:i] + changes[i + 1 :])):
            changes[i] = new
            renewed[i] = replace(old, penalty=new.penalty) if len(new.shape.edges) == len(old.shape.edges) else old
    fit = replace(fit, hypothesis=replace(fit.hypothesis, changes=tuple(renewed)))
    plans = [_hopped(fit, plain, renewed)]
    if changes != renewed:
        plans.append(_hopped(fit, Plan.of(fit, changes), changes))
    best = min(plans, key=lambda plan: plan.merit)
    return fit, best if best is not plain and best.merit < plain.cost + sum(c.penalty for c in renewed) else None


def _is_beyond_scan(fit: Fit, change: Change) -> bool:
    """Once a part is open, it hardly matters how far, and the linearised rig shows nothing of it."""
    healthy = fit.hypothesis.parameters[fit.likelihood.index[change.mode.parameter]]
    return bool(change.mode.switch or (change.mode.kind == "scale" and abs(change.size) > _OPEN * abs(healthy)))


def _scanned(fit: Fit, old: Change, others: Sequence[Change]) -> Change | None:
    scan = Scan(Quadratic(fit, others), [(old.part, old.mode)])
    for shape, _, penalty in scan.shapes(0, old.shape):
        if shape.course == old.shape.course:
            places = {stretch_of(jump): jump for jump in old.shape.jumps}  # the scan knows no place between two rows
            shape = replace(shape, edges=tuple(places.get(stretch_of(edge), edge) for edge in shape.edges))
            return replace(scan.propose(0, shape, penalty).change, size=old.size)
    return None


def _hopped(fit: Fit, plan: Plan, changes: Sequence[Change]) -> Plan:
    """A jump that presses against a row is tried on the other side of that row."""
    for i, j, direction, gain in sorted(plan.quadratic.pressing(plan.step), key=lambda jump: -jump[3])[:_MOST_HOPS]:
        edge = stretch_of(changes[i].shape.edges[j]) + (2.0 if direction > 0 else -1.0)
        if gain > 1 and (shape := changes[i].shape.with_jump(j, edge, 2 * fit.likelihood.rows)):
            moved = replace(changes[i], shape=shape)
            hopped = Plan.of(fit, (*changes[:i], moved, *changes[i + 1 :]))
            if hopped.cost < plan.cost:
                plan, changes = hopped, hopped.quadratic.changes
    return plan
