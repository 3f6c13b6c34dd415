"""Which nodes of a directed graph lead where. `sparse.csgraph` is slow to load, so it waits."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from smcore.core.arrays import Bools, Floats, floats
from smcore.numerics.arrays import Ints, Numbers, ints

_BY_SWEEPS = 32


def reachable(origins: Bools, source: Ints, target: Ints) -> Bools:
    """The nodes that some path leads to from the origins, which are included."""
    size = len(origins)
    found = origins.copy()
    if size <= _BY_SWEEPS:  # Building a sparse matrix would take longer than the search.
        while not found[ahead := target[found[source]]].all():
            found[ahead] = True
        return found
    if found.all():
        return found
    graph, roots = _graph(size, source, target), np.flatnonzero(origins).astype(np.int32)
    starts = np.append(graph.indptr, np.int32(graph.nnz + len(roots)))  # One node before all roots.
    graph = _pattern(np.append(graph.indices, roots), starts)
    found[sparse.csgraph.breadth_first_order(graph, size, return_predecessors=False)[1:]] = True
    return found


def breadth(size: int, source: Ints, target: Ints) -> float:
    """The mean number of nodes at one distance from the first: few in a band, many in a lattice."""
    order, before = sparse.csgraph.breadth_first_order(_graph(size, source, target), 0)
    node, depth = order[-1], 1
    while (node := before[node]) >= 0:
        depth += 1
    return len(order) / depth


def strong_components(size: int, source: Ints, target: Ints) -> Ints:
    """A label for each node, shared by the nodes that lead to one another."""
    graph = adjacency(size, source, target, np.ones(len(source)))  # SciPy needs no repeats here.
    return ints(sparse.csgraph.connected_components(graph, connection="strong")[1])


def closed_classes(size: int, source: Ints, target: Ints) -> Ints:
    """Number the classes that are never left from 0, and mark every other node −1."""
    component = strong_components(size, source, target)
    closed = np.ones(component.max() + 1, bool)
    closed[component[source[component[source] != component[target]]]] = False
    return np.where(closed[component], np.cumsum(closed)[component] - 1, -1)


def distances(origins: Bools, source: Ints, target: Ints, length: Floats) -> Floats:
    """The length of the shortest path from any origin to each node."""
    size = len(origins)
    order = np.argsort(length)
    shortest = order[np.unique(source[order] * size + target[order], return_index=True)[1]]
    graph = adjacency(size, source[shortest], target[shortest], length[shortest])
    return floats(sparse.csgraph.dijkstra(graph, indices=np.flatnonzero(origins), min_only=True))


def adjacency(size: int, source: Ints, target: Ints, values: Floats) -> sparse.csr_array:
    """The matrix of the values, added up where steps repeat, and without the diagonal."""
    if not (proper := source != target).all():
        source, target, values = source[proper], target[proper], values[proper]
    ends = source.astype(np.int32), target.astype(np.int32)
    return sparse.csr_array((values, ends), shape=(size, size))


def _graph(size: int, source: Ints, target: Ints) -> sparse.csr_array:
    """Steps mostly come in the order of one of their ends, which saves sorting them."""
    for near, far in (source, target), (target, source):
        if (near[1:] >= near[:-1]).all():
            starts = np.searchsorted(near, np.arange(size + 1)).astype(np.int32)
            graph = _pattern(far.astype(np.int32), starts)
            return graph if near is source else graph.T.tocsr()
    return adjacency(size, source, target, np.ones(len(source)))


def _pattern(index: Numbers, starts: Numbers) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(index)), index, starts), shape=(len(starts) - 1,) * 2)
