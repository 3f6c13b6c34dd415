"""Whether the log began with units that were already in service.

A life that follows a failure is known to be new. A unit's first life is only what was left of one,
if the log began during it, and such lives fail sooner than the later ones do.
"""

import numpy as np
from scipy import special

from smcore.toolkit import Bools
from smcore_plugins.estimators.sensors.lives import Lives

_BY_CHANCE = 0.01
"""How often a fleet that began new is taken for one that did not."""


def begun_unseen(lives: Lives) -> Bools:
    """Each unit's first life, if those are clearly the shorter; otherwise none."""
    first = np.diff(lives.units, prepend=-1) != 0
    return first & (chance_of_shortfall(lives, first) < _BY_CHANCE)


def chance_of_shortfall(lives: Lives, group: Bools) -> float:
    """The one-sided p-value of Gehan and Breslow's test, which looks most at early failures."""
    times, at = np.unique(lives.lengths, return_inverse=True)

    def counted(which: Bools) -> np.ndarray:
        return np.bincount(at, which, len(times))

    everyone = np.ones_like(group)
    at_risk, own = (counted(each)[::-1].cumsum()[::-1] for each in (everyone, group))
    failed, share = counted(lives.failed), own / at_risk
    excess = at_risk @ (counted(lives.failed & group) - failed * share)
    spread = failed * share * (1 - share) * (at_risk - failed) / np.maximum(at_risk - 1, 1)
    variance = at_risk**2 @ spread
    return float(special.ndtr(-excess / np.sqrt(variance))) if variance else 1.0
