"""The panels on which a race of laws can be integrated to full precision.

A law may stand for several, and give its functions a first axis for them. They share the panels.
"""

from collections.abc import Sequence
from functools import partial
from typing import Protocol

import numpy as np

from smcore.core.arrays import EPS, Bools, Floats, floats
from smcore.core.progress import checkpoint
from smcore.numerics.panels import Panels

_BLOCK = Panels.GRADING ** np.arange(1.0, 27.0)
"""Graded edges are added 26 at a time, which is about twelve decades."""
_NEGLIGIBLE = 1e-18
"""A share of an integral that is a hundred times below its rounding."""
_ROUGH = 1e-8
"""The Gauss rule's error is about the square of a panel's roughness."""
_FIRST_MASS, _EARLIEST = 1e-16, 1e-270
"""The first panel holds no more than rounding, unless its end would come near underflow."""
_NONE_LEFT, _LATEST = 1e-280, 1e20 * Panels.FARTHEST
"""The mesh ends at a survival near underflow, or well past where a heavy tail is recognised."""
_LEAST_MASS = 1e-100
"""An early panel with less is not refined. Otherwise a steep rise would be followed to
underflow."""
_MISSED, _SF_ROUNDING = 1e-7, 1e-14
"""A panel's mass may differ from the fall in survival by these shares of that fall and survival."""
_ROUNDED_NODES, _NARROWEST = 1e-3, 1e-7
"""Relative widths. Below the first, three digits of a node's place in its panel are lost. Below the
second, so many are that a missed mass is no reason to split."""
_TIME_ROUNDING = 16 * EPS
"""Relative. Nodes are rounded, so a density is noisy by its slope times this share of t."""
_CALL_NS, _NODE_NS = 5e4, 50
"""Rough nanoseconds for evaluating a law, and for each node."""


class Law(Protocol):
    """What a mesh needs of a law."""

    @property
    def time_scale(self) -> float: ...

    @property
    def error(self) -> float: ...

    def pdf(self, t: Floats) -> Floats: ...

    def sf(self, t: Floats) -> Floats: ...

    def continuous_cdf(self, t: Floats) -> Floats: ...


def survival(laws: Sequence[Law], t: Floats) -> Floats:
    """The chance that no law has ended by t."""
    return floats(np.prod([law.sf(t) for law in laws], axis=0))


def densities(laws: Sequence[Law], t: Floats, pdf: Floats) -> Floats:
    """For each law, from its own `pdf`, the density of being first at t; and last, `survival`."""
    sf = floats([law.sf(t) for law in laws])
    values = np.concatenate([pdf, sf[:1]])
    for k in range(1, len(sf)):
        values[k] *= values[-1]
        values[:k] *= sf[k]
        values[-1] *= sf[k]
    return values


def on_panels(laws: Sequence[Law], low: Floats, high: Floats) -> Floats:
    """The `densities` at the nodes of the panels."""
    nodes = Panels.nodes_between(low, high)
    pdf = scaled_pdf(laws, low, high, nodes)
    checkpoint(_CALL_NS * len(laws) + _NODE_NS * pdf.size)
    return densities(laws, nodes, pdf)


def scaled_pdf(laws: Sequence[Law], low: Floats, high: Floats, nodes: Floats) -> Floats:
    """Each law's own density at the nodes of the panels.

    Next to an infinite density, and where a panel is so narrow that its nodes are rounded, the
    nodes do not add up to the right mass. There the density is scaled to the mass that the
    distribution function gives.
    """
    pdf = floats([law.pdf(nodes) for law in laws])
    pdf[pdf == np.inf] = 0
    doubtful = np.flatnonzero((low == 0) | (high - low < _ROUNDED_NODES * high))
    if len(doubtful):
        mass = _masses(laws, low[doubtful], high[doubtful])
        found = pdf[..., doubtful, :] @ Panels.WEIGHTS * (high - low)[doubtful]
        wrong = (np.abs(found - mass) > 4 * EPS) & (found > 0)
        if wrong.any():
            factor = np.divide(mass, found, out=np.ones_like(mass), where=wrong)
            pdf[..., doubtful, :] *= factor[..., None]
    return pdf


