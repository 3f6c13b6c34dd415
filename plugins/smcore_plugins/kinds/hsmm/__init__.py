"""`kind: hsmm`: a hidden semi-Markov model of wear. Its method and its estimator import this."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from smcore import Kind, Refusal, hookimpl
from smcore.models import StateModel

if TYPE_CHECKING:
    from smcore.views import Canvas
    from smcore_plugins.kinds.hsmm.model import HiddenSemiMarkov


class HiddenSemiMarkovKind(Kind):
    name = "hsmm"

    @property
    def schema(self) -> type[Any]:
        from smcore_plugins.kinds.hsmm.schema import HiddenSemiMarkovSchema

        return HiddenSemiMarkovSchema

    def summary(self, model: HiddenSemiMarkov) -> dict[str, Any]:
        from smcore_plugins.kinds.hsmm.description import summary

        return summary(model)

    def plot(self, model: HiddenSemiMarkov, canvas: Canvas) -> None:
        from smcore_plugins.kinds.hsmm.description import draw_levels

        draw_levels(model, canvas.panels(1)[0], canvas)

    def spelling(self, model: HiddenSemiMarkov) -> dict[str, Any]:
        from smcore_plugins.kinds.hsmm.writer import spelling

        return spelling(model)


def refusal_of_up(model: StateModel) -> Refusal | None:
    """For a forecast from sensors, if `up` is not as it was learnt."""
    if model.labels["up"][-1] or not model.labels["up"][:-1].all():
        return Refusal("forecasts only the failure that was learnt, so it takes no --up")
    return None


@hookimpl
def smcore_kinds() -> list[Kind]:
    return [HiddenSemiMarkovKind()]
