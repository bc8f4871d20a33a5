"""From a draft to a bond graph: formulas are resolved, dimensions checked and trees built."""

from contextlib import suppress
from dataclasses import replace
from typing import Any, cast

import sympy

from bgdiag.bondgraph.dimensions import Claim, bond_forms, law_forms, solve
from bgdiag.bondgraph.graph import VARIABLES, BondGraph, Element, Kind
from bgdiag.common.errors import BgdiagError
from bgdiag.common.measure import Unit
from bgdiag.common.wording import listing
from bgdiag.formula.dimensions import Form, Inference, in_words
from bgdiag.formula.functions import TIME
from bgdiag.formula.syntax import Term
from bgdiag.formula.trees import constant, to_sympy
from bgdiag.io.model.bonds import check_structure
from bgdiag.io.model.draft import Draft, ElementDraft, Value, named
from bgdiag.io.model.elements import check_unused
from bgdiag.io.model.meters import Reading
from bgdiag.io.model.mistakes import Reported
from bgdiag.io.model.pressures import as_measured, check_zeros, gauge_variables
from bgdiag.io.model.submodels import DOMAINS
from bgdiag.io.model.traps import check_bounds, check_traps
from bgdiag.io.model.tree import Text
from bgdiag.network.continuous import Sensor
from bgdiag.units import si_unit
from bgdiag.units.dimension import KELVIN, PLAIN, SECOND, Dimension
from bgdiag.units.parsing import is_amount, parse, parse_amount

_ENERGY = Dimension.of(kg=1, m=2, s=-2)
_IN_DOMAIN = {("N*m", "1/s"): {"f": "rad/s", "q": "rad"}, ("K", "W"): {"q": "J"}}


def finish(draft: Draft, readings: list[Reading]) -> BondGraph:
    """The graph, still without its name, inputs and time. It is sound only if the draft then has no mistakes."""
    laws = {name: law for name, element in draft.elements.items() if (law := _law(element))}
    for value in draft.values:
        if value.name not in draft.outputs:
            with suppress(Reported):
                value.resolve()
    outputs = {name: term for name, value in draft.outputs.items() if (term := _output(value))}
    beyond = {name: term for name, element in draft.elements.items() if (term := _leak_to(element))}
    neighbours = check_structure(draft)
    gauges = gauge_variables(draft)
    readings = [as_measured(draft, reading, gauges) for reading in readings]
    constants = {name: parameter.value for name, parameter in draft.parameters.items()}
    draft.forms |= bond_forms({name: element.kind for name, element in draft.elements.items()}, draft.bonds)
    draft.forms[TIME.name] = Form(SECOND)
    claims = [*_node_claims(draft), *draft.claims, *_law_claims(draft, laws, neighbours), *map(_sensor_claim, readings)]
    claims += [_leak_claim(draft.elements[name], term) for name, term in beyond.items()]
    solver, mistakes = solve(claims, draft.forms, constants)
    draft.mistakes.extend(mistakes)
    check_traps(draft, laws, readings, solver)
    check_bounds(draft, constants)
    check_zeros(draft, laws, readings, gauges)
    for name in draft.gauge & draft.parameters.keys():
        draft.parameters[name] = replace(draft.parameters[name], unit=replace(draft.parameters[name].unit, gauge=True))
    # A parameter that only gives an `initial` is spent once that is known, and changing it would do nothing.
    draft.parameters = {name: p for name, p in draft.parameters.items() if name in draft.used or "." not in name}
    elements = {name: _element(sketch, laws.get(name), solver, constants) for name, sketch in draft.elements.items()}
    for name, term in beyond.items():
        with draft.mistakes.at(draft.elements[name].source, f"{name}.leak_to"):
            elements[name] = replace(elements[name], leak_to=to_sympy(term))
    _adopt_extras(draft, laws, elements)
    for element in draft.elements.values():
        check_unused(element, draft.used)
    sensors = {reading.sensor.name: _sensor(draft, reading) for reading in readings}
    draft.mistakes.raise_any()
    trees = {name: tree for name, term in outputs.items() if (tree := _output_tree(term)) is not None}
    units = _units(draft, solver, outputs)
    units |= {name: replace(units[name], gauge=True) for name in gauges & units.keys()}
    graph = BondGraph("", elements, tuple(draft.bonds), draft.parameters, {}, sensors, units)
    sources = {name: draft.sources[name] for name in draft.parameters}
    return replace(graph, sources=sources, outputs=trees, wear=draft.wear)


