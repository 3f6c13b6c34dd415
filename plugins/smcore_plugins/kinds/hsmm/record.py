"""What a filter keeps of one life's readings, and whatever casts doubt on its forecast."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from smcore.files.tables import spelt_moment
from smcore.questions import Forecast
from smcore.toolkit import Bools, Floats
from smcore_plugins.kinds.hsmm.model import HiddenSemiMarkov

_POOR_FIT = 6.0
"""The mean squared innovation is about 1. Chance does not hold it above this for ten readings."""
_OVERDUE = 1.25
"""A unit that is older than the longest life in training by this factor is beyond experience."""


@dataclass(eq=False)
class Record:
    totals: Floats
    """The sum and the count of each sensor's standard readings."""
    runs: Floats
    """Each sensor's last value, how often in a row it has had that, and its stuck readings."""
    began: float
    rows: int = 0
    blank: int = 0
    """The rows of which nothing could be used."""
    flagged: int = 0
    last_flag: str = ""

    @classmethod
    def begun(cls, model: HiddenSemiMarkov, time: float) -> Self:
        count = len(model.scaling.sensors)
        return cls(np.zeros((2, count)), np.zeros((3, count)), time)

    def take(
        self, model: HiddenSemiMarkov, times: Floats, raw: Floats, tick: float | None
    ) -> tuple[Floats, Floats, Floats]:
        """The ages of some more readings, and the observations that they make of the indices."""
        standard, far = model.scaling.standard(raw)
        if len(rows := np.flatnonzero(far.any(axis=1))):
            columns, row = np.flatnonzero(far[rows[-1]]), rows[-1]
            cells = ", ".join(_spelt(model, model.sensors[j], raw[row, j]) for j in columns[:3])
            self.flagged += len(rows)
            self.last_flag = f"{cells} at {spelt_moment(times[row], tick)}"
        standard[self._stuck(model, raw[:, : standard.shape[1]])] = np.nan
        self.rows += len(times)
        self.blank += int(np.isnan(standard).all(axis=1).sum())
        seen = model.indices.observations(model.indices.centred(standard, self.totals))
        return times - self.began, *seen

    def _stuck(self, model: HiddenSemiMarkov, raw: Floats) -> Bools:
        """The cells that end a run of equal values which is too long. Gaps do not break a run."""
        seen, rows = ~np.isnan(raw), np.arange(1, len(raw) + 1)[:, None]
        latest = np.maximum.accumulate(rows * seen)
        held = np.vstack([self.runs[0], raw])
        held[1:] = np.take_along_axis(held, latest, axis=0)
        counts = self.runs[1] + seen.cumsum(axis=0)
        lengths = counts - np.maximum.accumulate((counts - 1) * (held[1:] != held[:-1]))
        least = [model.stuck_after.get(name) or np.inf for name in model.scaling.sensors]
        stuck = seen & (lengths >= least)
        self.runs[:] = held[-1], lengths[-1], self.runs[2] + stuck.sum(axis=0)
        return stuck

    def doubts(self, model: HiddenSemiMarkov, age: float, worst_misfit: float) -> Iterator[str]:
        for j in np.flatnonzero(self.runs[2]):
            yield (
                f"The sensor {model.sensors[j]!r} has stuck at one value, so {self.runs[2, j]:g} "
                "of its readings are left out. The first few of such a run may still mislead."
            )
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
        if worst_misfit > _POOR_FIT:
            yield (
                "A run of readings fits no stage of wear, so do not trust the forecast. If the "
                "unit was repaired, start it anew: --failures does so."
            )
        if model.training and age > _OVERDUE * model.training.longest_life:
            yield (
                f"Its age of {age:.4g} is far beyond the longest life in training, "
                f"{model.training.longest_life:.4g}."
            )


def _spelt(model: HiddenSemiMarkov, name: str, value: float) -> str:
    return (
        f"{name} = {model.words[name][int(value)]}"
        if name in model.words
        else f"{name} = {value:g}"
    )


def notes_of(model: HiddenSemiMarkov, question: Forecast) -> tuple[str, ...]:
    notes = []
    if own := model.training:
        error = f"{own.rmse:.3g} {model.time_unit}".strip()
        notes.append(
            f"The model was learnt from {own.failures} failures. On held-out lives, the mean "
            f"remaining life had an RMSE of {error}, and the 90% intervals held {own.coverage:.0%}."
        )
    if question.steps != 1 or question.resolution is not None:
        notes.append("--steps and --resolution do not apply to a model of wear.")
    return tuple(notes)
