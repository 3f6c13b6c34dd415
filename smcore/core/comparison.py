"""Put every method on one question, and see which agree."""

import itertools
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from smcore.core import progress
from smcore.core.answers import Answer, Result
from smcore.core.errors import AccuracyError, InputError, LimitError, NotApplicableError, worded
from smcore.core.gaps import conflict_of, repeats, with_gaps
from smcore.core.methods import Method, Reduction, Refusal
from smcore.core.models import Model
from smcore.core.planner import Planner, Route, fault_of, find
from smcore.core.questions import Guarantee, Question
from smcore.core.registry import registry
from smcore.core.solve import BRIEF, by_reduction

_TINY = 1e-12  # Smaller errors count as equal, so that rounding does not choose the reference.


@dataclass(frozen=True, kw_only=True, eq=False)
class Comparison(Result):
    """Its `caveat`, `method`, `guarantee` and `error` are those of the reference."""

    reference: str
    verdict: str = ""
    conflicts: tuple[str, ...]
    """Where two answers differ by more than their guarantees and errors allow."""

    same_computation: Mapping[str, Mapping[str, str]] = field(repr=False)
    """For each method, the figures that check nothing, each with the method that it repeats."""
    results: Mapping[str, Answer] = field(repr=False)
    skipped: Mapping[str, str]
    """The reason why each other method has no result."""


def compare(
    model: Model,
    question: Question,
    methods: Sequence[str | Method] | None,
    options: Mapping[str, Any],
) -> Comparison:
    found = registry()
    chosen: list[Method | Reduction] = [*found.methods.values(), *found.reductions.values()]
    skipped = {each.plugin: f"is broken: {each.fault}" for each in found.faults}
    if methods is not None:
        chosen, skipped = [find(method) for method in methods], {}
    planner = Planner(model, question, options, None if methods else 2 * BRIEF)
    own = [each for each in chosen if isinstance(each, Method)]
    planner.require_known_options([*own, *found.methods.values()])
    plans = {each.name: plan_of(planner, each) for each in chosen}
    skipped |= {name: plan.reason for name, plan in plans.items() if isinstance(plan, Refusal)}
    results = _run({k: v for k, v in plans.items() if not isinstance(v, Refusal)}, planner, skipped)
    if not results:
        reasons = "".join(f"\n  {name} {why}" for name, why in skipped.items())
        raise NotApplicableError(f"no method gave an answer:{reasons}")
    conflicts = {
        pair: conflict
        for pair in itertools.combinations(results, 2)
        if (conflict := conflict_of(*(results[name] for name in pair)))
    }
    name = min(results, key=lambda k: doubt(results[k], question, sum(k in p for p in conflicts)))
    best = results[name]
    results = {key: with_gaps(answer, best) for key, answer in {name: best, **results}.items()}
    return Comparison(
        caveat=best.caveat,
        notes=(*model.notes, *question.notes),
        warnings=(*model.warnings, *conflicts.values()),
        same_computation=repeats([best, *sorted(results.values(), key=_distrust)]),
        model=model.name,
        title=str(question),
        time_unit=model.times_in,
        reference=name,
        method=name,
        guarantee=best.guarantee,
        error=best.error,
        conflicts=tuple(conflicts.values()),
        results=results,
        skipped={name: worded(why) for name, why in sorted(skipped.items())},
    )


def plan_of(planner: Planner, item: Method | Reduction) -> Route | Reduction | Refusal:
    if isinstance(item, Method):
        return planner.route(item)
    if not isinstance(planner.question, item.questions):
        return Refusal(f"does not answer `{planner.question.name}`")
    reduced = planner.reduced((item.name,))
    if reduced is None:
        return Refusal("has nothing to reduce here")
    return reduced if isinstance(reduced, Refusal) else item


def _run(
    plans: Mapping[str, Route | Reduction], planner: Planner, skipped: dict[str, str]
) -> dict[str, Answer]:
    """Best first. Where no times were asked for, the first curve sets them for the rest."""
    routes = [plan for plan in plans.values() if isinstance(plan, Route)]
    order = [route.method.name for route in sorted(routes, key=lambda route: route.rank)]
    results: dict[str, Answer] = {}
    faults: list[Exception] = []
    spent: set[tuple[str, ...]] = set()
    with progress.task("Comparing", len(plans)) as advance:
        for name in dict.fromkeys([*order, *plans]):
            began = time.perf_counter()
            try:
                path = plan.reductions if isinstance(plan := plans[name], Route) else (name,)
                if path and path in spent:
                    raise LimitError(f"another method spent its allowance after {path[-1]}")
                answer = answer_by(plans[name], planner)
                with_gaps(answer, next(iter(results.values()), answer))
                results[name] = replace(answer, seconds=time.perf_counter() - began)
            except Exception as error:
                skipped[name] = fault_of(error)
                spent |= {path} if name in planner.cut_short else set()
                faults += [error] if type(error) is InputError else []
            else:
                asked = planner.question.on_points_of(answer)
                planner = planner if asked is planner.question else replace(planner, question=asked)
            advance()
    if faults and not results:
        raise faults[0]
    return results


def answer_by(plan: Route | Reduction, planner: Planner) -> Answer:
    if isinstance(plan, Reduction):
        try:
            return by_reduction(planner, plan)
        except AccuracyError as missed:
            return replace(missed.answer, method=plan.name)
    route = plan if plan.question is planner.question else planner.route(plan.method)
    if isinstance(route, Refusal):
        raise NotApplicableError(route.reason)
    if planner.operations and (why := route.method.needless(*route.asked, route.options)):
        raise NotApplicableError(f"is not needed: {why}")
    return planner.run(route)


def _distrust(answer: Answer) -> int:
    return list(Guarantee).index(answer.guarantee)


def doubt(answer: Answer, question: Question, against: int) -> tuple[Any, ...]:
    """The reference is most trusted, has the fewest methods `against` it, and the least error."""
    trust, error = question.distrust(answer.guarantee), max(answer.error, _TINY)
    return answer.figures().values is None, trust, against, error, _distrust(answer)