def _adopt_extras(draft: Draft, laws: dict[str, Term], elements: dict[str, Element]) -> None:
    """A parameter that a user has added to a part belongs to the first suspect within it that reads it."""
    for name, part in draft.extras.items():
        within = (e for key, e in elements.items() if f"{key}.".startswith(f"{part}.") and e.suspect and key in laws)
        if name in draft.parameters and (owner := next((e for e in within if name in laws[e.name].names()), None)):
            elements[owner.name] = replace(owner, parameters=(*owner.parameters, name))


def _law(element: ElementDraft) -> Term | None:
    if element.law:
        with element.scope.draft.mistakes.at(element.law.source, f"{element.name}.{element.given}"):
            return element.scope.read(element.law, element)
    return None


def _leak_to(junction: ElementDraft) -> Term | None:
    draft = junction.scope.draft
    if junction.leak_to and junction.kind == "1":
        draft.mistakes.add(junction.source, f"{junction.name} has one flow, so it cannot leak. Remove `leak_to`.")
    elif junction.leak_to:
        with suppress(Reported):
            term = junction.leak_to.resolve()
            draft.used.update(term.names())
            return term
    return None


def _leak_claim(junction: ElementDraft, term: Term) -> Claim:
    name, form = junction.name, junction.scope.draft.forms[f"{junction.name}.e"]
    return Claim(f"{name}.leak_to", term, f"the effort at {name}", form, junction.source, "Check its unit.")


def _output(value: Value) -> Term | None:
    """The formula of a part's output. None if it reads an optional element that was left out."""
    if value.text and value.term is None and value.scope.omitted:
        try:
            value.scope.read(value.text)
        except BgdiagError:
            return None
    with suppress(Reported):
        return value.resolve()
    return None


def _output_tree(term: Term) -> sympy.Expr | None:
    with suppress(BgdiagError):
        return to_sympy(term)
    return None


def _node_claims(draft: Draft) -> list[Claim]:
    claims = []
    for name, node in draft.elements.items():
        for word, unit in zip(("effort", "flow"), DOMAINS[node.domain or "0"][1:], strict=True):
            if unit:
                term, form = named(f"{name}.{word[0]}"), Form(parse(unit).dimension)
                label, remedy = f"that of a {node.domain} node", "Join two domains by a TF or a GY."
                claims.append(Claim(f"the {word} at {name}", term, label, form, node.source, remedy))
    return claims


def _law_claims(draft: Draft, laws: dict[str, Term], neighbours: dict[str, list[str]]) -> list[Claim]:
    claims = []
    for name in sorted(laws, key=lambda name: _doubt(draft, draft.elements[name], laws[name])):
        element = draft.elements[name]
        assert element.law and element.given
        at = neighbours[name][0] if len(neighbours[name]) == 1 else "its bonds"
        written = [n for n in dict.fromkeys(laws[name].names()) if n in draft.written]
        remedy = f"Check the formula{f', and the unit of {listing(written, most=6)}' if written else ''}."
        if laws[name].text == f"{name}.value":
            remedy = "Check its unit."
        part = element.scope.name.partition(".")[0] or None
        source = element.source if part else element.law.source
        for words, form in law_forms(name, element.kind, element.given, draft.forms):
            label = f"{name}.{element.given}"
            claims.append(Claim(label, laws[name], words.replace("{at}", at), form, source, remedy, part))
    return claims


def _doubt(draft: Draft, element: ElementDraft, law: Term) -> int:
    """Where dimensions clash, signals and sources are the likeliest to be meant, and a bare number the least."""
    written = draft.written.get(law.text)
    if written and not written.factors and element.kind not in ("signal", "TF"):
        return 3
    return {"signal": 0, "Se": 1, "Sf": 1}.get(element.kind, 2)


def _sensor_claim(reading: Reading) -> Claim:
    label, form = f"what {reading.sensor.name} measures", Form(reading.unit.dimension)
    return Claim(label, reading.measures, "its reading", form, reading.source, "Check its `unit` and its formula.")


