"""A straight list of arithmetic operations, each stored once, with exact derivatives."""

import operator
from collections.abc import Callable, Mapping

Node = int
Gradient = Mapping[int, Node]  # by column; a column that is left out is zero

_FOLDED: dict[str, Callable[[float, float], float]] = {"add": operator.add, "sub": operator.sub, "mul": operator.mul}
_TINY = 1e-200


class Tape:
    """Operations are `(name, *arguments)`. Arguments are earlier nodes, but for `load` (a slot) and `constant`."""

    def __init__(self) -> None:
        self.operations: list[tuple[str, *tuple[Node, ...]]] = []
        self.constants: dict[Node, float] = {}
        self.gradients: dict[Node, Gradient] = {}
        self._known: dict[object, Node] = {}
        self.zero, self.one = self.constant(0.0), self.constant(1.0)

    def constant(self, value: float) -> Node:
        node = self._store(("constant", value), ("constant",))
        self.constants[node] = value
        return node

    def load(self, slot: int) -> Node:
        return self._store(("load", slot), ("load", slot))

    def apply(self, name: str, *arguments: Node) -> Node:
        if name in _FOLDED:
            a, b = arguments
            if a in self.constants and b in self.constants:
                return self.constant(_FOLDED[name](self.constants[a], self.constants[b]))
            if name != "sub":
                a, b = arguments = min(a, b), max(a, b)
            if name == "mul" and a in (self.zero, self.one):
                return b if a == self.one else a
            if name == "add" and a == self.zero:
                return b
        if name in ("sub", "div") and arguments[1] == (self.zero if name == "sub" else self.one):
            return arguments[0]
        if name == "select" and arguments[1] == arguments[2]:
            return arguments[1]
        return self._store((name, *arguments), (name, *arguments))

    def add(self, a: Node, b: Node) -> Node:
        return self.apply("add", a, b)

    def sub(self, a: Node, b: Node) -> Node:
        return self.apply("sub", a, b)

    def mul(self, a: Node, b: Node) -> Node:
        return self.apply("mul", a, b)

    def div(self, a: Node, b: Node) -> Node:
        return self.apply("div", a, b)

    def negative(self, a: Node) -> Node:
        return self.mul(self.constant(-1.0), a)

    def larger(self, a: Node, b: Node) -> Node:
        return self.apply("select", self.apply("lt", a, b), b, a)

    def smaller(self, a: Node, b: Node) -> Node:
        return self.apply("select", self.apply("lt", b, a), b, a)

    def gradient(self, node: Node) -> Gradient:
        """By the chain rule, from the seeds that `gradients` holds."""
        if node not in self.gradients:
            pending = [node]
            while pending:
                name, *arguments = self.operations[pending[-1]]
                missing = [] if name == "load" else [a for a in arguments if a not in self.gradients]
                if missing:
                    pending += missing
                else:
                    done = pending.pop()
                    self.gradients[done] = self._chain(done, name, arguments)
        return self.gradients[node]

    def rounded(self, x: Node, width: Node, root: bool) -> Node:
        """sign(x), or signed_sqrt(x), with the step at zero rounded over `width`, which counts as a constant."""
        square, floor = self.mul(x, x), self.mul(width, width)
        total = self.add(self.add(square, floor), self.constant(_TINY))
        size = self.apply("sqrt", total)
        if root:
            size, floor = self.apply("sqrt", size), self.add(floor, self.mul(self.constant(0.5), square))
        value = self.div(x, size)
        slope = self.div(self.div(floor, total), size)
        self.gradients[value] = {column: self.mul(slope, d) for column, d in self.gradient(x).items()}
        return value

    def _store(self, key: object, operation: tuple[str, *tuple[Node, ...]]) -> Node:
        if key not in self._known:
            self._known[key] = len(self.operations)
            self.operations.append(operation)
        return self._known[key]

    def _chain(self, node: Node, name: str, arguments: list[Node]) -> Gradient:
        if name in ("load", "constant", "floor", "lt", "le", "eq", "and", "or", "not"):
            return {}
        if name == "select":
            a, b = (self.gradients[branch] for branch in arguments[1:])
            return {c: self.apply(name, arguments[0], a.get(c, self.zero), b.get(c, self.zero)) for c in {**a, **b}}
        total: dict[int, Node] = {}
        for position, argument in enumerate(arguments):
            if self.gradients[argument]:
                partial = self._partial(node, name, arguments, position)
                for column, d in self.gradients[argument].items():
                    total[column] = self.add(total.get(column, self.zero), self.mul(partial, d))
        return total

    def _partial(self, node: Node, name: str, arguments: list[Node], position: int) -> Node:
        x, y, one = arguments[0], arguments[-1], self.one
        match name, position:
            case ("add", _) | ("sub", 0):
                return one
            case "sub", _:
                return self.negative(one)
            case "mul", _:
                return arguments[1 - position]
            case "div", 0:
                return self.div(one, y)
            case "div", _:
                return self.negative(self.mul(node, self.div(one, y)))
            case "pow", 0:
                slope = self.mul(y, self.apply("pow", x, self.sub(y, one)))
                return self.apply("select", self.apply("eq", x, self.zero), self.zero, slope)
            case "pow", _:
                return self.mul(node, self.apply("log", self.larger(x, self.constant(_TINY))))
            case "atan2", _:
                return self.div(self.negative(x) if position else y, self.add(self.mul(x, x), self.mul(y, y)))
        return self._slope(node, name, x)

    def _slope(self, node: Node, name: str, x: Node) -> Node:
        one = self.one
        match name:
            case "fabs":
                return self.apply("select", self.apply("lt", x, self.zero), self.negative(one), one)
            case "exp":
                return node
            case "log":
                return self.div(one, x)
            case "sin" | "sinh" | "cosh":
                return self.apply({"sin": "cos", "sinh": "cosh", "cosh": "sinh"}[name], x)
            case "cos":
                return self.negative(self.apply("sin", x))
            case "tan":
                return self.add(one, self.mul(node, node))
            case "tanh":
                return self.sub(one, self.mul(node, node))
            case "atan":
                return self.div(one, self.add(one, self.mul(x, x)))
            case "asin" | "acos":
                root = self.apply("sqrt", self.larger(self.sub(one, self.mul(x, x)), self.constant(1e-16)))
                return self.div(one if name == "asin" else self.negative(one), root)
            case "asinh" | "acosh":
                return self.div(one, self.apply("cosh" if name == "asinh" else "sinh", node))
            case "atanh":
                return self.div(one, self.sub(one, self.mul(x, x)))
        raise ValueError(f"no derivative of {name}")
