"""The pages of answers."""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import singledispatch
from typing import Any, Protocol

import numpy as np

from smcore.numerics.arrays import Floats
from smcore.questions import Answer, Guarantee, SojournAnswer, SteadyAnswer, TransientAnswer
from smcore.questions.figures import Scale
from smcore.report.digits import bound, figure, probability, with_half_width
from smcore.report.figures import capital, single_figures, singular, unit_of
from smcore.report.page import MOST_ROWS, Page, Table, shortened

_BAR = 20
_CURVE_ROWS = 16
_MOST_STATE_COLUMNS = 4


class Trusted(Protocol):
    """Any result that says how far it can be trusted."""

    @property
    def method(self) -> str: ...

    @property
    def guarantee(self) -> Guarantee: ...

    @property
    def error(self) -> float: ...


@singledispatch
def page_of(result: object) -> Page:
    raise TypeError(f"{type(result).__name__} has no page")


def titled(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label


def trust(answer: Trusted) -> str:
    """One line on how the answer was found, and how far it can be trusted."""
    kinds = {Guarantee.STATISTICAL: "95% half-width", Guarantee.EXACT: "error at most"}
    route = " → ".join(getattr(answer, "route", ())) or answer.method
    error = f"{kinds.get(answer.guarantee, 'numerical error at most')} {bound(answer.error)}"
    if getattr(answer, "caveat", None):  # Beside an assumption, a tiny error would mislead.
        error = "a ~ marks a figure of unknown accuracy, and --json has all its digits"
        if math.inf not in (getattr(answer, "assumption_errors", None) or {0: math.inf}).values():
            error = "the digits shown allow for its assumption"
    return f"Method: {route}. Guarantee: {answer.guarantee}; {error}."


def answer_page(answer: Answer, tables: list[Table]) -> Page:
    heading = [line for line in (answer.model, answer.title) if line]
    tables = [*(t for t in tables if t.rows), *working(answer)]
    return Page(heading, tables, trust(answer), caveat=answer.caveat)


def working(answer: Answer) -> Iterator[Table]:
    for title, rows in (answer.working or {}).items():
        if rows:
            cells = [[_cell(value) for value in row.values()] for row in rows]
            words = int(isinstance(next(iter(rows[0].values())), str))
            yield shortened(cells, list(rows[0]), title=title.capitalize(), words=words)


def _cell(value: str | float) -> str:
    if isinstance(value, str):
        return value
    return f"{value:,}" if isinstance(value, int) else figure(value)


def cells(answer: Answer, key: str) -> Callable[..., str]:
    """Spells the value of a figure, or that at an index or a name, with the digits it deserves."""
    found, error, bias = getattr(answer, key), answer.error_of(key), answer.bias_of(key)
    chance, simulated = answer.given()[key].scale is Scale.CHANCE, error is None
    # Without an error of its own, a value by name is as accurate, relatively, as the answer.
    relative = isinstance(found, Mapping) and not answer.given()[key].over
    relative &= answer.guarantee is not Guarantee.STATISTICAL or not chance

    def spelt(*place: Any) -> str:
        value = functools.reduce(operator.getitem, place, found)
        own: Any = error[place[-1]] if isinstance(error, np.ndarray) and error.ndim else error
        own = answer.error * abs(value) if relative or simulated else own
        return (probability if chance else figure)(value, np.nan_to_num(own) + bias)

    return spelt


def amount(answer: Answer, key: str, *place: int) -> str:
    """A figure with its unit. A simulated one shows its half-width."""
    value, error = np.asarray(getattr(answer, key))[place], answer.error_of(key)
    text = cells(answer, key)(*place)
    if answer.guarantee is Guarantee.STATISTICAL and error is not None:
        half_width = np.broadcast_to(error, np.shape(getattr(answer, key)))[place]
        text = with_half_width(float(value), float(half_width)) if half_width else text
    unit = unit_of(answer.given()[key].scale, answer.time_unit)
    return f"{text} {unit}".strip() if np.isfinite(value) else text


def _numbers(answer: Answer) -> list[tuple[str, str]]:
    """Each single figure, with its label. A certainty goes without saying."""
    keys = [key for key in single_figures(answer) if key != "exit_probability"]
    keys += ["exit_probability"] if getattr(answer, "exit_probability", 1) != 1 else []
    given = answer.given()
    return [(capital(given[key].label), amount(answer, key)) for key in keys if key in given]


def _curves(answer: Answer, times: Floats, headers: Mapping[str, str]) -> Table:
    """The curves that the answer has, of those with these keys and headers."""
    shown, footnote = _sample(times)
    columns = {headers[key]: cells(answer, key) for key in headers if key in answer.given()}
    rows = [[f"{times[k]:.10g}", *(cell(k) for cell in columns.values())] for k in shown]
    header = [titled("time", answer.time_unit), *columns]
    return Table(rows if columns else [], header, words=0, footnote=footnote)


def _sample(times: Floats) -> tuple[range, str]:
    """The rows of a curve to print: all of a short one, and evenly spaced ones of a long one."""
    if len(times) <= 24:
        return range(len(times)), ""
    strides = (2, 4, 6, 12) if np.ptp(np.diff(times)) > 0.1 * np.ptp(times) / len(times) else ()
    needed = len(times) / _CURVE_ROWS
    stride = next((s for s in (*strides, 2, 5, 10, 20, 50) if s >= needed), int(needed) + 1)
    return range(0, len(times), stride), f"--json and --csv give all {len(times)} times."


@page_of.register
def _sojourn(answer: SojournAnswer) -> Page:
    rows = _numbers(answer)
    for k, level in enumerate(() if answer.quantile_levels is None else answer.quantile_levels):
        time = amount(answer, "quantiles", k).replace("infinite", "never")
        rows.append((f"{100 * level:.10g}% have ended by", time))
    return answer_page(answer, [Table(rows), _curve(answer), *_states(answer)])


def _curve(answer: SojournAnswer) -> Table:
    if answer.times is None or answer.cdf is None:
        return Table([])
    density = titled("pdf", answer.time_unit and f"1/{singular(answer.time_unit)}")
    table = _curves(answer, answer.times, {"cdf": "cdf", "survival": "survival", "pdf": density})
    bars = (round(_BAR * answer.cdf[k]) * "█" for k in _sample(answer.times)[0])
    rows = [[*row, bar.ljust(_BAR, "·")] for row, bar in zip(table.rows, bars, strict=True)]
    return replace(table, rows=rows, header=[*table.header, ""])


def _by_name(answer: Answer, names: Mapping[str, float], what: str, **headers: str) -> Table:
    """A row for each name: in their own order, or the largest first if there are too many."""
    order = sorted(names, key=lambda n: -names[n]) if len(names) > MOST_ROWS else list(names)
    columns = {headers[key]: cells(answer, key) for key in headers if getattr(answer, key)}
    rows = [(name, *(cell(name) for cell in columns.values())) for name in order[:MOST_ROWS]]
    return shortened([*rows, *[()] * (len(names) - len(rows))], (what, *columns))


def _states(answer: SojournAnswer) -> Iterator[Table]:
    time = titled("mean time", answer.time_unit)
    yield _by_name(answer, answer.time_in or {}, "state", visits="mean visits", time_in=time)
    exits = {name: chance for name, chance in (answer.exits or {}).items() if chance}
    yield _by_name(answer, exits, "ends in", exits="probability")


@page_of.register
def _steady(answer: SteadyAnswer) -> Page:
    shares, entries = answer.probabilities or {}, f"entries {unit_of(Scale.RATE, answer.time_unit)}"
    shares = {} if answer.importance and len(shares) > MOST_ROWS else shares
    states = _by_name(answer, shares, "state", probabilities="share of time", entry_rates=entries)
    return answer_page(answer, [Table(_numbers(answer)), _importance(answer), states])


def _importance(answer: SteadyAnswer) -> Table:
    units: Mapping[str, Any] = answer.importance or {}
    order = sorted(units, key=lambda n: -units[n]["failure_share"] * (len(units) > MOST_ROWS))
    keys, bias = ("birnbaum", "failure_share", "reserve_gain"), answer.bias_of("importance")
    rows = [(name, *(figure(units[name][key], bias) for key in keys)) for name in order]
    gain = f"gain from 1 {answer.time_unit or 'unit'} more reserve"
    return shortened(rows, ("unit", "Birnbaum", "share of failures", gain))


@page_of.register
def _transient(answer: TransientAnswer) -> Page:
    def table(*keys: str) -> Table:
        return _curves(answer, answer.times, {key: key.replace("_", " ") for key in keys})

    so_far = table("mean_availability", "mean_unavailability", "reward")
    title = "Over the time so far"
    title += "; the mean unavailability is PFDavg" * (answer.mean_unavailability is not None)
    tables = [table("availability", "unavailability", "expected_failures")]
    tables.append(replace(so_far, title=title, footnote=""))
    if states := answer.probabilities:
        names, (shown, footnote) = list(states), _sample(answer.times)
        if len(names) > _MOST_STATE_COLUMNS:
            names = sorted(names, key=lambda name: -states[name].mean())[:_MOST_STATE_COLUMNS]
            footnote = f"The likeliest of {len(states):,} states; --json and --csv give all."
        cell, time = cells(answer, "probabilities"), titled("time", answer.time_unit)
        rows = [[f"{answer.times[k]:.10g}", *(cell(n, k) for n in names)] for k in shown]
        tables.append(Table(rows, [time, *names], "Probability of each state", 0, footnote))
    return answer_page(answer, tables)
