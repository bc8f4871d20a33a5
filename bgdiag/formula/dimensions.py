"""Dimensions of formulas. Each rule is linear in the powers, so unknown dimensions are found by elimination."""

from collections.abc import Mapping
from typing import NamedTuple

from bgdiag.common.errors import BgdiagError
from bgdiag.formula.syntax import COMPARISONS, Term
from bgdiag.formula.trees import constant
from bgdiag.units.dimension import PLAIN, SECOND, Dimension


class Form(NamedTuple):
    """A known dimension times powers of unknown ones."""

    known: Dimension
    unknowns: Mapping[str, float] = {}

    @classmethod
    def unknown(cls, name: str) -> "Form":
        return cls(PLAIN, {name: 1.0})

    def times(self, other: "Form", power: float = 1.0) -> "Form":
        known = self.known * other.known**power
        if not other.unknowns:
            return Form(known, self.unknowns)
        unknowns = dict(self.unknowns)
        for name, share in other.unknowns.items():
            unknowns[name] = unknowns.get(name, 0.0) + power * share
        return Form(known, {name: share for name, share in unknowns.items() if abs(share) > 1e-9})


NUMBER = Form(PLAIN)


class Inference:
    """What is known so far of the dimensions of names. None stands for that of a literal 0, which fits any."""

    def __init__(self, forms: Mapping[str, Form], constants: Mapping[str, float]) -> None:
        self._forms = forms
        self._constants = constants
        self._solved: dict[str, Form] = {}

    def of_name(self, name: str) -> Form:
        return self._reduced(self._forms.get(name) or Form.unknown(name))

    def known(self, form: Form) -> Dimension | None:
        form = self._reduced(form)
        return None if form.unknowns else form.known

    def equate(self, first: Form | None, second: Form | None) -> bool:
        """Take it that both are the same. False if they cannot be."""
        if first is None or second is None or first == second:
            return True
        ratio = self._reduced(first.times(second, -1))
        if not ratio.unknowns:
            return ratio.known.matches(PLAIN)
        rest = dict(ratio.unknowns)
        name, share = rest.popitem()
        self._solved[name] = NUMBER.times(Form(ratio.known, rest), -1 / share)
        return True

    def contrast(self, first: Form, second: Form) -> tuple[str, str]:
        """Two dimensions that differ, in words that follow `is`."""
        first, second = self._reduced(first), self._reduced(second)
        if first.unknowns:
            return "in one unit", f"in that unit times {second.known / first.known}"
        return in_words(first.known), in_words(second.known)

    def of_term(self, term: Term) -> Form | None:
        """The dimension of a term whose names are full names. It raises where the term is at odds with itself."""
        if term.op == "number":
            return NUMBER if term.value else None
        if term.op == "name":
            return self.of_name(term.text)
        args = [self.of_term(arg) for arg in term.args]
        if term.table:
            which = ["the first", "the second"] if len(args) > 1 else ["the"]
            for arg, axis, the in zip(args, term.table.axes, which, strict=True):
                self._require(arg, Form(axis.dimension), f"{the} argument of {term.text}")
            return Form(term.table.dimension)
        match term.text or term.op:
            case "neg" | "abs":
                return args[0]
            case "+":
                return self._common(args, "a sum")
            case "floor" if len(args) == 2:
                return self._common(args, "floor")
            case "delay":
                self._require(args[1], Form(SECOND), "a dead time")
                return args[0]
            case "min" | "max" | "mod":
                return self._common(args, term.text)
            case "if":
                return self._common(args[1:], "if")
            case "*":
                return _product(args, 1)
            case "inv":
                return _product(args, -1)
            case "sqrt" | "signed_sqrt":
                return _product(args, 0.5)
            case "^":
                return self._power(term.args[1], *args)
            case name if name in COMPARISONS or name == "atan2":
                self._common(args, term.text or "a comparison")
            case name if name != "sign":
                self._require(args[0], NUMBER, f"the argument of {name}")
        return NUMBER

    def _power(self, exponent: Term, base: Form | None, of_exponent: Form | None) -> Form | None:
        self._require(of_exponent, NUMBER, "an exponent")
        value = constant(exponent, self._constants)
        if value is None:
            self._require(base, NUMBER, "the base of a power whose exponent varies")
        return _product([base], value or 0.0)

    def _common(self, forms: list[Form | None], what: str) -> Form | None:
        first, *others = [form for form in forms if form] or [NUMBER]
        for other in others:
            if not self.equate(first, other):
                one, another = self.contrast(first, other)
                raise BgdiagError(f"one term of {what} is {one}, and another is {another}. Give them one dimension.")
        return first if any(forms) else None

    def _require(self, form: Form | None, wanted: Form, what: str) -> None:
        if form and not self.equate(form, wanted):
            found, needed = self.contrast(form, wanted)
            remedy = "Divide it by a parameter of that unit." if wanted == NUMBER else "Check the units."
            raise BgdiagError(f"{what} is {found}, but must be {needed}. {remedy}")

    def _reduced(self, form: Form) -> Form:
        """The form in terms of the names that are still unknown. Not recursive: chains are as long as the model."""
        stack = [name for name in form.unknowns if name in self._solved]
        if not stack:
            return form
        while stack:
            waiting = [name for name in self._solved[stack[-1]].unknowns if name in self._solved]
            stale = [name for name in waiting if any(n in self._solved for n in self._solved[name].unknowns)]
            if stale:
                stack += stale
            elif (name := stack.pop()) and waiting:
                self._solved[name] = self._substituted(self._solved[name])
        return self._substituted(form)

    def _substituted(self, form: Form) -> Form:
        result = Form(form.known, {name: share for name, share in form.unknowns.items() if name not in self._solved})
        for name, share in form.unknowns.items():
            if name in self._solved:
                result = result.times(self._solved[name], share)
        return result


def _product(forms: list[Form | None], power: float) -> Form | None:
    result = NUMBER
    for form in forms:
        if form is None:
            return None
        result = result.times(form, power)
    return result


def in_words(dimension: Dimension) -> str:
    return f"in {dimension}" if str(dimension) else "a plain number"
