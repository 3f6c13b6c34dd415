"""How far answers are apart, whether their guarantees allow that, and the verdict in words."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from smcore.errors import listing
from smcore.numerics.arrays import EPS
from smcore.questions import Answer, Guarantee
from smcore.questions.base import Figures

SIMULATION_SLACK = 2.6
"""Half-widths. That is five standard deviations, which chance does not reach."""

_MEANS_EXACT = {Guarantee.EXACT, Guarantee.EXACT_MEAN, Guarantee.STATISTICAL}
_ALL_EXACT = {Guarantee.EXACT, Guarantee.STATISTICAL}


def gaps_between(own: Figures, other: Figures) -> tuple[float | None, np.ndarray | None]:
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


def with_gaps(answer: Answer, reference: Answer) -> Answer:
    best = reference.figures()
    mean, values = gaps_between(answer.figures(), best)
    if mean:
        mean = mean / abs(best.mean) if best.mean and math.isfinite(best.mean) else math.inf
    largest = None if values is None else float(values.max(initial=0))
    return replace(answer, mean_gap=mean, cdf_gap=largest)


def _slack(answer: Answer) -> float:
    return SIMULATION_SLACK if answer.guarantee is Guarantee.STATISTICAL else 1.0


def _differences(one: Answer, other: Answer) -> tuple[bool, bool]:
    """Whether the means, and whether the probabilities, differ by more than the errors."""
    a, b = one.figures(), other.figures()
    mean, values = gaps_between(a, b)
    allowed = _slack(one) * a.mean_error + _slack(other) * b.mean_error
    allowed += 16 * EPS * min(abs(a.mean or 0), abs(b.mean or 0))
    means_differ = mean is not None and bool(mean > allowed)
    band = _slack(one) * np.asarray(a.errors) + _slack(other) * np.asarray(b.errors) + 16 * EPS
    return means_differ, values is not None and bool((values > band).any())


def conflict_of(one: Answer, other: Answer) -> str:
    claims = {one.guarantee, other.guarantee}
    means_differ, values_differ = _differences(one, other)
    figures, (mean, values) = one.figures(), gaps_between(one.figures(), other.figures())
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


def verdict_on(results: Mapping[str, Answer], conflicts: Mapping[Any, str]) -> str:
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
