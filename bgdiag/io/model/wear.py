"""The key `wear` of an element or a part: the direction in which each of its parameters moves as it wears."""

from collections.abc import Mapping

from bgdiag.io.model.draft import Draft
from bgdiag.io.model.tree import Fields, Node, Text

WEAR = "wear"
DIRECTIONS = {"up": 1, "down": -1, "either": 0}


def split_wear(fields: Fields, *, whole: bool) -> tuple[Fields, Node | None]:
    """The other keys, and the directions: a mapping, or one word for a `whole` element. Else it is a parameter."""
    node = fields.values.get(WEAR)
    if not (isinstance(node, Fields) or (whole and isinstance(node, Text) and node.text in DIRECTIONS)):
        return fields, None
    return Fields(fields.source, {key: value for key, value in fields.values.items() if key != WEAR}, fields.keys), node


def read_wear(draft: Draft, owner: str, node: Node | None, parameters: Mapping[str, str]) -> None:
    """Note the directions of wear that `node` states. `parameters` has the full name of each that can fail, by key."""
    label = f"{owner}.{WEAR}"
    if isinstance(node, Text):
        stated: Mapping[str, Node] = dict.fromkeys(parameters, node)
    else:
        stated = draft.mistakes.fields(node, label, parameters).values
    for key, word in stated.items():
        if key in parameters and (direction := draft.mistakes.choice(word, f"{label}.{key}", DIRECTIONS)):
            draft.wear[parameters[key]] = DIRECTIONS[direction]
