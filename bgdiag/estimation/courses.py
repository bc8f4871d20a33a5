"""The best onset, ramp and episodes of one parameter's fault, among all that a grid of blocks allows.

Each search gets the products of unit steps that begin at each edge of the grid: `steps[a, b]` with one another, and
`pull[a]` with the innovations, both with the assumptions' share taken out. The last edge is the log's end.
"""

import math

from bgdiag.common.arrays import Bools, Floats
from bgdiag.kernel.jit import entry, inner

# While much of the misfit is left, a gain counts only as a share of it, as if it had this many degrees of freedom.
# Episodes are first gathered generously, since the first of many explains little, and then thinned out.
_FREEDOMS = (1000, 200)


@inner
def _gain(pull: float, weight: float, floor: float, outwards: bool) -> float:
    return 0.0 if weight <= floor or (outwards and pull <= 0) else pull * pull / weight


@inner
def _worth(gain: float, misfit: float, freedom: int) -> float:
    left = misfit - gain
    return -left if left < 0 else -freedom * math.log1p(left / freedom)


@entry
def search(
    pulses: Floats,
    descent: Floats,
    times: Floats,
    widths: Floats,
    floor: float,
    outwards: bool,
    misfit: float,
    edge_cost: float,
    most: int,
    ramps_given: bool,
    sums: Floats,
    pulls: Floats,
    on: Bools,
    found: Floats,
) -> None:
    """Fill `on` with the episodes' blocks, and a row of `found` for constant, abrupt, gradual and intermittent.

    A row holds the gain, -2 log of the share of shapes that do as well, and two edges. `sums` and `pulls` take
    the products of steps, and then of ramps unless those are given.
    """
    blocks = len(descent)
    steps, hinges, pull, hinge_pull = sums[0], sums[1], pulls[0], pulls[1]
    for a in range(blocks - 1, -1, -1):
        pull[a], run = pull[a + 1] + descent[a], 0.0
        for b in range(blocks - 1, -1, -1):
            run += pulses[a, b]
            steps[a, b] = steps[a + 1, b] + run
    found[0, 0] = _gain(pull[0], steps[0, 0], floor, outwards)
    _abrupt(steps, pull, widths, floor, outwards, found[1])
    if not ramps_given:
        _integrate(steps, pull, times, hinges, hinge_pull, pulls[2])
    _gradual(hinges, hinge_pull, times, widths, floor, outwards, found[2])
    for freedom in _FREEDOMS:
        _episodes(steps, pull, floor, outwards, misfit, freedom, edge_cost, most, pulls[2], on, found[3])


@inner
def _abrupt(steps: Floats, pull: Floats, widths: Floats, floor: float, outwards: bool, found: Floats) -> None:
    mass = 0.0
    for a in range(1, len(widths)):
        mass = _weigh(found, mass, _gain(pull[a], steps[a, a], floor, outwards), widths[a], a, a)
    found[1] = -2 * math.log(mass) if mass else math.inf


@inner
def _weigh(found: Floats, mass: float, gain: float, prior: float, a: int, b: int) -> float:
    """Keep the best shape, and the prior mass of all shapes weighted by their likelihood relative to it."""
    if gain > found[0]:
        mass *= math.exp((found[0] - gain) / 2)
        found[0], found[2], found[3] = gain, a, b
    return mass + prior * math.exp((gain - found[0]) / 2) if gain > max(found[0] - 30, 0.0) else mass


@inner
def _integrate(steps: Floats, pull: Floats, times: Floats, hinges: Floats, hinge_pull: Floats, row: Floats) -> None:
    """The same products for ramps of unit slope, each a staircase through its blocks' middles."""
    blocks = len(times) - 1
    for a in range(blocks - 1, -1, -1):
        half = (times[a + 1] - times[a]) / 2
        hinge_pull[a] = hinge_pull[a + 1] + half * (pull[a] + pull[a + 1])
        for b in range(blocks):
            row[b] += half * (steps[a, b] + steps[a + 1, b])
        for b in range(blocks - 1, -1, -1):
            hinges[a, b] = hinges[a, b + 1] + (times[b + 1] - times[b]) / 2 * (row[b] + row[b + 1])


