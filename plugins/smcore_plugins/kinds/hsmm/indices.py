"""From standard readings to a few indices of wear, whichever sensors are missing.

Readings are y = Dz + r + ε, with z the indices, D their loadings, ε noise of covariance Σ, and r
what is left of the unit's own offsets. The sensors present give the information J = DᵀΣ⁻¹D. With
J = AᵀA, they amount to observations x = Az + white noise, where Aᵀx = DᵀΣ⁻¹(y − r).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from smcore.toolkit import Bools, Floats

_NO_INFORMATION = 1e-9
"""All sensors together give an information of about 1, so less than this is rounding."""
_ROWS_AT_ONCE = 4096
"""Each may have its own pattern of missing sensors, and so its own matrix."""


@dataclass(frozen=True, eq=False)
class Indices:
    loadings: Floats
    """Sensors × indices."""
    noise: Floats
    """Sensors × sensors."""

    @cached_property
    def _off_index(self) -> Floats:
        weights = np.linalg.solve(self.noise, self.loadings).T
        projection = self.loadings @ np.linalg.solve(weights @ self.loadings, weights)
        return np.eye(len(self.noise)) - projection

    def centred(self, standard: Floats, totals: Floats) -> Floats:
        """One life's next readings less r, which is taken from the mean of its readings so far.

        `totals` has each sensor's sum and count, and is brought up to date.
        """
        seen = ~np.isnan(standard)
        sums = totals[0] + np.cumsum(np.where(seen, standard, 0), axis=0)
        counts = totals[1] + np.cumsum(seen, axis=0)
        totals[:] = sums[-1], counts[-1]
        return standard - (sums / np.maximum(counts, 1)) @ self._off_index.T

    def observations(self, centred: Floats) -> tuple[Floats, Floats]:
        """Each row's x and A. Where the sensors say nothing of an index, a row of A is zero."""
        count = self.loadings.shape[1]
        values, designs = np.empty((len(centred), count)), np.empty((len(centred), count, count))
        for first in range(0, len(centred), _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            seen = ~np.isnan(centred[rows])
            keys = np.ascontiguousarray(np.packbits(seen, axis=1))
            _, firsts, pattern = np.unique(keys.view(f"V{keys.shape[1]}").ravel(), True, True)
            gain, design = self._of_patterns(seen[firsts])
            values[rows] = np.einsum("nis,ns->ni", gain[pattern], np.where(seen, centred[rows], 0))
            designs[rows] = design[pattern]
        return values, designs

    def _of_patterns(self, seen: Bools) -> tuple[Floats, Floats]:
        loadings = self.loadings * seen[:, :, None]
        noise = np.where(seen[:, :, None] & seen[:, None, :], self.noise, np.eye(len(self.noise)))
        weights = np.linalg.solve(noise, loadings).mT
        information, axes = np.linalg.eigh(weights @ loadings)
        root = np.sqrt(np.maximum(information, _NO_INFORMATION))[:, :, None]
        axes = axes.mT * (information > _NO_INFORMATION)[:, :, None]
        return axes @ weights / root, axes * root
