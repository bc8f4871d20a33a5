"""The section `bounds`: the values between which calibration must keep a parameter."""

from dataclasses import replace

from bgdiag.bondgraph.graph import BondGraph
from bgdiag.common.wording import quoted
from bgdiag.io.model.mistakes import Mistakes, offer
from bgdiag.io.model.tree import Node
from bgdiag.units import to_si


def with_bounds(mistakes: Mistakes, node: Node | None, graph: BondGraph) -> BondGraph:
    section, parameters = mistakes.fields(node, "bounds"), dict(graph.parameters)
    fitted = [name for name, parameter in parameters.items() if parameter.tolerance]
    for name, entry in section.values.items():
        source, texts = section.keys[name], mistakes.texts(entry, f"the bounds of {name}")
        if name not in parameters:
            mistakes.add(source, f"bounds cannot name {quoted(name)}, which is no parameter.{offer(name, fitted)}")
        elif name not in fitted:
            mistakes.add(source, f"{name} has no tolerance, so it is not fitted. Give it one, or remove its bounds.")
        elif len(texts) != 2:
            mistakes.add(source, f"the bounds of {name} are its least and its most, as in [30 L, 50 L].")
        else:
            with mistakes.at(source, f"the bounds of {name}"):
                low, high = sorted(float(to_si(text.text, parameters[name].unit, name)) for text in texts)
                if not low <= parameters[name].value <= high or low == high:
                    mistakes.add(source, f"{name} must lie between its bounds. Change its value, or widen them.")
                parameters[name] = replace(parameters[name], bounds=(low, high))
    mistakes.raise_any()
    return replace(graph, parameters=parameters)
