"""Where each figure stands. Power flows from left to right, and each node is a level line.

A part that has one node stands on that line or hangs from it. A part between nodes continues it, and further ones
branch off below. That places a tree; the lines that close loops are left to the routing.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from bgdiag.report.schematics import figures
from bgdiag.report.schematics.figures import Figure, extent, symbol_of
from bgdiag.report.schematics.plan import Part, Plan
from bgdiag.report.schematics.shapes import DOWN, LEFT, UP, Box, rounded_up
from bgdiag.report.schematics.symbols import MECHANICAL

_GAP = 12
_NARROWEST_PAGE = 600
_LOADS = ("force_source", "temperature_source")  # they seldom are where a reader starts

Group = list[Figure]


def placed(plan: Plan) -> Group:
    """Lay out all figures: each circuit below the one before, and then what carries no power."""
    placer, page = _Placer(plan), Group()
    for part in sorted(plan.parts.values(), key=lambda part: not _is_supply(part)):
        if part.nodes and part.nodes[0] not in placer.known:
            page += _under(page, placer.circuit(part))
    blocks = [figures.block(plan, part) for part in plan.parts.values() if not part.nodes]
    blocks += [figures.loose_gauge(plan, gauge) for gauge in plan.loose]
    width, row = max(extent(page).right if page else 0, _NARROWEST_PAGE), Group()
    for block in blocks:
        if row and extent(row).right + extent(block).right - extent(block).left > width:
            page, row = page + _under(page, row), []
        row += _shifted(block, (extent(row).right + 2 * _GAP if row else 0) - extent(block).left)
    return page + _under(page, row) if row else page


def _is_supply(part: Part) -> bool:
    return part.kind.endswith(("_source", "_supply", "battery", "Se", "Sf")) and part.kind not in _LOADS


def _shifted(group: Iterable[Figure], by: complex) -> Group:
    return [figure.shifted(by) for figure in group]


def _under(page: Group, group: Group) -> Group:
    box = extent(group)
    return _shifted(
        group, complex(rounded_up(-box.left), rounded_up((extent(page).bottom + 30 if page else 0) - box.top))
    )


def _drop(above: Group, group: Group) -> int:
    """How far the group must move down to clear those above it."""
    overlaps = (
        a.box.bottom + _GAP - b.box.top
        for a in above
        for b in group
        if a.box.left < b.box.right + _GAP and b.box.left < a.box.right + _GAP
    )
    return rounded_up(max(0, max(overlaps, default=0)))


class _Placer:
    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.known: set[str] = set()  # the nodes that have a place, or are promised one
        self._taken: set[str] = set()  # and the parts
        self._at: dict[str, list[Part]] = defaultdict(list)
        for part in plan.parts.values():
            for node in dict.fromkeys(part.nodes):
                self._at[node].append(part)

    def circuit(self, first: Part) -> Group:
        """Lay out all that is joined to this part. A drive stands in line with its shaft."""
        node = first.nodes[0]
        self.known.add(node)
        if self._stands(first) and _is_supply(first) and self.plan.nodes[node].domain in MECHANICAL:
            self._taken.add(first.name)
            return self._branch(first, None, [node])
        return self._onward({node: 0}, 0, is_first=True)

    def _stands(self, part: Part) -> bool:
        return len(part.nodes) == 1 and len(part.ports) <= 2

    def _branch(self, part: Part, entry: str | None, exits: Sequence[str]) -> Group:
        """The part, entered at the origin, and all that lies beyond it."""
        group = figures.between_nodes(self.plan, part, entry, self.known.difference(exits))
        level = next((pin.row for node, pin in group[0].pins if node == entry), 0)
        group = _shifted(group, complex(rounded_up(-extent(group).left), -level))
        box, pins = extent(group), dict(group[0].pins)
        rows = {node: rounded_up(box.bottom + _GAP) if pins[node].facing == LEFT else pins[node].row for node in exits}
        return group + self._onward(rows, rounded_up(box.right) + 10 * (len(rows) > 1)) if rows else group

    def _onward(self, rows: Mapping[str, float], x: float, is_first: bool = False) -> Group:
        """These nodes, from x on and at these heights or lower, and the branches that leave them."""
        group, levels = Group(), dict[str, float]()
        for i, node in enumerate(sorted(rows, key=rows.__getitem__)):
            sides = (UP, DOWN) if len(rows) == 1 else (DOWN,) if i else (UP,)
            line = _shifted(self._line(node, sides, is_first), complex(x, rows[node]))
            drop = _drop(group, line)
            group, levels[node] = group + _shifted(line, 1j * drop), rows[node] + drop
        branches = [branch for node in levels for branch in self._claim(node)]
        x, beyond = rounded_up(extent(group).right) + 20 * (len(branches) > 1), Group()
        for part, node, exits in branches:
            branch = _shifted(self._branch(part, node, exits), complex(x, levels[node]))
            beyond += _shifted(branch, 1j * _drop(beyond, branch))
        return group + beyond

    def _claim(self, node: str) -> list[tuple[Part, str, list[str]]]:
        """The parts that leave a node, each with the nodes that it is the first to reach. The longest way is first."""
        leaving = [part for part in self._at[node] if part.name not in self._taken]
        branches = []
        for part in sorted(leaving, key=lambda part: -self._reach(part)):
            exits = [other for other in dict.fromkeys(part.nodes) if other not in self.known]
            self._taken.add(part.name)
            self.known.update(exits)
            branches.append((part, node, exits))
        return branches

    def _reach(self, part: Part) -> int:
        waiting, seen = list(part.nodes), set[str]()
        while waiting:
            if (node := waiting.pop()) not in seen and node not in self.known:
                seen.add(node)
                waiting += [other for neighbour in self._at[node] for other in neighbour.nodes]
        return len(seen)

    def _line(self, name: str, sides: Sequence[complex], is_first: bool) -> Group:
        """A node from the origin to the right, with what stands on it and hangs from it."""
        node, shelves = self.plan.nodes[name], {UP: list[Group](), DOWN: list[Group]()}
        standing = [part for part in self._at[name] if self._stands(part) and part.name not in self._taken]
        for part in sorted(standing, key=lambda part: not _is_supply(part)):
            self._taken.add(part.name)
            symbol = symbol_of(part)
            hangs = len(part.ports) > 1 or (
                not symbol.upright and sides[-1 if symbol.hangs or part.plain else 0] == DOWN
            )
            side = DOWN if hangs else UP
            shelves[side].append(figures.on_node(self.plan, part, side))
        shelves[sides[0]] += [figures.gauge_on_node(self.plan, gauge, name, sides[0]) for gauge in node.gauges]
        if node.named:
            side = min(sides, key=lambda side: sum(extent(g).right - extent(g).left for g in shelves[side]))
            shelves[side].insert(len(shelves[side]) * is_first, figures.name_of_node(self.plan, node, side))
        line, end = Group(), 10.0
        for shelf in shelves.values():
            x = 0.0
            for group in shelf:
                line += _shifted(group, rounded_up(x + 4 - extent(group).left))
                x = extent(line[-len(group) :]).right + 4
            end = max(end, x)
        return [*line, Figure(name, (), [Box(0, 0, end, 0)], lane=True)]
