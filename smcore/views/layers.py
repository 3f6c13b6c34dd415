"""A layered layout of a directed graph, after Sugiyama, Tagawa and Toda (1981).

Arcs that close a cycle are turned round. Each node goes in the column after its sources, a long arc
gets a bend in each column that it crosses, and each column is sorted by the mean height of its
neighbours, to and fro.
"""

import itertools
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from statistics import fmean
from typing import Any, NamedTuple, TypeAlias

Point: TypeAlias = tuple[int, float]
Edge: TypeAlias = tuple[Hashable, Hashable]

_SWEEPS = 8
"""More seldom remove a crossing."""
_BEND = 0.45
"""The height that a bend takes, where a node takes 1."""


class Layers(NamedTuple):
    """The column and height of each node, and the points along each edge, its ends included."""

    points: dict[Hashable, Point]
    routes: dict[Edge, list[Point]]


class _Bend(NamedTuple):
    edge: Edge
    column: int


def layered(
    nodes: Sequence[Hashable], edges: Sequence[Edge], sizes: Mapping[Any, float] | None = None
) -> Layers:
    """Lay out a directed graph in columns, with the first `nodes` to the left.

    No one of the `edges` joins a node to itself. `sizes` has the height of any node that is not 1.

    >>> from smcore.views import layered
    >>> layered("ab", [("a", "b"), ("b", "a")]).points
    {'a': (0, 0.0), 'b': (1, 0.0)}
    """
    column = _columns(nodes, edges)
    chains: dict[Edge, list[Hashable]] = {}
    for edge in edges:
        first, last = column[edge[0]], column[edge[1]]
        bends = [_Bend(edge, k) for k in range(first, last, 1 if last > first else -1)[1:]]
        column |= {bend: bend.column for bend in bends}
        chains[edge] = [edge[0], *bends, edge[1]]
    links = [pair for each in chains.values() for pair in itertools.pairwise(each)]
    room = {n: _BEND if isinstance(n, _Bend) else (sizes or {}).get(n, 1.0) for n in column}
    height = _heights(column, links, room)
    points = {node: (column[node], height[node]) for node in column}
    return Layers(points, {edge: [points[k] for k in chain] for edge, chain in chains.items()})


def _columns(nodes: Sequence[Hashable], edges: Sequence[Edge]) -> dict[Hashable, int]:
    onward: dict[Hashable, list[Hashable]] = {node: [] for node in nodes}
    for source, target in edges:
        onward[source].append(target)
    met: dict[Hashable, None] = {}
    finished: list[Hashable] = []

    def walk(node: Hashable) -> None:
        if node not in met:
            met[node] = None
            for each in onward[node]:
                walk(each)
            finished.append(node)

    for node in nodes:
        walk(node)
    rank = {node: k for k, node in enumerate(reversed(finished))}
    forward = [sorted(edge, key=rank.__getitem__) for edge in edges]
    column = dict.fromkeys(met, 0)
    for source, target in sorted(forward, key=lambda edge: rank[edge[0]]):
        column[target] = max(column[target], column[source] + 1)
    for node in finished:  # A node with more arcs out than in moves up to its targets.
        later = [column[target] for source, target in forward if source == node]
        if len(later) > sum(target == node for _, target in forward):
            column[node] = min(later) - 1
    return column


def _heights(
    column: dict[Hashable, int], links: Sequence[Edge], room: Mapping[Hashable, float]
) -> dict[Hashable, float]:
    """The best of the sweeps: that with the fewest crossings, and then the flattest."""
    columns, beside = defaultdict(list), defaultdict(list)
    for node, k in column.items():
        columns[k].append(node)
    for one, other in links:
        beside[one].append(other)
        beside[other].append(one)
    height = {node: float(k) for own in columns.values() for k, node in enumerate(own)}
    tried = []
    for sweep in range(_SWEEPS):
        side = 1 if sweep % 2 else -1
        for k in sorted(columns, reverse=side > 0):
            near = {n: [height[m] for m in beside[n] if column[m] == k + side] for n in columns[k]}
            wanted = {node: fmean(own or [height[node]]) for node, own in near.items()}
            height |= _spaced(wanted, room)
        tried.append(dict(height))
    rightward = [sorted(link, key=column.__getitem__) for link in links]

    def tangle(y: dict[Hashable, float]) -> tuple[int, float]:
        pairs = itertools.combinations(rightward, 2)
        crossings = sum(
            column[a] == column[c] and (y[a] - y[c]) * (y[b] - y[d]) < 0 for (a, b), (c, d) in pairs
        )
        return crossings, sum(abs(y[a] - y[b]) for a, b in links)

    return min(tried, key=tangle)


def _spaced(wanted: dict[Hashable, float], room: Mapping[Hashable, float]) -> dict[Hashable, float]:
    """The heights nearest those wanted at which nothing overlaps, by pooling adjacent violators."""
    order = sorted(wanted, key=wanted.__getitem__)
    sizes = [room[node] for node in order]
    packed = [top - size / 2 for top, size in zip(itertools.accumulate(sizes), sizes, strict=True)]
    pools: list[list[float]] = []
    for node, offset in zip(order, packed, strict=True):
        pools.append([wanted[node] - offset])
        while len(pools) > 1 and fmean(pools[-2]) > fmean(pools[-1]):
            pools[-2:] = [pools[-2] + pools[-1]]
    shifts = [fmean(pool) for pool in pools for _ in pool]
    return {node: a + b for node, a, b in zip(order, packed, shifts, strict=True)}
