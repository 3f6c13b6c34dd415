"""Put a question to the consolidated model, say what its answer is worth, and rename it."""

from collections.abc import Mapping
from dataclasses import replace
from functools import singledispatch
from typing import Any

import numpy as np

from smcore import Answer, Guarantee, NotApplicableError, Question, Reduced
from smcore.models import Components, SemiMarkov, StateSet
from smcore.questions import Forecast, ForecastAnswer, Sojourn, Steady, SteadyAnswer, Transient
from smcore.toolkit import reach
from smcore_plugins.kinds.components.product_space import ProductSpace
from smcore_plugins.methods.consolidation import units
from smcore_plugins.methods.consolidation.clocks import Routes, separate

_CLOCKS = (
    "Consolidation takes what is left of a running clock to be independent of the stay before."
)
_UNITS = "Consolidation gives each unit, in every state, its long-run age in its letter."
_BY_STATE = "exits", "visits", "time_in", "probabilities", "entry_rates"


@singledispatch
def reduce(model: Any, question: Question) -> Reduced:
    """The reduction of a semi-Markov model with running clocks, or below of independent units."""
    routes, asked, guarantee = _along_routes(question, model)

    def lift(answer: Answer) -> Answer:
        if isinstance(answer, ForecastAnswer):
            return _folded_forecast(answer, model, routes.names)
        return _folded(answer, model, routes.names, question)

    assumes = guarantee is not Guarantee.EXACT and not isinstance(question, Steady)
    return Reduced(routes.model, asked, guarantee, _CLOCKS if assumes else "", lift)


@reduce.register
def _(model: Components, question: Question) -> Reduced:
    reduced = units.consolidated(model, ProductSpace.of(model, units.MOST_STATES))
    if isinstance(question, Sojourn):
        for states in filter(None, (question.subset, question.exit)):
            reduced.mask(states)
    if isinstance(question, Sojourn | Transient):
        reduced.vector(question.start or {})

    def lift(answer: Answer) -> Answer:
        if not isinstance(answer, SteadyAnswer) or answer.availability is None:
            return answer
        money: dict[str, Any] = model.money(answer.availability, answer.unavailability or 0.0)
        return replace(answer, reward_rate=None, **money)

    if model.aggregates_exactly:
        return Reduced(reduced, question, Guarantee.EXACT, lift=lift)
    keeps_means = isinstance(question, Steady) or (
        isinstance(question, Sojourn)
        and not (question.start or question.age or question.exit)
        and all(unit.repair for unit in model.units.values())
    )
    guarantee = Guarantee.EXACT_MEAN if keeps_means and not model.in_step else Guarantee.APPROXIMATE
    if isinstance(question, Forecast):
        question = replace(question, tolerance=question.allowed(guarantee), strict=True)
    exact = guarantee is Guarantee.EXACT_MEAN and isinstance(question, Steady)
    return Reduced(reduced, question, guarantee, "" if exact else _UNITS, lift)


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


def _folded(answer: Answer, model: SemiMarkov, names: Mapping[str, str], asked: Question) -> Answer:
    """Add up what the routes into each state have. A state that is never reached has nothing."""
    changes: dict[str, Any] = {}
    for key in _BY_STATE:
        if not (by_route := getattr(answer, key, None)):
            continue
        states = list(model.states)
        if isinstance(asked, Sojourn):
            states = [s for s in states if model.contains(asked.subset, s) != (key == "exits")]
        changes[key] = totals = dict.fromkeys(
            states, np.zeros_like(next(iter(by_route.values())))[()]
        )
        for route, value in by_route.items():
            totals[names[route]] = totals[names[route]] + value
    return replace(answer, **changes)


def _folded_forecast(
    answer: ForecastAnswer, model: SemiMarkov, names: Mapping[str, str]
) -> ForecastAnswer:
    into = np.eye(len(model.states))[[model.position(names[route]) for route in answer.states]]

    def folded(shares: Mapping[str, float]) -> dict[str, float]:
        return dict(zip(model.states, (list(shares.values()) @ into).tolist(), strict=True))

    units = answer.units and {k: _folded_forecast(v, model, names) for k, v in answer.units.items()}
    return replace(
        answer,
        states=model.states,
        units=units,
        current=answer.current and folded(answer.current),
        next_state=answer.next_state and list(map(folded, answer.next_state)),
        path=None if answer.path is None else np.array([names[route] for route in answer.path]),
        filtered=None if answer.filtered is None else answer.filtered @ into,
        smoothed=None if answer.smoothed is None else answer.smoothed @ into,
    )
