"""Σ_k ∫ B_k dN_k, for functions that may have jumps and kinks, and errors of their own.

On each panel both are interpolated at Chebyshev points, and the integral is taken by parts, as
B·N − ∫ N dB. Every error is then multiplied by a change within one panel.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from smcore.numerics.arrays import Floats, floats

_DEGREE = 16
_NODES = -np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE)).T
_FINE = -np.cos(np.pi * np.arange(2 * _DEGREE + 1) / (2 * _DEGREE))
_VALUES = _TO_SERIES @ chebyshev.chebvander(_FINE, _DEGREE).T
_SLOPES = _TO_SERIES @ chebyshev.chebval(_FINE, chebyshev.chebder(np.eye(_DEGREE + 1)))
_INTEGRAL = chebyshev.chebint(np.linalg.inv(chebyshev.chebvander(_FINE, 2 * _DEGREE)), lbnd=-1).T
_SAFETY = 4.0

Sample = Callable[[Floats], Floats]
"""From times to (B, its error, N, its error) × k × times."""


def integral(
    sample: Sample, at_times: Floats, times: Floats, edges: Floats, tolerance: float, most: int
) -> tuple[Floats, Floats]:
    """The integral up to each time, and its error. Panels are halved from `edges` up to `most`."""

    def on_panels(low: Floats, high: Floats) -> Floats:
        points = low[:, None] + (high - low)[:, None] * (_NODES + 1) / 2
        return sample(points.ravel()).reshape(4, -1, *points.shape)

    low, high = edges[:-1], edges[1:]
    values = on_panels(low, high)
    while True:
        own, inherited = _errors(values)
        split = own > np.maximum(tolerance / 2 / len(low), 2 * inherited)
        if own.sum() <= tolerance / 2 or not split.any() or len(low) + split.sum() > most:
            break
        middle = (low + high)[split] / 2
        new = np.append(low[split], middle), np.append(middle, high[split])
        low, high = np.append(low[~split], new[0]), np.append(high[~split], new[1])
        order = np.argsort(low)
        values = np.concatenate([values[:, :, ~split], on_panels(*new)], axis=2)[:, :, order]
        low, high = low[order], high[order]

    weights, _, counts, _ = values
    gained = counts - counts[..., :1]
    series = ((gained @ _VALUES) * (weights @ _SLOPES)).sum(axis=0) @ _INTEGRAL
    whole = (weights[..., -1] * gained[..., -1]).sum(axis=0) - series.sum(axis=1)
    before = np.cumsum(np.append(weights[:, 0, 0] @ counts[:, 0, 0], whole))
    panel = np.clip(np.searchsorted(low, times, side="right") - 1, 0, None)
    x = 2 * (times - low[panel]) / (high - low)[panel] - 1
    found = before[panel] + (at_times[0] * (at_times[2] - counts[:, panel, 0])).sum(axis=0)
    found -= chebyshev.chebval(x, series[panel].T, tensor=False)
    at_end = (at_times[0] * at_times[3]).sum(axis=0)
    return np.maximum(found, 0), np.cumsum(own + inherited)[panel] + at_end


def _errors(values: Floats) -> Floats:
    """For each panel, the error of interpolating, and that which comes with the values."""
    exact, errors = values[::2], values[1::2]
    changes = np.abs(np.diff(exact))[::-1]
    tails = np.abs(exact @ _TO_SERIES[:, -3:]).sum(axis=-1)
    own = (tails * changes.sum(axis=-1)).sum(axis=(0, 1))
    inherited = (np.maximum(errors[..., 1:], errors[..., :-1]) * changes).sum(axis=(0, 1, 3))
    return floats([_SAFETY * own, 2 * inherited])
