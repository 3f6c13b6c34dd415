"""From each node of a jump chain, the mean time to leave some nodes, and the chance of never.

With N the fundamental matrix of the nodes from which leaving is possible, the means are N times
the mean stays. The chance of never leaving is N times that of a step to any other node.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from smcore import LimitError
from smcore.models import JumpChain
from smcore.toolkit import GTH, Bools, Floats, FundamentalMatrix, floats, sum_by

MOST_DENSE = 700
"""Nodes. Beyond these a product of full matrices takes more than a few hundredths of a second."""


class Absorption(NamedTuple):
    """By node. Both figures are 0 outside the nodes that are left."""

    means: Floats
    """Infinite where leaving is not certain, and NaN where the equations could not be solved."""
    never: Floats
    error: float
    """Relative."""

    @classmethod
    def of(cls, chain: JumpChain, inside: Bools) -> Self:
        own = inside[chain.source]
        walk = chain.cut(~(own & inside[chain.target]))
        free = walk.leading_to(own & ~inside[chain.target])
        trapped = inside & ~free
        endless = trapped | walk.leading_to(own & (trapped[chain.target] | np.isinf(chain.mean)))
        gains = [
            np.where(endless, 0, chain.stay_means),
            sum_by(chain.source, chain.probability * trapped[chain.target], chain.size),
        ]
        found = floats([np.zeros(chain.size), trapped])
        found[:, free], error = _totals(chain.restricted(free), floats(gains)[:, free])
        return cls(np.where(endless, math.inf, found[0]), found[1], error + chain.rounding)

    def order(self, chain: JumpChain, inside: Bools, start: Floats) -> tuple[str, ...]:
        """The states by their mean life, the longest first. None counts as better than new."""
        means = np.nan_to_num(self.means, posinf=math.inf)
        new = means[start > 0].max()
        keys = np.where(inside, [start > 0, np.minimum(means, new or math.inf), self.never], -1.0)
        best = np.full((3, len(chain.states)), -1.0)
        for row, key in zip(best, keys, strict=True):
            np.maximum.at(row, chain.state, key)
        return tuple(chain.states[k] for k in np.lexsort(-best[[2, 0, 1]]))


def _totals(chain: JumpChain, gains: Floats) -> tuple[Sequence[Floats] | Floats, float]:
    """N times each of the gains, and the relative error beyond rounding."""
    if not chain.size:
        return gains, 0.0
    if chain.size <= MOST_DENSE:
        moves = np.zeros((chain.size, chain.size + 1))  # A step that leaves has the target −1.
        np.add.at(moves, (chain.source, chain.target), chain.probability)
        with np.errstate(all="ignore"):
            found = gains @ GTH.inverse(moves[:, :-1], moves[:, -1]).T
        return np.where(np.isfinite(found), found, math.nan), 0.0
    fundamental = FundamentalMatrix(chain, entrywise=True)
    try:
        return [fundamental.totals(gain) for gain in gains], fundamental.error
    except LimitError:
        return np.where(gains.any(axis=1, keepdims=True), math.nan, 0 * gains), 0.0