@inner
def _gradual(
    hinges: Floats, pull: Floats, times: Floats, widths: Floats, floor: float, outwards: bool, found: Floats
) -> None:
    """Half of all ramps rise to the log's end, and half level off before it."""
    blocks, mass = len(widths), 0.0
    shortest = 0.02 * (times[blocks] - times[0])
    for a in range(blocks):
        for b in range(a + 1, blocks + 1):
            length = times[b] - times[a]
            if length >= shortest:
                weight = (hinges[a, a] - 2 * hinges[a, b] + hinges[b, b]) / length**2
                gain = _gain((pull[a] - pull[b]) / length, weight, floor, outwards)
                mass = _weigh(found, mass, gain, widths[a] * (widths[b] if b < blocks else 0.5), a, b)
    found[1] = -2 * math.log(mass) if mass else math.inf


@inner
def _episodes(
    steps: Floats,
    pull: Floats,
    floor: float,
    outwards: bool,
    misfit: float,
    freedom: int,
    edge_cost: float,
    most: int,
    cross: Floats,
    on: Bools,
    found: Floats,
) -> None:
    """Flip the stretch of blocks that helps most, again and again. `on` comes in as the shape to start from."""
    blocks = len(on)
    for _ in range(4 * most):
        weight, total, edges = _tally(steps, pull, on, cross)
        gain = _gain(total, weight, floor, outwards)
        found[0], found[1] = gain, edge_cost * edges
        best, first, last = (_worth(gain, misfit, freedom) - edge_cost * edges + 1e-6 if edges else -math.inf), -1, -1
        for change in range(-2, 3):  # among moves that add as many edges, the gain alone decides
            if 0 < edges + change <= most:
                gain, a, b = _best_flip(steps, pull, cross, on, weight, total, floor, outwards, change)
                worth = _worth(gain, misfit, freedom) - edge_cost * (edges + change)
                if a >= 0 and worth > best:
                    best, first, last = worth, a, b
        gain = _gain(pull[0] - total, steps[0, 0] - 2 * cross[0] + weight, floor, outwards)
        turned = edges + (-1 if on[0] else 1)  # what was taken for the pauses may be the episodes
        if edges and 0 < turned <= most and _worth(gain, misfit, freedom) - edge_cost * turned > best:
            first, last = 0, blocks
        if first < 0:
            return
        for block in range(first, min(last, blocks)):
            on[block] = not on[block]


@inner
def _tally(steps: Floats, pull: Floats, on: Bools, cross: Floats) -> tuple[float, float, int]:
    """The shape's product with itself and the innovations, and its edges. `cross` gets its products with each step."""
    for b in range(len(cross)):
        cross[b] = 0
    weight, total, edges = 0.0, 0.0, 0
    for a in range(len(on)):
        if on[a] != (a > 0 and on[a - 1]):
            sign = 1.0 if on[a] else -1.0
            weight += 2 * sign * cross[a] + steps[a, a]
            total += sign * pull[a]
            edges += 1
            for b in range(len(cross)):
                cross[b] += sign * steps[a, b]
    return weight, total, edges


@inner
def _best_flip(
    steps: Floats,
    pull: Floats,
    cross: Floats,
    on: Bools,
    weight: float,
    total: float,
    floor: float,
    outwards: bool,
    change: int,
) -> tuple[float, int, int]:
    blocks, best, first, last = len(on), 0.0, -1, -1
    for a in range(blocks):
        sign = -1.0 if on[a] else 1.0
        at_start = -1 if on[a] != (a > 0 and on[a - 1]) else 1
        for b in range(a + 1, blocks + 1):
            ends_run = b == blocks or on[b] != on[a]
            if at_start + (0 if b == blocks else -1 if ends_run else 1) == change:
                own = steps[a, a] - 2 * steps[a, b] + steps[b, b]
                moved = weight + own + 2 * sign * (cross[a] - cross[b])
                gain = _gain(total + sign * (pull[a] - pull[b]), moved, floor, outwards)
                if gain > best:
                    best, first, last = gain, a, b
            if ends_run:
                break
    return best, first, last