def _element(sketch: ElementDraft, law: Term | None, solver: Inference, constants: dict[str, float]) -> Element:
    draft, tree, initial = sketch.scope.draft, None, None
    if law and sketch.law:
        with draft.mistakes.at(sketch.law.source, f"{sketch.name}.{sketch.given}"):
            tree = to_sympy(law)
    if sketch.initial:
        place = sketch.source if sketch.scope.name else sketch.initial.source
        with draft.mistakes.at(place, f"{sketch.name}.initial"):
            initial = _initial(sketch, sketch.initial, solver, constants)
    own = tuple(v.name for v in sketch.values.values() if v.name in draft.parameters)
    if _is_empty_store(sketch, law, constants):
        draft.mistakes.add(sketch.source, f"{sketch.name} is a store of size 0. Give it a size, or remove it.")
    return Element(
        sketch.name,
        cast(Kind, sketch.kind),
        cast(Any, sketch.given),
        tree,
        own,
        initial,
        sketch.suspect,
        sketch.prior,
        sketch.source.file,
        sketch.source.line,
    )


def _is_empty_store(sketch: ElementDraft, law: Term | None, constants: dict[str, float]) -> bool:
    return sketch.kind in ("C", "I") and sketch.given == "value" and law is not None and constants.get(law.text) == 0


def _initial(sketch: ElementDraft, text: Text, solver: Inference, constants: dict[str, float]) -> tuple[str, float]:
    """The variable that has the dimension of `initial`: the state, where that fits."""
    value: float | None
    if is_amount(text.text):
        amount = parse_amount(text.text)
        value, form = amount.si, None if amount.is_bare_zero else Form(amount.written.dimension)
    else:
        term = sketch.scope.read(text, sketch)
        value, form = constant(term, constants), solver.of_term(term)
    if value is None:
        raise BgdiagError("it depends on more than parameters. Give a quantity, or a formula of parameters.")
    suffixes = {"C": (".q", ".e"), "I": (".p", ".f"), "R": (".e", ".f")}.get(sketch.kind, ("",))
    options = {sketch.name + suffix: solver.known(solver.of_name(sketch.name + suffix)) for suffix in suffixes}
    given = solver.known(form) if form else None
    fitting = [name for name, known in options.items() if given and known and known.matches(given)]
    if given and not fitting and sketch.kind in ("C", "I") and not any(options.values()):
        fitting = [_with_power(list(options), given, solver)]
    for name in fitting or options:
        if solver.equate(form, solver.of_name(name)):
            return name, value
    wanted = listing([f"{name} {in_words(known)}" for name, known in options.items() if known], "or")
    raise BgdiagError(f"it is {in_words(given) if given else 'in another unit'}, which does not fit. Give {wanted}.")


def _with_power(variables: list[str], given: Dimension, solver: Inference) -> str:
    """Where nothing else fixes a store's units: which of its state and its effort or flow is of the dimension `given`,
    if effort times flow is a power. Heat is the common exception, and is told by its temperature."""
    state, other = variables
    ratio = solver.known(solver.of_name(state).times(solver.of_name(other), -1))
    if given.matches(PLAIN) and ratio and ratio.matches(PLAIN):  # a model without units
        return state
    if given.matches(KELVIN):
        return other
    if ratio and (given * given / ratio).matches(_ENERGY):
        return state
    if ratio and (given * given * ratio).matches(_ENERGY):
        return other
    raise BgdiagError(f"it could be {state} or {other}, since nothing fixes their units. Add a sensor with its `unit`.")


def _sensor(draft: Draft, reading: Reading) -> Sensor:
    with draft.mistakes.at(reading.source, f"{reading.sensor.name}.measures"):
        return replace(reading.sensor, measures=to_sympy(reading.measures))
    return reading.sensor


def _units(draft: Draft, solver: Inference, outputs: dict[str, Term]) -> dict[str, Unit]:
    signals = [name for name, element in draft.elements.items() if not VARIABLES[element.kind]]
    forms = {name: solver.of_name(name) for name in [*draft.forms, *signals] if name != TIME.name}
    forms |= {name: form for name, term in outputs.items() if (form := solver.of_term(term))}
    units = {name: si_unit(known) for name, form in forms.items() if (known := solver.known(form))}
    for name, element in draft.elements.items():  # the dimension alone does not tell a torque from an energy
        for port in ("1", "2") if element.kind in ("TF", "GY") else ("",):
            found = (units.get(f"{name}.e{port}", Unit()).text, units.get(f"{name}.f{port}", Unit()).text)
            for variable, text in _IN_DOMAIN.get(found, {}).items():
                if variable in "ef" or variable in VARIABLES[element.kind]:
                    units[f"{name}.{variable}{port}"] = Unit(text)
    return units
