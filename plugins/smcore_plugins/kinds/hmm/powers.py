"""When the chance of having failed reaches a level, from powers of a chain that stops at failure.

Only non-negative numbers are added and multiplied, so small chances keep their digits. A time that
cannot be found with a reasonable amount of work is NaN.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse, special

from smcore.models import JumpChain
from smcore.toolkit import Bools, Floats, Propagator, checkpoint, floats

_MOST_CELLS, _MOST_SQUARES = 3e7, 1000
"""The squares that are kept take at most 240 MB, and their times stay within a float's range."""
_SPARE_TERMS, _LONGEST_PATH = 22, 120
"""Of the series within one step: a term for each node on the way, and more until 1/k! is 1e-21."""
_MOST_NEWTON_STEPS, _SETTLED = 60, 1e-13
"""It settles in about five, to this relative change in the time."""
_NEGLIGIBLE = 1e-150
"""The product of two smaller entries would be subnormal, which is slow."""
_USUAL_WORK, _PATIENT_WORK, _WORK_OF_A_STEP = 2e7, 2e9, 1e4
"""Operations for stepping through a large chain: unasked, when quantiles are asked for, and at
the least for each step."""


def _stopped(chain: JumpChain, up: Bools, values: Floats) -> sparse.csr_array:
    """The matrix of these values among the up nodes, and into a last node that is down."""
    count, own = int(up.sum()), up[chain.source]
    number = np.where(up, np.cumsum(up) - 1, count)
    places = number[chain.source[own]], number[chain.target[own]]
    return sparse.csr_array((values[own], places), (count + 1, count + 1))


def _merged(weights: Floats, up: Bools) -> Floats:
    return np.column_stack([weights[:, up], weights @ ~up])


class Squares:
    """A binary search over the matrices of 1, 2, 4, … steps. In time, a step is a short span."""

    def __init__(self, chain: JumpChain, up: Bools, *, discrete: bool) -> None:
        moves = _stopped(chain, up, chain.probability / chain.mean).toarray()
        np.fill_diagonal(moves, 0)
        self._up, self._propagator = up, Propagator(moves, discrete=discrete)
        totals = moves.sum(axis=1)
        self.step = 1.0 if discrete else 2.0 ** math.floor(-math.log2(2 * totals.max() or 1.0))
        self._squares = [self._propagator(np.eye(len(moves)), floats([self.step]))[0][0]]
        self._most = min(_MOST_CELLS / moves.size, _MOST_SQUARES)
        jumps = moves * self.step + np.diag(1 - totals * self.step)
        self._gains = None if discrete else _gains(jumps)

    def cdf(self, weights: Floats, times: Sequence[Floats]) -> list[Floats]:
        """For each row of weights, at its own times."""
        rows = zip(_merged(weights, self._up), times, strict=True)
        return [np.minimum(self._propagator(row, own)[0][:, -1], 1) for row, own in rows]

    def earliest(self, weights: Floats, levels: Floats, patient: bool) -> Floats:
        """For each row of weights, when its level is reached."""
        rows, found = _merged(weights, self._up), np.zeros(len(levels))
        ahead = rows[:, -1] < levels
        rows, levels = rows[ahead], levels[ahead]
        squares = self._reaching(rows, levels)
        steps = np.where(rows @ squares[-1][:, -1] >= levels, 0, math.nan)
        for power in reversed(range(len(squares) - 1)):
            later = rows @ squares[power]
            short = later[:, -1] < levels
            np.copyto(rows, later, where=short[:, None])
            steps += short * 2.0**power
        if self._gains is None:
            found[ahead] = steps + 1
        else:
            last = _fraction(rows @ self._gains, levels - rows[:, -1])
            found[ahead] = (steps + last) * self.step
        return found

    def _reaching(self, rows: Floats, levels: Floats) -> list[Floats]:
        """The squares, up to one that takes every row to its level."""
        squares = self._squares
        while (rows @ squares[-1][:, -1] < levels).any() and len(squares) < self._most:
            checkpoint(squares[-1].size * len(squares[-1]) / 10)
            square = squares[-1] @ squares[-1]
            np.copyto(square[:, :-1], 0, where=square[:, :-1] < _NEGLIGIBLE)
            squares = [*squares, square / square.sum(axis=1, keepdims=True)]
        self._squares = squares
        return squares


def _gains(jumps: Floats) -> Floats:
    """Nodes × k: the chance of going down within k = 1, 2, … uniformised jumps, over k!."""
    first = np.append(jumps[:-1, -1], 0)
    columns = [first]
    for _ in range(_SPARE_TERMS + min(len(jumps), _LONGEST_PATH)):
        columns.append(first + jumps @ columns[-1])
    return floats(np.column_stack(columns) / special.factorial(np.arange(len(columns)) + 1))


@np.errstate(all="ignore")
def _fraction(series: Floats, rest: Floats) -> Floats:
    """Solve e^(−f) Σ_k series_k f^k = rest for the part f of a step, by Newton's in logarithms."""
    powers, part = np.arange(1.0, series.shape[1] + 1), np.ones(len(rest))
    for _ in range(_MOST_NEWTON_STEPS):
        terms = series * part[:, None] ** powers
        total = terms.sum(axis=1)
        change = (np.log(rest / total) + part) / (terms @ powers / total - part)
        following = np.minimum(part * np.exp(change), 1)
        moving, part = abs(following - part) > _SETTLED * part, following
        if not moving.any():
            break
    return np.where(moving, math.nan, part)


class Steps:
    """One step after another, for a discrete chain that is too large to square."""

    step = 1.0

    def __init__(self, chain: JumpChain, up: Bools) -> None:
        self._up, self._matrix = up, _stopped(chain, up, chain.probability)

    def _following(self, failed: Floats) -> Floats:
        """From each node, the chance of being down within one more step."""
        checkpoint()
        failed = self._matrix @ failed
        failed[-1] = 1
        return failed

    def cdf(self, weights: Floats, times: Sequence[Floats]) -> list[Floats]:
        rows, failed = _merged(weights, self._up), np.append(np.zeros(self._up.sum()), 1)
        found = {}
        wanted = set(np.concatenate(times).tolist())
        for count in range(int(max(wanted)) + 1):
            if count in wanted:
                found[count] = np.minimum(rows @ failed, 1)
            failed = self._following(failed)
        return [floats([found[int(t)][k] for t in own]) for k, own in enumerate(times)]

    def earliest(self, weights: Floats, levels: Floats, patient: bool) -> Floats:
        rows, failed = _merged(weights, self._up), np.append(np.zeros(self._up.sum()), 1)
        found, work = np.full(len(levels), math.nan), _PATIENT_WORK if patient else _USUAL_WORK
        for count in range(int(work / (self._matrix.nnz + rows.size / 10 + _WORK_OF_A_STEP))):
            found[np.isnan(found) & (rows @ failed >= levels)] = count
            if not np.isnan(found).any():
                break
            failed = self._following(failed)
        return found
