"""A net as it is usually drawn: round places with their tokens, and bars for transitions."""

import itertools
import textwrap
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.bezier import BezierSegment
from matplotlib.figure import Figure
from matplotlib.patches import Circle, FancyArrowPatch, Patch, Rectangle

from smcore import InputError
from smcore.toolkit import Floats, floats
from smcore.views import layered
from smcore_plugins.kinds.petri_net.listing import shown, timing
from smcore_plugins.kinds.petri_net.net import PetriNet, Transition

MOST_NODES = 60
MOST_ARCS = 150

_CELL = floats([1.2, -1.4])
"""The width of a column and the height of a row. All lengths are in inches."""
_MARGIN = floats([0.85, 0.95])
_LEAST_WIDTH = 6.0
_HEADING = 0.9
_RADIUS, _BAR, _ASIDE = 0.2, 0.44, 0.09
_LINE, _PLACE = "#555555", "#d7ebf7"
_SORTS = {"rate": ("white", 0.16), "timed": ("#999999", 0.16), "instant": ("black", 0.06)}
"""The colour and the width of a bar."""


def draw(figure: Figure, net: PetriNet) -> None:
    arcs: dict[tuple[Hashable, Hashable], int] = {}
    for each in net.transitions:
        arcs |= {(place, each): tokens for place, tokens in each.inputs}
        arcs |= {(each, place): tokens for place, tokens in each.outputs}
    nodes = _in_order(net)
    if len(nodes) > MOST_NODES or len(arcs) > MOST_ARCS:
        raise InputError(
            f"a drawing can show {MOST_NODES} places and transitions with {MOST_ARCS} arcs, and "
            f"this net has {len(nodes):,} with {len(arcs):,}"
        )
    points, routes = layered(nodes, list(arcs))
    axes = _axes(figure, floats(list(points.values())) * _CELL)
    shapes: dict[Hashable, Patch] = {}
    for k, place in enumerate(net.places):
        shapes[k] = _place(axes, floats(points[k]) * _CELL, place, net.initial[k])
    for each in net.transitions:
        shapes[each] = _transition(axes, floats(points[each]) * _CELL, net, each)
    for (source, target), tokens in arcs.items():
        route = floats(routes[source, target]) * _CELL
        if (target, source) in arcs and len(route) == 2:
            route[:, 1] += _ASIDE * np.sign(route[1, 0] - route[0, 0])
        _arc(axes, route, shapes[source], shapes[target], tokens)
    used = dict.fromkeys(map(_sort, net.transitions))
    key = [Patch(facecolor=_SORTS[sort][0], edgecolor="black", label=sort) for sort in used]
    title = textwrap.shorten(f"up when {shown(net, net.up)}", 90) if net.up else None
    figure.legend(handles=key, loc="outside lower center", ncols=len(key), title=title)


def _in_order(net: PetriNet) -> Sequence[Hashable]:
    """Where tokens come from: transitions without inputs, and then the places that hold some."""
    sources = [each for each in net.transitions if not each.inputs]
    places = sorted(range(len(net.places)), key=lambda k: not net.initial[k])
    return list(dict.fromkeys([*sources, *places, *net.transitions]))


def _axes(figure: Figure, points: Floats) -> Axes:
    low, high = points.min(axis=0) - _MARGIN, points.max(axis=0) + _MARGIN
    width, height = high - low
    figure.set_size_inches(max(width, _LEAST_WIDTH), height + _HEADING)
    axes = figure.add_subplot(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    axes.set_axis_off()
    return axes


def _place(axes: Axes, at: Floats, name: str, tokens: int) -> Patch:
    x, y = at
    axes.text(x, y, {0: "", 1: "●"}.get(tokens, str(tokens)), ha="center", va="center_baseline")
    _label(axes, x, y + _RADIUS, name)
    return axes.add_patch(Circle((x, y), _RADIUS, facecolor=_PLACE, edgecolor="black"))


def _sort(transition: Transition) -> str:
    return "instant" if transition.weight else "rate" if transition.rate else "timed"


def _transition(axes: Axes, at: Floats, net: PetriNet, transition: Transition) -> Patch:
    (x, y), (colour, width) = at, _SORTS[_sort(transition)]
    facts = [timing(net, transition).removeprefix("instant").removeprefix(", ")]
    facts += [f"when {shown(net, transition.guard)}"] if transition.guard else []
    lines = [line for fact in facts for line in textwrap.wrap(fact, 24, max_lines=3)]
    _label(axes, x, y + _BAR / 2, transition.name)
    _label(axes, x, y - _BAR / 2, "\n".join(lines), below=True)
    corner = x - width / 2, y - _BAR / 2
    return axes.add_patch(Rectangle(corner, width, _BAR, facecolor=colour, edgecolor="black"))


def _label(axes: Axes, x: float, y: float, text: str, *, below: bool = False) -> None:
    paper = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.5}
    if below:
        axes.text(x, y - 0.05, text, ha="center", va="top", size=7.5, color=_LINE, bbox=paper)
    else:
        name = textwrap.fill(text, 16, max_lines=2)
        axes.text(x, y + 0.04, name, ha="center", va="bottom", bbox=paper)


def _arc(axes: Axes, route: Floats, source: Patch, target: Patch, tokens: int) -> None:
    """A curve that is level at each bend, and meets its ends head on."""
    pieces = []
    for k, (a, b) in enumerate(itertools.pairwise(route)):
        level, straight = floats([(b[0] - a[0]) / 2, 0]), (b - a) / 3
        leaving, arriving = level if k else straight, level if k < len(route) - 2 else straight
        pieces.append(BezierSegment([a, a + leaving, b - arriving, b])(np.linspace(0, 1, 60)))
    curve = np.vstack(pieces)
    for shape in source, target:
        outline = shape.get_patch_transform().transform_path(shape.get_path())
        curve = curve[~outline.contains_points(curve)]
    axes.plot(*curve[:-2].T, color=_LINE, linewidth=1, zorder=0)
    head: dict[str, Any] = {"arrowstyle": "-|>", "mutation_scale": 12, "shrinkA": 0, "shrinkB": 0}
    axes.add_patch(FancyArrowPatch(tuple(curve[-7]), tuple(curve[-1]), color=_LINE, **head))
    if tokens > 1:
        x, y = curve[len(curve) // 2]
        _label(axes, x, y, str(tokens))
