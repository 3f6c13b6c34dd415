"""Forecast from the moments at which a signal changed.

The states that show one signal form a subset, and the time for which it is shown, a *segment*, is a
stay in that subset. With D_ij(d) the density of a stay from i that ends in j after d, the filter
over the states entered is w ← w·D(d). The segment that is still going on is weighed by the chance
that it has lasted, and `within` by the chance that the up states are then left in time.
"""

from smcore import Answer, Guarantee, Method, Offer, Options, Refusal, hookimpl
from smcore.models import Model, StateModel
from smcore.questions import Forecast, Streaming, Tracker

_DRAWN = "A state with several signals is taken to draw one on entry, and to keep showing it."


class TimedFilter(Streaming):
    """Filtering on the times at which the signal changed, for any laws."""

    name = "timed-filter"
    guarantee = Guarantee.EXACT
    questions = (Forecast,)

    def offer(self, model: Model, question: Forecast, options: Options) -> Offer | Refusal:
        if not question.timed:
            return Refusal("needs signals with times")
        from smcore_plugins.methods.timed_filter.nodes import refusal

        if found := refusal(model):
            return found
        assert isinstance(model, StateModel)
        if any(sum(map(bool, shown.values())) > 1 for shown in model.signals.values()):
            return Offer(Guarantee.APPROXIMATE, assumption=_DRAWN)
        return Offer(self.guarantee)

    def solve(self, model: StateModel, question: Forecast, options: Options) -> Answer:
        from smcore_plugins.methods.timed_filter.history import forecast

        return forecast(model, question)

    def tracker(self, model: StateModel, question: Forecast) -> Tracker:
        from smcore_plugins.methods.timed_filter.prediction import SegmentTracker

        return SegmentTracker(model, question.tolerance)


@hookimpl
def smcore_methods() -> list[Method]:
    return [TimedFilter()]
