"""Forecast from several sensors, with a hidden semi-Markov model of wear."""

from __future__ import annotations

from typing import TYPE_CHECKING

from smcore import Answer, Guarantee, Method, Offer, Options, Refusal, hookimpl
from smcore.models import Model, StateModel
from smcore.questions import Forecast, Streaming, Tracker
from smcore_plugins.kinds.hsmm import refusal_of_up

if TYPE_CHECKING:
    from smcore_plugins.kinds.hsmm.model import HiddenSemiMarkov

_ASSUMED = (
    "A unit's age counts from its first reading. Stays are rounded to the model's step, and what "
    "different histories say of a unit's baseline is merged."
)


class WearFilter(Streaming):
    """Filtering on several sensors, over stages of wear, their ages and a unit's own baseline."""

    name = "wear-filter"
    guarantee = Guarantee.APPROXIMATE
    questions = (Forecast,)
    reducible = False

    def offer(self, model: Model, question: Forecast, options: Options) -> Offer | Refusal:
        if model.kind != "hsmm" or not isinstance(model, StateModel):
            return Refusal("needs a model of the kind hsmm")
        if not question.timed:
            return Refusal("needs signals with times")
        return refusal_of_up(model) or Offer(self.guarantee, assumption=_ASSUMED)

    def solve(self, model: HiddenSemiMarkov, question: Forecast, options: Options) -> Answer:
        from smcore_plugins.methods.wear_filter.answers import of_fleet

        return of_fleet(model, question)

    def tracker(self, model: HiddenSemiMarkov, question: Forecast) -> Tracker:
        from smcore_plugins.methods.wear_filter.tracker import WearTracker

        return WearTracker(model)


@hookimpl
def smcore_methods() -> list[Method]:
    return [WearFilter()]
