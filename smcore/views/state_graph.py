"""A model's graph: states round a ring, in the order in which a walk from the start meets them."""

import math
import textwrap
from collections import defaultdict

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, Patch
from matplotlib.text import Text

from smcore.core.errors import InputError
from smcore.views.summary import Summary

MOST_STATES = 40

_MOST_LABELS = 16
_BEND = 0.16
_UP, _DOWN, _NEITHER = "#d7ebf7", "#f9dcc8", "#eeeeee"


def draw(figure: Figure, summary: Summary) -> None:
    count = len(summary.states)
    if count > MOST_STATES:
        raise InputError(f"a graph can show {MOST_STATES} states, and this model has {count:,}")
    side = max(1.0, count / 12) ** 0.8
    figure.set_size_inches(8.6 * side, 5.4 * side)
    axes = figure.add_subplot(xlim=(-2.15, 2.15), ylim=(-1.35, 1.35))
    axes.set_axis_off()
    boxes = {
        state: _state(axes, summary, state, math.pi * (1 - 2 * k / count))
        for k, state in enumerate(_walk(summary))
    }
    labels = defaultdict(list)
    for each in summary.transitions:
        labels[each.source, each.target].append(each.label)
    figure.draw_without_rendering()  # The boxes now have their size, where the arrows must stop.
    for (source, target), texts in labels.items():
        label = "\n".join(textwrap.fill(text, 26) for text in texts)
        _arrow(axes, boxes[source], boxes[target], label if len(labels) <= _MOST_LABELS else "")
    key = [Patch(facecolor=_NEITHER, edgecolor="black", linewidth=2, label="start")]
    if summary.up is not None:
        key += [Patch(color=_UP, label="up"), Patch(color=_DOWN, label="down")]
    axes.legend(handles=key[0 if summary.start else 1 :], loc="lower left", ncols=3)


def _walk(summary: Summary) -> list[str]:
    onward = defaultdict(list)
    for each in summary.transitions:
        onward[each.source].append(each.target)
    met: dict[str, None] = {}
    waiting = [*summary.start, *summary.states][::-1]
    while waiting:
        if (state := waiting.pop()) not in met:
            met[state] = None
            waiting += onward[state][::-1]
    return list(met)


def _state(axes: Axes, summary: Summary, state: str, angle: float) -> Text:
    box = {
        "boxstyle": "round,pad=0.6",
        "facecolor": _NEITHER if summary.up is None else _UP if state in summary.up else _DOWN,
        "linewidth": 2 if summary.start.get(state) else 0.7,
        "linestyle": "--" if state in summary.unreachable else "-",
    }
    x, y = 1.6 * math.cos(angle), 0.95 * math.sin(angle)
    name = textwrap.fill(state, 18, max_lines=3)
    return axes.text(x, y, name, ha="center", va="center", bbox=box, zorder=3)


def _arrow(axes: Axes, source: Text, target: Text, label: str) -> None:
    a, b = np.array(source.get_position()), np.array(target.get_position())
    bend = _BEND
    if source is target:
        a, b = a + np.array([-0.09, 0.04]), b + np.array([0.09, 0.04])
        bend = -2.2
    arrow = FancyArrowPatch(
        tuple(a),
        tuple(b),
        connectionstyle=f"arc3,rad={bend}",
        arrowstyle="-|>",
        mutation_scale=14,
        color="#555555",
        zorder=4,  # After the boxes, which find their place only as they are drawn.
        patchA=source.get_bbox_patch(),
        patchB=target.get_bbox_patch(),
    )
    axes.add_patch(arrow)
    if label:
        along = 0.5 if source is target else 0.42  # Off the middle, where diagonals cross.
        control = (a + b) / 2 + bend * np.array([b[1] - a[1], a[0] - b[0]])
        x, y = (1 - along) ** 2 * a + 2 * along * (1 - along) * control + along**2 * b
        paper = {"facecolor": "white", "edgecolor": "none", "alpha": 0.9, "pad": 1.5}
        place = "bottom" if source is target else "center"
        axes.text(x, y, label, ha="center", va=place, fontsize=8, bbox=paper, zorder=5)
