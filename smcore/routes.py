"""The ways to answer a question: a method alone, or a method after a reduction."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from pydantic import ValidationError

from smcore.errors import InputError, LimitError, SmcoreError, unknown
from smcore.models import Model
from smcore.protocols import Method, Offer, Options, Reduced, Reduction, Refusal
from smcore.questions import Answer, Guarantee, Question
from smcore.registry import declared_name, registry


@dataclass(frozen=True)
class Route:
    """A method that has made an offer, with the reduction that leads to it, if any."""

    method: Method
    offer: Offer
    options: Options
    model: Model
    question: Question
    reduction: str | None = None
    reduced: Reduced | None = None

    @property
    def guarantee(self) -> Guarantee:
        """The weakest along the route."""
        own = Guarantee(self.offer.guarantee)
        return own.weakest(self.reduced.guarantee) if self.reduced else own

    @property
    def distrust(self) -> int:
        return self.question.distrust(self.guarantee)

    @property
    def rank(self) -> tuple[bool, int, bool, float, str]:
        """Lowest is best: a whole answer, the most trusted, without a detour, and the cheapest."""
        offer = self.offer
        return offer.means_only, self.distrust, bool(self.reduced), offer.cost, self.method.name

    def run(self) -> Answer:
        reduced, name = self.reduced, self.method.name
        asked = (reduced.model, reduced.question) if reduced else (self.model, self.question)
        answer = self.method.solve(*asked, self.options)
        if not isinstance(answer, Answer):
            raise TypeError(f"{name} returned {type(answer).__name__}, which is not an answer")
        if reduced:
            answer = reduced.lift(answer)
        _require_numbers(answer, name)
        assumptions = (reduced.assumption if reduced else "", self.offer.assumption)
        return replace(
            answer,
            method=name,
            guarantee=self.guarantee,
            route=(self.reduction, name) if self.reduction else (name,),
            notes=(*filter(None, assumptions), *answer.notes),
            title=str(self.question),
            model=self.model.name,
            time_unit=self.model.time_unit,
        )


def _require_numbers(answer: Answer, name: str) -> None:
    for key in "error", "mean", "cdf", "availability":
        value = getattr(answer, key, None)
        if value is not None and np.isnan(value).any():
            raise LimitError(f"{name} ran out of floating-point range: its {key} is not a number")


def fault_of(error: Exception) -> str:
    """An exception as a clause that follows the name of the method that raised it."""
    if isinstance(error, SmcoreError):
        return f"gave up: {error}"
    return f"failed with {type(error).__name__}: {error}"


def find(method: str | Method) -> Method | Reduction:
    """What a user means by a method: a name, which may be a reduction's, or the object itself."""
    if not isinstance(method, str):
        declared_name(method, Method)
        return method
    found = registry()
    known: dict[str, Method | Reduction] = {**found.methods, **found.reductions}
    if method not in known:
        for fault in found.faults:
            if fault.plugin == method:
                raise InputError(f"the plugin {method!r} is broken: {fault.fault}")
        raise InputError(unknown("method", method, known))
    return known[method]


@dataclass(frozen=True)
class Planner:
    """Finds routes for one question. `given` holds the options meant for methods."""

    model: Model
    question: Question
    given: Mapping[str, Any] = field(default_factory=dict)

    def require_known_options(self, methods: Iterable[Method]) -> None:
        known = {key for method in methods for key in method.options.model_fields}
        for key in self.given.keys() - known:
            raise InputError(unknown("option", key, sorted(known)))

    def route(self, method: Method, through: str | None = None) -> Route | Refusal:
        """The best route that ends in this method, or the one through a named reduction."""
        if not isinstance(self.question, method.questions):
            return Refusal(f"does not answer `{self.question.name}`")
        options = self._options(method)
        offer = self._offer(method, self.model, self.question, options)
        if isinstance(offer, Offer) and through is None:
            return Route(method, offer, options, self.model, self.question)
        routes, reasons = [], [offer.reason] if isinstance(offer, Refusal) else []
        for name, reduced in self.reductions.items() if method.reducible else ():
            if through not in {None, name}:
                continue
            if isinstance(reduced, Refusal):
                reasons.append(f"{name} {reduced.reason}")
                continue
            offer = self._offer(method, reduced.model, reduced.question, options)
            if isinstance(offer, Offer):
                routes.append(
                    Route(method, offer, options, self.model, self.question, name, reduced)
                )
            elif offer.reason.split(",")[0] not in "".join(reasons):
                reasons.append(f"after {name}, it {offer.reason}")
        return min(routes, key=lambda route: route.rank, default=Refusal("; ".join(reasons)))

    def routes(
        self, methods: Iterable[Method], through: str | None = None
    ) -> tuple[list[Route], dict[str, str]]:
        """The routes of these methods from best to worst, and the reasons of those without one."""
        found = {method.name: self.route(method, through) for method in methods}
        routes = [route for route in found.values() if isinstance(route, Route)]
        refusals = {name: why.reason for name, why in found.items() if isinstance(why, Refusal)}
        return sorted(routes, key=lambda route: route.rank), refusals

    @cached_property
    def reductions(self) -> dict[str, Reduced | Refusal]:
        """What each reduction that has something to reduce makes of the model."""
        found: dict[str, Reduced | Refusal | None] = {}
        for name, reduction in registry().reductions.items():
            if isinstance(self.question, reduction.questions):
                try:
                    found[name] = reduction.reduce(self.model, self.question)
                except Exception as error:
                    found[name] = Refusal(fault_of(error))
        return {name: reduced for name, reduced in found.items() if reduced is not None}

    def _options(self, method: Method) -> Options:
        own = {
            key: value for key, value in self.given.items() if key in method.options.model_fields
        }
        if not own and not any(f.is_required() for f in method.options.model_fields.values()):
            return method.options.model_construct()
        try:
            return method.options.model_validate(own)
        except ValidationError as invalid:
            first = invalid.errors()[0]
            if first["type"] == "missing":
                return _Incomplete(missing=str(first["loc"][0]))
            option = "".join(f"--{key} " for key in first["loc"][:1]).replace("_", "-")
            raise InputError(f"{option}of {method.name}: {first['msg']}") from None

    @staticmethod
    def _offer(
        method: Method, model: Model, question: Question, options: Options
    ) -> Offer | Refusal:
        if isinstance(options, _Incomplete):
            return Refusal(f"needs the option --{options.missing.replace('_', '-')}")
        try:
            offer = method.offer(model, question, options)
            if isinstance(offer, Refusal) or (Guarantee(offer.guarantee) and offer.cost < math.inf):
                return offer
            return Refusal("made an offer without a finite cost")
        except Exception as error:
            return Refusal(fault_of(error))


class _Incomplete(Options):
    """Stands in for options of which a required one was not given."""

    missing: str
