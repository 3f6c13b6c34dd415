"""`kind: hsmm`: a hidden semi-Markov model of wear. Its method and its estimator import this."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from smcore import Kind, hookimpl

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


@hookimpl
def smcore_kinds() -> list[Kind]:
    return [HiddenSemiMarkovKind()]
