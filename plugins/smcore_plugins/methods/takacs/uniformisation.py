"""P(B(u) ≤ x) for a Markov chain, as a sum of positive terms.

Sources: de Souza e Silva and Gail (1986), "Calculating cumulative operational time distributions of
repairable computer systems"; Sericola (2000), "Occupation times in Markov processes".

Each side is uniformised at its own greatest rate, so that quick repairs do not multiply the steps
taken while up. If K_m is the number of steps taken while down before the (m + 1)-th taken while up,

    P(B(u) ≤ x) = Σ_m Σ_k Poisson(m; Λ_up u) Poisson(k; Λ_down x) P(K_m ≤ k).

In discrete time the counts are certain: m = u − 1 and k = x.
"""

import math

import numpy as np
from scipy import sparse

from smcore import LimitError
from smcore.models import JumpChain
from smcore.toolkit import EPS, SAME_TIME, Bools, Floats, checkpoint, floats, sum_by

_SPREADS, _SPARE = 8.0, 24
"""A Poisson count is within 8 standard deviations and 24 of its mean, but for `_TAILS`."""
_TAILS = 1e-14
_MOST_CELLS = 30_000_000
"""Of the table of P(K_m ≤ k), and of states × counts: 240 MB."""
_STEP_NS, _ENTRY_NS = 2e4, 2
"""Rough nanoseconds for a step, and for each of its products."""


def _most(mean: float) -> int:
    return math.ceil(mean + _SPREADS * math.sqrt(mean)) + _SPARE


class Uniformisation:
    """The law of the time down within `over`, for a `chain` without memory that has `up` nodes."""

    def __init__(
        self, chain: JumpChain, start: Floats, up: Bools, over: float, *, discrete: bool
    ) -> None:
        self._start, self._up, self._over, self._discrete = start, up, over, discrete
        flows = chain.probability / chain.mean
        totals = sum_by(chain.source, flows, chain.size)
        self._rates = [1.0 if discrete else totals[side].max() or 1 / over for side in (up, ~up)]
        rate = np.where(up, *self._rates)
        moves = flows / rate[chain.source], (chain.target, chain.source)
        stays = sparse.diags_array(np.maximum(1 - totals / rate, 0))
        self._step = sparse.csr_array(sparse.coo_array(moves, shape=stays.shape) + stays)
        self._table = np.empty((0, 0))

    def _shape(self, total: float) -> tuple[int, int]:
        if self._discrete:
            return round(self._over), math.floor(total * (1 + SAME_TIME)) + 1
        return _most(self._rates[0] * self._over), _most(self._rates[1] * total)

    def work(self, total: float) -> float:
        """Nanoseconds for totals up to this one. Infinite if there is no room."""
        ups, downs = self._shape(total)
        if max(ups, len(self._up)) * downs > _MOST_CELLS:
            return math.inf
        return (ups + downs) * (_STEP_NS + _ENTRY_NS * downs * (self._step.nnz + 2 * len(self._up)))

    def __call__(self, totals: Floats) -> Floats:
        """The chance of at most each of the `totals`, which are below the period, and its error."""
        if self._shape(last := float(totals.max()))[1] > self._table.shape[1]:
            ahead = min(2 * last, self._over)  # A search is likely to ask for more.
            self._tabulate(ahead if self._table.size and self.work(ahead) < math.inf else last)
        if self._discrete:
            downs = np.floor(totals * (1 + SAME_TIME)).astype(int)
            chances = self._table[len(self._table) - 1 - downs, downs]
        else:
            chances = floats([self._mixed(total) for total in totals.tolist()])
        terms = 4 + np.diff(self._step.indptr).max()
        return floats([chances, _TAILS + EPS * terms * sum(self._table.shape) * chances])

    def _mixed(self, total: float) -> float:
        ups, by_up = _poisson(self._rates[0] * (self._over - total))
        downs, by_down = _poisson(self._rates[1] * total)
        checkpoint(_STEP_NS + len(by_up) * len(by_down))
        return float(by_up @ self._table[ups, downs] @ by_down)

    def _tabulate(self, total: float) -> None:
        """Follow the chain step by step, with a column for each number of steps taken down."""
        if (work := self.work(total)) == math.inf:
            raise LimitError("the chain takes too many steps within the period")
        checkpoint(work)
        ups, downs = self._shape(total)
        table, counts = np.zeros((ups, downs)), np.arange(downs)
        up, down = floats(self._up), np.flatnonzero(~self._up)
        chances = np.zeros((len(up), downs))
        chances[:, 0] = self._start
        for n in range(ups + downs - 1):
            checkpoint()
            k = counts[max(n - ups + 1, 0) : n + 1]
            table[n - k, k] = (up @ chances)[k]
            chances[down, 1:], chances[down, 0] = chances[down, :-1], 0
            chances = self._step @ chances
        self._table = np.cumsum(table, axis=1, out=table)


def _poisson(mean: float) -> tuple[slice, Floats]:
    """The counts that matter, and their chances, by ratios from the mode (Fox and Glynn, 1988)."""
    end, mode = _most(mean), math.floor(mean)
    first = max(2 * mode - end, 0)
    below = np.cumprod(np.arange(mode, first, -1) / (mean or 1))[::-1]
    weights = np.concatenate([below, [1], np.cumprod(mean / np.arange(mode + 1, end))])
    return slice(first, end), weights / weights.sum()
