"""Better edges for the faults of a trial, found on the linearised rig. Each fault keeps its course."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from bgdiag.arrays import Floats
from bgdiag.diagnosis.continuous.hypothesis import Change, stretch_of
from bgdiag.diagnosis.continuous.quadratic import Quadratic
from bgdiag.diagnosis.continuous.scanning import Scan
from bgdiag.diagnosis.continuous.trial import Trial

_MOST_HOPS = 4  # in one step


@dataclass(frozen=True)
class Plan:
    """A Gauss-Newton step, and the cost that it should give."""

    quadratic: Quadratic
    step: Floats
    cost: float

    @classmethod
    def of(cls, trial: Trial, changes: Sequence[Change]) -> "Plan":
        quadratic = Quadratic(trial, changes)
        return cls(quadratic, *quadratic.solve())

    @property
    def merit(self) -> float:
        return self.cost + sum(change.surprise for change in self.quadratic.changes)


def reshape(trial: Trial, plain: Plan) -> tuple[Trial, Plan | None]:
    """The trial with its surprises as its own grid tells them, and a plan with other edges if there is a better one."""
    changes, renewed = list(trial.hypothesis.changes), list(trial.hypothesis.changes)
    for i, old in enumerate(renewed):
        if not old.mode.switch and (new := _scanned(trial, old, changes[:i] + changes[i + 1 :])):
            changes[i] = new
            renewed[i] = replace(old, surprise=new.surprise) if len(new.shape.edges) == len(old.shape.edges) else old
    trial = replace(trial, hypothesis=replace(trial.hypothesis, changes=tuple(renewed)))
    plans = [_hopped(trial, plain, renewed)]
    if changes != renewed:
        plans.append(_hopped(trial, Plan.of(trial, changes), changes))
    best = min(plans, key=lambda plan: plan.merit)
    return trial, best if best is not plain and best.merit < plain.cost + sum(c.surprise for c in renewed) else None


def _scanned(trial: Trial, old: Change, others: Sequence[Change]) -> Change | None:
    scan = Scan(Quadratic(trial, others), [(old.part, old.mode)])
    for shape, _, surprise in scan.shapes(0, old.shape):
        if shape.course == old.shape.course:
            places = {stretch_of(jump): jump for jump in old.shape.jumps}  # the scan knows no place between two rows
            shape = replace(shape, edges=tuple(places.get(stretch_of(edge), edge) for edge in shape.edges))
            return replace(scan.propose(0, shape, surprise).change, size=old.size)
    return None


def _hopped(trial: Trial, plan: Plan, changes: Sequence[Change]) -> Plan:
    """A jump that presses against a row is tried on the other side of that row."""
    for i, j, direction, gain in sorted(plan.quadratic.pressing(plan.step), key=lambda jump: -jump[3])[:_MOST_HOPS]:
        edge = stretch_of(changes[i].shape.edges[j]) + (2.0 if direction > 0 else -1.0)
        if gain > 1 and (shape := changes[i].shape.with_jump(j, edge, 2 * trial.problem.rows)):
            moved = replace(changes[i], shape=shape)
            hopped = Plan.of(trial, (*changes[:i], moved, *changes[i + 1 :]))
            if hopped.cost < plan.cost:
                plan, changes = hopped, hopped.quadratic.changes
    return plan
