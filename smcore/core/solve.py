"""Choose a method, run it, and turn to the next if it falls short."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from operator import attrgetter
from typing import Any

from smcore.core.answers import Answer
from smcore.core.errors import AccuracyError, InputError, LimitError, NotApplicableError
from smcore.core.methods import Method, Reduction, Refusal
from smcore.core.models import Model
from smcore.core.planner import Planner, Route, fault_of, find
from smcore.core.questions import Guarantee, Question
from smcore.core.registry import registry

BRIEF, PATIENT = 6e9, 6e11
"""The operations allowed to one attempt: while simulation can step in, and when it cannot."""
_WORTH_SIMULATING = 1e-4
"""A simulation of the usual length has little hope of a smaller error than this."""
_NO_ANSWER = 0.1
"""With a greater error, an answer is worth less than one that rests on an assumption."""
_rank = attrgetter("rank")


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
        return _first_that_succeeds(_attempts(planner), planner)
    if isinstance(chosen, Reduction):
        return by_reduction(planner, chosen)
    route = planner.route(chosen)
    try:
        if isinstance(route, Refusal):
            raise NotApplicableError(route.reason)
        return accepted(_run(planner, route), question)
    except NotApplicableError as refusal:
        raise NotApplicableError(f"{chosen.name} {refusal}") from None


def methods_for(question: Question) -> list[Method]:
    return [each for each in registry().methods.values() if isinstance(question, each.questions)]


def _attempts(planner: Planner) -> Iterator[tuple[Planner, Route]]:
    """Best first, and briefly. If simulation fails too, what was cut short gets more work."""
    methods = methods_for(planner.question)
    brief, patient = (replace(planner, operations=each) for each in (BRIEF, PATIENT))
    simulations = (planner.direct(m) for m in methods if m.guarantee == Guarantee.STATISTICAL)
    tried = set()
    if last := max((r for r in simulations if isinstance(r, Route)), key=_rank, default=None):
        spent: set[tuple[str, ...]] = set()
        for route in brief.best_first(methods):
            if route.reductions not in spent:
                yield brief, route
            if route.method.name in brief.cut_short:  # The work is likely in the reduced laws.
                spent |= {route.reductions} - {()}
            elif route.reductions not in spent:
                tried.add(route.method.name)
            if route.method is last.method:
                break
    patient = patient if brief.cut_short or not last else brief
    yield from ((patient, r) for r in patient.best_first(methods) if r.method.name not in tried)


def solve_exactly(model: Model, question: Question) -> Answer:
    """The best exact answer to a `question` about a method's own `model`, whatever its error."""
    planner = Planner(model, question)
    exact = [each for each in methods_for(question) if each.guarantee == Guarantee.EXACT]
    routes = (route for route in planner.best_first(exact) if route.guarantee is Guarantee.EXACT)
    try:
        return _first_that_succeeds(((planner, route) for route in routes), planner)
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
        answer = _first_that_succeeds(((planner, r) for r in sorted(routes, key=_rank)), planner)
        return replace(answer, method=name)
    if reduced is not None:
        raise NotApplicableError(f"{name} gives a model that no method can answer")
    answer = _first_that_succeeds(((planner, r) for r in planner.best_first(methods)), planner)
    return replace(answer, notes=(f"{name} has nothing to reduce here.", *answer.notes))


def _first_that_succeeds(attempts: Iterable[tuple[Planner, Route]], planner: Planner) -> Answer:
    """The first answer within the tolerance, or else the most accurate one.

    Errors of exact and of simulated answers are comparable. That of an assumption is unknown, so
    an approximate answer steps in only where no other is worth the name.
    """
    question = planner.question
    setbacks: list[str] = []
    best: Answer | None = None
    kind: type[NotApplicableError | LimitError] = NotApplicableError
    for own, route in attempts:
        setbacks += [each for each in own.setbacks() if each not in setbacks]
        if best is not None and not _may_improve(route, best):
            continue
        if route.offer.means_only and setbacks and (best or question.needs_a_curve):
            break
        try:
            if route.method.needless(*route.asked, route.options):
                continue
            answer = _run(own, route)
        except Exception as error:
            if isinstance(error, InputError) and not isinstance(error, NotApplicableError):
                raise
            setbacks.append(f"{route.method.name} {fault_of(error)}.")
            kind = kind if isinstance(error, NotApplicableError) else LimitError
            continue
        if best is None or answer.error < best.error:
            best = answer
        if not misses(best, question):
            break
        setbacks.append(f"{answer.method} reached only an error of {answer.error:.2g}.")
    if best is None:
        told = "".join(f"\n  {each}" for each in setbacks)
        raise kind(f"no method reached an answer:{told}") if told else none_applies(planner)
    return accepted(replace(best, notes=(*setbacks, *best.notes)), question)


def _may_improve(route: Route, best: Answer) -> bool:
    if route.distrust <= route.question.distrust(best.guarantee):
        return True
    simulated = route.guarantee is Guarantee.STATISTICAL
    return best.error > (_WORTH_SIMULATING if simulated else _NO_ANSWER)


def none_applies(planner: Planner) -> NotApplicableError:
    found = {method.name: planner.route(method) for method in methods_for(planner.question)}
    names_by_reason = defaultdict(list)
    for name, why in found.items():
        if isinstance(why, Refusal):
            names_by_reason[why.reason].append(name)
    reasons = "".join(f"\n  {', '.join(names)}: {why}" for why, names in names_by_reason.items())
    return NotApplicableError(f"no method can answer this{reasons and ':'}{reasons}")


def _run(planner: Planner, route: Route) -> Answer:
    answer = planner.run(route)
    unused = sorted(planner.given.keys() - route.method.options.model_fields.keys())
    notes = (f"{answer.method} has no option --{key.replace('_', '-')}." for key in unused)
    return replace(answer, notes=(*answer.notes, *notes))


def misses(answer: Answer, question: Question) -> bool:
    return answer.error > question.allowed(answer.guarantee)


def accepted(answer: Answer, question: Question) -> Answer:
    if misses(answer, question):
        missed = f"{answer.method} missed the tolerance of {question.allowed(answer.guarantee):g}"
        remedy = "Allow more with --tolerance, or try other times or methods"
        raise AccuracyError(f"{missed}: its error is {answer.error:.2g}. {remedy}", answer)
    return answer
