"""From raw readings to standard ones: less what the conditions explain, over their usual spread."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from smcore.toolkit import Bools, Floats, Ints

SAME_LEVEL = 0.03
"""Settings closer than this share of their range are one level of a condition."""
_BEYOND = 0.25
"""A polynomial is trusted this share of a condition's range beyond either end."""
_CUBIC_UP_TO = 2
"""With more continuous conditions a cubic has too many terms, and a quadratic is used."""


@dataclass(frozen=True, eq=False)
class Conditions:
    """Operating settings. The `stepped` ones tell the regime, and the rest act smoothly."""

    names: tuple[str, ...]
    low: Floats
    high: Floats
    stepped: Bools
    regimes: Floats
    """Regimes × stepped conditions."""

    def locate(self, settings: Floats) -> tuple[Ints, Floats, Bools]:
        """Each row's regime, its polynomial's terms, and whether such settings were ever seen."""
        width = self.high - self.low
        placed = (settings - self.low) / width
        steps, smooth = placed[:, self.stepped], placed[:, ~self.stepped]
        regime, nearest = np.zeros(len(placed), np.intp), np.full(len(placed), np.inf)
        for k, centre in enumerate((self.regimes - self.low[self.stepped]) / width[self.stepped]):
            distance = np.abs(steps - centre).max(axis=1, initial=0)
            regime[distance < nearest] = k
            nearest = np.fmin(nearest, distance)
        known = (nearest <= 2 * SAME_LEVEL) & (np.abs(smooth - 0.5) <= 0.5 + _BEYOND).all(axis=1)
        centred = np.where(known[:, None], 2 * smooth - 1, 0)
        terms = np.empty((len(placed), len(self.monomials)))
        for k, factors in enumerate(self.monomials):
            terms[:, k] = centred[:, factors].prod(axis=1)
        return regime, terms, known

    @property
    def monomials(self) -> list[list[int]]:
        count = int((~self.stepped).sum())
        degrees = range(1, 4 if count <= _CUBIC_UP_TO else 3)
        return [[*each] for d in degrees for each in combinations_with_replacement(range(count), d)]


@dataclass(frozen=True, eq=False)
class Scaling:
    """A standard reading is (raw − centre − terms·slopes) / scale, in the row's regime."""

    sensors: tuple[str, ...]
    conditions: Conditions
    centre: Floats
    """Regimes × sensors, as is `scale`."""
    scale: Floats
    slopes: Floats
    """Terms × sensors."""
    low: Floats
    """A standard reading below this, or above `high`, is far outside what was seen."""
    high: Floats

    @property
    def columns(self) -> tuple[str, ...]:
        return self.sensors + self.conditions.names

    def standard(self, raw: Floats) -> tuple[Floats, Bools]:
        """For rows of the `columns`: standard readings, and which cells are far outside.

        Those cells are NaN, as is a whole row whose conditions are missing or were never seen.
        """
        readings, settings = np.hsplit(raw, [len(self.sensors)])
        regime, terms, known = self.conditions.locate(settings)
        found = (readings - self.centre[regime] - terms @ self.slopes) / self.scale[regime]
        found[~known] = np.nan
        far = (found < self.low) | (found > self.high)
        found[far] = np.nan
        novel = ~known & ~np.isnan(settings).any(axis=1)
        return found, np.hstack([far, np.broadcast_to(novel[:, None], settings.shape)])
