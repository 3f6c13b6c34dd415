"""A monotone Boolean function as a decision diagram in lists, and its probabilities."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from smcore import LimitError
from smcore.toolkit import Floats

MOST_NODES = 200_000
"""Every evaluation passes over the nodes twice in Python, which for more would take too long."""
_ROOM, _CACHE = 16 * MOST_NODES, 1 << 16
"""The manager also holds the diagrams on the way. A larger cache repeats less, for more memory."""


@dataclass(frozen=True)
class Diagram:
    """Node 0 is false and node 1 is true. Any other comes after its children; the root is last."""

    nodes: list[tuple[int, int, int]]
    """From node 2 on: the variable, and the child if it is true and if it is false."""

    @classmethod
    def of(cls, variables: int, formula: Callable[[Any], Any]) -> Self:
        """`formula` builds the function from an oxidd manager."""
        from oxidd.bdd import BDDManager
        from oxidd.util import DDMemoryError

        too_large = LimitError(f"the structure's decision diagram passes {MOST_NODES:,} nodes")
        manager = BDDManager(_ROOM, _CACHE, 1)
        manager.add_vars(variables)
        try:
            root = formula(manager)
        except DDMemoryError:
            raise too_large from None
        if root.node_count() > MOST_NODES:
            raise too_large
        numbers, nodes, waiting = {manager.false(): 0, manager.true(): 1}, [], [root]
        while waiting:
            if (node := waiting.pop()) in numbers:
                continue
            high, low = node.cofactors()
            if high in numbers and low in numbers:
                numbers[node] = len(numbers)
                nodes.append((node.node_var(), numbers[high], numbers[low]))
            else:
                waiting += [node, high, low]
        return cls(nodes)

    def __call__(self, p: Floats, q: Floats) -> tuple[Floats, Floats, Floats]:
        """The chances of true and of false, and the derivatives of the first in each p.

        p and q are the variables' chances of being true and false, as variables × anything.
        """
        true, false, reach = np.zeros((3, len(self.nodes) + 2, *p.shape[1:]))
        true[1] = false[0] = reach[-1] = 1
        for node, (k, high, low) in enumerate(self.nodes, start=2):
            true[node] = p[k] * true[high] + q[k] * true[low]
            false[node] = p[k] * false[high] + q[k] * false[low]
        slopes = np.zeros_like(p)
        for node in range(len(self.nodes) + 1, 1, -1):
            k, high, low = self.nodes[node - 2]
            reach[high] += reach[node] * p[k]
            reach[low] += reach[node] * q[k]
            # The two differences are equal, and that of the smaller terms keeps more digits.
            rarely_true = true[high] < false[low]
            gap = np.where(rarely_true, true[high] - true[low], false[low] - false[high])
            slopes[k] += reach[node] * np.maximum(gap, 0)
        return true[-1], false[-1], slopes
