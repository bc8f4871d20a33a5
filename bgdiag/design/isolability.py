"""Which faults can be detected and told apart, from which variable appears in which equation.

A fault can be detected if it spoils an equation of the overdetermined part of the model, in Dulmage and Mendelsohn's
decomposition. It can be told from another if that still holds once the other's equations are taken out.
"""

from collections.abc import Collection, Iterable, Sequence

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, maximum_bipartite_matching

from bgdiag.common.arrays import Bools
from bgdiag.formula.functions import TIME
from bgdiag.network.continuous import Network
from bgdiag.results.design import Isolability

Equation = tuple[str | None, Collection[str]]  # its owner, and the names in it


class Structure:
    """The equations of a rig and of its `sensors`, to which those of any other probes can be added.

    Parts and probes are numbered, and a set of them is a mask.
    """

    def __init__(self, network: Network, equations: Iterable[Equation], sensors: Collection[str]) -> None:
        self.parts = tuple(network.parts)
        self.probes = tuple(name for name in network.sensors if name not in sensors)
        meters = (network.sensors[name] for name in (*sensors, *self.probes))
        rows = [*equations, *((s.name, {symbol.name for symbol in s.measures.free_symbols}) for s in meters)]
        modes = [(i, mode) for i, part in enumerate(network.parts.values()) for mode in part.modes]
        known = {TIME.name, *network.inputs, *network.parameters, *(mode.effect for _, mode in modes)}
        unknown = {name: i for i, name in enumerate(sorted({n for _, names in rows for n in names} - known))}
        self._variables = _sparse([[unknown[n] for n in names if n in unknown] for _, names in rows], len(unknown))
        # A part spoils its own equations, and those of others that read its parameters.
        number, moved_by = {name: i for i, name in enumerate(self.parts)}, {mode.parameter: i for i, mode in modes}
        spoilers = [{number.get(owner or ""), *map(moved_by.get, names)} for owner, names in rows]
        self._spoilt = _sparse([[i for i in row if i is not None] for row in spoilers], len(self.parts)).T.tocsr()
        self.work = 0  # the equations that were matched so far

    def told_from(self, part: int | None, fitted: Bools) -> Bools:
        """The parts whose faults this one cannot explain; or, for None, those that can be detected."""
        valid = np.append(np.ones(self._variables.shape[0] - len(fitted), bool), fitted)
        if part is not None:
            valid[self._spoilt.indices[self._spoilt.indptr[part] : self._spoilt.indptr[part + 1]]] = False
        self.work += len(valid)
        redundant = np.zeros(len(valid))
        redundant[valid] = overdetermined(self._variables[valid])
        return np.asarray(self._spoilt @ redundant > 0)

    def told_apart(self, fitted: Bools) -> Bools:
        """A row of `told_from` for each part."""
        detectable = self.told_from(None, fitted)
        single = np.diff(self._spoilt.indptr) == 1
        told, done = np.tile(detectable, (len(self.parts), 1)), ~detectable
        for part in range(len(self.parts)):
            if not done[part]:
                row = self.told_from(part, fitted)
                # Among faults of one equation each, passing for one another is an equivalence.
                twins = single & detectable & ~row if single[part] else part
                told[twins], done[twins] = row, True
        return told

    def isolability(self, fitted: Bools, told: Bools) -> Isolability:
        """Which faults are detectable and isolable with the `fitted` probes. `told` is their `told_apart` matrix."""
        detectable, explained = self.told_from(None, fitted), ~told.T
        names = np.array(self.parts, object)
        groups: dict[bytes, list[int]] = {}
        for part in np.flatnonzero(detectable).tolist():
            groups.setdefault(told[part].tobytes(), []).append(part)
        mistaken: dict[str, tuple[str, ...]] = {}
        for group in groups.values():
            explained[group[0], group] = False
            if others := tuple(names[explained[group[0]]]):
                mistaken |= dict.fromkeys(names[group], others)
        return Isolability(
            self.parts, tuple(names[~detectable]), tuple(tuple(names[g]) for g in groups.values()), mistaken
        )


def overdetermined(variables: csr_array) -> Bools:
    """The equations (rows) that some maximum matching leaves over: those on alternating paths from the ones left."""
    count = variables.shape[0]
    if not variables.nnz:
        return np.ones(count, bool)
    solver = maximum_bipartite_matching(variables, perm_type="row")
    spare = np.ones(count + 1, bool)
    spare[solver], spare[count] = False, False
    # One more node leads to every spare equation. No path meets a variable that is not matched.
    targets = np.append(solver[variables.indices] % (count + 1), np.flatnonzero(spare)).astype(np.int32)
    starts = np.append(variables.indptr, len(targets)).astype(np.int32)
    paths = csr_array((np.ones(len(targets)), targets, starts), shape=(count + 1, count + 1))
    spare[breadth_first_order(paths, count, return_predecessors=False)] = True
    return spare[:count]


def _sparse(rows: Sequence[Sequence[int]], width: int) -> csr_array:
    starts = np.cumsum([0, *map(len, rows)]).astype(np.int32)
    columns = np.fromiter((column for row in rows for column in sorted(row)), np.int32, starts[-1])
    return csr_array((np.ones(len(columns)), columns, starts), shape=(len(rows), width))
