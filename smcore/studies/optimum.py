"""The best values of some parameters, within their ranges and a budget for their sum.

The ranges are first sampled, evenly and in ratios, and a local search starts from the best samples.
That finds the optimum of a smooth figure with few peaks. It is a search, not a proof.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, fields

import numpy as np

from smcore import progress
from smcore.errors import InputError, unknown
from smcore.numerics.arrays import Floats, floats
from smcore.questions import Answer, Guarantee
from smcore.studies.point import Asker, Outcome, nothing_answered

_SAMPLES = 32
_STARTS = 3
_OPPOSITES = {"availability": "unavailability", "survival": "cdf"}
"""Near 1, it is the opposite figure that has the digits."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Optimum:
    """`method`, `guarantee` and `error` are those of the answer at the best point found."""

    model: str
    title: str
    time_unit: str
    method: str
    guarantee: Guarantee
    error: float
    figure: str
    parameters: Mapping[str, float]
    value: float
    evaluations: int
    notes: tuple[str, ...]
    answer: Answer = field(repr=False)
    tried: list[tuple[Mapping[str, float], float]] = field(repr=False, metadata={"json": False})


def value_of(answer: Answer, figure: str) -> float:
    """A key of the answer, or `key.state`. A curve must have been asked for at one point."""
    key, _, state = figure.partition(".")
    keys = [each.name for each in fields(answer) if getattr(answer, each.name) is not None]
    keys = [each for each in keys if not isinstance(getattr(answer, each), str | tuple)]
    if key not in keys:
        raise InputError(f"the answer has an {unknown('figure', key, keys)}")
    value = getattr(answer, key)
    if isinstance(value, Mapping):
        if state not in value:
            raise InputError(f"write {key}.STATE: {unknown('state', state, value)}")
        value = value[state]
    if np.size(value) != 1 or isinstance(value, Mapping):
        raise InputError(
            f"{figure} is not one number: give one time in --at, or one of --quantiles"
        )
    return float(np.ravel(value)[0])


class _Search:
    """Points are shares of each range, and a lower score is better."""

    def __init__(
        self, ask: Asker, ranges: Mapping[str, tuple[float, float]], figure: str, sign: int
    ) -> None:
        self._ask, self._names, self._figure, self._sign = ask, list(ranges), figure, sign
        self.low, high = floats(list(ranges.values())).T
        self.width = high - self.low
        self.known: dict[tuple[float, ...], tuple[float, Outcome]] = {}

    def point(self, shares: Floats) -> dict[str, float]:
        values = self.low + self.width * np.clip(shares, 0, 1)
        return dict(zip(self._names, values.tolist(), strict=True))

    def score(self, shares: Floats) -> float:
        key = tuple(shares.tolist())
        if key not in self.known:
            outcome = self._ask(self.point(shares))
            self.known[key] = self._score_of(outcome.answer), outcome
        return self.known[key][0]

    def _score_of(self, answer: Answer | None) -> float:
        if answer is None:
            return math.inf
        score, opposite = self._sign * value_of(answer, self._figure), _OPPOSITES.get(self._figure)
        if opposite and getattr(answer, opposite, None) is not None:
            score = -self._sign * value_of(answer, opposite)
        return math.inf if math.isnan(score) else score


def optimize(
    ask: Asker,
    ranges: Mapping[str, tuple[float, float]],
    figure: str,
    *,
    maximize: bool,
    budget: float | None,
) -> Optimum:
    search = _Search(ask, ranges, figure, -1 if maximize else 1)
    room = math.inf if budget is None else budget - float(search.low.sum())
    if room < 0:
        raise InputError(
            f"--budget: the low ends of the ranges already sum to {search.low.sum():g}"
        )
    samples = _samples(search.width, room)
    with progress.task("Optimising", len(samples) + _STARTS) as advance:
        for sample in samples:
            search.score(sample)
            advance()
        scores = floats([search.score(sample) for sample in samples])
        ends = [samples[int(scores.argmin())]]
        for start in samples[np.argsort(scores)[:_STARTS]]:
            if math.isfinite(search.score(start)):
                ends.append(_within(_descend(search, start, room, scores), search.width, room))
            advance()
    best = min(ends, key=search.score)
    outcome = search.known[tuple(best.tolist())][1]
    if (answer := outcome.answer) is None:
        raise nothing_answered(outcome)
    answered = [(k, each.answer) for k, (_, each) in search.known.items() if each.answer]
    notes = [*answer.notes, *filter(None, [outcome.fault])]
    if failed := len(search.known) - len(answered):
        notes.append(f"{failed} of the points tried had no answer, and were passed over.")
    if answer.guarantee is Guarantee.STATISTICAL:
        notes.append(
            "The best of many simulated values flatters itself: check it with another seed."
        )
    return Optimum(
        model=answer.model,
        title=f"The {'greatest' if maximize else 'least'} {figure.replace('_', ' ')} found",
        time_unit=answer.time_unit,
        method=answer.method,
        guarantee=answer.guarantee,
        error=answer.error,
        figure=figure,
        parameters=search.point(best),
        value=value_of(answer, figure),
        evaluations=len(search.known),
        notes=tuple(notes),
        answer=answer,
        tried=[(search.point(floats(k)), value_of(each, figure)) for k, each in answered],
    )


def _within(shares: Floats, width: Floats, room: float) -> Floats:
    shares = np.where(shares < 1e-12, 0.0, np.minimum(shares, 1))
    return shares * min(1, room / (float(shares @ width) or 1))


def _samples(width: Floats, room: float) -> Floats:
    """Points spread over the ranges, some of them near the low ends, and each range's high end."""
    from scipy.stats import qmc

    spread = qmc.Halton(len(width), scramble=False).random(_SAMPLES + 4 * len(width))
    diagonal = np.outer(0.5 ** np.arange(12), np.ones(len(width)))
    points = np.vstack([spread, diagonal, np.eye(len(width))])
    return np.unique([_within(point, width, room) for point in points], axis=0)


def _descend(search: _Search, start: Floats, room: float, scores: Floats) -> Floats:
    from scipy.optimize import minimize

    first, finite = search.score(start), np.sort(scores[np.isfinite(scores)])
    scale = float(finite[len(finite) // 4] - finite[0]) or float(np.ptp(finite)) or 1.0
    unit = max(float(start.max()), 1e-4) if len(start) == 1 else 1.0

    def objective(x: Floats) -> float:
        return math.asinh(min((search.score(x * unit) - first) / scale, 1e12))

    budget = {"type": "ineq", "fun": lambda x: (room - unit * x @ search.width) / (room or 1)}
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        found = minimize(
            objective,
            start / unit,
            method="SLSQP",
            jac="3-point",
            bounds=[(0, 1 / unit)] * len(start),
            constraints=[budget] if room < math.inf else [],
            options={"ftol": 1e-11, "maxiter": 60, "finite_diff_rel_step": 1e-4},
        )
    return np.nan_to_num(found.x) * unit
