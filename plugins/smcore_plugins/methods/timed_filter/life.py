"""The remaining life, given the segments that have lasted until now.

Phases hold all the past, so their chances suffice. With other laws, the time already spent counts.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from smcore.questions import Forecast, ForecastAnswer, RemainingLife
from smcore.toolkit import floats
from smcore_plugins.kinds.hmm.life import ChainLife, notes_on
from smcore_plugins.methods.timed_filter.residual import ResidualLife
from smcore_plugins.methods.timed_filter.segments import Present, SegmentFilter

_INSTANT = "There is no remaining life, as a down state may take no time and so is never seen."


class Lives:
    def __init__(self, segments: SegmentFilter) -> None:
        self._segments, self._nodes = segments, segments.nodes

    @cached_property
    def _life(self) -> ChainLife | ResidualLife:
        if self._segments.walks:
            return ResidualLife(self._segments)
        return ChainLife(self._nodes.chain, self._nodes.up, self._nodes.start, discrete=False)

    def added(
        self, answers: list[ForecastAnswer], units: Sequence[list[Present]], question: Forecast
    ) -> list[ForecastAnswer]:
        """The answers of some units, each with its remaining life."""
        if "up" not in self._nodes.model.labels or not question.with_life:
            return answers
        if self._nodes.hides_failures:
            return [replace(each, notes=(*each.notes, _INSTANT)) for each in answers]
        order = self._life.order
        return [
            replace(each, remaining_life=life, order=order, notes=each.notes + notes_on(life))
            for each, life in zip(answers, self._of(units, question), strict=True)
        ]

    def _of(self, units: Sequence[list[Present]], question: Forecast) -> list[RemainingLife]:
        size = self._nodes.chain.size
        here = floats([sum(each.found[..., :size].sum(axis=1) for each in own) for own in units])
        if isinstance(self._life, ResidualLife):
            return self._life(units, here, question)
        values, errors = here[:, 0], here[:, 1]
        total, doubt = values.sum(axis=1, keepdims=True), errors.sum(axis=1, keepdims=True)
        shares = values / total
        with np.errstate(divide="ignore", invalid="ignore"):
            errors = np.where(total > doubt, (errors + shares * doubt) / (total - doubt), 1)
        return self._life(shares, errors, question)
