"""One life that is being followed, and whatever casts doubt on its forecast."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from smcore.files.tables import spelt_moment
from smcore.toolkit import Floats
from smcore_plugins.kinds.hsmm.loops import WORST_MISFIT
from smcore_plugins.kinds.hsmm.model import HiddenSemiMarkov
from smcore_plugins.kinds.hsmm.posterior import Posterior

_POOR_FIT = 6.0
"""The mean squared innovation is about 1. Chance does not hold it above this for ten readings."""
_OVERDUE = 1.25
"""A unit that is older than the longest life in training by this factor is beyond experience."""


@dataclass(eq=False)
class Life:
    posterior: Posterior
    totals: Floats
    """The sum and the count of each sensor's standard readings."""
    began: float
    rows: int = 0
    blank: int = 0
    """The rows of which nothing could be used."""
    flagged: int = 0
    last_flag: str = ""

    def take(
        self,
        model: HiddenSemiMarkov,
        times: Floats,
        raw: Floats,
        tick: float | None,
        *,
        history: bool = False,
    ) -> Floats:
        standard, far = model.scaling.standard(raw)
        if len(rows := np.flatnonzero(far.any(axis=1))):
            columns, row = np.flatnonzero(far[rows[-1]]), rows[-1]
            cells = ", ".join(f"{model.sensors[j]} = {raw[row, j]:g}" for j in columns[:3])
            self.flagged += len(rows)
            self.last_flag = f"{cells} at {spelt_moment(times[row], tick)}"
        self.rows += len(times)
        self.blank += int(np.isnan(standard).all(axis=1).sum())
        seen = model.indices.observations(model.indices.centred(standard, self.totals))
        return self.posterior.take(model.wear, times - self.began, *seen, history=history)

    def at(self, model: HiddenSemiMarkov, now: float | None) -> Posterior:
        later = now is not None and now - self.began > self.posterior.age
        return (
            self.posterior.later(model.wear, (now or 0) - self.began) if later else self.posterior
        )

    def doubts(self, model: HiddenSemiMarkov, now: float | None) -> Iterator[str]:
        if self.flagged:
            yield (
                f"In {self.flagged} of {self.rows} readings a value is far outside anything seen "
                f"in training, last {self.last_flag}. The forecast leaves such values out, so the "
                "unit may be worse than it says."
            )
        if 2 * self.blank > self.rows:
            yield (
                f"{self.blank} of {self.rows} readings have no sensor that can be used, or lack a "
                "condition, so the forecast rests largely on age."
            )
        if self.posterior.tallies[WORST_MISFIT] > _POOR_FIT:
            yield (
                "A run of readings fits no stage of wear, so do not trust the forecast. If the "
                "unit was repaired, start it anew: --failures does so."
            )
        age = max(self.posterior.age, -np.inf if now is None else now - self.began)
        if model.training and age > _OVERDUE * model.training.longest_life:
            yield (
                f"Its age of {age:.4g} is far beyond the longest life in training, "
                f"{model.training.longest_life:.4g}."
            )
