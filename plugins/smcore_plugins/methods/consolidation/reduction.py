"""Put a question to the consolidated model, say what its answer is worth, and rename it."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial, singledispatch
from typing import Any, cast

import numpy as np

from smcore import Answer, Guarantee, NotApplicableError, Question, Reduced
from smcore.models import Components, SemiMarkov, StateSet
from smcore.questions import (
    Forecast,
    ForecastAnswer,
    Sojourn,
    SojournAnswer,
    Steady,
    SteadyAnswer,
    Transient,
    TransientAnswer,
)
from smcore.toolkit import reach
from smcore_plugins.kinds.components.product_space import ProductSpace
from smcore_plugins.methods.consolidation import units
from smcore_plugins.methods.consolidation.clocks import Routes, separate

_CLOCKS = (
    "Consolidation takes what is left of a running clock to be independent of the stay before."
)
_UNITS = "Consolidation gives each unit, in every state, its long-run age in its letter."

_Names = Mapping[str, str]
"""The user's state for each route."""


@singledispatch
def reduce(model: Any, question: Question) -> Reduced:
    """The reduction of a semi-Markov model with running clocks, or below of independent units."""
    routes, asked, guarantee = _along_routes(question, model)
    lift = partial(_folded, model=model, names=routes.names, asked=question)
    assumes = guarantee is not Guarantee.EXACT and not isinstance(question, Steady)
    return Reduced(routes.model, asked, guarantee, _CLOCKS if assumes else "", lift)


@reduce.register
def _(model: Components, question: Question) -> Reduced:
    letters = units.consolidated(model, ProductSpace.of(model, units.MOST_STATES))
    found = _in_letters(question, model, Reduced(letters, question, Guarantee.APPROXIMATE, _UNITS))
    if model.aggregates_exactly:
        return Reduced(letters, question, Guarantee.EXACT, lift=found.lift)
    return found


@singledispatch
def _in_letters(question: Question, model: Components, reduced: Reduced) -> Reduced:
    """Adapt the approximate reduction of units to a question, and check the states it names."""
    letters = cast("SemiMarkov", reduced.model)
    letters.vector(reach(question, letters)[0])
    return reduced


@_in_letters.register
def _(question: Forecast, model: Components, reduced: Reduced) -> Reduced:
    asked = replace(question, tolerance=question.allowed(reduced.guarantee), strict=True)
    return replace(reduced, question=asked)


@_in_letters.register
def _(question: Sojourn, model: Components, reduced: Reduced) -> Reduced:
    letters = cast("SemiMarkov", reduced.model)
    for states in filter(None, (question.subset, question.exit)):
        letters.mask(states)
    letters.vector(question.start or {})
    whole_period = not (question.start or question.age or question.exit)
    mixing = all(unit.repair for unit in model.units.values()) and not model.in_step
    return replace(reduced, guarantee=Guarantee.EXACT_MEAN) if whole_period and mixing else reduced


@_in_letters.register
def _(question: Steady, model: Components, reduced: Reduced) -> Reduced:
    def with_money(answer: Any) -> Any:
        if answer.availability is None:
            return answer
        money = model.money(answer.availability, answer.unavailability or 0.0)
        return replace(answer, reward_rate=None, **money)

    if not model.in_step:
        reduced = replace(reduced, guarantee=Guarantee.EXACT_MEAN, assumption="")
    return replace(reduced, lift=with_money)


@singledispatch
def _along_routes(question: Question, model: SemiMarkov) -> tuple[Routes, Question, Guarantee]:
    """The routes, the question to put to them, and its worth. Jumps alone are kept exactly."""
    return separate(model, model.initial, None), question, Guarantee.EXACT


@_along_routes.register
def _(question: Steady, model: SemiMarkov) -> tuple[Routes, Question, Guarantee]:
    return separate(model, model.initial, None), question, Guarantee.EXACT_MEAN


@_along_routes.register
def _(question: Forecast, model: SemiMarkov) -> tuple[Routes, Question, Guarantee]:
    routes = separate(model, model.initial, None)
    return routes, question, routes.worth if question.timed else Guarantee.EXACT


