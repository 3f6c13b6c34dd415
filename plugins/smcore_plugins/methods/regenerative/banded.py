"""The stationary law of an embedded chain that steps down only a little, as that of a queue does.

A period may bring any number of arrivals or failures, but ends few services or repairs. So the
kernel is of the M/G/1 type: full above its diagonal, and a narrow band below. GTH state reduction
from the first node on then changes only a few rows at each step, and needs no fill.
"""

import math

import numpy as np

from smcore.models import JumpChain
from smcore.toolkit import Floats, checkpoint

FEWEST_NODES = 200
"""General elimination is as fast for a smaller chain."""
WIDEST = 48
"""The most nodes by which a step may go down."""


def stationary(chain: JumpChain) -> Floats | None:
    """Up to a factor, for a `chain` of one class with its steps in order. None if too wide."""
    size, band = chain.size, int((chain.source - chain.target).max(initial=0))
    if size < FEWEST_NODES or band > WIDEST:
        return None
    starts = np.searchsorted(chain.source, np.arange(size + band + 1))
    rows = np.zeros((band + 1, size))  # Row k is kept at k modulo their number.
    inward, end = np.zeros((size, band)), 0
    for k in range(-band, size - 1):
        steps, fresh = slice(*starts[k + band : k + band + 2]), rows[(k + band) % len(rows)]
        fresh[max(k, 0) : end] = 0
        fresh[chain.target[steps]] = chain.probability[steps]
        end = max(end, int(chain.target[steps].max(initial=0)) + 1)
        if k >= 0:
            checkpoint(2e4 + 3 * band * (end - k))
            onward, below = rows[k % len(rows), k + 1 : end], (k + 1 + np.arange(band)) % len(rows)
            if not (pivot := onward.sum()) > np.finfo(float).tiny:
                return None
            inward[k] = rows[below, k] / pivot
            rows[below, k + 1 : end] += np.outer(rows[below, k], onward / pivot)
    return _substituted(inward)


def _substituted(inward: Floats) -> Floats:
    """ν_k = Σ_j inward[k, j] ν_{k+1+j}, with exponents kept apart: ν may span any range."""
    size, band = inward.shape
    digits, exponents = np.zeros(size + band), np.zeros(size + band, int)
    digits[size - 1] = 1
    for k in range(size - 2, -1, -1):
        later = slice(k + 1, k + 1 + band)
        terms, shifts = np.frexp(inward[k] * digits[later])
        shifts = shifts + exponents[later]
        top = shifts[terms > 0].max() if terms.any() else 0
        digits[k], shift = math.frexp(np.ldexp(terms, shifts - top).sum())
        exponents[k] = top + shift
    return np.ldexp(digits, exponents - exponents[digits > 0].max())[:size]
