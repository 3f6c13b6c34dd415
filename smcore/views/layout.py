"""Lay out the figures of a result, from what they declare."""

import functools
import operator
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from smcore.core.arrays import Floats
from smcore.core.figures import Scale
from smcore.core.questions import Guarantee
from smcore.views import digits
from smcore.views.page import Table

_WHOLE_CURVE, _CURVE_ROWS = 24, 16
"""A curve with more points than the first is thinned to about the second."""


class Layout:
    """Makes the tables of a `result`. Those that take a figure's key need an `Answer`.

    >>> from smcore.views import Layout
    >>> Layout(smcore.steady("example:pump")).amount("mean_down_time")
    '12 h'
    """

    def __init__(self, result: Any) -> None:
        self._answer, self.time_unit = result, result.time_unit

    number = staticmethod(digits.figure)
    chance = staticmethod(digits.probability)

    @staticmethod
    def weights(values: Mapping[str, Any]) -> str:
        """Names with their `values`, as in `a 0.9, b 0.1`. A value that is text stands alone."""
        return ", ".join(
            v if isinstance(v, str) else f"{k} {v:.4g}" for k, v in values.items() if v
        )

    def unit(self, scale: Scale = Scale.TIME) -> str:
        """The unit of a figure of this `scale`."""
        one = "step" if self.time_unit == "steps" else self.time_unit or "unit of time"
        return {Scale.TIME: self.time_unit, Scale.RATE: f"per {one}"}.get(scale, "")

    def called(self, state: str) -> str:
        """A `state` in words, if its name is a code. Only a plot needs that: options take names."""
        return (getattr(self._answer, "terms", None) or {}).get(f"state {state}", state)

    def titled(self, label: str, scale: Scale = Scale.TIME) -> str:
        """A `label` with the unit of its `scale`, for a header or an axis."""
        return f"{label} ({self.unit(scale)})" if self.time_unit and self.unit(scale) else label

    def cells(self, key: str) -> Callable[..., str]:
        """A function that spells the figure with this `key`, or its value at a name or an index."""
        answer, declared = self._answer, self._answer.given()[key]
        found, error, bias = getattr(answer, key), answer.error_of(key), answer.bias_of(key)
        chance = declared.scale is Scale.CHANCE
        # Without an error of its own, a value by name is as accurate, relatively, as the answer.
        relative = isinstance(found, Mapping) and not declared.over
        relative &= answer.guarantee is not Guarantee.STATISTICAL or not chance

        def spelt(*place: Any) -> str:
            value = functools.reduce(operator.getitem, place, found)
            own = error[place[-1]] if np.ndim(error) else error
            own = answer.error * abs(value) if relative or own is None else own
            return (self.chance if chance else self.number)(value, np.nan_to_num(own) + bias)

        return spelt

    def amount(self, key: str, *place: int) -> str:
        """The figure with this `key`, at a `place` in a curve, with its unit and any half-width."""
        answer, text = self._answer, self.cells(key)(*place)
        values, error = answer.values_of(key), answer.error_of(key)
        if answer.guarantee is Guarantee.STATISTICAL and error is not None:
            half_width = float(np.broadcast_to(error, values.shape)[place])
            text = digits.with_half_width(float(values[place]), half_width) if half_width else text
        unit = self.unit(answer.given()[key].scale)
        return f"{text} {unit}".strip() if np.isfinite(values[place]) else text

    def estimate(self, value: float, error: float) -> str:
        """A `value` derived from the figures, with its `error`: a half-width, if simulated."""
        if self._answer.guarantee is Guarantee.STATISTICAL and 0 < error < np.inf:
            return digits.with_half_width(value, error)
        return self.number(value, error)

    def numbers(self, without: Iterable[str] = ()) -> list[tuple[str, str]]:
        """The label and the amount of each single figure, `without` those of some keys."""
        given = self._answer.given()
        keys = (key for key in self._answer.singles() if key not in without)
        return [
            (given[key].label[:1].upper() + given[key].label[1:], self.amount(key)) for key in keys
        ]

    def curves(self, *keys: str, title: str = "", **headers: str) -> Table:
        """A table with a `title` of the curves with these `keys`, or with these `headers`."""
        given = self._answer.given()
        headers = {key: given[key].label for key in keys if key in given} | headers
        if not (columns := {headers[key]: self.cells(key) for key in headers if key in given}):
            return Table([])
        axis = next(given[key].over for key in headers if key in given)
        return self.along(axis, columns, title)

    def along(
        self, axis: str, columns: Mapping[str, Callable[[int], str]], title: str = ""
    ) -> Table:
        """A table with a `title` and a row for points of an `axis`. `columns` spell each index."""
        points = getattr(self._answer, axis)
        shown = _thinned(points)
        rows = [[f"{points[k]:.10g}", *(cell(k) for cell in columns.values())] for k in shown]
        footnote = f"--json and --csv give all {len(points)} {axis}." * (len(rows) < len(points))
        first = self.titled("time") if axis == "times" else axis
        return Table(rows, [first, *columns], title, 0, footnote)

    def by_name(self, sizes: Mapping[str, float] | None, what: str, **headers: str) -> Table:
        """The figures with these `headers` for each `what` in `sizes`, the largest if too many."""
        names = list(sizes := sizes or {})
        names = sorted(names, key=lambda n: -sizes[n]) if len(names) > Table.MOST_ROWS else names
        columns = {headers[key]: self.cells(key) for key in headers if getattr(self._answer, key)}
        rows = [(n, *(cell(n) for cell in columns.values())) for n in names[: Table.MOST_ROWS]]
        return Table(rows, (what, *columns)).shortened(len(names))

    def usual(self) -> Iterator[Table]:
        """The tables of every figure: the single ones, the curves, and those by name."""
        answer, given = self._answer, self._answer.given()
        yield Table(self.numbers())
        named = {
            key: each for key, each in given.items() if isinstance(getattr(answer, key), Mapping)
        }
        for axis in dict.fromkeys(each.over for each in given.values() if each.over):
            yield self.curves(*(k for k in given if given[k].over == axis and k not in named))
        for key, declared in named.items():
            if not declared.over:
                header = self.titled(declared.label, declared.scale)
                yield self.by_name(getattr(answer, key), "name", **{key: header})

    def columns(self, axis: str, *keys: str, **more: Any) -> list[Sequence[Any]]:
        """Rows for a CSV: the points of an `axis`, the arrays of these `keys`, and `more`."""
        named = {"time" if axis == "times" else axis: getattr(self._answer, axis)}
        named |= {key: getattr(self._answer, key) for key in keys} | more
        header, columns = zip(*((k, v) for k, v in named.items() if v is not None), strict=True)
        return [header, *zip(*columns, strict=True)]


def _thinned(points: Floats) -> range:
    """Evenly spaced indices that fall on round values, also of a grid of twelve to a decade."""
    if len(points) <= _WHOLE_CURVE:
        return range(len(points))
    uneven = np.ptp(np.diff(points)) > 0.1 * np.ptp(points) / len(points)
    needed, strides = (
        len(points) / _CURVE_ROWS,
        (*((2, 4, 6, 12) if uneven else ()), 2, 5, 10, 20, 50),
    )
    return range(0, len(points), next((s for s in strides if s >= needed), int(needed) + 1))
