"""Order and loops of a directed graph whose nodes are numbered."""

from collections.abc import Sequence
from graphlib import TopologicalSorter

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components


def ordered_groups(reads: Sequence[Sequence[int]]) -> list[list[int]]:
    """The strongly connected groups of nodes, each after all those that it reads."""
    size = len(reads)
    if not size:
        return []
    starts = np.cumsum([0, *map(len, reads)]).astype(np.int32)
    sources = np.fromiter((source for row in reads for source in row), np.int32, starts[-1])
    matrix = csr_array((np.ones(len(sources)), sources, starts), shape=(size, size))
    matrix.sum_duplicates()
    labels = connected_components(matrix, connection="strong")[1].tolist()
    groups: dict[int, list[int]] = {}
    order: TopologicalSorter[int] = TopologicalSorter()
    for node, label in enumerate(labels):
        groups.setdefault(label, []).append(node)
        order.add(label, *(labels[source] for source in reads[node] if labels[source] != label))
    return [groups[label] for label in order.static_order()]
