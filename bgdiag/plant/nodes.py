"""Finding tags among the nodes of an OPC UA server."""

import re
from collections.abc import Sequence
from itertools import chain
from typing import Any

from asyncua import Client, ua

from bgdiag.common.errors import BgdiagError, did_you_mean
from bgdiag.common.wording import listing, quoted
from bgdiag.plant.address import Address
from bgdiag.plant.readings import Tag

_NODE_ID = re.compile(r"(?:ns=\d+;|nsu=(?P<space>[^;]+);)?(?P<id>[isgb]=.+)")
_AT_ONCE, _MOST_NODES = 100, 100_000

Path = tuple[str, ...]


async def find(client: Client, address: Address, needed: Sequence[str], optional: Sequence[str]) -> dict[Tag, Any]:
    """The node id of each of these tags. If none is named, of every variable."""
    names = [*needed, *optional]
    variables = await _variables(client, address) if not needed or not all(map(_NODE_ID.fullmatch, needed)) else {}
    if not names:
        return {Tag(path): node for path, (node, is_property) in variables.items() if not is_property}
    found, mistakes = {}, []
    for name in names:
        paths = {node: path for path, node in _matches(name, variables)} or await _by_id(client, name)
        if len(paths) == 1:
            found[Tag(tuple(name.split("/")))] = next(iter(paths))
        elif paths:
            some = listing([quoted("/".join(path)) for path in paths.values()], most=6)
            mistakes.append(f"{some} could each be the tag {quoted(name)}. Give more of its path as `column:`.")
        elif name in needed:
            variables = variables or await _variables(client, address)
            there = ["/".join(path) for path, (_, is_property) in variables.items() if not is_property]
            mistakes.append(
                f"there is no tag {quoted(name)}.{did_you_mean(name, (path[-1] for path in variables))} The server has "
                f"{listing([quoted(path) for path in there], most=20) or 'no variables'}. "
                "Name the right one with `column:` in the model, or do --without it."
            )
    if mistakes:
        raise BgdiagError(*(address.error(mistake).mistakes[0] for mistake in mistakes))
    return found


async def units(client: Client, nodes: Sequence[Any]) -> list[str]:
    """Each node's engineering unit, or nothing."""
    found = []
    for children in await _children(client, nodes):
        node = next((child.NodeId for child in children if child.BrowseName.Name == "EngineeringUnits"), None)
        value = node and (await client.read_values([client.get_node(node)]))[0]
        found.append((value.DisplayName.Text if isinstance(value, ua.EUInformation) else None) or "")
    return found


def _matches(name: str, variables: dict[Path, tuple[Any, bool]]) -> list[tuple[Path, Any]]:
    """A whole path goes before the end of one, and the exact spelling before another letter case."""
    wanted = tuple(re.sub(r"^\d+:", "", level) for level in name.strip("/").split("/"))
    wanted = wanted[wanted.index("Objects") + 1 :] if "Objects" in wanted[:2] else wanted
    folded = [level.casefold() for level in wanted]
    ends = [path for path in variables if [level.casefold() for level in path[-len(wanted) :]] == folded]
    exact = [path for path in ends if path[-len(wanted) :] == wanted]
    return [(path, variables[path][0]) for path in [path for path in exact if path == wanted] or exact or ends]


async def _by_id(client: Client, name: str) -> dict[Any, Path]:
    if not (found := _NODE_ID.fullmatch(name)):
        return {}
    try:
        text = f"ns={await client.get_namespace_index(found['space'])};{found['id']}" if found["space"] else name
        node = client.get_node(text)
        return {node.nodeid: (name,)} if await node.read_node_class() == ua.NodeClass.Variable else {}
    except (ValueError, ua.UaStringParsingError, ua.uaerrors.BadNodeIdUnknown, ua.uaerrors.BadNodeIdInvalid):
        return {}


async def _variables(client: Client, address: Address) -> dict[Path, tuple[Any, bool]]:
    """The node id of each under `Objects`, but for the standard's own, and whether it is a property."""
    variables: dict[Path, tuple[Any, bool]] = {}
    level: dict[Any, Path] = {client.nodes.objects.nodeid: ()}
    seen = set(level)
    while level:
        parents, level = level, {}
        for above, children in zip(parents.values(), await _children(client, list(parents)), strict=True):
            for child in (child for child in children if child.NodeId.NamespaceIndex):
                node = ua.NodeId(child.NodeId.Identifier, child.NodeId.NamespaceIndex)
                path = (*above, *(child.BrowseName.Name or "").split("/"))
                is_property = child.ReferenceTypeId == ua.NodeId(ua.Int32(ua.ObjectIds.HasProperty))
                if child.NodeClass == ua.NodeClass.Variable:
                    variables[path] = node, is_property
                if node not in seen and not is_property:
                    level[node] = path
                seen.add(node)
        if len(seen) > _MOST_NODES:
            raise address.error(f"has more than {_MOST_NODES:,} nodes. Name each tag by its node id, such as ns=2;i=7.")
    return variables


async def _children(client: Client, nodes: Sequence[Any]) -> list[list[Any]]:
    found = []
    for start in range(0, len(nodes), _AT_ONCE):
        request = ua.BrowseParameters(NodesToBrowse=[*map(_description, nodes[start : start + _AT_ONCE])])
        for node, result in zip(nodes[start:], await client.uaclient.browse(request), strict=False):
            if result.StatusCode.value == ua.StatusCodes.BadNoContinuationPoints:  # a server has only a few of them
                found.append(await client.get_node(node).get_children_descriptions())
                continue
            pages = [result.References]
            while result.ContinuationPoint:
                more = ua.BrowseNextParameters(False, [result.ContinuationPoint])
                (result,) = await client.uaclient.browse_next(more)
                pages.append(result.References)
            found.append([*chain.from_iterable(page or () for page in pages)])
    return found


def _description(node: Any) -> Any:
    return ua.BrowseDescription(
        NodeId=node,
        BrowseDirection=ua.BrowseDirection.Forward,
        ReferenceTypeId=ua.NodeId(ua.Int32(ua.ObjectIds.HierarchicalReferences)),
        IncludeSubtypes=True,
        NodeClassMask=ua.NodeClass.Object | ua.NodeClass.Variable,
        ResultMask=ua.BrowseResultMask.All,
    )
