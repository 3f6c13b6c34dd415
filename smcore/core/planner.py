"""The ways to answer a question: a method alone, or a method after one or two reductions."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from pydantic import ValidationError

from smcore.core import progress
from smcore.core.answers import Answer
from smcore.core.errors import InputError, NotApplicableError, SmcoreError, unknown
from smcore.core.methods import Method, Offer, Options, Reduced, Reduction, Refusal
from smcore.core.models import Model
from smcore.core.questions import Guarantee, Question
from smcore.core.registry import declared_name, registry
from smcore.core.trust import labelled

_Path = tuple[str, ...]
_OPERATIONS_FOR_A_COST = 5e10
"""An offer's cost is in seconds of 1e9 operations, and may be fifty times too hopeful."""


@dataclass(frozen=True)
class Route:
    """A method that has made an offer, with the reductions that lead to it, if any."""

    method: Method
    offer: Offer
    options: Options
    model: Model
    question: Question
    reductions: tuple[str, ...] = ()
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
    def rank(self) -> tuple[bool, int, int, bool, float, str]:
        """Lowest is best: a whole answer, most trusted, by the best method, direct, cheapest."""
        offer, own = self.offer, self.question.distrust(Guarantee(self.offer.guarantee))
        trust = offer.means_only, self.distrust, own
        return *trust, bool(self.reduced), offer.cost, self.method.name

    @property
    def asked(self) -> tuple[Model, Question]:
        """What reaches the method."""
        last = self.reduced or self
        return last.model, last.question

    def run(self) -> Answer:
        return self.finished(self.method.solve(*self.asked, self.options))

    def finished(self, answer: Answer) -> Answer:
        """The method's answer as one to the original question, with its labels."""
        reduced, name = self.reduced, self.method.name
        if not isinstance(answer, Answer):
            raise TypeError(f"{name} returned {type(answer).__name__}, which is not an answer")
        answer = reduced.lift(answer) if reduced else answer
        lossy = bool(reduced and reduced.guarantee is not Guarantee.EXACT)
        answer = labelled(answer, self.model, name, self.reductions, self.guarantee, lossy)
        assumptions = filter(None, (reduced.assumption if reduced else "", self.offer.assumption))
        return replace(
            answer,
            notes=(*self.model.notes, *self.question.notes, *assumptions, *answer.notes),
            warnings=tuple(dict.fromkeys((*self.model.warnings, *answer.warnings))),
            title=str(self.question),
            terms=self.question.terms or None,
        )


def fault_of(error: Exception) -> str:
    """An exception as a clause that follows the name of the method that raised it."""
    if isinstance(error, SmcoreError):
        return str(error) if isinstance(error, NotApplicableError) else f"gave up: {error}"
    return f"failed with {type(error).__name__}: {error}"


def find(method: str | Method) -> Method | Reduction:
    """What a user means by a method: a name, which may be a reduction's, or the object itself."""
    if not isinstance(method, str):
        declared_name(method, "methods")
        return method
    shelves: Any = registry().methods, registry().reductions
    return registry().find(method, *shelves)


