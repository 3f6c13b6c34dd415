"""The graph of a consolidated model."""

from __future__ import annotations

from matplotlib.figure import Figure

from smcore.questions.consolidate import ConsolidateAnswer
from smcore.report.plots.base import draw
from smcore.report.plots.listings import graph
from smcore.summary import summarise


@draw.register
def _graph(answer: ConsolidateAnswer) -> Figure:
    return graph(summarise(answer.consolidated))
