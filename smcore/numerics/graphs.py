"""Which nodes of a directed graph lead where. `sparse.csgraph` is slow to load, so it waits."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from smcore.core.arrays import Bools, Floats, floats
from smcore.numerics.arrays import Ints, Numbers, ints

_BY_SWEEPS = 32
"""Up to this many nodes, building a sparse matrix would take longer than the search."""
_BY_HAND = 5000
"""Up to this many edges, a search in Python takes a hundredth of the time to load `csgraph`."""


@dataclass(frozen=True, eq=False)
class Graph:
    """A directed graph of `size` nodes, with an edge from each `source` to its `target`."""

    size: int
    source: Ints
    target: Ints

    def reversed(self) -> Graph:
        """The graph with every edge turned round."""
        return Graph(self.size, self.target, self.source)

    def reachable(self, origins: Bools) -> Bools:
        """The nodes that some path leads to from the `origins`, which are included."""
        found = origins.copy()
        if self.size <= _BY_SWEEPS:
            while not found[ahead := self.target[found[self.source]]].all():
                found[ahead] = True
            return found
        if found.all():
            return found
        graph, roots = self._searchable(), np.flatnonzero(origins).astype(np.int32)
        if len(self.source) <= _BY_HAND:
            found[_searched(graph.indptr.tolist(), graph.indices.tolist(), roots.tolist())] = True
            return found
        starts = np.append(graph.indptr, np.int32(graph.nnz + len(roots)))
        graph = _pattern(np.append(graph.indices, roots), starts)  # One node before all roots.
        order = sparse.csgraph.breadth_first_order(graph, self.size, return_predecessors=False)
        found[order[1:]] = True
        return found

    def breadth(self) -> float:
        """The mean count of nodes at one distance from node 0: few in a band, many in a lattice."""
        order, before = sparse.csgraph.breadth_first_order(self._searchable(), 0)
        node, depth = order[-1], 1
        while (node := before[node]) >= 0:
            depth += 1
        return len(order) / depth

    def strong_components(self) -> Ints:
        """A label for each node, shared by the nodes that lead to one another."""
        graph = self.matrix(np.ones(len(self.source)))  # SciPy needs no repeats here.
        return ints(sparse.csgraph.connected_components(graph, connection="strong")[1])

    def closed_classes(self) -> Ints:
        """Number the classes that are never left from 0, and mark every other node −1."""
        component = self.strong_components()
        closed = np.ones(component.max() + 1, bool)
        closed[component[self.source[component[self.source] != component[self.target]]]] = False
        return np.where(closed[component], np.cumsum(closed)[component] - 1, -1)

    def distances(self, origins: Bools, length: Floats) -> Floats:
        """The shortest path from any of the `origins` to each node, given each edge's `length`."""
        order = np.argsort(length)
        pairs = self.source * self.size + self.target
        least = order[np.unique(pairs[order], return_index=True)[1]]
        graph = Graph(self.size, self.source[least], self.target[least]).matrix(length[least])
        starts = np.flatnonzero(origins)
        return floats(sparse.csgraph.dijkstra(graph, indices=starts, min_only=True))

    def matrix(self, values: Floats) -> sparse.csr_array:
        """The edges' `values` as a matrix, added up where edges repeat, without the diagonal."""
        source, target = self.source, self.target
        if not (proper := source != target).all():
            source, target, values = source[proper], target[proper], values[proper]
        ends = source.astype(np.int32), target.astype(np.int32)
        return sparse.csr_array((values, ends), shape=(self.size, self.size))

    def _searchable(self) -> sparse.csr_array:
        """Edges mostly come in the order of one of their ends, which saves sorting them."""
        for near, far in (self.source, self.target), (self.target, self.source):
            if (near[1:] >= near[:-1]).all():
                starts = np.searchsorted(near, np.arange(self.size + 1)).astype(np.int32)
                graph = _pattern(far.astype(np.int32), starts)
                return graph if near is self.source else graph.T.tocsr()
        return self.matrix(np.ones(len(self.source)))


def _searched(starts: list[int], targets: list[int], queue: list[int]) -> list[int]:
    """Breadth-first search, from the nodes that the `queue` begins with."""
    seen = set(queue)
    for node in queue:
        for target in targets[starts[node] : starts[node + 1]]:
            if target not in seen:
                seen.add(target)
                queue.append(target)
    return queue


def _pattern(index: Numbers, starts: Numbers) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(index)), index, starts), shape=(len(starts) - 1,) * 2)
