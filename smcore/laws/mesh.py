"""The panels on which a race of laws can be integrated to full precision."""

from collections.abc import Callable, Sequence

import numpy as np

from smcore.core.arrays import EPS, Bools, Floats, floats
from smcore.core.laws import Law
from smcore.core.progress import checkpoint
from smcore.numerics.arrays import distinct_times
from smcore.numerics.panels import Panels

_BLOCK = Panels.GRADING ** np.arange(1.0, 27.0)

_NEGLIGIBLE = 1e-18
_ROUGH = 1e-8
"""The Gauss rule's error is about the square of a panel's roughness."""


def densities(laws: Sequence[Law], t: Floats) -> Floats:
    """For each law, the density of being first at t; and last, the chance that none has been."""
    return _in_race(floats([law.pdf(t) for law in laws]), floats([law.sf(t) for law in laws]))


def _in_race(pdf: Floats, sf: Floats) -> Floats:
    values = np.concatenate([pdf, sf[:1]])
    for k in range(1, len(sf)):
        values[k] *= values[-1]
        values[:k] *= sf[k]
        values[-1] *= sf[k]
    return values


def on_panels(laws: Sequence[Law], low: Floats, high: Floats) -> Floats:
    """The `densities` at the nodes of the panels."""
    nodes = Panels.nodes_between(low, high)
    checkpoint((5e4 + 50 * nodes.size) * len(laws))
    return _in_race(scaled_pdf(laws, low, high, nodes), floats([law.sf(nodes) for law in laws]))


def scaled_pdf(laws: Sequence[Law], low: Floats, high: Floats, nodes: Floats) -> Floats:
    """Each law's own density at the nodes of the panels.

    Next to an infinite density, and where a panel is so narrow that its nodes are rounded, the
    nodes do not add up to the right mass. There the density is scaled to the mass that the
    distribution function gives.
    """
    pdf = floats([law.pdf(nodes) for law in laws])
    pdf[pdf == np.inf] = 0
    doubtful = np.flatnonzero((low == 0) | (high - low < 1e-3 * high))
    if len(doubtful):
        mass = _masses(laws, low[doubtful], high[doubtful])
        found = pdf[:, doubtful] @ Panels.WEIGHTS * (high - low)[doubtful]
        wrong = (np.abs(found - mass) > 4 * EPS) & (found > 0)
        pdf[:, doubtful] *= np.divide(mass, found, out=np.ones_like(mass), where=wrong)[..., None]
    return pdf


def _masses(laws: Sequence[Law], low: Floats, high: Floats) -> Floats:
    ends = floats([law.continuous_cdf(np.array([low, high])) for law in laws])
    return np.maximum(ends[:, 1] - ends[:, 0], 0)


def resolve(laws: Sequence[Law]) -> Panels:
    """Panels from 0 to where the race is surely over, with its `densities`."""
    end = min(law.support[1] for law in laws)
    corners = distinct_times(np.concatenate([law.corners for law in laws]))
    corners = corners[corners <= end]
    edges = np.concatenate([[0], corners, _geometric(laws, end)])
    mesh = Panels.refined(
        np.unique(edges), lambda low, high: on_panels(laws, low, high), _judge(laws), corners
    )
    _, second = _contributions(mesh)
    matters = (second > _NEGLIGIBLE * second.sum(axis=1, keepdims=True)).any(axis=0)
    count = max(np.flatnonzero(matters), default=len(matters) - 1) + 1
    return Panels(mesh.low[:count], mesh.high[:count], mesh.values[:, :count])


def _geometric(laws: Sequence[Law], end: float) -> Floats:
    """Edges in a fixed ratio, from where nothing has yet happened to where everything has."""
    scale = min(end, *(law.time_scale for law in laws if law.time_scale > 0))
    below, above = scale / _BLOCK[::-1], scale * _BLOCK / Panels.GRADING
    while below[0] > 1e-270 and any(law.continuous_cdf(below[:1])[0] > 1e-16 for law in laws):
        below = np.append(below[0] / _BLOCK[::-1], below)
    while (alive := np.prod([law.sf(above) for law in laws], axis=0) > 1e-280)[-1]:
        if above[-1] > 1e20 * Panels.FARTHEST:
            break
        above = np.append(above, above[-1] * _BLOCK)
    edges = np.append(below, above[: alive.sum() + 1])
    return edges[edges < end]


def _contributions(mesh: Panels) -> tuple[Floats, Floats]:
    """What each panel adds to each function's integral, and to its second moment, unscaled."""
    mass = mesh.weights.sum(axis=2)
    reach = mesh.high / mesh.high[-1]
    second = mass * reach
    second[:-1] *= reach  # For the survival function, the first moment is the law's second.
    return mass, second


def _judge(laws: Sequence[Law]) -> Callable[[Panels], Bools]:
    noise = sum(law.error for law in laws) + 1e-280

    def unresolved(mesh: Panels) -> Bools:
        mass, second = _contributions(mesh)
        matters = (mass > _NEGLIGIBLE * np.cumsum(mass, axis=1)) & (mass > 1e-100)
        matters |= second > _NEGLIGIBLE * second.sum(axis=1, keepdims=True)
        rough = Panels.roughness(mesh.values) > _ROUGH * (mesh.values @ Panels.WEIGHTS)
        # A peak between the nodes leaves them smooth, but shows in the survival function.
        alive = np.prod([law.sf(mesh.low) for law in laws], axis=0)
        at_end = np.nextafter(mesh.high, 0)
        ended = alive - np.prod([law.sf(at_end) for law in laws], axis=0)
        slack = 1e-7 * ended + 1e-14 * alive + noise
        missed = np.abs(ended - mass[:-1].sum(axis=0)) > slack
        return np.asarray((rough & matters).any(axis=0) | (missed & _wide(mesh)))

    return unresolved


def _wide(mesh: Panels) -> Bools:
    return mesh.high - mesh.low > 1e-7 * mesh.high
