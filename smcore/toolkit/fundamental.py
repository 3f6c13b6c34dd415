"""N = (I − P)⁻¹, the mean visits in a jump chain that is left sooner or later from every node."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from smcore.core.arrays import Floats, floats
from smcore.core.errors import LimitError
from smcore.models.chain import OUT, JumpChain
from smcore.numerics.arrays import sum_by
from smcore.numerics.graphs import Graph
from smcore.numerics.gth import DENSE_LIMIT, GTH, Factors

_BROAD = 60
"""An empirical breadth of graph, above which elimination fills in and iterating is tried first."""
_GOOD_ENOUGH = 2e-8
"""A relative error at which no slower solver is tried."""
_HOPELESS = 0.01
"""A solution with a greater relative error is refused."""


class FundamentalMatrix:
    """Kemeny and Snell's N = (I − P)⁻¹ for a jump `chain`, whose nodes may have a further `leak`.

    It uses GTH elimination, unless the graph is so broad that iterating is faster and proves
    accurate. With `entrywise`, the error is relative to each entry. Without, it may be so to the
    mean time.
    """

    def __init__(
        self, chain: JumpChain, leak: Floats | float = 0.0, *, entrywise: bool = False
    ) -> None:
        inner = chain.target != OUT
        self._out = sum_by(chain.source[~inner], chain.probability[~inner], chain.size) + leak
        self._chain, self._ends = chain, (chain.source[inner], chain.target[inner])
        self._values, self._entrywise = chain.probability[inner], entrywise
        self._broad = chain.size > DENSE_LIMIT and Graph(chain.size, *self._ends).breadth() > _BROAD
        self.error = 0.0
        """The relative error of what it has given so far, beyond the chain's rounding."""

    def visits(self, start: Floats) -> Floats:
        """`start` · N: the mean visits to each node."""
        if not np.isfinite(visits := self._solve(start, left=True)).all():
            raise LimitError("leaving is so rare that the mean number of steps passes 1e308")
        return visits

    def totals(self, gain: Floats) -> Floats:
        """N · `gain`: from each node, the mean total of what every visit gains."""
        return self._solve(gain, left=False)

    @np.errstate(all="ignore")
    def _solve(self, given: Floats, *, left: bool) -> Floats:
        if not given.any():
            return given
        best, least = given, math.inf
        for found, error in self._attempts(given, left=left):
            if error < least:
                best, least = found, error
            if least < _GOOD_ENOUGH:
                break
        if least > _HOPELESS:
            raise LimitError(
                "the graph is too tightly connected to eliminate, and its parts are too loosely "
                "joined for an iteration to settle"
            )
        self.error = max(self.error, least)
        return best

    def _attempts(self, given: Floats, *, left: bool) -> Iterator[tuple[Floats, float]]:
        """Solutions with their errors. Each solver is set up only when its turn comes."""
        if self._broad or self._factors is None:
            yield (self._plain.left if left else self._plain.right)(given)
            yield (self._anchored.left if left else self._anchored.right)(given)
        if self._factors is not None:
            solve = self._factors.left if left else self._factors.right
            yield floats(solve(given[:, None])[:, 0]), 0.0

    @cached_property
    def _factors(self) -> Factors | None:
        try:
            plan = GTH(self._chain.size, *self._ends)
        except LimitError:
            return None
        return plan.factor(self._values[:, None], self._out[:, None])

    @property
    def _moves(self) -> sparse.csr_array:
        return Graph(self._chain.size, *self._ends).matrix(self._values)

    @cached_property
    def _plain(self) -> Any:
        from smcore.numerics.iterative import Entrywise, Weighed

        if self._entrywise:
            return Entrywise(self._moves, self._out)
        return Weighed(self._moves, self._out, self._chain.stay_means)

    @cached_property
    def _anchored(self) -> Any:
        from smcore.numerics.iterative import Anchored

        return Anchored(self._moves, self._out)
