"""Choose and fit the law of each transition.

The transitions of a state race, so a stay that ends by one of them cuts all the others short.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from smcore.toolkit import Floats, sum_by
from smcore_plugins.estimators.likelihood import LAWS, LawFit, Lives, fit_law
from smcore_plugins.estimators.stays import CENSORED, Stays

__all__ = ["LAWS", "Fitted", "fit_all"]


@dataclass(frozen=True, eq=False)
class Sample:
    """Distinct positive times, with how many stays ended at each and how many were cut short."""

    times: Floats
    ended: Floats
    cut: Floats
    instant: float
    """How many ended too soon to measure, which is taken as within `resolution`."""
    resolution: float

    @classmethod
    def of(cls, durations: Floats, ended: np.ndarray, weights: Floats, resolution: float) -> Sample:
        seen = (durations > 0) & (weights > 0)
        times, position = np.unique(durations[seen], return_inverse=True)
        counts = (sum_by(position, (weights * own)[seen], len(times)) for own in (ended, ~ended))
        return cls(
            times,
            next(counts),
            next(counts),
            float(weights @ (ended & (durations == 0))),
            resolution,
        )

    @property
    def events(self) -> float:
        return float(self.ended.sum()) + self.instant

    def survival(self) -> Floats:
        """Kaplan and Meier's estimate, just after each time."""
        at_risk = np.cumsum((self.ended + self.cut)[::-1])[::-1]
        return np.cumprod(1 - self.ended / at_risk) * (
            1 - self.instant / (self.instant + at_risk[:1])
        )

    def lives(self) -> Lives:
        lower = np.concatenate([self.times, self.times, [0]])
        upper = np.concatenate([self.times, np.full_like(self.times, np.inf), [self.resolution]])
        return Lives(lower, upper, np.concatenate([self.ended, self.cut, [self.instant]]))


@dataclass(frozen=True)
class Fitted:
    source: int
    target: int
    sample: Sample
    estimate: LawFit
    aics: dict[str, float]
    doubt: str = ""


def fit_all(stays: Stays, law_of: Callable[[int, int], str], weights: Floats) -> list[Fitted]:
    """Each stay counts as often as its weight."""
    resolution = float(stays.duration[stays.duration > 0].min()) / 2
    found = []
    for source in np.unique(stays.source).tolist():
        own = (stays.source == source) & (weights > 0)
        targets = stays.target[own]
        for target in np.unique(targets[targets != CENSORED]).tolist():
            sample = Sample.of(stays.duration[own], targets == target, weights[own], resolution)
            own_fit = fit_law(sample.lives(), law_of(source, target))
            doubt = "; it ".join(own_fit.doubts)
            found.append(Fitted(source, target, sample, own_fit, own_fit.aics, doubt))
    return found
