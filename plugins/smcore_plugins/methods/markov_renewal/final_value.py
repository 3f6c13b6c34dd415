"""Means and the long run from the transforms of the steps, as s falls to 0.

The entries into the nodes have the transform r = start · (I − q*)⁻¹. A step holds its node for
w = (q*(0) − q*(s))/s, so the mean of a stay is −φ′(0) = lim Σ r_i w_ij. By the final-value theorem,
the shares of time are lim s·r_i Σ_j w_ij, and the rates of the steps lim s·r_i q*_ij.

Nothing is subtracted, so s can be tiny, and two values of it give the error. The elimination here
is deliberately not that of the fundamental matrix, which these figures are to check.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from smcore.laws import Race
from smcore.models import OUT, Kernel
from smcore.toolkit import Bools, Floats, floats, sum_by
from smcore_plugins.methods.markov_renewal.own_figures import LEAST, Mean, Settled

MOST_NODES = 200
"""The elimination is dense: beyond this it would cost more than the rest of the answer."""
_TINY = floats([1e-60, 1e-120])
"""Values of s, per longest mean step. They serve until settling takes some 1e48 such steps."""
_SAFETY = 10
"""The gap between the two results is counted this often, in case they converge slowly."""


class NearZero(NamedTuple):
    """The transforms q* and w of a race, as outcomes × values of s."""

    moves: Floats
    waits: Floats
    error: float
    credit: tuple[str, ...] = ()
    """The shared computations that they rest on."""


@dataclass(frozen=True)
class FinalValue:
    """Each array has a row for each value of s."""

    kernel: Kernel
    s: Floats
    q: Floats
    w: Floats
    error: float
    credit: tuple[str, ...]

    @classmethod
    def of(cls, kernel: Kernel, near_zero: Callable[[Race, Floats], NearZero]) -> Self:
        s = _TINY / (kernel.chain.mean.max() or 1)
        moves, waits, errors, credits = zip(*(near_zero(r, s) for r in kernel.races), strict=True)
        rows = kernel.rows[0] - kernel.race
        q, w = (np.concatenate(each)[rows].T * kernel.weight for each in (moves, waits))
        error = replace(kernel.chain, error=float(np.max(errors))).rounding
        return cls(kernel, s, q, w, error, ("", "final-value", *sorted(set().union(*credits))))

    def _inverse(self, s: float, q: Floats, w: Floats) -> Floats:
        """(I − q*)⁻¹ by Gauss–Jordan. A pivot is the sum of the rest of its row, as in GTH."""
        chain, size = self.kernel.chain, self.kernel.chain.size
        work = np.hstack([np.zeros((size, size + 1)), np.eye(size)])
        work[:, size] = s * (sum_by(chain.source, w, size) + chain.absorbing)
        np.add.at(work, (chain.source, np.where(chain.target == OUT, size, chain.target)), q)
        for k in range(size):
            row = work[k, k + 1 :] / work[k, k + 1 : size + 1].sum()
            work[:, k + 1 :] += work[:, k, None] * row
            work[k, k + 1 :] = row
        return work[:, size + 1 :]

    def mean(self, start: Floats, wanted: Bools) -> Mean | None:
        """Each wait counts with the chance φ_j that the stay then ends as wanted."""
        chain, means = self.kernel.chain, []
        for s, q, w in zip(self.s, self.q, self.w, strict=True):
            inverse = self._inverse(s, q, w)
            phi = inverse @ sum_by(chain.source, q * wanted, chain.size)
            if not start @ phi > LEAST:
                return None
            after = (np.append(phi, 0)[chain.target] + wanted) / (start @ phi)
            means.append(float((start @ inverse)[chain.source] @ (w * after)))
        gap = abs(means[0] - means[1]) / (means[1] or 1)
        return Mean(means[1], 3 * self.error + _SAFETY * gap, self.credit)  # r, φ_j and φ.

    def long_run(self, start: Floats) -> Settled | None:
        chain, limits = self.kernel.chain, []
        lasting = chain.graph.closed_classes() >= 0
        for s, q, w in zip(self.s, self.q, self.w, strict=True):
            entries = s * (start @ self._inverse(s, q, w)) * lasting
            if not entries[lasting].min() > LEAST:
                return None
            held = sum_by(chain.source, w, chain.size) + chain.absorbing
            limits.append(np.append(entries * held, entries[chain.source] * q))
        rough, fine = limits
        gap = float((np.abs(rough - fine) / np.where(fine > 0, fine, 1)).max())
        error = self.error + _SAFETY * gap
        return Settled(fine[: chain.size], fine[chain.size :], error, self.credit)
