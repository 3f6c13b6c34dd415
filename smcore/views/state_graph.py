"""A model's graph, in rows from its start downwards. All lengths are in inches.

Each label is a node of the layout, in a row between two rows of states. So it has room of its own,
where no other label or arrow can cover it.
"""

import itertools
import re
import textwrap
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.bezier import BezierSegment
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch, Patch
from matplotlib.text import Text

from smcore.core.arrays import Floats, floats
from smcore.core.errors import InputError
from smcore.views import ring
from smcore.views.layers import Edge, layered
from smcore.views.summary import Summary

_Arrow: TypeAlias = tuple[str, str]

MOST_STATES = 40

_MOST_IN_ROWS, _MOST_LABELS = 14, 36
"""With more states, or more arrows between them, the rows would not fit a page."""
_LABEL = 24
"""The letters in a line of a label."""
_PADDING = floats([0.3, 0.2])
_BESIDE, _LOOP, _MARGIN, _KEY, _LINE = 0.25, 0.3, 0.15, 0.45, 0.24
_LEAST_WIDTH, _LEAST_GAP, _SLOPE = 6.4, 0.34, 0.2
"""The gap between two rows grows with the widest step aside in it, by this slope."""
_UP, _DOWN, _NEITHER, _WIRE = "#d7ebf7", "#f9dcc8", "#eeeeee", "#555555"


def draw(figure: Figure, summary: Summary) -> None:
    count = len(summary.states)
    if count > MOST_STATES:
        raise InputError(f"a graph can show {MOST_STATES} states, and this model has {count:,}")
    texts = defaultdict(list)
    for each in summary.transitions:
        texts[each.source, each.target].append(_wrapped(each.label))
    labels = {arrow: "\n".join(own) for arrow, own in texts.items()}
    looks = {state: _look(summary, state) for state in _walk(summary)}
    roomy = count <= _MOST_IN_ROWS and sum(a != b for a, b in labels) <= _MOST_LABELS
    axes = _Rows(figure, looks, labels).draw() if roomy else ring.draw(figure, looks, labels)
    key = [Patch(facecolor=_NEITHER, edgecolor="black", linewidth=2, label="start")]
    key *= bool(summary.start)
    if summary.up is not None:
        key += [Patch(color=_UP, label="up"), Patch(color=_DOWN, label="down")]
    axes.legend(handles=key, loc="lower center" if roomy else "lower left", ncols=3)


def _wrapped(label: str) -> str:
    """Broken between its clauses, so that a number stays beside its name."""
    lines = [""]
    for clause in re.split(r"(?<=[,:]) ", textwrap.shorten(label, 3 * _LABEL)):
        joined = f"{lines[-1]} {clause}".strip()
        lines[-1:] = [joined] if len(joined) <= _LABEL or not lines[-1] else [lines[-1], clause]
    return "\n".join(lines)


def _walk(summary: Summary) -> list[str]:
    """The states, in the order in which a walk from the start meets them."""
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


def _look(summary: Summary, state: str) -> dict[str, Any]:
    return {
        "facecolor": _NEITHER if summary.up is None else _UP if state in summary.up else _DOWN,
        "linewidth": 2 if summary.start.get(state) else 0.7,
        "linestyle": "--" if state in summary.unreachable else "-",
    }


