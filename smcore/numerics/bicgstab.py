"""BiCGSTAB for a sparse matrix A = diag(a) − L − U, where L and U are triangular and not negative.

The iteration is van der Vorst's (SIAM J. Sci. Stat. Comput. 13, 1992). It is preconditioned on both
sides, by a relaxed incomplete factorisation (D − L)·D⁻¹·(D − U). Since
A = (D − L) + (D − U) + diag(a) − 2D, the two triangular solves give the product with A as well
(Eisenstat, SIAM J. Sci. Stat. Comput. 2, 1981).

It is kept for its speed over `scipy.sparse.linalg.bicgstab`. These are CPU seconds on one core,
for the 97,002 working states of the chain in tests/benchmarks/chains.py:

                                                    seconds    error of the mean
    this module                                        0.06    2e-12
    SciPy, with no preconditioner                      0.19    3e-10
    SciPy, Gauss–Seidel by `spsolve_triangular`        1.1     2e-12
    SciPy, `spilu` (drop_tol 0.01, fill_factor 2)     27       9e-11

Errors are against an entrywise solution, itself good to 3e-11. With plain SciPy in this module's
place, restarted and weighed in the same way, the whole MTTF of that chain takes twice as long
(0.37 s against 0.19 s). With a failure rate of 0.002 it takes ten times as long (8.9 s against
0.84 s), to the same accuracy. At 14,000 states and ordinary rates, the whole takes the same time.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from smcore.core.arrays import EPS, Floats
from smcore.core.progress import checkpoint
from smcore.numerics.arrays import Ints, Numbers
from smcore.numerics.compiled import dot, jit

_BUDGET = 4e10
"""The multiplications that one solve may take before it gives up, which is tens of seconds."""
_PER_NODE = 20
"""Roughly, the multiplications of a step for each node, beside two for each entry."""
_STEPS = 100
"""Between two looks at the true residual. More would save products, and notice a drift later."""
_TINY = 1e-140
"""Smaller entries are not told from zero. One over its square must not overflow."""
_KEPT = 0.9
"""The share of the dropped fill that goes to the diagonal. Near 1, slow modes are caught best."""
_PATIENCE = 20
"""The rounds without progress that are borne, as BiCGSTAB's residual does not fall steadily."""
_DRIFT, _REWEIGHED = 10, 30
"""It restarts if the carried residual is off by a tenth, or a weight by a factor of 30. Both are
empirical: a restart corrects them, but forgets the directions found so far."""
_MARGIN = 4
"""The carried residual is driven this far below the goal, so that the true one meets it too."""
_ROUNDING = 4 * EPS
"""The noise in an entry of the residual, relative to that entry of the solution."""
_BOUND_RESIDUAL = 1e-8
"""The mean relative residual of a solve that only bounds an error. Its worst must be below ½."""
_SETTLED, _SWEEPS_A_ROUND = 1.3, 10
"""Sweeps only find sizes: they end when no entry grows by 30%, or at a tenth of a solve's steps."""


class _Triangle(NamedTuple):
    starts: Numbers
    column: Numbers
    value: Floats


@jit("inner")
def _split(starts: Ints, column: Ints, value: Floats, lower: _Triangle, upper: _Triangle) -> None:
    below = above = np.uint32(0)
    for i in range(len(starts) - 1):
        for e in range(np.uint32(starts[i]), np.uint32(starts[i + 1])):
            if column[e] < i:
                lower.column[below], lower.value[below] = column[e], value[e]
                below = np.uint32(below + 1)
            else:
                upper.column[above], upper.value[above] = column[e], value[e]
                above = np.uint32(above + 1)
        lower.starts[i + 1], upper.starts[i + 1] = below, above


def _triangles(matrix: sparse.csr_array) -> tuple[_Triangle, _Triangle]:
    """Each has room for all entries. What it does not fill is never touched."""
    count, starts = matrix.nnz, np.zeros((2, len(matrix.indptr)), np.uint32)
    lower, upper = (_Triangle(own, np.empty(count, np.uint32), np.empty(count)) for own in starts)
    _split(matrix.indptr, matrix.indices, matrix.data, lower, upper)
    return lower, upper


