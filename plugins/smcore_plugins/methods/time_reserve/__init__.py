"""Independent units with time reserves, without a list of states.

Source: the abstract of a thesis on time reserves and hidden Markov models, in Russian.

A unit has a life α, a repair β and a reserve τ, and is down once a repair outlasts the reserve.
The units are independent, so at any moment the system's availability is the structure function h
at the units' own:

    K = h(K_1, …, K_n),   where in the long run K_k = (Eα_k + E min(β_k, τ_k)) / (Eα_k + Eβ_k).

That gives the steady state (`long_run`), availability over time (`over_time`), and, where nothing
is repaired, the time to failure (`lifetime`). The last two go beyond the thesis.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial, singledispatch
from typing import Any

from smcore import Answer, Guarantee, Method, Offer, Options, Question, Refusal, hookimpl
from smcore.models import DOWN, UP, Components, Model
from smcore.questions import Sojourn, Steady, Transient

_FORMULA_COST, _CURVE_COST = 1e-4, 0.005
"""The long run is a formula, and so nearly free. Curves cost about this much for each unit."""
_NOT_PARALLEL = Refusal("needs a parallel structure where the units share a reserve")
_IN_STEP = (
    "Several units take only fixed times and may keep in step. They are taken to be independent."
)


class TimeReserve(Method):
    """The structure function of independent units with time reserves."""

    name = "time-reserve"
    guarantee = Guarantee.EXACT
    questions = (Sojourn, Steady, Transient)
    reducible = False
    honours = frozenset({"start", "age"})

    def offer(self, model: Model, question: Question, options: Options) -> Offer | Refusal:
        if not isinstance(model, Components):
            return Refusal("needs a model of components that are independent")
        return _offer(question, model)

    def solve(self, model: Components, question: Question, options: Options) -> Answer:
        from smcore_plugins.methods.time_reserve import figures, lifetime, long_run, over_time

        def period(question: Sojourn) -> Answer:
            up = question.subset == UP
            if question.start:
                found = lifetime.answer(model, question)
            else:
                found = long_run.period(model, up=up)
            return figures.credited(figures.rewarded(found, model, up=up))

        answers: dict[str, Callable[[Any], Answer]] = {
            "sojourn": period,
            "steady": lambda asked: long_run.answer(model, asked.tolerance),
            "transient": partial(over_time.answer, model),
        }
        return answers[question.name](question)


@singledispatch
def _offer(question: Question, model: Components) -> Offer | Refusal:
    """For the steady state, unless the question is one of those below."""
    if model.has_shared_reserve and not model.structure.parallel:
        return _NOT_PARALLEL
    if model.in_step:
        return Offer(Guarantee.APPROXIMATE, _FORMULA_COST, assumption=_IN_STEP)
    return Offer(Guarantee.EXACT, _FORMULA_COST)


@_offer.register
def _(question: Sojourn, model: Components) -> Offer | Refusal:
    if question.start is not None:
        return _offer_time_to_failure(model, question)
    if isinstance(offer := _offer(Steady(), model), Refusal):
        return offer
    if not _is_period(model, question):
        return Refusal("knows only the whole up and down periods of units that are repaired")
    return replace(offer, means_only=True)


@_offer.register
def _(question: Transient, model: Components) -> Offer | Refusal:
    if model.has_shared_reserve and not model.structure.parallel:
        return _NOT_PARALLEL
    if model.without_shared_reserve() is None:
        return Refusal("needs a shared reserve to be a fixed time")
    return _refuse_start(model, question) or Offer(Guarantee.EXACT, _CURVE_COST * len(model.units))


def _refuse_start(model: Components, question: Transient) -> Refusal | None:
    if not question.start or question.start == model.start:
        return None
    letters, *others = question.start
    if others:
        return Refusal("starts from a single state")
    if model.has_shared_reserve:
        return Refusal("starts units that share a reserve only when all are new")
    for unit, letter in zip(model.units.values(), letters, strict=True):
        if letter != "U" and unit.repair and unit.fixed_reserve is None:
            return Refusal("needs a fixed reserve in a unit that starts under repair")
    return None


def _is_period(model: Components, question: Sojourn) -> bool:
    whole = question.subset in {UP, DOWN} and question.exit in {None, ~question.subset}
    return whole and not question.age and all(unit.repair for unit in model.used)


def _offer_time_to_failure(model: Components, question: Sojourn) -> Offer | Refusal:
    if any(unit.repair for unit in model.used):
        return Refusal("finds the time to failure only where nothing is repaired")
    to_failure = question.subset == UP and question.exit in {None, DOWN}
    if not to_failure or question.start != model.start:
        return Refusal("finds only the time to failure of new units")
    if model.reserve.support[0] < model.reserve.support[1]:
        return Refusal("needs a shared reserve to be a fixed time")
    return Offer(Guarantee.EXACT, _CURVE_COST * len(model.units))


@hookimpl
def smcore_methods() -> list[Method]:
    return [TimeReserve()]
