"""A structure as a block diagram: parts in series side by side, and other parts stacked."""

import textwrap
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from smcore import InputError
from smcore.models import Gate

MOST_BLOCKS = 80
_RAIL = 0.3
_WIRE = "#555555"


def draw(
    figure: Figure,
    structure: Gate,
    names: Sequence[str],
    marks: Sequence[str],
    notes: Sequence[str],
) -> None:
    """Each block has its unit's name and marks. The notes go below."""
    if (count := len(list(structure.units()))) > MOST_BLOCKS:
        raise InputError(f"a diagram can show {MOST_BLOCKS} blocks, and this model has {count:,}")
    width, height = _size(structure)
    labels = [
        "\n".join(textwrap.wrap(name, 13, max_lines=2) + textwrap.wrap(mark, 15, max_lines=2))
        for name, mark in zip(names, marks, strict=True)
    ]
    lines = [line for note in notes for line in textwrap.wrap(note, 90, max_lines=3)]
    row = 0.9 if any(marks) else 0.6
    figure.set_size_inches(max(1.4 * width + 0.6, 6), row * height + 0.15 * len(lines) + 1)
    if lines:
        figure.supxlabel("\n".join([*lines, figure.get_supxlabel()]).strip(), size=8)
    axes = figure.add_subplot(xlim=(-0.2, width + 0.2), ylim=(-height / 2, height / 2))
    axes.set_axis_off()
    axes.plot([-0.15, 0], [0, 0], [width, width + 0.15], [0, 0], color=_WIRE)
    _place(axes, structure, labels, 0, width, 0)


def _size(part: Gate | int) -> tuple[float, float]:
    if not isinstance(part, Gate):
        return 1, 1
    widths, heights = zip(*map(_size, part.parts), strict=True)
    if part.need == len(part.parts):
        return sum(widths), max(heights)
    return max(widths) + 2 * _RAIL, sum(heights)


def _place(
    axes: Axes, part: Gate | int, names: Sequence[str], left: float, right: float, y: float
) -> None:
    if not isinstance(part, Gate):
        axes.plot([left, right], [y, y], color=_WIRE)
        box = {"boxstyle": "square,pad=0.5", "facecolor": "#d7ebf7", "linewidth": 0.7}
        axes.text((left + right) / 2, y, names[part], ha="center", va="center", bbox=box)
        return
    width, height = _size(part)
    if part.need == len(part.parts):
        stretch = (right - left) / width
        for each in part.parts:
            _place(axes, each, names, left, left := left + stretch * _size(each)[0], y)
        return
    top, a, b = y + height / 2, left + _RAIL, right - _RAIL
    for each in part.parts:
        level, top = top - _size(each)[1] / 2, top - _size(each)[1]
        axes.plot([left, a, a], [y, y, level], [b, b, right], [level, y, y], color=_WIRE)
        _place(axes, each, names, a, b, level)
    if part.need > 1:
        ring = {"boxstyle": "circle", "facecolor": "white", "linewidth": 0.7}
        axes.text(
            b, y, f"{part.need}/{len(part.parts)}", ha="center", va="center", bbox=ring, size=8
        )