@jit("inner")
def _pivots(
    lower: _Triangle,
    upper: _Triangle,
    above: _Triangle,
    slack: Floats,
    upper_sums: Floats,
    back: Floats,
) -> None:
    """D, without cancellation: each pivot is its row of U and a slack. `above` is U by columns.

    `slack` starts as the leak, and the last two as zeros.
    """
    for i in range(len(slack)):
        for e in range(upper.starts[i], upper.starts[i + 1]):
            upper_sums[i] += upper.value[e]
        for e in range(above.starts[i], above.starts[i + 1]):
            back[above.column[e]] = above.value[e]
        for e in range(lower.starts[i], lower.starts[i + 1]):
            j = lower.column[e]
            dropped = (1 - _KEPT) * max(upper_sums[j] - back[j], 0.0)
            slack[i] += lower.value[e] * (slack[j] + dropped) / (slack[j] + upper_sums[j])
        for e in range(above.starts[i], above.starts[i + 1]):
            back[above.column[e]] = 0


@jit("fused")
def _forward(lower: _Triangle, scale: Floats, v: Floats) -> None:
    """Turn v into (D − L)⁻¹·v. `scale` is 1/D."""
    for i in range(len(v)):
        total = v[i]
        for e in range(lower.starts[i], lower.starts[i + 1]):
            total += lower.value[e] * v[lower.column[e]]
        v[i] = total * scale[i]


@jit("fused")
def _backward(upper: _Triangle, scale: Floats, v: Floats, out: Floats) -> None:
    """out = (D − U)⁻¹·D·v."""
    for i in range(len(v) - 1, -1, -1):
        total = 0.0
        for e in range(upper.starts[i + 1], upper.starts[i], -1):
            total += upper.value[np.uint32(e - 1)] * out[upper.column[np.uint32(e - 1)]]
        out[i] = v[i] + total * scale[i]


class _Parts(NamedTuple):
    lower: _Triangle
    upper: _Triangle
    pivots: Floats
    scale: Floats
    rest: Floats
    """a − 2D."""


@jit("summing")
def _multiply(parts: _Parts, v: Floats, step: Floats, image: Floats) -> None:
    """step = (D − U)⁻¹·D·v, and image = (D − L)⁻¹·A·step."""
    _backward(parts.upper, parts.scale, v, step)
    for i in range(len(v)):
        image[i] = parts.pivots[i] * v[i] + parts.rest[i] * step[i]
    _forward(parts.lower, parts.scale, image)
    for i in range(len(v)):
        image[i] += step[i]


@jit("summing")
def _iterate(parts: _Parts, x: Floats, work: Floats, small: float) -> None:
    """Go on from a state whose rows are r, its shadow, p, r's weights, and room for four more.

    The letters are van der Vorst's, with r overwritten by his s. ω minimises the weighed residual.
    """
    r, shadow, p, weight = work[0], work[1], work[2], work[3]
    y, v, z, t = work[4], work[5], work[6], work[7]
    rho = dot(shadow, r)
    for _ in range(_STEPS):
        _multiply(parts, p, y, v)
        along = dot(shadow, v)
        up = down = following = size = 0.0
        if along == 0 or rho == 0:
            return
        alpha = rho / along
        for i in range(len(x)):
            r[i] -= alpha * v[i]
        _multiply(parts, r, z, t)
        for i in range(len(x)):
            weighed = t[i] * weight[i]
            up, down = up + weighed * (r[i] * weight[i]), down + weighed * weighed
        omega = up / down if down > 0 else 0.0
        for i in range(len(x)):
            x[i] += alpha * y[i] + omega * z[i]
            r[i] -= omega * t[i]
            following, size = following + shadow[i] * r[i], size + abs(r[i]) * weight[i]
        if omega == 0:
            return
        beta, rho = following / rho * alpha / omega, following
        for i in range(len(x)):
            p[i] = r[i] + beta * (p[i] - omega * v[i])
        if not size > small:
            return


@jit("fused")
def _relax(parts: _Parts, diagonal: Floats, b: Floats, x: Floats) -> None:
    """Gauss–Seidel, there and back. It only adds, so from zero it rises towards the solution."""
    for k in range(2 * len(x)):
        i = min(k, 2 * len(x) - 1 - k)
        total = b[i]
        for own in parts.lower, parts.upper:
            for e in range(own.starts[i], own.starts[i + 1]):
                total += own.value[e] * x[own.column[e]]
        x[i] = total / diagonal[i]


