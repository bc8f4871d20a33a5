"""Dimensions across a bond graph: what its bonds make equal, and which formula is to blame where they clash."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from bgdiag.bondgraph.graph import Bond, Source
from bgdiag.common.errors import BgdiagError, Mistake
from bgdiag.formula.dimensions import Form, Inference
from bgdiag.formula.syntax import Term
from bgdiag.units.dimension import SECOND

_EFFORT_OF_BLAME = 20_000  # claims solved anew, at most, in search of a shorter list of mistakes


@dataclass(frozen=True, eq=False)
class Claim:
    """The requirement that `term` has the dimension `form`. The labels name the two in an error message."""

    label: str
    term: Term
    form_label: str
    form: Form
    source: Source
    remedy: str = "Check the units of both."
    part: str | None = None  # one mistake is enough for a part: the others follow from it


def bond_forms(kinds: Mapping[str, str], bonds: Sequence[Bond]) -> dict[str, Form]:
    """The dimension of each element's variables. Bonds that meet at a junction share those of effort and flow."""

    def port(name: str, number: str) -> str:
        return f"{name}.{number if kinds[name] in ('TF', 'GY') else ''}"

    leaders: dict[str, str] = {}

    def leader(name: str) -> str:
        while (above := leaders.get(name, name)) != name:
            leaders[name] = leaders.get(above, above)
            name = leaders[name]
        return name

    for bond in bonds:
        leaders[leader(port(bond.head, "1"))] = leader(port(bond.tail, "2"))
    forms = {}
    for name, kind in kinds.items():
        for number in {"TF": "12", "GY": "12", "signal": "", "integrator": ""}.get(kind, [""]):
            domain = leader(port(name, number))
            forms[f"{name}.e{number}"] = Form.unknown(f"{domain}:e")
            forms[f"{name}.f{number}"] = Form.unknown(f"{domain}:f")
        if kind in ("C", "I"):
            state, rate = ("q", "f") if kind == "C" else ("p", "e")
            forms[f"{name}.{state}"] = forms[f"{name}.{rate}"].times(Form(SECOND))
    return forms


def law_forms(name: str, kind: str, given: str, forms: Mapping[str, Form]) -> list[tuple[str, Form]]:
    """What an element's law must be: words for it, and its dimension."""
    if kind == "signal":
        return [(f"{name}, where it is used,", Form.unknown(name))]
    if kind == "integrator":
        return [(f"the rate of {name}", Form.unknown(name).times(Form(SECOND), -1))]
    if given != "value" or kind in ("Se", "Sf"):
        quantity = given if given != "value" else "effort" if kind == "Se" else "flow"
        return [(f"the {quantity} at {{at}}", forms[f"{name}.{quantity[0]}"])]
    ratios = {"R": ["e/f"], "C": ["q/e"], "I": ["p/f"], "TF": ["e1/e2", "f2/f1"], "GY": ["e1/f2", "e2/f1"]}[kind]
    pairs = [ratio.split("/") for ratio in ratios]
    return [(f"{a}/{b} at {{at}}", forms[f"{name}.{a}"].times(forms[f"{name}.{b}"], -1)) for a, b in pairs]


def solve(
    claims: Sequence[Claim], forms: Mapping[str, Form], constants: Mapping[str, float]
) -> tuple[Inference, list[Mistake]]:
    """Settle the claims in order.

    A wrong claim that comes early is believed, and the right ones after it are blamed. So while several fail, each
    believed one is tried last, to see whether it alone explains them.
    """
    order = list(claims)
    solver, failed = _settle(order, forms, constants)
    tries = _EFFORT_OF_BLAME // max(len(order), 1)
    for suspect in claims[:tries]:
        if len(failed) < 2:
            break
        if suspect not in failed:
            reordered = [claim for claim in order if claim is not suspect] + [suspect]
            other_solver, other_failed = _settle(reordered, forms, constants)
            if len(other_failed) < len(failed):
                order, solver, failed = reordered, other_solver, other_failed
    by_part: dict[object, Mistake] = {}
    for claim, message in failed.items():
        by_part.setdefault(claim.part or claim.label, Mistake(message, claim.source.file, claim.source.line))
    return solver, list(by_part.values())


def _settle(
    claims: Iterable[Claim], forms: Mapping[str, Form], constants: Mapping[str, float]
) -> tuple[Inference, dict[Claim, str]]:
    solver, failed = Inference(forms, constants), {}
    for claim in claims:
        try:
            found = solver.of_term(claim.term)
        except BgdiagError as error:
            failed[claim] = f"{claim.label}: {error}"
            continue
        if found and not solver.equate(found, claim.form):
            has, needs = solver.contrast(found, claim.form)
            failed[claim] = f"{claim.label} is {has}, but {claim.form_label} is {needs}. {claim.remedy}"
    return solver, failed