class _Rows:
    """Its nodes are the states and the arrows. The label of a loop stands beside its state."""

    def __init__(
        self, figure: Figure, looks: Mapping[str, dict[str, Any]], labels: Mapping[_Arrow, str]
    ) -> None:
        self.figure, self.axes, self.looks = figure, figure.add_subplot(aspect="equal"), looks
        self.arrows = [(a, b) for a, b in labels if a != b]
        paper = {"facecolor": "white", "edgecolor": "none", "pad": 1.0}
        self.texts: dict[Hashable, Text] = {}
        for state in looks:
            self._write(state, textwrap.fill(state, 18, max_lines=3))
        for arrow, label in labels.items():
            self._write(arrow, label, size=8, bbox=paper)
        self.size = {
            node: floats(text.get_window_extent().size) / figure.dpi + _PADDING * (node in looks)
            for node, text in self.texts.items()
        }

    def _write(self, node: Hashable, words: str, **style: Any) -> None:
        self.texts[node] = self.axes.text(0, 0, words, ha="center", va="center", **style)

    def _aside(self, state: Hashable) -> float:
        """The width of a state's loop with its label."""
        return self.size[state, state][0] + _LOOP if (state, state) in self.size else 0.0

    def draw(self) -> Axes:
        row = layered(list(self.looks), self.arrows).points
        ends = {arrow: sorted(arrow, key=lambda state: row[state][0]) for arrow in self.arrows}
        edges: list[Edge] = [e for k, (top, low) in ends.items() for e in ((top, k), (k, low))]
        nodes = [*self.looks, *self.arrows]
        widths: dict[Hashable, float] = {
            node: self.size[node][0] + self._aside(node) + _BESIDE for node in nodes
        }
        points, routes = layered(nodes, edges, widths)
        x = {node: points[node][1] - self._aside(node) / 2 for node in nodes}
        levels = self._levels(points, list(routes.values()))
        for node in nodes:
            self.texts[node].set_position((x[node], levels[points[node][0]].mean()))
        for state in self.looks:
            self._state(state)
        between = {
            k: [*routes[top, k], *routes[k, low][1:]][1:-1] for k, (top, low) in ends.items()
        }
        for arrow, (top, low) in ends.items():
            leaving = {k: between[k][0][1] for k in ends if ends[k][0] == top}
            arriving = {k: between[k][-1][1] for k in ends if ends[k][1] == low}
            path = self._port(top, arrow, leaving, levels[points[top][0]], -1)
            path += [(across, y) for level, across in between[arrow] for y in levels[level]]
            path += self._port(low, arrow, arriving, levels[points[low][0]], 1)[::-1]
            self._wire(floats(path if arrow[0] == top else path[::-1]))
        reach = [(y, widths.get(node, 0.0) / 2) for node, (_, y) in points.items()]
        left, right = min(y - half for y, half in reach), max(y + half for y, half in reach)
        self._frame(left, right, min(each[1] for each in levels.values()))
        return self.axes

    def _levels(
        self, points: Mapping[Hashable, tuple[int, float]], routes: Sequence[Sequence[Any]]
    ) -> dict[int, Floats]:
        """The top and the bottom of each row."""
        height, aside = defaultdict[int, float](float), defaultdict[int, float](float)
        for node, (k, _) in points.items():
            own = (self.size[each][1] for each in (node, (node, node)) if each in self.size)
            height[k] = max([height[k], *own])
        for (k, a), (_, b) in (pair for route in routes for pair in itertools.pairwise(route)):
            aside[k] = max(aside[k], abs(a - b))
        levels, top = {}, 0.0
        for k in sorted(height):
            levels[k] = floats([top, top - height[k]])
            top -= height[k] + max(_LEAST_GAP, _SLOPE * aside[k])
        return levels

    def _state(self, state: str) -> None:
        middle, size = floats(self.texts[state].get_position()), self.size[state]
        style = {"boxstyle": "round,pad=0,rounding_size=0.08", **self.looks[state]}
        self.axes.add_patch(FancyBboxPatch(tuple(middle - size / 2), *size, **style))
        if self._aside(state):
            x, y = middle[0] + size[0] / 2, middle[1]
            self.texts[state, state].set(position=(x + _LOOP, y), ha="left", bbox=None)
            turn = [(x, y + 0.08), (x + _LOOP, y + 0.2), (x + _LOOP, y - 0.2), (x, y - 0.08)]
            self._line(BezierSegment(floats(turn))(np.linspace(0, 1, 40)))

    def _port(
        self, state: str, arrow: _Arrow, rivals: Mapping[_Arrow, float], level: Floats, side: int
    ) -> list[tuple[float, float]]:
        """From a state's upper or lower `side` to that of its row. Its `rivals` share the side."""
        (x, y), (width, height) = self.texts[state].get_position(), self.size[state]
        place = sorted(rivals, key=rivals.__getitem__).index(arrow)
        x += 0.85 * width * ((place + 0.5) / len(rivals) - 0.5)
        return [(x, y + side * height / 2), (x, level[int(side < 0)] + side * 0.06)]

    def _wire(self, path: Floats) -> None:
        """Straight through each row, and curved between them."""
        pieces = []
        for a, b in itertools.pairwise(path):
            upright = floats([0, (b[1] - a[1]) / 2])
            pieces.append(BezierSegment([a, a + upright, b - upright, b])(np.linspace(0, 1, 24)))
        self._line(np.vstack(pieces))

    def _line(self, curve: Floats) -> None:
        shaft = curve[: np.flatnonzero(np.hypot(*(curve - curve[-1]).T) > 0.05)[-1] + 1]
        self.axes.plot(*shaft.T, color=_WIRE, linewidth=1, zorder=0)
        head: dict[str, Any] = {"arrowstyle": "-|>", "mutation_scale": 12, "color": _WIRE}
        ends = tuple(shaft[-1]), tuple(curve[-1])
        self.axes.add_patch(FancyArrowPatch(*ends, shrinkA=0, shrinkB=0, **head))

    def _frame(self, left: float, right: float, bottom: float) -> None:
        """Make the figure large enough that an inch of the layout is at least an inch."""
        spare = max(_MARGIN, (_LEAST_WIDTH - (right - left)) / 2)
        self.axes.set(xlim=(left - spare, right + spare), ylim=(bottom - _KEY, _MARGIN))
        self.axes.set_axis_off()
        words = f"{self.figure.get_suptitle()}\n{self.figure.get_supxlabel()}"
        height = _MARGIN + _KEY - bottom + _LINE * (words.count("\n") + 1)
        self.figure.set_size_inches(right - left + 2 * spare + _MARGIN, height)
