"""States round a ring: the graph of a model with too many transitions to label."""

import math
import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch
from matplotlib.text import Text

_BEND, _LOOP = 0.16, -2.2
_FOOT = np.array([0.09, 0.04])
"""Where a loop ends, from the middle of its state."""


def draw(
    figure: Figure, looks: Mapping[str, dict[str, Any]], arrows: Iterable[tuple[str, str]]
) -> Axes:
    """`looks` has the style of each state's box, in their order round the ring."""
    side = max(1.0, len(looks) / 12) ** 0.8
    figure.set_size_inches(8.6 * side, 5.4 * side)
    axes = figure.add_subplot(xlim=(-2.15, 2.15), ylim=(-1.35, 1.35))
    boxes = {}
    for k, (state, look) in enumerate(looks.items()):
        angle, name = math.pi * (1 - 2 * k / len(looks)), textwrap.fill(state, 18, max_lines=3)
        at, box = (1.6 * math.cos(angle), 0.95 * math.sin(angle)), {"boxstyle": "round,pad=0.6"}
        boxes[state] = axes.text(*at, name, ha="center", va="center", bbox=box | look, zorder=3)
    axes.set_axis_off()
    figure.draw_without_rendering()  # The boxes now have their size, where the arrows must stop.
    for source, target in arrows:
        axes.add_patch(_arrow(boxes[source], boxes[target]))
    return axes


def _arrow(source: Text, target: Text) -> FancyArrowPatch:
    a, b = np.array(source.get_position()), np.array(target.get_position())
    if source is target:
        a, b = a + _FOOT * [-1, 1], b + _FOOT
    return FancyArrowPatch(
        tuple(a),
        tuple(b),
        connectionstyle=f"arc3,rad={_LOOP if source is target else _BEND}",
        arrowstyle="-|>",
        mutation_scale=14,
        color="#555555",
        zorder=4,  # After the boxes, which find their place only as they are drawn.
        patchA=source.get_bbox_patch(),
        patchB=target.get_bbox_patch(),
    )
