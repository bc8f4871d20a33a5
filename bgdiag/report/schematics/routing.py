"""The lines between pins: Lee's maze routing with A*, on the grid. Lines of two nodes meet only where they cross."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import count, pairwise
from typing import NamedTuple

from bgdiag.report.schematics.figures import Figure, extent
from bgdiag.report.schematics.shapes import DOWN, GRID, LEFT, RIGHT, UP, Box
from bgdiag.report.schematics.symbols import Pin

_STEPS = (RIGHT, LEFT, DOWN, UP)
_OWN_LANE, _STEP, _BEND, _CROSSING, _OTHERS_LANE = 1, 2, 8, 16, 12  # costs
_MARGIN = 6  # cells around the figures


class Wiring(NamedTuple):
    """The lines of one node."""

    paths: list[list[complex]]
    joints: list[complex]  # where three or four meet
    cut_off: list[Pin]  # to which no way was found


def routed(figures: Sequence[Figure]) -> dict[str, Wiring]:
    maze, pins = _Maze(figures), defaultdict(list)
    for figure in figures:
        for node, pin in figure.pins:
            pins[node].append(pin)

    def span(node: str) -> float:
        first, last = Box.around(pin.at for pin in pins[node]).corners
        return abs(last - first)

    return {node: maze.join(node, pins[node]) for node in sorted(pins, key=span)}


def _cells(box: Box) -> Iterator[complex]:
    for x in range(math.ceil(box.left / GRID), math.floor(box.right / GRID) + 1):
        for y in range(math.ceil(box.top / GRID), math.floor(box.bottom / GRID) + 1):
            yield complex(x, y)


class _Maze:
    """The obstacles and the lines laid so far, in cells of the grid."""

    def __init__(self, figures: Sequence[Figure]) -> None:
        self._limits = Box(*(edge / GRID for edge in extent(figures))).grown(_MARGIN)
        self._walls = {cell for f in figures if not f.lane for box in f.boxes for cell in _cells(box.grown(4))}
        self._lanes = {cell: f.name for f in figures if f.lane for cell in _cells(f.box)}
        self._doors = {self._lead(pin)[-1]: node for f in figures for node, pin in f.pins}  # only for that node
        self._passed: set[complex] = set()  # by the nodes that are done
        self._edges: set[complex] = set()  # by their middles

    def join(self, node: str, pins: Sequence[Pin]) -> Wiring:
        first, *others = sorted(pins, key=lambda pin: pin.facing != 0)
        paths, cut_off = [self._lead(first)], []
        tree = {paths[0][-1]}
        for pin in sorted(others, key=lambda pin: abs(pin.at - first.at)):
            lead = self._lead(pin)
            if way := self._search(node, lead[-1], pin.facing, tree):
                paths.append(lead[:-1] + way)
                tree.update(way)
            else:
                cut_off.append(pin)
        meeting: dict[complex, set[complex]] = defaultdict(set)
        for one, other in (pair for path in paths for pair in pairwise(path)):
            self._edges.add((one + other) / 2)
            meeting[one].add(other)
            meeting[other].add(one)
        self._passed |= tree
        joints = [GRID * cell for cell, neighbours in meeting.items() if len(neighbours) > 2]
        return Wiring([[GRID * cell for cell in _corners(path)] for path in paths if path[1:]], joints, cut_off)

    def _lead(self, pin: Pin) -> list[complex]:
        """From a pin to the first free cell."""
        lead = [complex(round(pin.at.real / GRID), round(pin.at.imag / GRID))]
        while pin.facing and lead[-1] in self._walls:
            lead.append(lead[-1] + pin.facing)
        return lead

    def _search(self, node: str, start: complex, facing: complex, tree: set[complex]) -> list[complex] | None:
        goal, limits, order = Box.around(tree), self._limits, count()
        waiting: list[tuple[float, int, float, complex, complex, tuple[complex, complex] | None]]
        waiting = [(0, next(order), 0, start, facing, None)]
        before: dict[tuple[complex, complex], tuple[complex, complex] | None] = {}
        while waiting:
            _, _, cost, cell, heading, last = heapq.heappop(waiting)
            if (cell, heading) in before:
                continue
            before[cell, heading] = last
            if cell in tree and cell not in self._passed:
                way = [cell]
                while last:
                    way.append(last[0])
                    last = before[last]
                return way[::-1]
            for step in (heading,) if cell in self._passed else _STEPS:
                to = cell + step
                if step == -heading or to in self._walls or self._doors.get(to, node) != node:
                    continue
                if not (limits.left <= to.real <= limits.right and limits.top <= to.imag <= limits.bottom):
                    continue
                if cell + step / 2 in self._edges or (to, step) in before:
                    continue
                total = cost + self._cost(node, to, step) + _BEND * (step != heading)
                far = max(goal.left - to.real, to.real - goal.right, 0) + max(
                    goal.top - to.imag, to.imag - goal.bottom, 0
                )
                heapq.heappush(waiting, (total + _STEP * far, next(order), total, to, step, (cell, heading)))
        return None

    def _cost(self, node: str, cell: complex, step: complex) -> float:
        lane = self._lanes.get(cell) if step.real else None
        return (_STEP if lane is None else _OWN_LANE if lane == node else _OTHERS_LANE) + _CROSSING * (
            cell in self._passed
        )


def _corners(path: list[complex]) -> list[complex]:
    bends = [b for a, b, c in zip(path, path[1:], path[2:], strict=False) if b - a != c - b]
    return [path[0], *bends, path[-1]]
