"""The best values of some parameters, within their ranges and a budget for their sum."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields

import numpy as np

from smcore.app.studies.point import Asker, Outcome, nothing_answered
from smcore.app.studies.search import Point, Score
from smcore.app.studies.steps import Plateau, Span, SteppedSearch
from smcore.app.studies.whole import is_whole
from smcore.core.answers import Result
from smcore.core.arrays import EPS, floats
from smcore.core.errors import InputError, series, unknown
from smcore.questions import Answer, Guarantee

_ROUNDING = 16 * EPS
"""Figures this close are equal, even if they claim no error."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Optimum(Result):
    """Its `method`, `guarantee` and `error` are those of the answer at the best point found."""

    figure: str
    parameters: Mapping[str, float]
    """One that takes only whole values is an `int`."""
    value: float
    evaluations: int
    answer: Answer = field(repr=False)
    tried: list[tuple[Mapping[str, float], float]] = field(repr=False, metadata={"json": False})


def value_of(answer: Answer, figure: str) -> float:
    """A key of the answer, or `key.state`. A curve must have been asked for at one point."""
    key, _, state = figure.partition(".")
    keys = [each.name for each in fields(answer) if getattr(answer, each.name) is not None]
    keys = [each for each in keys if not isinstance(getattr(answer, each), str | tuple)]
    if key not in keys:
        raise InputError(f"the answer has an {unknown('figure', key, keys)}")
    value = getattr(answer, key)
    if isinstance(value, Mapping):
        if state not in value:
            raise InputError(f"write {key}.STATE: {unknown('state', state, value)}")
        value = value[state]
    if np.size(value) != 1 or isinstance(value, Mapping):
        raise InputError(
            f"{figure} is not one number: give one time in --at, or one of --quantiles"
        )
    return float(np.ravel(value)[0])


def _scored(answer: Answer | None, figure: str, sign: int) -> Score:
    if answer is None or math.isnan(value := value_of(answer, figure)):
        return Score(math.inf, 0.0)
    given = answer.given()
    if figure in given and (opposite := given[figure].opposite) in given:  # It has the digits.
        figure, value, sign = opposite, value_of(answer, opposite), -sign
    own = answer.stated_error(figure) if figure in given else None
    error = answer.error * abs(value) if own is None else float(np.max(own))
    return Score(sign * value, error + _ROUNDING * abs(value) if math.isfinite(value) else 0.0)


def optimize(
    ask: Asker,
    ranges: Mapping[str, Span],
    figure: str,
    *,
    maximize: bool,
    budget: float | None,
) -> Optimum:
    ranges = {name: _in_steps(ask, name, span) for name, span in ranges.items()}
    least = sum(span.low for span in ranges.values())
    if budget is not None and budget < least:
        raise InputError(f"--budget: the low ends of the ranges already sum to {least:g}")
    outcomes: dict[Point, Outcome] = {}

    def named(point: Point) -> dict[str, float]:
        return dict(zip(ranges, point, strict=True))

    def score(point: Point) -> Score:
        if point not in outcomes:
            outcomes[point] = ask(named(point))
        return _scored(outcomes[point].answer, figure, -1 if maximize else 1)

    usual = floats([ask.origin.build({}).parameters[name] for name in ranges])
    search = SteppedSearch(score, [*ranges.values()], usual, math.inf if budget is None else budget)
    best, flat = search.run()
    if (answer := outcomes[best].answer) is None:
        raise nothing_answered(outcomes[best])
    answered = [(point, each.answer) for point, each in outcomes.items() if each.answer]
    notes = [*answer.notes, *filter(None, [outcomes[best].fault])]
    notes += _edges(ranges, best, flat)
    if stepped := [name for name, span in ranges.items() if span.step]:
        sort = "whole values" if all(ranges[name].step == 1 for name in stepped) else "steps"
        extent = "all" if search.tries_all else "some, but not all,"
        within = " within the budget" * (budget is not None)
        notes.append(f"The search tried {extent} {sort} of {series(stepped)}{within}.")
    if budget is not None and math.isclose(sum(best), budget, rel_tol=1e-6):
        notes.append("The best point is on a bound: it spends the whole budget.")
    if failed := len(outcomes) - len(answered):
        notes.append(f"{failed} of the points tried had no answer, and were passed over.")
    if answer.guarantee is Guarantee.STATISTICAL:
        notes.append(
            "The best of many simulated values flatters itself: check it with another seed."
        )
    return Optimum(
        route=answer.route,
        caveat=answer.caveat,
        warnings=answer.warnings,
        model=answer.model,
        title=f"The {'greatest' if maximize else 'least'} {figure.replace('_', ' ')} found",
        time_unit=answer.time_unit,
        method=answer.method,
        guarantee=answer.guarantee,
        error=answer.error,
        figure=figure,
        parameters=named(best),
        value=value_of(answer, figure),
        evaluations=len(outcomes),
        notes=tuple(notes),
        answer=answer,
        tried=[(named(point), value_of(each, figure)) for point, each in answered],
    )


def _in_steps(ask: Asker, name: str, span: Span) -> Span:
    """The span cut down to its last step, which is 1 if the parameter must be whole."""
    if not span.step and is_whole(ask, name):
        if math.ceil(span.low) > span.high:
            raise InputError(
                f"--vary {name}: it counts something, and no whole number lies from "
                f"{span.low:g} to {span.high:g}"
            )
        span = Span(math.ceil(span.low), span.high, 1)
    return Span(span.at(0), span.at(span.last), span.step) if span.step else span


def _edges(ranges: Mapping[str, Span], best: Point, flat: list[Plateau]) -> list[str]:
    notes = []
    for (name, ends), value, span in zip(ranges.items(), best, flat, strict=True):
        if span:
            first, last = (f"{x:.14g}" if ends.step else f"{x:.4g}" for x in span)
            notes.append(
                f"The best point is on a plateau: within the answers' errors, {name} does as well "
                f"anywhere from {first} to {last}."
            )
        elif value in (ends.low, ends.high) and ends.low < ends.high:
            end = "low" if value == ends.low else "high"
            notes.append(f"The best {name} is on a bound, the {end} end of its range.")
    return notes
