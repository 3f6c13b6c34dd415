"""Powers and exponentials of stochastic matrices, with every entry relatively accurate.

Only non-negative numbers are added and multiplied. A short step is found by uniformisation (Jensen,
1953), exp(Qt) = Σ_k e^(−λt) (λt)^k/k! · (I + Q/λ)^k, and longer ones by squaring. Rows are scaled
back to a sum of 1 after each squaring, so rounding grows with the squarings and not with the time.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import sparse, special

from smcore.core.arrays import EPS, Floats
from smcore.numerics.arrays import TINY

_SPARE_TERMS, _LONGEST_PATH = 22, 120
"""A step has λt ≤ 1. It takes a term for each state on the way to the farthest, and 22 more, as
1/22! is 1e-21. The terms beyond both limits weigh less than 1e-240."""
_MOST_DENSE = 64
"""An empirical size, above which a sparse product is worth its overhead."""


class Propagator:
    """Moves a distribution forward in time, and adds up a reward along the way.

    `moves` is square and has no diagonal: rates, or with `discrete` the probabilities of one step.
    `reward` is earned in each state per unit of time. It may have a column for each of several.
    """

    def __init__(self, moves: Floats, reward: Floats | None = None, *, discrete: bool = False):
        size = len(moves)
        total = moves.sum(axis=1)
        self._discrete = discrete
        self._reward = np.zeros(size) if reward is None else reward
        self._terms = _SPARE_TERMS + min(size, _LONGEST_PATH)
        self._step = 1.0 if discrete else 2.0 ** math.floor(-math.log2(2 * total.max() or 1.0))
        self._chain = moves * self._step + np.diag(np.maximum(1 - total * self._step, 0))
        self._squares: list[tuple[Floats, Floats]] = []

    def __call__(self, start: Floats, times: Floats) -> tuple[Floats, Floats]:
        """The distribution at the `times`, and the reward by then. A `start` may be a stack."""
        steps = np.floor(times / self._step)
        if self._discrete:
            rows = np.repeat(start[None], len(times), 0)
            earned = np.zeros_like(rows @ self._reward)
        else:
            rows, earned = self._within_step(start, times / self._step - steps)
        level = 0
        while steps.any():
            matrix, gain = self._square(level)
            half = np.floor(steps / 2)
            odd = np.flatnonzero(steps > 2 * half)
            earned[odd] += rows[odd] @ gain
            rows[odd] = rows[odd] @ matrix
            steps, level = half, level + 1
        return rows, earned

    def from_start(self, start: Floats) -> Callable[[float], Floats]:
        """The distribution at one time, for a `start` that is asked about again and again."""
        counts = np.arange(float(self._terms))
        terms = self._powers(start).reshape(self._terms, -1) / special.factorial(counts)[:, None]

        def at(time: float) -> Floats:
            steps, fraction = divmod(time / self._step, 1)
            rows = (fraction**counts * math.exp(-fraction)).dot(terms).reshape(start.shape)
            for level, digit in enumerate(f"{int(steps):b}"[::-1]):
                if digit == "1":
                    rows = rows.dot(self._square(level)[0])
            return rows

        return at

    def _powers(self, start: Floats) -> Floats:
        powers = [start]
        for _ in range(self._terms - 1):
            powers.append(powers[-1] @ self._chain)
        return np.array(powers)

    def error(self, values: Floats, times: Floats | float) -> Floats:
        """Bound the rounding error of its own `values`: `times` × anything, or any at one time."""
        squarings = np.log2(2 + times / self._step) + 1
        rarity = 1 - np.log(np.maximum(np.minimum(values, 1), TINY))
        return ((EPS * (self._terms + len(self._chain)) * squarings) * (rarity * values).T).T

    def _within_step(self, start: Floats, fraction: Floats) -> tuple[Floats, Floats]:
        weights = np.ones((len(fraction), self._terms))
        weights[:, 1:] = fraction[:, None] / np.arange(1, self._terms)
        weights = np.cumprod(weights, axis=1) * np.exp(-fraction)[:, None]
        rows = self._powers(start)
        earned_before = np.cumsum(rows[:-1] @ self._reward, axis=0) * self._step
        mixed = (weights @ rows.reshape(self._terms, -1)).reshape(-1, *start.shape)
        return mixed, np.tensordot(weights[:, 1:], earned_before, 1)

    def _square(self, level: int) -> tuple[Floats, Floats]:
        while len(self._squares) <= level:
            if self._squares:
                matrix, gain = self._squares[-1]
                matrix, gain = matrix @ matrix, gain + matrix @ gain
            else:
                matrix, gain = self._first_step()
            matrix[matrix < TINY] = 0
            self._squares.append((matrix / matrix.sum(axis=1, keepdims=True), gain))
        return self._squares[level]

    def _first_step(self) -> tuple[Floats, Floats]:
        if self._discrete:
            return self._chain.copy(), self._reward
        size = len(self._chain)
        chain = sparse.csr_array(self._chain) if size > _MOST_DENSE else self._chain
        term, reward = np.eye(size) / math.e, self._reward
        matrix, gain = term.copy(), np.zeros_like(reward)
        for count, more in enumerate(special.pdtrc(np.arange(self._terms), 1.0), start=1):
            gain += more * self._step * reward
            term, reward = chain @ term / count, chain @ reward
            matrix += term
        return matrix, gain
