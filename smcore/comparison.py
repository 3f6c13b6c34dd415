"""Put every method on one question, and see which agree."""

from __future__ import annotations

import itertools
import math
import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from smcore import progress
from smcore.errors import AccuracyError, InputError, NotApplicableError, listing
from smcore.models import Model
from smcore.numerics.arrays import EPS
from smcore.protocols import Method, Reduction, Refusal
from smcore.questions import Answer, Guarantee, Question
from smcore.questions.base import Figures
from smcore.registry import registry
from smcore.routes import Planner, Route, fault_of, find
from smcore.solve import by_reduction, misses

SIMULATION_SLACK = 2.6
"""Half-widths. That is five standard deviations, which chance does not reach."""

_MEANS_EXACT = {Guarantee.EXACT, Guarantee.EXACT_MEAN, Guarantee.STATISTICAL}
_ALL_EXACT = {Guarantee.EXACT, Guarantee.STATISTICAL}


@dataclass(frozen=True, kw_only=True, eq=False)
class Comparison:
    """`method`, `guarantee` and `error` are those of the reference."""

    model: str
    title: str
    time_unit: str
    reference: str
    method: str
    guarantee: Guarantee
    error: float
    verdict: str
    conflicts: tuple[str, ...]
    """Where two answers differ by more than their guarantees and errors allow."""

    results: Mapping[str, Answer] = field(repr=False)
    skipped: Mapping[str, str]
    """The reason why each other method has no result."""

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.conflicts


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
    planner = Planner(model, question, options)
    own = [each for each in chosen if isinstance(each, Method)]
    planner.require_known_options([*own, *found.methods.values()])
    plans = {each.name: _plan(planner, each) for each in chosen}
    skipped |= {name: plan.reason for name, plan in plans.items() if isinstance(plan, Refusal)}
    results = _run({k: v for k, v in plans.items() if not isinstance(v, Refusal)}, planner, skipped)
    if not results:
        reasons = "".join(f"\n  {name} {why}" for name, why in skipped.items())
        raise NotApplicableError(f"no method gave an answer:{reasons}")
    conflicts = {
        pair: conflict
        for pair in itertools.combinations(results, 2)
        if (conflict := _conflict(*(results[name] for name in pair)))
    }
    name = min(results, key=lambda name: _doubt(results[name], question, conflicts))
    best = results[name]
    results = {key: _with_gaps(answer, best) for key, answer in {name: best, **results}.items()}
    return Comparison(
        model=model.name,
        title=str(question),
        time_unit=model.time_unit,
        reference=name,
        method=name,
        guarantee=best.guarantee,
        error=best.error,
        verdict=_verdict(results, conflicts),
        conflicts=tuple(conflicts.values()),
        results=results,
        skipped=dict(sorted(skipped.items())),
    )


def _plan(planner: Planner, item: Method | Reduction) -> Route | Reduction | Refusal:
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
    with progress.task("Comparing", len(plans)) as advance:
        for name in dict.fromkeys([*order, *plans]):
            began = time.perf_counter()
            try:
                answer = _answer(plans[name], planner)
                _gaps(answer.figures(), next(iter(results.values()), answer).figures())
                results[name] = replace(answer, seconds=time.perf_counter() - began)
            except Exception as error:
                skipped[name] = fault_of(error)
                faults += [error] if type(error) is InputError else []
            else:
                planner = _on_times_of(answer, planner)
            advance()
    if faults and not results:
        raise faults[0]
    return results


def _answer(plan: Route | Reduction, planner: Planner) -> Answer:
    if isinstance(plan, Reduction):
        try:
            return by_reduction(planner, plan)
        except AccuracyError as missed:
            return replace(missed.answer, method=plan.name)
    route = plan if plan.question is planner.question else planner.route(plan.method)
    if isinstance(route, Refusal):
        raise NotApplicableError(route.reason)
    return route.run()


def _on_times_of(answer: Answer, planner: Planner) -> Planner:
    question: Any = planner.question
    if getattr(question, "times", ()) is not None or getattr(answer, "times", None) is None:
        return planner
    grid = {"times": getattr(answer, "times", None)}
    if hasattr(question, "levels"):
        grid["levels"] = getattr(answer, "quantile_levels", None)
    return Planner(planner.model, replace(question, **grid), planner.given)


def _doubt(answer: Answer, question: Question, conflicts: Mapping[Any, str]) -> tuple[Any, ...]:
    """Among the most trusted, the reference is one that the fewest others contradict."""
    against = sum(answer.method in pair for pair in conflicts)
    trust = question.distrust(answer.guarantee)
    return answer.figures().values is None, trust, against, misses(answer, question)


