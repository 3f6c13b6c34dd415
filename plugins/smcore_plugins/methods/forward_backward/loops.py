"""The recursions, on arrays.

A matrix is (where each line starts, the index of each entry, its value), by columns for `into` and
by rows for `out_of`. Without indices, its lines are full. A history with one row is not kept.

The scaled loops are fast, but a state that falls 250 orders behind could later overtake the rest.
They give up when that can happen, and the loops in logarithms take over.
"""

import math
from typing import Any, TypeAlias

import numpy as np

from smcore.toolkit import Floats, Ints, dot, jit
from smcore_plugins.kinds.hmm.inference import LOG_ZERO

Lines: TypeAlias = tuple[Any, Any, Floats]
_SURPRISE = 1e-20
"""A signal less likely than this would lift a state at the floor so far that it might matter."""
_RESCALE = 1e-200
"""The likelihood goes into its logarithm here, long before one more signal could underflow it."""
_LEAST_WEIGHT, _LEAST_SHARE = 1e-280, 1e-290
"""Smaller backward weights and smoothed shares are dropped, before they become subnormal."""
_UNFELT = -40
"""e^−40 is below the rounding of 1, so such a term is not worth its exponential."""


@jit("inner")
def _times(lines: Lines, x: Floats, out: Floats) -> None:
    starts, index, value = lines
    for j in range(len(out)):
        total = 0.0
        if len(index):
            for e in range(starts[j], starts[j + 1]):
                total += value[e] * x[index[e]]
        else:
            total = dot(value[starts[j] :], x)
        out[j] = total


@jit()
def forward(
    into: Lines, start: Floats, table: Floats, codes: Ints, floor: float, alpha: Floats
) -> float:
    """Fill `alpha` and return the log-likelihood, or NaN on giving up."""
    ahead, kept = start.copy(), len(alpha) > 1
    log, product, behind = 0.0, 1.0, floor / _SURPRISE**2
    for t in range(len(codes)):
        row, code, total, lost = t * kept, codes[t], 0.0, False
        for j in range(len(ahead)):
            chance = table[code, j]
            lost |= (ahead[j] > 0) & (ahead[j] < behind)
            ahead[j] = max(ahead[j] * chance, floor * ((ahead[j] > 0) & (chance > 0)))
            total += ahead[j]
        if lost or total < _SURPRISE:
            return math.nan
        scale = 1 / total
        for j in range(len(ahead)):
            alpha[row, j] = ahead[j] * scale
        _times(into, alpha[row], ahead)
        product *= total
        if product < _RESCALE:
            log, product = log + math.log(product), 1.0
    return log + math.log(product)


@jit()
def backward(
    out_of: Lines, table: Floats, codes: Ints, alpha: Floats, gamma: Floats, moves: Floats
) -> None:
    """Fill `gamma`, which may be `alpha` itself.

    If `moves` is not empty, it gains the count of each move over that move's probability.
    """
    starts, index, _ = out_of
    size = alpha.shape[1]
    beta, weight = np.ones(size), np.zeros(size)
    for t in range(len(codes) - 1, -1, -1):
        total, code = 0.0, codes[t]
        for i in range(size):
            total += alpha[t, i] * beta[i]
        scale = 1 / total
        for i in range(size if len(moves) else 0):
            share, first = alpha[t, i] * scale, starts[i]
            if share > 0 and len(index):
                for e in range(first, starts[i + 1]):
                    moves[e] += share * weight[index[e]]
            elif share > 0:
                for j in range(size):
                    moves[first + np.uint32(j)] += share * weight[j]
        for i in range(size):
            own = beta[i] * scale if (alpha[t, i] > 0) & (beta[i] > _LEAST_WEIGHT) else 0.0
            gamma[t, i], weight[i] = min(alpha[t, i] * own, 1.0), table[code, i] * own
        _times(out_of, weight, beta)


