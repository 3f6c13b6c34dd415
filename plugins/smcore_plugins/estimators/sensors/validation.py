"""Forecast lives that training did not see, at evenly spaced ages, and score the forecasts."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from smcore.toolkit import Bools, Floats, Ints, floats
from smcore_plugins.estimators.sensors.lives import Lives
from smcore_plugins.estimators.sensors.training import Trainer, typical_life
from smcore_plugins.kinds.hsmm.posterior import Posterior

INTERVAL = floats([0.05, 0.95])
_LOOKS = 12
"""Forecasts in a life of the typical length."""
_HORIZON = 10 * _LOOKS
"""Ten such lives ahead, in the time between looks. No score needs more."""
_NEAR = 0.1
"""A forecast is scored by the chance that it gave to within this share of the true time."""
_LEAST_CHANCE = 1e-5
"""It bounds what one forecast can lose, so that one odd life does not choose the model."""
_DROPPED = 1e-6
"""Scores need no smaller chances, and the look ahead is shorter without them."""
_GOLDEN = (5**0.5 - 1) / 2
"""Its multiples spread the lives' first looks evenly."""


class Scores(NamedTuple):
    """A row for each forecast. For a life that is still running, `truth` is only a lower bound."""

    life: Ints
    truth: Floats
    mean: Floats
    level: Floats
    """The chance that the forecast gave to a failure before the true time."""
    log_score: Floats

    @classmethod
    def of(cls, rows: list[tuple[float, ...]]) -> Scores:
        life, *rest = floats(rows).reshape(-1, len(cls._fields)).T
        return cls(life.astype(np.intp), *rest)

    def beats(self, other: Scores, errors: float) -> bool:
        """Whether its log score is higher by so many standard errors, taken between lives."""
        gains = np.bincount(self.life, self.log_score - other.log_score)[np.unique(self.life)]
        return bool(gains.mean() > errors * gains.std() / np.sqrt(max(len(gains) - 1, 1)))


@dataclass(frozen=True, eq=False)
class _Fold:
    trainer: Trainer
    lives: Lives
    numbers: Ints
    """Of its held-out lives, among all."""
    values: Floats
    designs: Floats


class CrossValidation:
    def __init__(self, lives: Lives, groups: Ints, folds: int, step: float) -> None:
        """The lives of one of the `groups` stay together. Failures are dealt out evenly."""
        self._lives, self._step, self._spacing = lives, step, typical_life(lives) / _LOOKS
        order = np.lexsort([np.bincount(groups, each) for each in (lives.lengths, lives.failed)])
        self._dealt = (order[::-1].argsort() % folds)[groups]
        self._folds: dict[int, _Fold] = {}

    def _fold(self, k: int) -> _Fold:
        if k not in self._folds:
            held = self._dealt == k
            trainer, lives = Trainer(self._lives.where(~held), self._step), self._lives.where(held)
            seen = trainer.projection.observations(lives)
            self._folds[k] = _Fold(trainer, lives, np.flatnonzero(held), *seen)
        return self._folds[k]

    def _looks(self, fold: _Fold) -> Iterator[tuple[int, list[slice]]]:
        """Each life, with its rows cut after the last reading before each look."""
        for number, rows in zip(fold.numbers.tolist(), fold.lives.rows(), strict=True):
            first = (number + 1) * _GOLDEN % 1 * self._spacing
            ages = np.arange(first, self._lives.lengths[number], self._spacing)
            ends = rows.start + np.unique(np.searchsorted(fold.lives.ages[rows], ages, "right"))
            yield number, [*map(slice, [rows.start, *ends], ends)]

    def _bracket(self, number: int, truth: float) -> Floats:
        if not self._lives.failed[number]:
            return floats([truth, np.inf])
        slack = _NEAR * truth + self._step
        return floats([max(truth - slack, 0), truth + slack])

    def of_sensors(self, k: int, stages: int) -> list[tuple[float, ...]]:
        fold, found = self._fold(k), list[tuple[float, ...]]()
        start = Posterior.at_start(wear := fold.trainer.wear(stages))
        for number, parts in self._looks(fold):
            belief = start.copy()
            for rows in parts:
                belief.take(wear, fold.lives.ages[rows], fold.values[rows], fold.designs[rows])
                law = belief.remaining(wear, _HORIZON * self._spacing, _DROPPED)
                truth = self._lives.lengths[number] - belief.age
                score = _logarithm(law.cdf(self._bracket(number, truth)))
                found.append((number, truth, law.mean, float(law.cdf(truth)), score))
        return found

    def of_age(self, k: int) -> list[tuple[float, ...]]:
        fold, found = self._fold(k), list[tuple[float, ...]]()
        law = fold.trainer.law
        for number, parts in self._looks(fold):
            for age in (fold.lives.ages[rows.stop - 1] for rows in parts):
                truth = self._lives.lengths[number] - age
                lasting = np.exp(law.log_sf(age + self._bracket(number, truth)) - law.log_sf(age))
                level = -float(np.expm1(law.log_sf(age + truth) - law.log_sf(age)))
                found.append((number, truth, law.mean_life(age) - age, level, _logarithm(-lasting)))
        return found

    def chosen_apart(self, tried: Mapping[int, Scores]) -> Scores:
        """Each fold's forecasts, with the number of stages that did best in the other folds.

        The best of all the scores would flatter, as luck had a part in making it the best.
        """
        table = floats([*tried.values()])
        lives = next(iter(tried.values())).life
        folds, logs = self._dealt[lives], floats([each.log_score for each in tried.values()])
        chosen = np.zeros(len(lives), np.intp)
        for k in np.unique(folds):
            chosen[folds == k] = logs[:, folds != k].sum(axis=1).argmax()
        return Scores(lives, *table[chosen, 1:, np.arange(len(lives))].T)


def _logarithm(ends: Floats) -> float:
    return float(np.log(max(ends[1] - ends[0], _LEAST_CHANCE)))


def accuracy(scores: Scores, lives: Lives) -> tuple[float, float]:
    """The RMSE and the coverage, each allowing for the lives that are still running.

    A long life is seldom seen to its end, so its errors are weighed by the inverse of the chance
    that it was. The coverage is the share of true times whose levels lie within the interval's.
    Past the highest level that any life reached, the rest are spread evenly.
    """
    order, watched = _kaplan_meier(lives.lengths, ~lives.failed, lives.failed)
    weights = np.divide(1, watched[order.argsort()], out=np.zeros(len(lives)), where=lives.failed)
    squares = np.average((scores.mean - scores.truth) ** 2, weights=weights[scores.life])
    ended = lives.failed[scores.life]
    order, above = _kaplan_meier(scores.level, ended, ended)
    low, high = np.interp(INTERVAL, np.r_[0, scores.level[order], 1], np.r_[1, above, 0])
    return float(np.sqrt(squares)), float(low - high)


def _kaplan_meier(values: Floats, events: Bools, first: Bools) -> tuple[Ints, Floats]:
    """The order of the values, with some `first` in a tie, and the survival after each."""
    order = np.lexsort((~first, values))
    return order, floats(np.cumprod(1 - events[order] / np.arange(len(values), 0, -1)))