def _gaps(own: Figures, other: Figures) -> tuple[float | None, np.ndarray | None]:
    mean = None
    if own.mean is not None and other.mean is not None:
        same = own.mean == other.mean or (math.isnan(own.mean) and math.isnan(other.mean))
        mean = 0.0 if same else abs(own.mean - other.mean)
        mean = math.inf if math.isnan(mean) else mean
    if own.values is None or other.values is None:
        return mean, None
    if np.shape(own.values) != np.shape(other.values):
        raise ValueError("its answer is not at the times that were asked for")
    return mean, np.abs(np.subtract(own.values, other.values))


def _with_gaps(answer: Answer, reference: Answer) -> Answer:
    best = reference.figures()
    mean, values = _gaps(answer.figures(), best)
    if mean:
        mean = mean / abs(best.mean) if best.mean and math.isfinite(best.mean) else math.inf
    largest = None if values is None else float(values.max(initial=0))
    return replace(answer, mean_gap=mean, cdf_gap=largest)


def _slack(answer: Answer) -> float:
    return SIMULATION_SLACK if answer.guarantee is Guarantee.STATISTICAL else 1.0


def _differences(one: Answer, other: Answer) -> tuple[bool, bool]:
    """Whether the means, and whether the probabilities, differ by more than the errors."""
    a, b = one.figures(), other.figures()
    mean, values = _gaps(a, b)
    allowed = _slack(one) * a.mean_error + _slack(other) * b.mean_error
    allowed += 16 * EPS * min(abs(a.mean or 0), abs(b.mean or 0))
    means_differ = mean is not None and bool(mean > allowed)
    band = _slack(one) * np.asarray(a.errors) + _slack(other) * np.asarray(b.errors) + 16 * EPS
    return means_differ, values is not None and bool((values > band).any())


def _conflict(one: Answer, other: Answer) -> str:
    claims = {one.guarantee, other.guarantee}
    means_differ, values_differ = _differences(one, other)
    figures, (mean, values) = one.figures(), _gaps(one.figures(), other.figures())
    if (
        values_differ
        and values is not None
        and claims <= (_MEANS_EXACT if figures.long_run else _ALL_EXACT)
    ):
        what = f"{figures.values_name} by {values.max():.3g}"
    elif means_differ and claims <= _MEANS_EXACT:
        what = f"{figures.mean_name} by {mean:.3g}"
    else:
        return ""
    return (
        f"{one.method} ({one.guarantee}) and {other.method} ({other.guarantee}) DISAGREE on the "
        f"{what}, which is beyond their errors: at least one of them is wrong."
    )


def _verdict(results: Mapping[str, Answer], conflicts: Mapping[Any, str]) -> str:
    if conflicts:
        more = f" Pairs that disagree: {len(conflicts)}." if len(conflicts) > 1 else ""
        return f"WARNING: {next(iter(conflicts.values()))}{more}"
    best, *others = results.values()
    if not others:
        return f"Only {best.method} gave an answer, so nothing checks it."
    names_by_fault = defaultdict(list)
    for answer in others:
        names_by_fault[_fault(answer, best)].append(answer.method)
    agreeing = names_by_fault.pop("", [])
    clauses = [
        f"{_and(names)} {'have' if names[1:] else 'has'} {fault}"
        for fault, names in names_by_fault.items()
    ]
    if not agreeing:
        return f"Beside {best.method}, {'; '.join(clauses)}."
    agree = f"{_and(agreeing)} {'agree' if agreeing[1:] else 'agrees'} with {best.method}"
    return "; ".join([f"Within the errors, {agree}", *clauses]) + "."


def _fault(answer: Answer, best: Answer) -> str:
    """How an answer differs from the reference beyond their errors, if it does."""
    figures, (means_differ, values_differ) = best.figures(), _differences(answer, best)
    values = f"the {figures.values_name} off by {answer.cdf_gap:.3g}" if values_differ else ""
    if means_differ:
        mean = f"the {figures.mean_name} off by {100 * (answer.mean_gap or 0):.3g}%"
        return f"{mean} and {values}" if values else mean
    if values and answer.mean_gap is not None:
        return f"the right {figures.mean_name} but {values}"
    return values


def _and(names: list[str]) -> str:
    return " and ".join(filter(None, [listing(names[:-1], most=20), names[-1]]))
