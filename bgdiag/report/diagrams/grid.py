"""A bond graph on a grid, as one draws it by hand: the longest chain runs across, and the rest branches off it."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from bgdiag.report.diagrams.sketch import Link, Sketch

Cell = complex  # the column, and the row as the imaginary part
_WIDEST = 11  # a longer chain winds back and forth
_STEPS = (1j, -1j, 1, -1, 1 - 1j, 1 + 1j, -1 - 1j, -1 + 1j)
_FIRST_CHOICE = {"0": 0, "1": 0, "TF": 0, "GY": 0, "C": 1, "I": 1, "R": 2}
_MOST_STRAY_SIGNALS = 2


def on_grid(sketch: Sketch) -> dict[str, Cell] | None:
    """The cell of each node. None if the graph has loops, or is too crowded for every bond to be short and straight."""
    bonds = _neighbours(link for link in sketch.links if link.bond)
    if not bonds or sum(map(len, bonds.values())) != 2 * (len(bonds) - 1):
        return None
    chain = _longest_chain(sketch, bonds)
    for pitch in (2, 3, 4, 5):
        grid = _Grid(_wound(chain, pitch))
        grid.grow(sketch, bonds)
        if grid.cells.keys() >= bonds.keys():
            grid.grow(sketch, _neighbours(link for link in sketch.links if not link.bond))
            strays = sum(not link.bond and not grid.adjacent(link) for link in sketch.links)
            if len(grid.cells) == len(sketch.nodes) and strays <= _MOST_STRAY_SIGNALS:
                return grid.cells
    return None


class _Grid:
    def __init__(self, chain: Mapping[str, Cell]) -> None:
        self.cells = dict(chain)
        self._heading: dict[str, complex] = {}
        self._taken = set(chain.values())  # also the middles of links, so that no two cross
        for one, other in zip(chain.values(), list(chain.values())[1:], strict=False):
            self._taken |= {one + 0.5j * -step for step in range(2 * round((one - other).imag))}

    def grow(self, sketch: Sketch, neighbours: Mapping[str, Sequence[str]]) -> None:
        """Put each node beside a neighbour that has its place."""
        waiting = list(self.cells)
        for key in waiting:
            for other in sorted(neighbours.get(key, ()), key=lambda k: _FIRST_CHOICE.get(sketch.nodes[k].heading, 3)):
                if other not in self.cells and self._place(other, key):
                    waiting.append(other)

    def adjacent(self, link: Link) -> bool:
        return abs(self.cells.get(link.tail, math.inf) - self.cells.get(link.head, -math.inf)) < 2

    def _place(self, key: str, beside: str) -> bool:
        start = self.cells[beside]
        for step in (self._heading.get(beside, _STEPS[0]), *_STEPS):
            if self._taken.isdisjoint(needed := (start + step, start + step / 2)):
                self._taken.update(needed)
                self.cells[key], self._heading[key] = start + step, step
                return True
        return False


def _neighbours(links: Iterable[Link]) -> dict[str, list[str]]:
    found = defaultdict(list)
    for link in links:
        found[link.tail].append(link.head)
        found[link.head].append(link.tail)
    return dict(found)


def _longest_chain(sketch: Sketch, bonds: Mapping[str, Sequence[str]]) -> list[str]:
    """It ends in sources where it can, and runs the way of most of its power."""

    def to_farthest(start: str) -> list[str]:
        before, depth, order = {start: start}, {start: 0}, [start]
        for key in order:
            for other in (other for other in bonds[key] if other not in before):
                before[other], depth[other] = key, depth[key] + 1
                order.append(other)
        path = [max(order, key=lambda key: (depth[key], _FIRST_CHOICE.get(sketch.nodes[key].heading, 3)))]
        while path[-1] != start:
            path.append(before[path[-1]])
        return path

    chain = to_farthest(to_farthest(next(iter(bonds)))[0])
    place = {key: i for i, key in enumerate(chain)}
    along = sum(place[k.head] - place[k.tail] for k in sketch.links if k.bond and k.head in place and k.tail in place)
    return chain if along >= 0 else chain[::-1]


def _wound(chain: Sequence[str], pitch: int) -> dict[str, Cell]:
    width = math.ceil(len(chain) / math.ceil(len(chain) / _WIDEST))
    places = (divmod(i, width) for i in range(len(chain)))
    return {
        key: complex(width - 1 - i if row % 2 else i, -pitch * row) for key, (row, i) in zip(chain, places, strict=True)
    }
