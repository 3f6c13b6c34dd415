"""How a sweep and an optimum are shown."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from smcore.app.studies.optimum import Optimum
from smcore.app.studies.point import spelt
from smcore.app.studies.sweep import Sweep
from smcore.core.answers import Answer
from smcore.core.arrays import floats
from smcore.core.extensions import View
from smcore.views import Layout, Table

if TYPE_CHECKING:
    from smcore.views import Canvas

_COLUMNS, _PANELS = 6, 3
_MOST_ROWS, _MOST_POINTS, _MOST_IN_A_LEGEND = 200, 10, 10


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
        (names, values), (first, *others) = _leading(found, _PANELS), found.varied
        lines = defaultdict(list)
        for k, row in enumerate(found.rows):
            lines[spelt({name: row[name] for name in others})].append(k)
        along, panels = floats([row[first] for row in found.rows]), canvas.panels(len(names) or 1)
        for axes, name in zip(panels, names, strict=False):
            for label, rows in lines.items():
                canvas.curve(axes, along[rows], floats(values[name])[rows], label)
            axes.set(xlabel=first, ylabel=_heading(name, (each.answer for each in found.outcomes)))
            axes.locator_params("x", integer=isinstance(found.rows[0][first], int))
        if 1 < len(lines) <= _MOST_IN_A_LEGEND:
            panels[0].legend()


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
        if len(found.parameters) > 1:
            value = Layout.number(found.value, bias)
            canvas.bars(axes, found.parameters, f"values that give {value}")
            return
        ((name, best),) = found.parameters.items()
        x, y = floats([(point[name], value) for point, value in found.tried]).T
        canvas.curve(axes, x, y, marker=".")
        axes.plot([best], [found.value], "o", label=f"{name} = {best:.5g}")
        axes.set(xlabel=name, ylabel=_heading(found.figure, [found.answer]))
        axes.locator_params("x", integer=isinstance(best, int))
        axes.legend()
