"""The Laplace transform of piecewise Legendre series, exact at any frequency (Filon's idea).

On a panel of width w from the age a, the m-th polynomial has the transform w·exp(−sa)·g_m(sw/2),
where g_m(z) = (−1)ᵐ exp(−z) i_m(z), and i_m is the modified spherical Bessel function.
"""

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from smcore.toolkit import Complexes, Floats, Panels, checkpoint

_TERMS = np.arange(20)
"""Of Taylor's series of exp(−x), which give every digit up to |x| = 1."""
_TAYLOR = (-1.0) ** _TERMS / special.factorial(_TERMS)
_FAR = 20.0
"""Beyond this |z|, which is past the highest degree, the upward recurrence is stable."""
_NODES, _WEIGHTS = legendre.leggauss(36)
"""These integrate a polynomial times exp(−zx) in full up to there."""
_QUADRATURE = legendre.legvander(_NODES, Panels.ORDER - 1) * _WEIGHTS[:, None] / 2
_SERIES = _TAYLOR[:, None] * (_NODES ** _TERMS[:, None] @ _QUADRATURE)
_CELLS = 100_000
"""The most panels × points at a time."""


def transformed(low: Floats, high: Floats, series: Floats, s: Complexes) -> Complexes:
    """The transforms of `series` (functions × panels × degrees), as functions × points."""
    fastest = np.abs(s).max()
    near = int(np.searchsorted(high, 1 / fastest))
    found = _near_zero(low[:near], high[:near], series[:, :near], s, fastest)
    low, width = low[near:, None], (high - low)[near:, None]
    flat = series[:, near:].reshape(len(series), -1)
    checkpoint(len(s) * (500 * len(low) + flat.size / 4 + 20 * len(flat)))
    step = max(_CELLS // max(len(low), 1), 1)
    for first in range(0, len(s) if len(low) else 0, step):
        own = s[first : first + step]
        basis = _bessel(width * own / 2) * (width * np.exp(-low * own))[..., None]
        basis = np.ascontiguousarray(basis.transpose(0, 2, 1)).reshape(-1, len(own))
        found[:, first : first + step] += (flat @ basis.view(float)).view(complex)
    return found


def _near_zero(low: Floats, high: Floats, series: Floats, s: Complexes, unit: float) -> Complexes:
    """The many panels on which exp(−sa) hardly changes are taken together, by their moments."""
    ages = low[:, None] + (high - low)[:, None] * (_NODES + 1) / 2
    moments = _QUADRATURE.T @ (ages[..., None] * unit) ** _TERMS * (high - low)[:, None, None]
    return (np.tensordot(series, moments, 2) * _TAYLOR) @ _powers(s / unit).T


def _powers(z: Complexes) -> Complexes:
    return np.vander(z, len(_TERMS), increasing=True)


def _bessel(z: Complexes) -> Complexes:
    """g_m(z), with a last axis for m."""
    found = np.empty((*z.shape, Panels.ORDER), complex)
    small, far = np.abs(z) <= 1, np.abs(z) > _FAR
    found[small] = _powers(z[small]) @ _SERIES * np.exp(-z[small])[:, None]
    found[~small & ~far] = np.exp(-np.outer(z[~small & ~far], _NODES + 1)) @ _QUADRATURE
    inverse, decay = 1 / z[far], np.exp(-2 * z[far])
    terms = [(1 - decay) * inverse / 2]
    terms.append((terms[0] - (1 + decay) / 2) * inverse)
    for m in range(1, Panels.ORDER - 1):
        terms.append(terms[m - 1] + (2 * m + 1) * inverse * terms[m])
    found[far] = np.transpose(terms)
    return found