@_along_routes.register
def _(question: Transient, model: SemiMarkov) -> tuple[Routes, Question, Guarantee]:
    routes = separate(model, *reach(question, model), question.age)
    return routes, replace(question, start=None, age=0.0), routes.worth  # They begin there.


@_along_routes.register
def _(question: Sojourn, model: SemiMarkov) -> tuple[Routes, Question, Guarantee]:
    age = question.age if question.start else 0.0
    routes = separate(model, *reach(question, model), age)
    asked = replace(
        question,
        subset=_renamed(question.subset, routes),
        exit=question.exit and _renamed(question.exit, routes),
        start=question.start and routes.model.start,
        age=question.age - age,
    )
    return routes, asked, _worth_of_a_stay(model, question, routes)


def _worth_of_a_stay(model: SemiMarkov, question: Sojourn, routes: Routes) -> Guarantee:
    def within(steps: Any) -> bool:
        return any(all(model.contains(question.subset, end) for end in step) for step in steps)

    carries = ((fired.source, fired.target) for fired, _ in model.carries)
    if question.age and question.start is None and within(carries):
        raise NotApplicableError("cannot age a long-run entry whose clock runs on: give --start")
    if not within(routes.blurred):
        return Guarantee.EXACT
    return Guarantee.APPROXIMATE if question.exit else Guarantee.EXACT_MEAN


def _renamed(states: StateSet, routes: Routes) -> StateSet:
    names = tuple(route for route, state in routes.names.items() if state in states.names)
    return replace(states, names=names)


def _by_state(by_route: Any, states: Iterable[str], names: _Names) -> Any:
    """Add up what the routes into each state have. A state that is never reached has nothing."""
    if not by_route:
        return by_route
    totals = dict.fromkeys(states, np.zeros_like(next(iter(by_route.values())))[()])
    for route, value in by_route.items():
        totals[names[route]] = totals[names[route]] + value
    return totals


@singledispatch
def _folded(answer: Answer, model: SemiMarkov, names: _Names, asked: Question) -> Answer:
    """The answer by the user's states. That of training keeps the routes, as its model does."""
    return answer


@_folded.register
def _(answer: SojournAnswer, model: SemiMarkov, names: _Names, asked: Sojourn) -> Answer:
    inside = [state for state in model.states if model.contains(asked.subset, state)]
    outside = [state for state in model.states if not model.contains(asked.subset, state)]
    visits, time_in = (_by_state(each, inside, names) for each in (answer.visits, answer.time_in))
    exits = _by_state(answer.exits, outside, names)
    return replace(answer, exits=exits, visits=visits, time_in=time_in)


@_folded.register
def _(answer: SteadyAnswer, model: SemiMarkov, names: _Names, asked: Question) -> Answer:
    shares = _by_state(answer.probabilities, model.states, names)
    rates = _by_state(answer.entry_rates, model.states, names)
    return replace(answer, probabilities=shares, entry_rates=rates)


@_folded.register
def _(answer: TransientAnswer, model: SemiMarkov, names: _Names, asked: Question) -> Answer:
    return replace(answer, probabilities=_by_state(answer.probabilities, model.states, names))


@_folded.register
def _(answer: ForecastAnswer, model: SemiMarkov, names: _Names, asked: Question) -> Answer:
    into = np.eye(len(model.states))[[model.position(names[route]) for route in answer.states]]

    def folded(shares: Mapping[str, float]) -> dict[str, float]:
        return dict(zip(model.states, (list(shares.values()) @ into).tolist(), strict=True))

    units: Any = answer.units and {
        k: _folded(v, model, names, asked) for k, v in answer.units.items()
    }
    return replace(
        answer,
        states=model.states,
        order=answer.order and tuple(dict.fromkeys(names[route] for route in answer.order)),
        units=units,
        current=answer.current and folded(answer.current),
        next_state=answer.next_state and list(map(folded, answer.next_state)),
        path=None if answer.path is None else np.array([names[route] for route in answer.path]),
        filtered=None if answer.filtered is None else answer.filtered @ into,
        smoothed=None if answer.smoothed is None else answer.smoothed @ into,
    )
