"""How a change in one block of a log carries on into later ones: three recurrences over the block sums."""

from bgdiag.common.arrays import Floats, Ints
from bgdiag.kernel.jit import entry, inner
from bgdiag.kernel.linear import add_product, copy, set_identity


@entry
def forward(transition: Floats, columns: Floats) -> None:
    """Fill in the state's rows of `columns` at each block, from those of the first and the parameters' rows."""
    for block in range(len(columns) - 1):
        add_product(columns[block + 1], transition[block], columns[block], transition.shape[2], columns.shape[2])


@entry
def backward(transition: Floats, adjoint: Floats) -> None:
    """Add to each block's own terms what it does, through the state, to all later ones."""
    for block in range(len(adjoint) - 2, -1, -1):
        for i in range(transition.shape[1]):
            for j in range(transition.shape[2]):
                factor = transition[block, i, j]
                for k in range(adjoint.shape[2]):
                    adjoint[block, j, k] += factor * adjoint[block + 1, i, k]


@entry
def pulse_products(
    gram: Floats, transition: Floats, places: Ints, result: Floats, later: Floats, traces: Floats
) -> None:
    """result[p, q, a, b]: the product of the responses to a pulse of parameter p in block a, and of q in block b.

    If `result` has room for one q only, that is p itself.
    """
    blocks, size, _ = transition.shape
    _look_back(gram, transition, later)
    for p in range(len(places)):
        for block in range(blocks):  # `now` has the state that each earlier pulse of p has left
            now, then = traces[block % 2], traces[1 - block % 2]
            for slot in range(result.shape[1]):
                q, mirror = (slot, p) if result.shape[1] > 1 else (p, 0)
                row = result[q, mirror, block]
                row[block] = later[block, places[q], places[p]]
                for i in range(size):
                    factor = later[block, i, places[q]]
                    for earlier in range(block):
                        row[earlier] += factor * now[i, earlier]
                for earlier in range(block):
                    result[p, slot, earlier, block] = row[earlier]
            for i in range(size):
                for earlier in range(block):
                    then[i, earlier] = 0
                then[i, block] = transition[block, i, places[p]]
            add_product(then, transition[block], now, size, block)


@inner
def _look_back(gram: Floats, transition: Floats, later: Floats) -> None:
    """later[block]: the products of the responses, from this block on, to its starting state and its pulses."""
    blocks, size, width = transition.shape
    carried = later[blocks, :size]
    for block in range(blocks - 1, -1, -1):
        set_identity(carried, 0.0)
        if block + 1 < blocks:
            add_product(carried, later[block + 1, :size], transition[block], size, width)
        copy(later[block], gram[block])
        for k in range(size):
            for i in range(width):
                factor = transition[block, k, i]
                for j in range(width):
                    later[block, i, j] += factor * carried[k, j]
