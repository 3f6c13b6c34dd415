"""Choose a method, run it, and turn to the next if it falls short."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from smcore.errors import AccuracyError, InputError, LimitError, NotApplicableError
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
    if isinstance(chosen, Method):
        planner.require_known_options([chosen, *registry().methods.values()])
        route = planner.route(chosen)
        if isinstance(route, Refusal):
            raise NotApplicableError(f"{chosen.name} {route.reason}")
        return _accepted(_run(route, planner), question)
    planner.require_known_options(registry().methods.values())
    return _first_that_succeeds(candidates(planner, chosen), planner)


def candidates(planner: Planner, reduction: Reduction | None = None) -> list[Route]:
    """The routes worth trying by default, or those through a reduction, best first."""
    question, through = planner.question, reduction.name if reduction else None
    if reduction and not isinstance(question, reduction.questions):
        raise NotApplicableError(f"{through} does not serve `{question.name}`")
    if through and isinstance(refusal := planner.reductions.get(through), Refusal):
        raise NotApplicableError(f"{through} {refusal.reason}")
    methods = [each for each in registry().methods.values() if isinstance(question, each.questions)]
    routes, refusals = planner.routes(methods, through if through in planner.reductions else None)
    if reduction:
        routes = [route for route in routes if route.method.reducible]
    if not routes:
        reasons = "".join(f"\n  {name} {reason}" for name, reason in refusals.items())
        raise NotApplicableError(f"no method can answer this{reasons and ':'}{reasons}")
    return [route for route in routes if route.offer.means_only == routes[0].offer.means_only]


def _first_that_succeeds(routes: list[Route], planner: Planner) -> Answer:
    """A less trusted method steps in only if those before it gave no answer at all.

    An exact answer that just misses the tolerance is worth more than an approximate one.
    """
    question = planner.question
    setbacks: list[str] = []
    best: Answer | None = None
    for route in routes:
        if best is not None and route.distrust > question.distrust(best.guarantee):
            break
        try:
            answer = _run(route, planner)
        except InputError:
            raise
        except Exception as error:
            setbacks.append(f"{route.method.name} {fault_of(error)}.")
            continue
        if not misses(answer, question):
            return replace(answer, notes=(*setbacks, *answer.notes))
        setbacks.append(f"{answer.method} reached only an error of {answer.error:.2g}.")
        if best is None or answer.error < best.error:
            best = answer
    if best is None:
        raise LimitError("no method reached an answer:" + "".join(f"\n  {s}" for s in setbacks))
    return _accepted(replace(best, notes=(*setbacks, *best.notes)), question)


def _run(route: Route, planner: Planner) -> Answer:
    answer = route.run()
    unused = sorted(planner.given.keys() - route.method.options.model_fields.keys())
    notes = (f"{answer.method} has no option --{key.replace('_', '-')}." for key in unused)
    return replace(answer, notes=(*answer.notes, *notes))


def misses(answer: Answer, question: Question) -> bool:
    """Whether the answer falls short of the tolerance. A simulation is not held to the default."""
    if answer.guarantee is Guarantee.STATISTICAL and not question.strict:
        return False
    return answer.error > question.tolerance


def _accepted(answer: Answer, question: Question) -> Answer:
    if misses(answer, question):
        raise AccuracyError(
            f"{answer.method} missed the tolerance of {question.tolerance:g}: its error is "
            f"{answer.error:.2g}. Allow more with --tolerance, or try other times or methods",
            answer,
        )
    return answer