def _masses(laws: Sequence[Law], low: Floats, high: Floats) -> Floats:
    ends = floats([law.continuous_cdf(np.array([low, high])) for law in laws])
    return np.maximum(ends[..., 1, :] - ends[..., 0, :], 0)


def resolve(laws: Sequence[Law], corners: Floats, edges: Floats, *, peaked: bool = True) -> Panels:
    """Panels from 0 to where the race is surely over, with its `densities`, split from `edges`.

    Unless a law may be `peaked`, smooth values at the nodes are proof enough.
    """
    edges = np.unique(np.concatenate([[0], corners, edges]))
    unresolved = partial(_unresolved, laws if peaked else ())
    return Panels.refined(edges, partial(on_panels, laws), unresolved, corners)


def trimmed(mesh: Panels) -> Panels:
    """Without the last panels, where nothing of weight happens."""
    _, second = _contributions(mesh)
    matters = _anywhere(second > _NEGLIGIBLE * second.sum(axis=-1, keepdims=True))
    count = max(np.flatnonzero(matters), default=len(matters) - 1) + 1
    return Panels(mesh.low[:count], mesh.high[:count], mesh.values[..., :count, :])


def geometric(laws: Sequence[Law], end: float) -> Floats:
    """Edges in a fixed ratio, from where nothing has yet happened to where everything has."""
    scale = min(end, *(law.time_scale for law in laws if law.time_scale > 0))
    below, above = scale / _BLOCK[::-1], scale * _BLOCK / Panels.GRADING
    for law in laws:
        while below[0] > _EARLIEST and law.continuous_cdf(below[:1]).max() > _FIRST_MASS:
            below = np.append(below[0] / _BLOCK[::-1], below)
    while (alive := _anywhere(survival(laws, above) > _NONE_LEFT))[-1] and above[-1] <= _LATEST:
        above = np.append(above, above[-1] * _BLOCK)
    edges = np.append(below, above[: alive.sum() + 1])
    return edges[edges < end]


def _anywhere(holds: Bools) -> Bools:
    """For each place on the last axis, whether it holds for some function."""
    return np.asarray(holds.reshape(-1, holds.shape[-1]).any(axis=0))


def _contributions(mesh: Panels) -> tuple[Floats, Floats]:
    """What each panel adds to each function's integral, and to its second moment, unscaled."""
    mass = mesh.values @ Panels.WEIGHTS * (mesh.high - mesh.low)
    reach = mesh.high / mesh.high[-1]
    second = mass * reach
    second[:-1] *= reach  # For the survival function, the first moment is the law's second.
    return mass, second


def _unresolved(laws: Sequence[Law], mesh: Panels) -> Bools:
    (mass, second), width = _contributions(mesh), mesh.high - mesh.low
    matters = (mass > _NEGLIGIBLE * np.cumsum(mass, axis=-1)) & (mass > _LEAST_MASS)
    matters |= second > _NEGLIGIBLE * second.sum(axis=-1, keepdims=True)
    rounding = _TIME_ROUNDING * mesh.high * np.abs(mesh.values[..., -1] - mesh.values[..., 0])
    rough = Panels.roughness(mesh.values) * width > _ROUGH * mass + rounding
    if not laws:
        return _anywhere(rough & matters)
    # A peak between the nodes leaves them smooth, but shows in the survival function.
    ends = survival(laws, np.array([mesh.low, np.nextafter(mesh.high, 0)]))
    alive, ended = ends[..., 0, :], ends[..., 0, :] - ends[..., 1, :]
    noise = sum(law.error for law in laws) + _NONE_LEFT
    missed = np.abs(ended - mass[:-1].sum(axis=0)) > _MISSED * ended + _SF_ROUNDING * alive + noise
    return _anywhere(rough & matters) | (_anywhere(missed) & (width > _NARROWEST * mesh.high))
