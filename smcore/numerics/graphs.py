"""Which nodes of a directed graph lead where. `sparse.csgraph` is slow to load, so it waits."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from smcore.numerics.arrays import Bools, Floats, Ints, floats, ints

_BY_SWEEPS = 32


def reachable(origins: Bools, source: Ints, target: Ints) -> Bools:
    """The nodes that some path leads to from the origins, which are included."""
    size = len(origins)
    found = origins.copy()
    if size <= _BY_SWEEPS:  # Building a sparse matrix would take longer than the search.
        while not found[ahead := target[found[source]]].all():
            found[ahead] = True
        return found
    roots = np.flatnonzero(origins)
    graph = _graph(size + 1, np.append(source, np.full(len(roots), size)), np.append(target, roots))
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
    return ints(
        sparse.csgraph.connected_components(_graph(size, source, target), connection="strong")[1]
    )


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
    graph = _graph(size, source[shortest], target[shortest], length[shortest])
    return floats(sparse.csgraph.dijkstra(graph, indices=np.flatnonzero(origins), min_only=True))


def _graph(size: int, source: Ints, target: Ints, length: Floats | None = None) -> sparse.csr_array:
    ends = source.astype(np.int32), target.astype(np.int32)
    weights = np.ones(len(source)) if length is None else length
    return sparse.csr_array((weights, ends), shape=(size, size))
