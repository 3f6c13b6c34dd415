"""Σ_k ∫ B_k dN_k, for functions that may have jumps and kinks, and errors of their own.

On each panel both are interpolated at Chebyshev points, and the integral is taken by parts, as
B·N − ∫ N dB. Every error is then multiplied by a change within one panel. The area under a
function of the N_k's units is found on the same panels.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from smcore.core.arrays import EPS, Bools, Floats, floats
from smcore.numerics.arrays import SAME_TIME

_DEGREE = 16
"""Of each panel's series. A higher one suits smooth functions, and wastes points at kinks."""
_NODES = -np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)
"""Chebyshev points of the second kind, which include both ends of a panel."""
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE)).T
"""From values at the nodes to the coefficients of their Chebyshev series."""
_FINE = -np.cos(np.pi * np.arange(2 * _DEGREE + 1) / (2 * _DEGREE))
"""Points enough for the product of two series."""
_VALUES = _TO_SERIES @ chebyshev.chebvander(_FINE, _DEGREE).T
"""From values at the nodes to those at the fine points."""
_SLOPES = _TO_SERIES @ chebyshev.chebval(_FINE, chebyshev.chebder(np.eye(_DEGREE + 1)))
"""From values at the nodes to derivatives at the fine points."""
_INTEGRAL = chebyshev.chebint(np.linalg.inv(chebyshev.chebvander(_FINE, 2 * _DEGREE)), lbnd=-1).T
"""From values at the fine points to the series of their integral."""
_AREA = _TO_SERIES @ chebyshev.chebint(np.eye(_DEGREE + 1), lbnd=-1).T / 2
"""From values at the nodes to the series of their integral, on a panel of length 1."""
_SAFETY = 4.0
"""An empirical factor from the last three coefficients of a series to its error."""
_NOISE_IN_TAILS = 3.0
"""The last coefficients of a series may be so many times the errors of its values."""
_NARROWEST = 100 * SAME_TIME
"""Relative to its end. The points of a narrower panel would all count as one time."""

Sample = Callable[[Floats], Floats]
"""From times to (B, its error, N, its error) × k × times."""


@dataclass(frozen=True, eq=False)
class Stieltjes:
    """Integrals of functions that may have jumps, kinks and errors of their own.

    `sample` takes times and gives (B, its error, N, its error) × k × times. The panels between
    the `edges` are halved until the `tolerance` is met, or there are `most` of them.
    """

    sample: Sample
    edges: Floats
    tolerance: float
    most: int

    def integral(self, times: Floats, at_times: Floats) -> tuple[Floats, Floats]:
        """Σ_k ∫ B_k dN_k up to the `times`, and its error. `at_times` is the sample there."""
        low, high = self.edges[:-1], self.edges[1:]
        values = _on_panels(self.sample, low, high)
        while True:
            own, inherited = _errors(values)
            split = own > np.maximum(self.tolerance / 2 / len(low), 2 * inherited)
            accurate = own.sum() <= self.tolerance / 2
            if accurate or not split.any() or len(low) + split.sum() > self.most:
                break
            low, high, values = _halved(self.sample, low, high, values, split)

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

    def area(self, times: Floats) -> tuple[Floats, Floats]:
        """The integral of f up to each of the `times`, to a relative tolerance, and its error.

        The sample has f and its error in place of the first k. A step of N_k begins a pulse of f,
        of height B_k, which may fall between the points. So a panel is smooth only if the N_k are.
        """
        times, position = np.unique(times, return_inverse=True)
        low, high = self.edges[:-1], self.edges[1:]
        values = _on_panels(self.sample, low, high)
        while True:
            (f, errors), slopes, (counts, noise) = values[:2, 0], values[0, 1:], values[2:, 1:]
            steps = _tails(counts)
            steps = _SAFETY * np.where(steps > _NOISE_IN_TAILS * noise.max(axis=-1), steps, 0)
            heights = np.minimum(slopes.max(axis=-1) + (steps.sum(axis=0) - steps), 1)
            width, panel = high - low, np.clip(np.searchsorted(low, times) - 1, 0, None)
            own = width * (_SAFETY * _tails(f) + (steps * heights).sum(axis=0))
            whole, inherited = (width * (each @ _AREA.sum(axis=1)) for each in (f, errors))
            part = (times - low[panel]) / width[panel]
            weights = chebyshev.chebvander(2 * part - 1, _DEGREE + 1) @ _AREA.T
            weights *= (width[panel] * (times > 0))[:, None]
            found = np.append(0, np.cumsum(whole))[panel] + (weights * f[panel]).sum(axis=1)
            error = np.append(0, np.cumsum(own + inherited))[panel] + own[panel] * part
            error += (np.abs(weights) * errors[panel]).sum(axis=1)
            error += _DEGREE * EPS * (width * f.max(axis=1))[panel] * (times > 0)
            following = np.minimum(np.searchsorted(times, low, side="right"), len(times) - 1)
            split = own > np.maximum(self.tolerance * found[following] / len(low), inherited)
            split[0] |= times[following[0]] < high[0] / _DEGREE
            split &= low < times[error > self.tolerance * found].max(initial=0)
            split &= width > _NARROWEST * high
            if not split.any() or len(low) + split.sum() > self.most:
                return np.clip(found, 0, times)[position], error[position]
            low, high, values = _halved(self.sample, low, high, values, split)


def _on_panels(sample: Sample, low: Floats, high: Floats) -> Floats:
    points = low[:, None] + (high - low)[:, None] * (_NODES + 1) / 2
    return sample(points.ravel()).reshape(4, -1, *points.shape)


def _halved(
    sample: Sample, low: Floats, high: Floats, values: Floats, split: Bools
) -> tuple[Floats, Floats, Floats]:
    middle = (low + high)[split] / 2
    new = np.append(low[split], middle), np.append(middle, high[split])
    low, high = np.append(low[~split], new[0]), np.append(high[~split], new[1])
    order = np.argsort(low)
    values = np.concatenate([values[:, :, ~split], _on_panels(sample, *new)], axis=2)
    return low[order], high[order], values[:, :, order]


def _tails(values: Floats) -> Floats:
    return floats(np.abs(values @ _TO_SERIES[:, -3:]).sum(axis=-1))


def _errors(values: Floats) -> Floats:
    """For each panel, the error of interpolating, and that which comes with the values."""
    exact, errors = values[::2], values[1::2]
    changes = np.abs(np.diff(exact))[::-1]
    own = (_tails(exact) * changes.sum(axis=-1)).sum(axis=(0, 1))
    inherited = (np.maximum(errors[..., 1:], errors[..., :-1]) * changes).sum(axis=(0, 1, 3))
    return floats([_SAFETY * own, 2 * inherited])