@jit("inner")
def _log_sum(into: Lines, j: int, x: Floats, depth: Floats) -> tuple[float, float]:
    """The logarithm of entry j of exp(x)·A, and the mean of `depth` over its terms."""
    starts, index, value = into
    top, total, mean = -math.inf, 0.0, 0.0
    for e in range(starts[j], starts[j + 1]):
        top = max(top, value[e] + x[index[e]])
    if top == -math.inf:
        return top, 0.0
    for e in range(starts[j], starts[j + 1]):
        if value[e] + x[index[e]] - top > _UNFELT:
            term = math.exp(value[e] + x[index[e]] - top)
            total, mean = total + term, mean + term * depth[index[e]]
    return top + math.log(total), mean / total


@jit()
def log_forward(
    into: Lines, start: Floats, logs: Floats, codes: Ints, alpha: Floats
) -> tuple[float, float, int]:
    """The log-likelihood, the size of the logarithms that were rounded, and the signals taken."""
    size, kept = len(start), len(alpha) > 1
    ahead, depth, before = start.copy(), np.zeros(size), np.zeros(size)
    log, carry, deepest = 0.0, 0.0, 0.0
    for t in range(len(codes)):
        ahead += logs[codes[t]]
        top, total, mean = ahead.max(), 0.0, 0.0
        if top == -math.inf:
            return top, 0.0, t
        for j in range(size):
            before[j] = depth[j] + min(top - ahead[j], -LOG_ZERO)
            if ahead[j] - top > _UNFELT:
                term = math.exp(ahead[j] - top)
                total, mean = total + term, mean + term * before[j]
        deepest, gain = max(deepest, mean / total), top + math.log(total)
        for j in range(size):
            alpha[t * kept, j] = ahead[j] - gain
        for j in range(size):
            ahead[j], depth[j] = _log_sum(into, j, alpha[t * kept], before)
        gain -= carry  # Kahan's summation
        log, carry = log + gain, (log + gain - log) - gain
    return log, deepest, len(codes)


@jit()
def log_backward(into: Lines, alpha: Floats, gamma: Floats, moves: Floats) -> None:
    """As `backward`, from the chance of each step given where it leads. `moves` follow `into`."""
    starts, index, value = into
    later, own = np.exp(alpha[-1]), np.empty(alpha.shape[1])
    gamma[-1] = later
    for t in range(len(alpha) - 2, -1, -1):
        own[:] = 0
        for j in range(len(own)):
            if later[j] > _LEAST_SHARE:
                ahead = _log_sum(into, j, alpha[t], later)[0]
                for e in range(starts[j], starts[j + 1]):
                    flow = later[j] * math.exp(value[e] + alpha[t, index[e]] - ahead)
                    own[index[e]] += flow
                    moves[e] += flow
        total = own.sum()
        for j in range(len(own)):
            later[j] = gamma[t, j] = own[j] / total


@jit()
def viterbi(into: Lines, start: Floats, logs: Floats, codes: Ints, back: Any) -> Ints:
    """The most likely path. All values are logarithms, and `back` has room for a state per cell."""
    starts, index, value = into
    best, following = start + logs[codes[0]], np.empty(len(start))
    for t in range(1, len(codes)):
        code = codes[t]
        for j in range(len(best)):
            top, origin = -math.inf, np.uint32(0)
            for e in range(starts[j], starts[j + 1]):
                score = value[e] + best[index[e]]
                origin = index[e] if score > top else origin
                top = max(score, top)
            following[j], back[t, j] = top + logs[code, j], origin
        for j in range(len(best)):
            best[j] = following[j]
    path = np.empty(len(codes), np.intp)
    path[-1] = best.argmax()
    for t in range(len(codes) - 1, 0, -1):
        path[t - 1] = back[t, path[t]]
    return path


@jit("inner")
def add_rows(totals: Floats, codes: Ints, rows: Floats) -> None:
    for t in range(len(codes)):
        for j in range(rows.shape[1]):
            totals[codes[t], j] += rows[t, j]


@jit("inner")
def tabulate(logs: Floats, floor: float, table: Floats, tops: Floats) -> None:
    """Fill in each level's chances over their largest, and the logarithm of that largest."""
    for level in range(len(logs)):
        top = LOG_ZERO
        for j in range(logs.shape[1]):
            top = max(top, logs[level, j])
        for j in range(logs.shape[1]):
            own = logs[level, j]
            table[level, j] = max(math.exp(own - top), floor * (own > -math.inf))
        tops[level] = top
