"""How a change in one block of a log carries on into later ones: three recurrences over the block sums."""

from bgdiag.arrays import Floats, Ints
from bgdiag.simulation.kernel.jit import entry
from bgdiag.simulation.kernel.linear import add_product, set_identity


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
    """result[p, a, b]: the product of the responses to a pulse of parameter p in block a, and to one in block b."""
    blocks, size, width = transition.shape
    carried = later[blocks]
    for block in range(blocks - 1, -1, -1):  # later[block]: the state's response from here on, times every other
        set_identity(carried, 0.0)
        if block + 1 < blocks:
            add_product(carried, later[block + 1], transition[block], size, width)
        for i in range(size):
            for j in range(width):
                later[block, i, j] = gram[block, i, j]
            for k in range(size):
                for j in range(width):
                    later[block, i, j] += transition[block, k, i] * carried[k, j]
        for p in range(len(places)):
            total = gram[block, places[p], places[p]]
            for k in range(size):
                total += transition[block, k, places[p]] * carried[k, places[p]]
            result[p, block, block] = total
    for p in range(len(places)):
        for block in range(blocks):  # `now` has the state that each earlier pulse has left
            now, then = traces[block % 2], traces[1 - block % 2]
            for i in range(size):
                factor = later[block, i, places[p]]
                for earlier in range(block):
                    result[p, block, earlier] += factor * now[i, earlier]
                    then[i, earlier] = 0
                then[i, block] = transition[block, i, places[p]]
            add_product(then, transition[block], now, size, block)
            for earlier in range(block):
                result[p, earlier, block] = result[p, block, earlier]
