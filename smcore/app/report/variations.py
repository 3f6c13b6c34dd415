"""How a comparison over parameters is shown: a table and a plot, or maps, for each kind of gap."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from smcore.app.report import gap_marks
from smcore.app.report.comparisons import model_section, skipped_table
from smcore.app.report.documents import Picture, Report, Section
from smcore.app.report.pages import heading, page_of
from smcore.app.studies.judging import GAPS
from smcore.app.studies.variation import Variation
from smcore.core.extensions import View
from smcore.views import Table
from smcore.views.page import Page
from smcore.views.summary import Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from smcore.views import Canvas

_SCOPE = (
    "This holds at the points computed, and for a curve at the times compared. Nothing is known "
    "between or beyond them."
)
_ACROSS, _MOST_TICKS = 4, 7
_DEPTH = 1e-3
"""A plot reaches this far below the gap that is allowed. Rounding would squeeze out the rest."""
_SPREAD = 100
"""The colours of a map run from the gap allowed over this, to that gap times this."""


class VariationView(View):
    def rows(self, found: Variation) -> list[Sequence[Any]]:
        return [list(found.rows[0]), *(list(row.values()) for row in found.rows)]

    def plot(self, found: Variation, canvas: "Canvas") -> None:
        if found.names:
            (_lines if len(found.varied) == 1 else _maps)(found, canvas)


@page_of.register
def _page(found: Variation) -> Page:
    tables = [each.shortened() for each in _gap_tables(found, _of_note(found))]
    verdicts = Table(
        [(name, text.removeprefix(f"{name}: ")) for name, text in found.verdicts.items()]
    )
    closing = f"WARNING: {found.conflicts[0]}" if found.conflicts else _SCOPE
    tables += [skipped_table(_serving(found)), verdicts]
    return Page(heading(found), tables, closing, bool(found.conflicts), found.caveat)


def report_of(found: Variation, summary: Summary) -> Report:
    every = [(key, name) for key in found.names for name in found.verdicts]
    faults = [table for table in _faults(found) if table.rows]
    picture = Picture(found, "Each method's gap from the reference, on a log scale")
    sections = [
        Section("Gaps", [], _gap_tables(found, every), picture),
        *[Section("Without a result", [], faults)] * bool(faults),
        model_section(summary),
    ]
    alarms = [*filter(None, [found.caveat]), *found.warnings]
    verdicts = [*found.verdicts.values(), _SCOPE, *found.notes]
    return Report(found.model or "A comparison of methods", found.title, alarms, verdicts, sections)


def _serving(found: Variation) -> dict[str, str]:
    return {k: why for k, why in found.skipped.items() if not why.startswith("does not answer")}


def _faults(found: Variation) -> Iterator[Table]:
    places = itertools.product(*found.axes.values())
    rows = [
        (", ".join(f"{value:.10g}" for value in place), name, point.skipped[name])
        for place, point in zip(places, found.points, strict=True)
        for name in found.verdicts
        if name in point.skipped
    ]
    yield Table(
        rows, (", ".join(found.varied), "without a result", "because it"), words=3
    ).shortened()
    yield skipped_table(found.skipped)


def _of_note(found: Variation) -> list[tuple[str, str]]:
    """The gaps that are not good enough everywhere, with their methods; or if none, all."""
    every = [(k, name) for k in found.names for name in found.verdicts if any(found.gaps(name, k))]
    poor = (
        (key, name)
        for key, name in every
        if not all(gap and gap.within(found.gap) for gap in found.gaps(name, key))
    )
    return list(poor) or every


def _title(found: Variation, key: str) -> str:
    return f"{'Relative' if key == GAPS[0] else 'Largest'} gap in the {found.names[key]}"


def _gap_tables(found: Variation, chosen: Sequence[tuple[str, str]]) -> list[Table]:
    places = [[f"{x:.10g}" for x in place] for place in itertools.product(*found.axes.values())]
    references = [point.reference.method if point.reference else "-" for point in found.points]
    tables = []
    for key in found.names:
        names = [name for own, name in chosen if own == key and any(found.gaps(name, key))]
        for first in range(0, len(names), _ACROSS):
            some = names[first : first + _ACROSS]
            cells = zip(*(map(gap_marks.spelt, found.gaps(n, key)) for n in some), strict=True)
            rows = [[*p, r, *c] for p, r, c in zip(places, references, cells, strict=True)]
            header = [*found.varied, "reference", *some]
            tables.append(Table(rows, header, _title(found, key), len(found.varied) + 1))
    return [replace(each, footnote=gap_marks.explained(each.rows)) for each in tables]


def _lines(found: Variation, canvas: "Canvas") -> None:
    ((parameter, values),), styles = found.axes.items(), gap_marks.styles(canvas, [*found.verdicts])
    panels = gap_marks.grid(canvas, len(found.names), 2, (4.2, 3.6))
    for axes, key in zip(panels, found.names, strict=True):
        every = [gap for name in styles for gap in found.gaps(name, key) if gap and gap.resolved]
        top = min(found.gap, max((gap.size for gap in every), default=found.gap))
        floor = _DEPTH * 10.0 ** math.floor(math.log10(top))
        for name, style in styles.items():
            marks = [gap_marks.drawn(gap, floor) for gap in found.gaps(name, key)]
            heights, hollow = zip(*marks, strict=True)
            gap_marks.line(axes, values, heights, hollow, style)
        axes.axhline(found.gap, color="black", linestyle="--", linewidth=0.9)
        axes.set(xlabel=parameter, title=_title(found, key))
        canvas.logarithmic(axes, "y")
        if values[0] > 0 and np.median(values) < values[-1] / 5:
            canvas.logarithmic(axes, "x")
        else:
            axes.locator_params("x", nbins=_MOST_TICKS, integer=isinstance(values[0], int))
    allowed = {
        f"good enough: {found.gap:g}": {"color": "black", "linestyle": "--", "linewidth": 0.9}
    }
    gap_marks.legend(canvas, styles | allowed)
    words = f"Reference: {found.method}. {gap_marks.HOLLOW} Only the marks were computed."
    gap_marks.caption(canvas, words)


def _maps(found: Variation, canvas: "Canvas") -> None:
    from matplotlib import colormaps, colors, ticker

    chosen = _of_note(found)
    scale = colors.LogNorm(found.gap / _SPREAD, found.gap * _SPREAD)
    shades = colormaps["RdBu_r"].with_extremes(bad="#bbbbbb")
    panels = gap_marks.grid(canvas, len(chosen), 2 if len(chosen) == 4 else 3, (3.3, 3.0))
    for axes, (key, name) in zip(panels, chosen, strict=True):
        gaps, shape = found.gaps(name, key), [len(values) for values in found.axes.values()]
        states = [gap.within(found.gap) if gap else None for gap in gaps]
        sizes = [
            math.nan if state is None else min(gap.size if gap.resolved else gap.most, 1e300)  # type: ignore[union-attr]
            for gap, state in zip(gaps, states, strict=True)
        ]
        mesh = axes.pcolormesh(np.reshape(sizes, shape).T, norm=scale, cmap=shades)
        x, y = np.nonzero(np.reshape([state is True for state in states], shape))
        size = min(5, 60 / max(shape))
        axes.plot(x + 0.5, y + 0.5, "o", markersize=size, color="white", mec="black", mew=0.5)
        axes.set_title(f"{name}\n{_title(found, key)}", fontsize=9.5)
        _label_cells(axes, found)
    bar = canvas.figure.colorbar(mesh, ax=panels, extend="both", aspect=30, label="gap")
    bar.ax.yaxis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:g}"))
    bar.ax.axhline(found.gap, color="black", linestyle="--", linewidth=0.9)
    count = sum(any(found.gaps(name, key)) for key in found.names for name in found.verdicts)
    words = f"Reference: {found.method}. A dot marks a gap within {found.gap:g}. Grey is unknown."
    rest = " The gaps that are not shown are within that at every point." * (len(chosen) < count)
    gap_marks.caption(canvas, words + rest)


def _label_cells(axes: "Axes", found: Variation) -> None:
    """A cell stands for one point, so the cells are alike however the values are spaced."""
    axes.grid(visible=False)
    for axis, (name, values) in zip((axes.xaxis, axes.yaxis), found.axes.items(), strict=True):
        shown = range(0, len(values), math.ceil(len(values) / _MOST_TICKS))
        axis.set_ticks([k + 0.5 for k in shown], [f"{values[k]:.6g}" for k in shown])
        axis.set_label_text(name)
