"""Choose and fit the law of each transition.

The transitions of a state race, so a stay that ends by one of them cuts all the others short.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from smcore import InputError
from smcore.toolkit import Floats
from smcore_plugins.estimators.likelihood import LawFit, Lives, fit_law
from smcore_plugins.estimators.stays import CENSORED, Stays

LawOf: TypeAlias = Callable[[int, int], str]
"""The family to fit, from a transition's two states."""


@dataclass(frozen=True, eq=False)
class Fitted:
    source: int
    target: int
    names: tuple[str, str]
    """Of the two states."""
    lives: Lives
    estimate: LawFit


def resolution(stays: Stays) -> float:
    """A stay of length zero is taken to have ended within this time."""
    times = stays.duration if stays.latest is None else np.append(stays.duration, stays.latest)
    return float(times[times > 0].min(initial=np.inf)) / 2


def fit_all(
    stays: Stays,
    law_of: LawOf,
    weights: Floats,
    names: tuple[str, ...] = (),
    *,
    intervals: bool = True,
) -> list[Fitted]:
    """Each stay counts as often as its weight. `names` are those of the covariates."""
    ends = stays.duration if stays.latest is None else stays.latest
    if (instant := ends == 0).any():
        ends = np.where(instant, stays.resolution or resolution(stays), ends)
    found = []
    for source in np.flatnonzero(np.bincount(stays.source)).tolist():
        mask = (stays.source == source) & (weights > 0)
        own = slice(None) if mask.all() else mask
        rest = Lives(stays.duration, ends, weights, stays.entry, stays.covariates, names).take(own)
        targets = stays.target[own]
        for target in np.flatnonzero(np.bincount(targets - CENSORED)[1:]).tolist():
            upper = np.where(targets == target, rest.upper, np.inf)
            lives = Lives(rest.lower, upper, rest.weight, rest.entry, rest.covariates, names)
            states = stays.states[source], stays.states[target]
            try:
                if instant[own].all():
                    estimate = _too_short(lives, intervals=intervals)
                else:
                    estimate = fit_law(lives, law_of(source, target), intervals=intervals)
            except InputError as fault:
                raise InputError(f"{'->'.join(states)}: {fault}", *fault.place) from None
            found.append(Fitted(source, target, states, lives, estimate))
    return found


def _too_short(lives: Lives, *, intervals: bool) -> LawFit:
    """Stays that all have length zero have no likeliest law, so each counts as half its bound."""
    half = np.full(len(lives.upper), lives.upper.min() / 2)
    taken = replace(lives, lower=half, upper=np.where(lives.upper < np.inf, half, np.inf))
    doubt = (
        f"is always too short for the log to show, so it is taken as exponential, and each stay as "
        f"{half[0]:.3g}: its estimate and interval rest on that alone"
    )
    found = fit_law(taken, "exponential", intervals=intervals)
    return replace(found, doubts=(doubt,), fit_p_value=None)