@dataclass(frozen=True)
class Planner:
    """Finds routes for one question, and runs them.

    `given` holds the options meant for methods. With `operations`, that much work is allowed to
    each reduction and to each attempt, or more to a method that expects to need it.
    """

    model: Model
    question: Question
    given: Mapping[str, Any] = field(default_factory=dict)
    operations: float | None = None
    cut_short: list[str] = field(default_factory=list, init=False)
    """The methods and the reductions that have spent their allowance."""
    _reduced: dict[_Path, Reduced | Refusal | None] = field(default_factory=dict, init=False)

    def run(self, route: Route) -> Answer:
        with self._allowance(route.method.name, route.offer.cost):
            return route.run()

    def setbacks(self) -> list[str]:
        """The reductions that were given up for their work."""
        refused = ((path[-1], why) for path, why in self._reduced.items() if len(path) == 1)
        cut = ((name, why) for name, why in refused if name in self.cut_short)
        return [f"{name} {why.reason}." for name, why in cut if isinstance(why, Refusal)]

    @contextmanager
    def _allowance(self, name: str, cost: float = 0.0) -> Iterator[None]:
        most = self.operations and max(self.operations, _OPERATIONS_FOR_A_COST * cost)
        allowance = progress.Allowance(most) if most else None
        try:
            with progress.within(allowance):
                yield
        finally:
            self.cut_short.extend([name] if allowance and allowance.exhausted else [])

    def require_known_options(self, methods: Iterable[Method]) -> None:
        known = {key for method in methods for key in method.options.model_fields}
        for key in self.given.keys() - known:
            raise InputError(unknown("option", key, sorted(known)))

    def direct(self, method: Method) -> Route | Refusal:
        """The route of a method on the model as it is."""
        if not isinstance(self.question, method.questions):
            return Refusal(f"does not answer `{self.question.name}`")
        return self._offered(method, (), None)

    def route(self, method: Method) -> Route | Refusal:
        """The direct route, or else the best one through reductions."""
        direct = self.direct(method)
        if isinstance(direct, Route) or not isinstance(self.question, method.questions):
            return direct
        routes, refusals = self._detours(method)
        told = [f"{who} {why.reason}" for who, why in refusals if not why.repeats(direct)]
        return routes or Refusal("; ".join([direct.reason, *dict.fromkeys(told)]), direct.lacks)

    def detour(self, method: Method, through: str | None = None) -> Route | None:
        """The best of the shortest routes through reductions, or of those through a named one."""
        return self._detours(method, through)[0]

    def _detours(
        self, method: Method, through: str | None = None
    ) -> tuple[Route | None, list[tuple[str, Refusal]]]:
        """Without a route, who refused on each way, and why."""
        refusals = []
        for length in (1, 2) if method.reducible else ():
            routes = []
            for path in itertools.permutations(sorted(registry().reductions), length):
                if through not in {None, *path} or (reduced := self.reduced(path)) is None:
                    continue
                if isinstance(reduced, Refusal):
                    refusals.append((path[-1], reduced))
                elif isinstance(found := self._offered(method, path, reduced), Refusal):
                    refusals.append((f"after {path[-1]}, it", found))
                else:
                    routes.append(found)
            if routes:
                return min(routes, key=lambda route: route.rank), []
        return None, refusals

    def best_first(self, methods: Iterable[Method]) -> Iterator[Route]:
        """The routes of these methods in order of rank, each planned only when its turn comes."""
        waiting: list[Route] = []
        methods = sorted(methods, key=self._best_distrust)
        for trust, tier in itertools.groupby(methods, key=self._best_distrust):
            direct = [(method, self.direct(method)) for method in tier]
            waiting += [route for _, route in direct if isinstance(route, Route)]
            yield from _taken(waiting, before=(False, trust, trust, True))
            detours = (self.detour(each) for each, route in direct if isinstance(route, Refusal))
            waiting += [route for route in detours if isinstance(route, Route)]
            yield from _taken(waiting, before=(False, trust + 1))
        yield from _taken(waiting, before=(True, math.inf))

    def _best_distrust(self, method: Method) -> int:
        return self.question.distrust(Guarantee(method.guarantee))

    def reduced(self, path: _Path) -> Reduced | Refusal | None:
        """What these reductions in turn make of the model. None if one has nothing to reduce."""
        if path not in self._reduced:
            unreduced = Reduced(self.model, self.question, Guarantee.EXACT)
            before = self.reduced(path[:-1]) if path[:-1] else unreduced
            reduction = registry().reductions[path[-1]]
            with self._allowance(reduction.name):
                found = _then(before, reduction) if isinstance(before, Reduced) else None
            self._reduced[path] = found
        return self._reduced[path]

    def _options(self, method: Method) -> Options | Refusal:
        declared = method.options.model_fields
        own = {key: value for key, value in self.given.items() if key in declared}
        if not own and not any(each.is_required() for each in declared.values()):
            return method.options.model_construct()
        try:
            return method.options.model_validate(own)
        except ValidationError as invalid:
            first = invalid.errors()[0]
            option = "".join(f"--{key} " for key in first["loc"][:1]).replace("_", "-")
            if first["type"] == "missing":
                return Refusal(f"needs the option {option.strip()}")
            raise InputError(f"{option}of {method.name}: {first['msg']}") from None

    def _offered(self, method: Method, path: _Path, reduced: Reduced | None) -> Route | Refusal:
        asked = reduced or self
        if isinstance(options := self._options(method), Refusal):
            return options
        for key in sorted(asked.question.demands - method.honours):
            return Refusal(f"does not take --{key}")
        try:
            if isinstance(offer := method.offer(asked.model, asked.question, options), Refusal):
                return offer
            if not (Guarantee(offer.guarantee) and offer.cost < math.inf):
                return Refusal("made an offer without a finite cost")
        except Exception as error:
            return Refusal(fault_of(error))
        return Route(method, offer, options, self.model, self.question, path, reduced)


def _taken(routes: list[Route], before: tuple[float, ...]) -> Iterator[Route]:
    """Take out of a list, best first, the routes that rank before a bound."""
    routes.sort(key=lambda route: route.rank)
    while routes and routes[0].rank[: len(before)] < before:
        yield routes.pop(0)


def _then(first: Reduced, reduction: Reduction) -> Reduced | Refusal | None:
    if not isinstance(first.question, reduction.questions):
        return None
    for key in sorted(first.question.demands - reduction.honours):
        return Refusal(f"does not take --{key}")
    try:
        second = reduction.reduce(first.model, first.question)
        if second is None or isinstance(second, Refusal):
            return second
        lift, weakest = second.lift, first.guarantee.weakest(Guarantee(second.guarantee))
        both = f"{first.assumption} {second.assumption}".strip()
        return Reduced(second.model, second.question, weakest, both, lambda a: first.lift(lift(a)))
    except Exception as error:
        return Refusal(fault_of(error))
