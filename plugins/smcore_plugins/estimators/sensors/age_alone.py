"""The law of a life without sensors: the likelier of a Weibull and a lognormal, with censoring."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from smcore.toolkit import Bools, Floats

_SCALES = 0.02, 3.0
"""Bounds on the scale of log-life. Lives that are all alike would otherwise give it as zero."""
_LEVELS = (np.arange(200) + 0.5) / 200
"""A mean is taken over these quantiles."""


@dataclass(frozen=True)
class LifeLaw:
    """The logarithm of a life is `location` + `scale` × a normal, or else a Gumbel, variable."""

    normal: bool
    location: float
    scale: float

    def _score(self, ages: Floats) -> Floats:
        return (np.log(np.maximum(ages, np.finfo(float).tiny)) - self.location) / self.scale

    def log_sf(self, ages: Floats) -> Floats:
        z = self._score(ages)
        return special.log_ndtr(-z) if self.normal else -np.exp(np.minimum(z, 500))

    def log_likelihood(self, lengths: Floats, failed: Bools) -> float:
        z = self._score(lengths[failed])
        logs = -(z**2 + np.log(2 * np.pi)) / 2 if self.normal else z + self.log_sf(lengths[failed])
        return float((logs - np.log(self.scale)).sum() + self.log_sf(lengths[~failed]).sum())

    def life(self, ages: Floats | float, levels: Floats) -> Floats:
        """Quantiles of the whole life, given that it has reached these ages."""
        logs = self.log_sf(np.asarray(ages)) + np.log1p(-levels)
        z = -special.ndtri_exp(logs) if self.normal else np.log(-logs)
        return np.exp(self.location + self.scale * z)

    def mean_life(self, age: float) -> float:
        return float(self.life(age, _LEVELS).mean())


def life_law(lengths: Floats, failed: Bools) -> LifeLaw:
    lengths, failed = lengths[lengths > 0], failed[lengths > 0]

    def best(normal: bool) -> LifeLaw:
        found = optimize.minimize(
            lambda x: -LifeLaw(normal, *x).log_likelihood(lengths, failed),
            [np.log(lengths.sum() / failed.sum()), 0.5],
            method="Nelder-Mead",
            bounds=[(None, None), _SCALES],
        )
        return LifeLaw(normal, *found.x.tolist())

    return max(map(best, (True, False)), key=lambda law: law.log_likelihood(lengths, failed))
