"""The distribution that the lives show by themselves, without a family.

It is Turnbull's (1976) estimate, found by EM on the hazard: spread each interval's lives over it
by the present estimate, and then take events over those at risk. Where every failure has an exact
time, the first step is final, and is Kaplan and Meier's estimate with late entry.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from smcore.toolkit import Floats, Ints, floats
from smcore_plugins.estimators.likelihood.lives import Lives

_SETTLED = 1e-6
"""A change of any share in one step. EM is slow, so the error is some hundred times this."""
_WORK, _FEWEST_STEPS, _MOST_STEPS = 2e7, 100, 5000
"""Rows × steps that take about a second. The estimate is for the eye."""
_CERTAIN = 1 - 1e-9
"""A hazard of 1 would leave nothing of those who enter later."""


class Steps(NamedTuple):
    """The `hazards` are the chances to end at each of the `times`, having lasted until then."""

    times: Floats
    hazards: Floats
    at_risk: Floats

    @property
    def survival(self) -> Floats:
        """Just after each time."""
        return floats(np.cumprod(1 - self.hazards))


def turnbull(lives: Lives) -> Steps:
    """For `informative` lives. What ended within an interval is put at that interval's end."""
    times, ended = _support(lives), lives.ended

    def tally(places: Ints, weight: Floats) -> Floats:
        return np.bincount(places, weight, len(times) + 1).astype(float)

    def after(ages: Floats) -> Ints:
        return np.searchsorted(times, ages, side="right")

    first = after(lives.lower) - lives.exact
    entered = np.zeros_like(first) if lives.entry is None else np.minimum(after(lives.entry), first)
    watched = tally(entered, lives.weight) - tally(first[~ended], lives.weight[~ended])
    watched = watched.cumsum()[:-1]
    first, beyond, weight = first[ended], after(lives.upper[ended]), lives.weight[ended]
    wide = beyond > first + 1
    known = tally(first[~wide], weight[~wide])[:-1]
    first, beyond, weight = first[wide], beyond[wide], weight[wide]
    survival = np.linspace(1, 1 / 2, len(times) + 1)
    for _ in range(int(np.clip(_WORK / len(ended), _FEWEST_STEPS, _MOST_STEPS))):
        density = weight / np.maximum(survival[first] - survival[beyond], np.finfo(float).tiny)
        covering = (tally(beyond, density) - tally(first, density))[:0:-1].cumsum()[::-1]
        events = known - np.diff(survival) * np.maximum(covering, 0)
        at_risk = watched - events.cumsum() + events
        hazards = np.divide(events, at_risk, out=np.zeros_like(events), where=at_risk > 0)
        before, survival = survival, np.append(1, np.cumprod(1 - np.minimum(hazards, _CERTAIN)))
        if not wide.any() or abs(survival - before).max() < _SETTLED:
            break
    return Steps(times, np.minimum(hazards, 1), at_risk)


def _support(lives: Lives) -> Floats:
    """The ends of the innermost intervals, which alone can hold mass.

    With intervals, an age at entry is such an end too (Frydman 1994).
    """
    ends = lives.upper[lives.ended]
    if lives.entry is not None and (lives.ended != lives.exact).any():
        ends = np.append(ends, lives.entry[lives.entry > 0])
    ends = np.unique(ends)
    places = np.searchsorted(ends, lives.lower, side="right") - lives.exact
    return ends[np.unique(places[places < len(ends)])]
