"""How a sweep and an optimum are shown."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from smcore.app.studies.optimum import Optimum
from smcore.app.studies.point import spelt
from smcore.app.studies.sweep import Sweep
from smcore.core.answers import Answer
from smcore.core.arrays import floats
from smcore.core.errors import series
from smcore.core.extensions import View
from smcore.core.questions import Guarantee
from smcore.views import Layout, Table

if TYPE_CHECKING:
    from smcore.views import Canvas

_COLUMNS, _PANELS = 6, 3
_MOST_ROWS, _MOST_POINTS = 200, 10
_PANEL = 3.4
"""In inches."""
_FLAT = 0.01
"""A chance that is always so near 1 shows less than its opposite does."""


class _Point(NamedTuple):
    """One number of an answer: the key of its figure, and its index in a curve."""

    key: str
    place: tuple[int, ...]
    value: float


def _points(answer: Answer | None) -> dict[str, _Point]:
    """The single figures, and the points of any short curve as `cdf(10)`."""
    if answer is None:
        return {}
    found = {key: _Point(key, (), float(getattr(answer, key))) for key in answer.singles()}
    curves = [(k, each) for k, each in answer.given().items() if each.over]
    for key, declared in sorted(curves, key=lambda item: item[0] not in answer.headline.values):
        axis, values = getattr(answer, declared.over), getattr(answer, key)
        if isinstance(values, np.ndarray) and len(axis) <= _MOST_POINTS:
            for k, x in enumerate(axis):
                found[f"{declared.point or key}({x:g})"] = _Point(key, (k,), float(values[k]))
    return found


def _heading(name: str, answers: Iterable[Answer | None]) -> str:
    """The label and the unit of one of the `_points`, or of a figure by its key."""
    for answer in filter(None, answers):
        point = _points(answer).get(name)
        if declared := answer.given().get(point.key if point else name.partition(".")[0]):
            label = declared.label if name in answer.given() else name
            return Layout(answer).titled(label, declared.scale)
    return name


class SweepView(View):
    def tables(self, found: Sweep, layout: Layout) -> list[Table]:
        answers = [outcome.answer for outcome in found.outcomes[:_MOST_ROWS]]
        names, every = _leading(found, max(_COLUMNS - len(found.varied), 2))
        rows = []
        for row, answer in zip(found.rows, answers, strict=False):
            own = map(_points(answer).get, names)
            cells = (Layout(answer).cells(p.key)(*p.place) if p else "-" for p in own)
            rows.append([*(f"{row[name]:.10g}" for name in found.varied), *cells])
        header = [*found.varied, *(_heading(name, answers) for name in names)]
        partial = len(names) < len(every) or len(rows) < len(found.rows)
        return [Table(rows, header, words=0, footnote="--json and --csv give more." * partial)]

    def rows(self, found: Sweep) -> Iterator[Sequence[Any]]:
        _, values = _leading(found, 0)
        names = (f"answer.{key}" if key in found.varied else key for key in values)
        keys = "method", "guarantee", "error"
        yield *found.varied, *names, *keys, "fault", "caveat"
        for k, (row, outcome) in enumerate(zip(found.rows, found.outcomes, strict=True)):
            figures, about = (column[k] for column in values.values()), map(row.get, keys)
            yield *map(row.get, found.varied), *figures, *about, outcome.fault, row.get("caveat")

    def plot(self, found: Sweep, canvas: "Canvas") -> None:
        """Against the first parameter, with a line for each combination of the others."""
        (names, _), (first, *others) = _leading(found, _PANELS), found.varied
        lines = defaultdict(list)
        for k, row in enumerate(found.rows):
            lines[spelt({name: row[name] for name in others})].append(k)
        along, panels = floats([row[first] for row in found.rows]), canvas.panels(len(names) or 1)
        canvas.figure.set_size_inches(_PANEL * len(panels) + 2.4, 4.2)
        answers, styles = [each.answer for each in found.outcomes], _styles(list(lines), canvas)
        for axes, leading in zip(panels, names, strict=False):
            name = _telling(leading, answers)
            values, errors = floats([_with_error(each, name) for each in answers]).T
            for rows, style in zip(lines.values(), styles, strict=True):
                canvas.curve(axes, along[rows], values[rows], error=errors[rows], **style)
            canvas.x_axis(axes, along, first)
            canvas.scale(axes, chances=name != leading)
            axes.set_ylabel(_heading(name, answers))
        if len(lines) > 1 and names:
            panels[-1].legend(loc="upper left", bbox_to_anchor=(1, 1))


def titled(found: Sweep) -> Sweep:
    """With a title that says what was varied, and not only what was asked at each point."""
    answers, varied = [each.answer for each in found.outcomes[:_MOST_ROWS]], series(found.varied)
    for answer in filter(None, answers):
        for key in answer.singles()[:1] or [
            k for k in answer.headline.values if k in answer.given()
        ]:
            label, asked = answer.given()[key].label, found.title[:1].lower() + found.title[1:]
            return replace(
                found, title=f"{label[:1].upper()}{label[1:]} against {varied} ({asked})"
            )
    return replace(found, title=f"{found.title}, against {varied}")


def _styles(labels: Sequence[str], canvas: "Canvas") -> list[dict[str, Any]]:
    """More lines than there are colours get shades in their order, and only some are named."""
    if len(labels) <= len(canvas.COLOURS):
        return [{"label": label} for label in labels]
    from matplotlib import colormaps

    named = np.linspace(0, len(labels) - 1, len(canvas.COLOURS)).round()
    shades = colormaps["viridis"](np.linspace(0, 0.9, len(labels)))
    return [{"label": each * (k in named), "color": shades[k]} for k, each in enumerate(labels)]


def _with_error(answer: Answer | None, name: str) -> tuple[float, float]:
    if answer is None or (point := _points(answer).get(name)) is None:
        return np.nan, 0.0
    simulated = answer.guarantee is Guarantee.STATISTICAL
    error = answer.error_of(point.key) if simulated else answer.stated_error(point.key)
    errors = floats(0.0 if error is None else error)
    return point.value, float(errors[point.place] if errors.ndim else errors)


def _telling(name: str, answers: Sequence[Answer | None]) -> str:
    """The opposite of a chance that is always all but 1, or else the figure itself."""
    own = [(answer, _points(answer)) for answer in answers if answer]
    own = [(answer, points) for answer, points in own if name in points]
    answer, points = own[0]
    opposite = answer.given()[points[name].key].opposite, points[name].place
    if min(each[name].value for _, each in own) < 1 - _FLAT:
        return name
    return next((k for k, each in points.items() if (each.key, each.place) == opposite), name)


def _leading(found: Sweep, room: int) -> tuple[list[str], dict[str, list[float | None]]]:
    """As many figures as there is room for, without the minor ones; and all, at every point."""
    answers = [outcome.answer for outcome in found.outcomes]
    points = list(map(_points, answers))
    minor = {
        name: answer.given()[point.key].minor
        for answer, own in zip(answers, points, strict=True)
        if answer
        for name, point in own.items()
    }
    kept = sorted(minor, key=minor.__getitem__)[:room]
    values = {name: [own[name].value if name in own else None for own in points] for name in minor}
    return [name for name in minor if name in kept], values


class OptimumView(View):
    def tables(self, found: Optimum, layout: Layout) -> list[Table]:
        answer, (key, _, state) = found.answer, found.figure.partition(".")
        label, text = found.figure, layout.number(found.value)
        if declared := answer.given().get(key):
            own, place = Layout(answer), (0,) if declared.over else ()
            text = own.cells(key)(state, *place) if state else own.amount(key, *place)
            label = label if state else declared.label[:1].upper() + declared.label[1:]
        values = [
            (k, str(v) if isinstance(v, int) else layout.number(v, 1e-5 * abs(v)))
            for k, v in found.parameters.items()
        ]
        searched = f"The search tried {found.evaluations:,} points."
        return [Table([(label, text)]), Table(values, ("parameter", "value"), footnote=searched)]

    def rows(self, found: Optimum) -> list[Sequence[Any]]:
        return [(*found.parameters, found.figure), (*found.parameters.values(), found.value)]

    def plot(self, found: Optimum, canvas: "Canvas") -> None:
        (axes,), bias = canvas.panels(1), found.answer.bias_of(found.figure.partition(".")[0])
        label = _heading(found.figure, [found.answer])
        if len(found.parameters) > 2:
            canvas.bars(
                axes, found.parameters, f"values that give {Layout.number(found.value, bias)}"
            )
            return
        names, values = list(found.parameters), floats([value for _, value in found.tried])
        x, *more = (floats([point[name] for point, _ in found.tried]) for name in names)
        best = list(found.parameters.values())
        if more:
            canvas.figure.colorbar(axes.scatter(x, more[0], c=values, s=18), label=label)
            axes.set_ylabel(names[1])
            axes.locator_params("y", integer=isinstance(best[1], int))
        else:
            canvas.curve(axes, x, values, "tried", marker=".")
            canvas.scale(axes)
            axes.set_ylabel(label)
        error = _with_error(found.answer, found.figure)[1]
        at = ", ".join(f"{name} = {value:.5g}" for name, value in found.parameters.items())
        told = canvas.label(f"{canvas.amount(found.value, bias + error)} at {at}", 60)
        axes.plot(*[*best, found.value][:2], "*", color=canvas.COLOURS[1], ms=13, label=told)
        canvas.x_axis(axes, x, names[0])
        canvas.legend(axes)
