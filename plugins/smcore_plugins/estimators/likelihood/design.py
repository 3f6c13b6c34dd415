"""Covariates in units of their own spread, and the refusal of those that the data cannot weigh."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize

from smcore import InputError
from smcore.toolkit import Floats, listing
from smcore_plugins.estimators.likelihood.lives import Lives

_ROUNDING = 1e-13
"""A column whose range is this share of its size varies only by rounding."""
_DEPENDENT = 1e-6
"""A singular value this far below the largest leaves a coefficient four digits at best."""
_INVOLVED = 1e-4
"""A smaller share of a direction is rounding."""


@dataclass(frozen=True, eq=False)
class Design:
    """The `matrix` has a row for each life: 1, and each covariate less `means`, over `scales`."""

    matrix: Floats
    means: Floats
    scales: Floats

    @classmethod
    def of(cls, lives: Lives) -> Design:
        ones = np.ones((len(lives.lower), 1))
        if (x := lives.covariates) is None:
            if not (lives.lower > 0).any():
                raise InputError("every life had ended by its first look, so no law can be fitted")
            return cls(ones, np.zeros(0), np.zeros(0))
        for k, column in enumerate(x.T):
            if not np.isfinite(column).all():
                raise InputError(f"{lives.name_of(k)} is not a number in every row", "covariates")
            if np.ptp(column) <= _ROUNDING * np.abs(column).max():
                reason = "is the same in every row, so its effect cannot be told"
                raise InputError(f"{lives.name_of(k)} {reason}", "covariates")
        shares, ranges = lives.weight / lives.weight.sum(), np.ptp(x, axis=0)
        means = shares @ x
        scales = ranges * np.sqrt(shares @ ((x - means) / ranges) ** 2)
        matrix = np.hstack([ones, (x - means) / scales])
        if (ties := _null_space(matrix)).size:
            reason = "are collinear, so their effects cannot be told apart: leave one out"
            raise InputError(f"{_involved(lives, ties)} {reason}", "covariates")
        _refuse_separation(lives, matrix)
        return cls(matrix, means, scales)

    def row(self, covariates: Floats | float) -> Floats:
        """The row of the `matrix` that a life with these `covariates` would have."""
        return np.append(1.0, (covariates - self.means) / self.scales)


def _null_space(matrix: Floats) -> Floats:
    if not len(matrix):
        return np.eye(matrix.shape[1])
    return np.asarray(linalg.null_space(np.linalg.qr(matrix, mode="r"), _DEPENDENT))


def _involved(lives: Lives, directions: Floats) -> str:
    sizes = np.abs(directions[1:]).max(axis=1)
    columns = np.flatnonzero(sizes >= _INVOLVED * sizes.max()).tolist()
    return listing([lives.name_of(k) for k in columns])


def _refuse_separation(lives: Lives, matrix: Floats) -> None:
    """The likelihood has no maximum if some change of the coefficients only ever raises it.

    Such a change moves no life that is bounded on both sides, lengthens only those still running,
    and shortens only the left-censored. It is a linear program (Silvapulle and Burridge 1986).
    """
    bounded = lives.ended & (lives.lower > 0)
    if not (free := _null_space(matrix[bounded])).size:
        return
    signs = np.where(lives.ended[~bounded], -1.0, 1.0)
    gains = np.unique(signs[:, None] * (matrix[~bounded] @ free), axis=0)
    best = optimize.linprog(-gains.sum(axis=0), -gains, np.zeros(len(gains)), bounds=(-1, 1))
    if best.success and (gains @ best.x).max() > _INVOLVED:
        raise InputError(
            f"the lives that ended are separated from the others by "
            f"{_involved(lives, free @ best.x[:, None])}, as when a group has no failure, so the "
            "effect has no finite estimate: leave it out, or merge groups",
            "covariates",
        )
