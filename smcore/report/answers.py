"""The pages of answers."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import singledispatch
from typing import Literal, Protocol

import numpy as np

from smcore.numerics.arrays import Floats
from smcore.questions import Answer, Guarantee, SojournAnswer, SteadyAnswer, TransientAnswer
from smcore.report.digits import bound, figure, probability, with_half_width
from smcore.report.figures import label_of, single_figures, unit_of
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
    error = kinds.get(answer.guarantee, "numerical error at most")
    route = " → ".join(getattr(answer, "route", ())) or answer.method
    return f"Method: {route}. Guarantee: {answer.guarantee}; {error} {bound(answer.error)}."


def answer_page(answer: Answer, tables: list[Table]) -> Page:
    heading = [line for line in (answer.model, answer.title) if line]
    return Page(heading, [*(t for t in tables if t.rows), *working(answer)], trust(answer))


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


def amount(answer: Answer, value: float, error: float | None, unit: str = "") -> str:
    """A figure with its unit. A simulated one shows its half-width."""
    if answer.guarantee is Guarantee.STATISTICAL and error:
        text = with_half_width(value, error)
    else:
        text = figure(value, error or 0.0)
    return f"{text} {unit}".strip() if np.isfinite(value) else text


def _sample(times: Floats) -> tuple[range, str]:
    """The rows of a curve to print: all of a short one, and evenly spaced ones of a long one."""
    if len(times) <= 24:
        return range(len(times)), ""
    strides = (2, 4, 6, 12) if np.ptp(np.diff(times)) > 0.1 * np.ptp(times) / len(times) else ()
    needed = len(times) / _CURVE_ROWS
    stride = next((s for s in (*strides, 2, 5, 10, 20, 50) if s >= needed), int(needed) + 1)
    return range(0, len(times), stride), f"--json and --csv give all {len(times)} times."


def _errors(errors: Floats | None, answer: Answer, count: int) -> Floats:
    return np.full(count, answer.error) if errors is None else errors


@page_of.register
def _sojourn(answer: SojournAnswer) -> Page:
    unit = answer.time_unit
    rows = [("Mean", amount(answer, answer.mean, answer.mean_error, unit))]
    if answer.std is not None:
        rough = answer.mean_error if answer.guarantee is Guarantee.STATISTICAL else None
        spread = figure(answer.std, rough or 0)
        rows.append(("Standard deviation", f"{spread} {unit}" if answer.std < np.inf else spread))
    if answer.exit_probability is not None and answer.exit_probability < 1:
        rows.append(("Probability of ending", probability(answer.exit_probability)))
    if answer.quantile_levels is not None and answer.quantiles is not None:
        errors = answer.quantile_errors
        for k, level in enumerate(answer.quantile_levels):
            time = amount(answer, answer.quantiles[k], None if errors is None else errors[k], unit)
            rows.append((f"{100 * level:.10g}% have ended by", time.replace("infinite", "never")))
    return answer_page(answer, [Table(rows), _curve(answer), *_states(answer)])


def _curve(answer: SojournAnswer) -> Table:
    if answer.times is None or answer.cdf is None:
        return Table([])
    count = len(answer.times)
    survival = 1 - answer.cdf if answer.survival is None else answer.survival
    cdf_error = _errors(answer.cdf_error, answer, count)
    survival_error = _errors(answer.survival_error, answer, count)
    shown, footnote = _sample(answer.times)
    rows = []
    for k in shown:
        row = [f"{answer.times[k]:.10g}", probability(answer.cdf[k], cdf_error[k])]
        row.append(probability(survival[k], survival_error[k]))
        if answer.pdf is not None:
            row.append(
                figure(answer.pdf[k], 0 if answer.pdf_error is None else answer.pdf_error[k])
            )
        rows.append([*row, ("█" * round(_BAR * answer.cdf[k])).ljust(_BAR, "·")])
    header = [titled("time", answer.time_unit), "cdf", "survival"]
    if answer.pdf is not None:
        header.append(titled("pdf", answer.time_unit and f"1/{answer.time_unit}"))
    return Table(rows, [*header, ""], words=0, footnote=footnote)


def _largest_first(values: Mapping[str, float]) -> list[str]:
    """The names in their own order, unless there are too many to show."""
    return sorted(values, key=lambda n: -values[n]) if len(values) > MOST_ROWS else list(values)


def _states(answer: SojournAnswer) -> Iterator[Table]:
    noise = answer.error if answer.guarantee is Guarantee.STATISTICAL else 0.0
    if answer.visits and answer.time_in:
        visits, time_in = answer.visits, answer.time_in
        rows = [
            (name, figure(visits[name], noise * visits[name]), figure(time, noise * time))
            for name in _largest_first(time_in)
            for time in [time_in[name]]
        ]
        yield shortened(rows, ("state", "mean visits", titled("mean time", answer.time_unit)))
    if exits := {name: chance for name, chance in (answer.exits or {}).items() if chance}:
        ends = [(name, probability(exits[name], noise)) for name in _largest_first(exits)]
        yield shortened(ends, ("ends in", "probability"))


@page_of.register
def _steady(answer: SteadyAnswer) -> Page:
    unit = answer.time_unit
    per = f"per {unit}" if unit else "per unit of time"
    rows = []
    for key, value in single_figures(answer).items():
        error = (answer.errors or {}).get(key)
        if key == "availability" and answer.guarantee is not Guarantee.STATISTICAL:
            rows.append((label_of(key), probability(value, error or 0)))
        else:
            rows.append((label_of(key), amount(answer, value, error, unit_of(key, unit))))
    shares, entries = answer.probabilities or {}, answer.entry_rates or {}
    noise = answer.error if answer.guarantee is Guarantee.STATISTICAL else 0.0
    states = [
        (name, probability(shares[name], noise), figure(rate, noise * rate))
        for name in _largest_first(shares)
        for rate in [entries.get(name, np.nan)]
    ]
    header = "state", "share of time", f"entries {per}"
    if answer.importance and len(states) > MOST_ROWS:
        states = []
    return answer_page(answer, [Table(rows), _importance(answer), shortened(states, header)])


def _importance(answer: SteadyAnswer) -> Table:
    units = answer.importance or {}
    keys: tuple[Literal["birnbaum", "failure_share", "reserve_gain"], ...]
    keys = "birnbaum", "failure_share", "reserve_gain"
    rows = [
        (name, *(figure(units[name][key]) for key in keys))
        for name in _largest_first({name: each["failure_share"] for name, each in units.items()})
    ]
    gain = f"gain from 1 {answer.time_unit or 'unit'} more reserve"
    return shortened(rows, ("unit", "Birnbaum", "share of failures", gain))


@page_of.register
def _transient(answer: TransientAnswer) -> Page:
    count, time = len(answer.times), titled("time", answer.time_unit)
    shown, footnote = _sample(answer.times)
    tables = []
    if answer.availability is not None:
        up = answer.availability
        down = 1 - up if answer.unavailability is None else answer.unavailability
        errors = _errors(answer.unavailability_error, answer, count)
        header = [time, "availability", "unavailability"]
        rows = [
            [
                f"{answer.times[k]:.10g}",
                probability(up[k], answer.error),
                figure(down[k], errors[k]),
            ]
            for k in shown
        ]
        if answer.expected_failures is not None:
            errors = _errors(answer.expected_failures_error, answer, count)
            header.append("expected failures")
            for row, k in zip(rows, shown, strict=True):
                row.append(figure(answer.expected_failures[k], errors[k]))
        tables.append(Table(rows, header, words=0, footnote=footnote))
    if states := answer.probabilities:
        names = list(states)
        if len(names) > _MOST_STATE_COLUMNS:
            names = sorted(names, key=lambda name: -states[name].mean())[:_MOST_STATE_COLUMNS]
            footnote = f"The likeliest of {len(states):,} states; --json and --csv give all."
        rows = [
            [f"{answer.times[k]:.10g}", *(probability(states[n][k], answer.error) for n in names)]
            for k in shown
        ]
        tables.append(Table(rows, [time, *names], "Probability of each state", 0, footnote))
    return answer_page(answer, tables)
