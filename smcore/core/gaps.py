"""How far answers are apart, whether their errors allow that, and which check one another."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from smcore.core.answers import Answer
from smcore.core.arrays import EPS, Floats
from smcore.core.figures import as_array
from smcore.core.questions import Guarantee

SIMULATION_SLACK = 2.6
"""Half-widths. That is five standard deviations, which chance does not reach."""
ROUNDING = 512 * EPS
"""Relative. Reports may scale or add up a figure after its error was found."""


def with_gaps(answer: Answer, reference: Answer) -> Answer:
    """The answer with its relative gap in the leading mean, and its largest in the curve."""
    own, best = answer.figures(), reference.figures()
    mean = largest = None
    if own.mean is not None and best.mean is not None:
        mean = float(_gap(np.array(own.mean), np.array(best.mean)))
        if mean:
            mean = mean / abs(best.mean) if best.mean and math.isfinite(best.mean) else math.inf
    if own.values is not None and best.values is not None:
        if own.values.shape != best.values.shape:
            raise ValueError("its answer is not at the times that were asked for")
        largest = float(_gap(own.values, best.values).max(initial=0))
    return replace(answer, mean_gap=mean, cdf_gap=largest)


@np.errstate(invalid="ignore")
def _gap(a: Floats, b: Floats) -> Floats:
    """Infinite values agree with each other, and so do undefined ones."""
    same = (a == b) | (np.isnan(a) & np.isnan(b))
    return np.where(same, 0.0, np.nan_to_num(np.abs(a - b), nan=np.inf, posinf=np.inf))


def excesses(one: Answer, other: Answer) -> Iterator[tuple[str, float]]:
    """Each figure that both give with an error, and their largest gap beyond those errors, or 0."""
    for name in one.inner.keys() & other.inner.keys():
        yield from excesses(one.inner[name], other.inner[name])
    for key in [key for key in one.given() if key in other.given()]:
        a_error, b_error = one.error_of(key), other.error_of(key)
        a, b = _aligned(getattr(one, key), getattr(other, key))
        if a_error is None or b_error is None or a.shape != b.shape:
            continue
        allowed = slack(one) * a_error + slack(other) * b_error + 1e-300
        gaps, size = _gap(a, b), np.nan_to_num(np.minimum(abs(a), abs(b)), posinf=0)
        beyond = gaps > allowed + ROUNDING * size
        if one.given()[key].over:  # A curve has no value where a method could not find it.
            beyond &= ~np.isnan(a) & ~np.isnan(b)
        yield key, float(gaps[beyond].max(initial=0))


def _aligned(a: object, b: object) -> tuple[Floats, Floats]:
    """A name that only one of them lists has the value 0 in the other."""
    if not (isinstance(a, Mapping) and isinstance(b, Mapping) and a and b) or list(a) == list(b):
        return as_array(a), as_array(b)
    zero = np.zeros_like(as_array(next(iter(a.values()))))
    pairs = [(a.get(name, zero), b.get(name, zero)) for name in {**a, **b}]
    return as_array([x for x, _ in pairs]), as_array([y for _, y in pairs])


def slack(answer: Answer) -> float:
    return SIMULATION_SLACK if answer.guarantee is Guarantee.STATISTICAL else 1.0


def conflict_of(one: Answer, other: Answer) -> str:
    """Where two answers differ in a figure that both guarantee, if they do."""
    declared = one.given()
    for part in one.inner.values():
        declared |= part.given()
    broken = [(k, gap) for k, gap in excesses(one, other) if one.promises(k) and other.promises(k)]
    for key, gap in sorted(broken, key=lambda item: item[0] not in one.headline.values):
        if gap:
            return (
                f"{one.method} ({one.guarantee}) and {other.method} ({other.guarantee}) DISAGREE "
                f"on the {declared[key].label} by {gap:.3g}, which is beyond their errors: at "
                "least one of them is wrong."
            )
    return ""


def repeats(results: Iterable[Answer]) -> dict[str, dict[str, str]]:
    """For each method, the figures that share a computation with one counted before, and whose."""
    counted: dict[tuple[str, str], str] = {}
    found: dict[str, dict[str, str]] = {}
    for answer in results:
        for part in answer, *list(answer.inner.values())[:1]:
            for key, names in part.computations.items():
                earlier = (counted.get((key, name), answer.method) for name in names)
                if twin := next((each for each in earlier if each != answer.method), None):
                    found.setdefault(answer.method, {})[key] = twin
                else:
                    counted |= {(key, name): answer.method for name in names}
    return found
