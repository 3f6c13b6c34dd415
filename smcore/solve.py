"""Choose a method, run it, and turn to the next if it falls short."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from smcore.errors import AccuracyError, InputError, LimitError, NotApplicableError, SmcoreError
from smcore.models import Model
from smcore.protocols import Method, Reduction, Refusal
from smcore.questions import Answer, Guarantee, Question
from smcore.registry import registry
from smcore.routes import Planner, Route, fault_of, find


def solve(
    model: Model,
    question: Question,
    method: str | Method | None = None,
    options: Mapping[str, Any] | None = None,
) -> Answer:
    """Answer by the given method, or by the cheapest of the most trusted that apply."""
    planner = Planner(model, question, options or {})
    chosen = None if method is None else find(method)
    own = [chosen] if isinstance(chosen, Method) else []
    planner.require_known_options([*own, *registry().methods.values()])
    if chosen is None:
        return _first_that_succeeds(planner.best_first(methods_for(question)), planner)
    if isinstance(chosen, Reduction):
        return by_reduction(planner, chosen)
    route = planner.route(chosen)
    try:
        if isinstance(route, Refusal):
            raise NotApplicableError(route.reason)
        return accepted(_run(route, planner), question)
    except NotApplicableError as refusal:
        raise NotApplicableError(f"{chosen.name} {refusal}") from None


def methods_for(question: Question) -> list[Method]:
    return [each for each in registry().methods.values() if isinstance(question, each.questions)]


def solve_exactly(model: Model, question: Question) -> Answer:
    """For a method that builds a model of its own: the best exact answer, whatever its error."""
    planner = Planner(model, question)
    exact = [each for each in methods_for(question) if each.guarantee == Guarantee.EXACT]
    routes = (route for route in planner.best_first(exact) if route.guarantee is Guarantee.EXACT)
    try:
        return _first_that_succeeds(routes, planner)
    except AccuracyError as missed:
        return missed.answer


def by_reduction(planner: Planner, reduction: Reduction) -> Answer:
    """Answer by the best method after a reduction, or by the best alone if it changes nothing."""
    name, question = reduction.name, planner.question
    if not isinstance(question, reduction.questions):
        raise NotApplicableError(f"{name} does not serve `{question.name}`")
    if isinstance(reduced := planner.reduced((name,)), Refusal):
        raise NotApplicableError(f"{name} {reduced.reason}")
    methods = [method for method in methods_for(question) if method.reducible]
    detours = (planner.detour(method, name) for method in methods)
    if routes := [route for route in detours if isinstance(route, Route)]:
        answer = _first_that_succeeds(sorted(routes, key=lambda route: route.rank), planner)
        return replace(answer, method=name)
    if reduced is not None:
        raise NotApplicableError(f"{name} gives a model that no method can answer")
    answer = _first_that_succeeds(planner.best_first(methods), planner)
    return replace(answer, notes=(f"{name} has nothing to reduce here.", *answer.notes))


def _first_that_succeeds(routes: Iterable[Route], planner: Planner) -> Answer:
    """A less trusted method steps in only if those before it gave no answer at all.

    An exact answer that just misses the tolerance is worth more than an approximate one.
    """
    question = planner.question
    setbacks: list[str] = []
    best: Answer | None = None
    kind: type[SmcoreError] = NotApplicableError
    for route in routes:
        if best is not None and route.distrust > question.distrust(best.guarantee):
            break
        if route.offer.means_only and setbacks and (best or _wants_a_curve(question)):
            break
        try:
            answer = _run(route, planner)
        except Exception as error:
            if isinstance(error, InputError) and not isinstance(error, NotApplicableError):
                raise
            setbacks.append(f"{route.method.name} {fault_of(error)}.")
            kind = kind if isinstance(error, NotApplicableError) else LimitError
            continue
        if not misses(answer, question):
            return replace(answer, notes=(*setbacks, *answer.notes))
        setbacks.append(f"{answer.method} reached only an error of {answer.error:.2g}.")
        if best is None or answer.error < best.error:
            best = answer
    if best is None and setbacks:
        raise kind("no method reached an answer:" + "".join(f"\n  {s}" for s in setbacks))
    if best is None:
        raise none_applies(planner)
    return accepted(replace(best, notes=(*setbacks, *best.notes)), question)


def _wants_a_curve(question: Question) -> bool:
    return any(getattr(question, key, None) is not None for key in ("times", "levels"))


def none_applies(planner: Planner) -> NotApplicableError:
    found = {method.name: planner.route(method) for method in methods_for(planner.question)}
    names_by_reason = defaultdict(list)
    for name, why in found.items():
        if isinstance(why, Refusal):
            names_by_reason[why.reason].append(name)
    reasons = "".join(f"\n  {', '.join(names)}: {why}" for why, names in names_by_reason.items())
    return NotApplicableError(f"no method can answer this{reasons and ':'}{reasons}")


def _run(route: Route, planner: Planner) -> Answer:
    answer = route.run()
    unused = sorted(planner.given.keys() - route.method.options.model_fields.keys())
    notes = (f"{answer.method} has no option --{key.replace('_', '-')}." for key in unused)
    return replace(answer, notes=(*answer.notes, *notes))


def misses(answer: Answer, question: Question) -> bool:
    return answer.error > question.allowed(answer.guarantee)


def accepted(answer: Answer, question: Question) -> Answer:
    if misses(answer, question):
        allowed = question.allowed(answer.guarantee)
        raise AccuracyError(
            f"{answer.method} missed the tolerance of {allowed:g}: its error is "
            f"{answer.error:.2g}. Allow more with --tolerance, or try other times or methods",
            answer,
        )
    return answer