def _size(values: Floats, weights: Floats) -> float:
    """Not by BLAS, whose threads would go on spinning, on cores that the solves need."""
    return float(np.einsum("i,i", np.abs(values), weights))


class System:
    """Solves with diag(a) − moves."""

    def __init__(self, moves: sparse.sparray, diagonal: Floats, parts: _Parts) -> None:
        self._moves, self._diagonal, self._parts = moves, diagonal, parts

    @classmethod
    def and_transpose(cls, moves: sparse.csr_array, leak: Floats) -> tuple[System, System]:
        """`moves` has no diagonal, and the rows of A sum to `leak`. The two share their D."""
        (lower, upper), (above, below) = _triangles(moves), _triangles(moves.T.tocsr())
        diagonal = leak + moves @ np.ones(len(leak))
        slack, (upper_sums, back) = leak.copy(), np.zeros((2, len(leak)))
        _pivots(lower, upper, above, slack, upper_sums, back)
        pivots = upper_sums + slack
        shared = pivots, 1 / pivots, diagonal - 2 * pivots
        return (
            cls(moves, diagonal, _Parts(lower, upper, *shared)),
            cls(moves.T, diagonal, _Parts(above, below, *shared)),
        )

    def solve(self, b: Floats, small: float, guess: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """The solution, and a bound on its residual, whose sum is to be `small`."""
        return self._improved(b, np.full(len(b), guess), small, lambda _: self._parts.pivots)

    def solve_entrywise(self, b: Floats) -> tuple[Floats, float]:
        """The solution, and a bound on the relative error of each of its entries.

        If the residual is at most ε·x, the error is at most ε·A⁻¹x, which a second solve bounds.
        """
        x, residual = self._relatively(b, _ROUNDING)
        y, missed = self._relatively(size := x + _TINY, _BOUND_RESIDUAL)
        if not (doubt := float((missed / size).max())) < 0.5 or not x.any():
            return x, np.inf
        return x, float((residual / size).max() * (y / size)[x > 0].max() / (1 - doubt))

    def _relatively(self, b: Floats, small: float) -> tuple[Floats, Floats]:
        """Sweeps find the size of each entry, by which its residual is then weighed."""
        x = np.zeros(len(b))
        for _ in range(self._rounds * _SWEEPS_A_ROUND):
            checkpoint()
            before = x + _TINY
            _relax(self._parts, self._diagonal, b, x)
            if (x < _SETTLED * before).all():
                break
        return self._improved(b, x, small * len(b), lambda x: 1 / (np.abs(x) + _TINY))

    @property
    def _rounds(self) -> int:
        return int(_BUDGET / _STEPS / (2 * self._moves.nnz + _PER_NODE * len(self._diagonal))) + 1

    def _improved(
        self, b: Floats, x: Floats, small: float, weights_of: Callable[[Floats], Floats]
    ) -> tuple[Floats, Floats]:
        """Iterate until the weighed sum of the residual is small, or no longer falls."""
        work, shadow = np.zeros((8, len(b))), np.random.default_rng(0).random(len(b))
        residual, weights = self._residual(b, x), weights_of(x)
        best, stalled = (np.inf, np.zeros(len(b)), b), 0
        for _ in range(self._rounds):
            checkpoint()
            _forward(self._parts.lower, self._parts.scale, true := residual.copy())
            drifted = _size(work[0] - true, weights) > _size(true, weights) / _DRIFT
            alike = (weights < _REWEIGHED * work[3]) & (work[3] < _REWEIGHED * weights)
            if drifted or not alike.all():
                work[0], work[1], work[2], work[3] = true, shadow * weights, true, weights
            _iterate(self._parts, x, work, small / _MARGIN)
            residual, noise, weights = self._residual(b, x), _ROUNDING * np.abs(x), weights_of(x)
            size = _size(residual, weights)
            stalled = 0 if size < best[0] else stalled + 1
            best = best if stalled else (size, x.copy(), np.abs(residual) + noise)
            if not size > max(small, _size(noise, weights)) or stalled > _PATIENCE:
                break
        return np.maximum(best[1], 0), best[2]

    def _residual(self, b: Floats, x: Floats) -> Floats:
        return b + self._moves @ x - self._diagonal * x
