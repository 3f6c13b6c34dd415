"""The log-likelihood with its two derivatives, and the climb to its maximum.

With f the density and S the survival function, a row adds log f(t), log S(lower) or
log(S(lower) − S(upper)), less log S(entry) (Meeker and Escobar 1998, chapters 2 and 11).
The point θ holds the coefficients of the `Design`, whose sum is μ, and then τ = log s.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from smcore.toolkit import Bools, Floats, Ints, checkpoint, floats
from smcore_plugins.estimators.likelihood.design import Design
from smcore_plugins.estimators.likelihood.families import Family
from smcore_plugins.estimators.likelihood.jets import Jet, log_difference, log_sum
from smcore_plugins.estimators.likelihood.lives import BLOCK, Lives

ALIKE = 1e-6
"""Times within this relative distance differ only by rounding."""
_LOG_SPREADS = -25, 25
"""Far beyond any law, and well short of overflow."""
_MOST_STEPS, _MOST_HALVINGS = 100, 40
"""Newton's method takes about six steps to a maximum that exists."""
_SETTLED = 1e-10
"""A squared distance to the maximum, in standard errors. One more step leaves only rounding."""
_NEAR = 1e-4
"""Within this squared distance, the gain of a step may be lost in the rounding of a long sum."""
_FLAT = 1e-10
"""A curvature this far below the largest is none."""
_LONGEST_STEP = 3.0
"""In τ, or in μ over s. Further than this, a quadratic says nothing of the surface."""
_MOST_VARIANCE = 1e4
"""Of τ, or of μ over s. A summit so flat is a ridge, or a slope that levels out for ever."""
_NARROW, _GAUSS = 0.03, (1 / 2 - 12**-0.5, 1 / 2 + 12**-0.5)
"""Over so few spreads S(lower) − S(upper) cancels, and Gauss's two nodes give nine digits."""


class Height(NamedTuple):
    """The log-likelihood at a `point`, its gradient, and its Hessian with the sign changed."""

    point: Floats
    value: float
    score: Floats
    information: Floats


@dataclass(frozen=True, eq=False)
class Maximum:
    surface: Surface
    point: Floats
    value: float
    covariance: Floats

    @property
    def tau(self) -> float:
        return self.surface.split(self.point)[1]

    @property
    def betas(self) -> Floats:
        return self.surface.split(self.point)[0]


_Term = Callable[[Floats, float], Jet]


class _Block(NamedTuple):
    term: _Term
    logs: Floats
    weight: Floats
    matrix: Floats


def _in_blocks(chosen: Bools) -> Iterator[Ints]:
    rows = np.flatnonzero(chosen)
    return (rows[start : start + BLOCK] for start in range(0, len(rows), BLOCK))


class Surface:
    """The log-likelihood of some `lives` in one `family`."""

    def __init__(self, lives: Lives, design: Design, family: Family) -> None:
        self.lives, self.design, self.family = lives, design, family
        self.width = design.matrix.shape[1]
        self.size = self.width + family.has_spread
        exact = list(self._blocks(family.log_density, lives.exact, lives.lower))
        self._jacobian = sum(float(each.weight @ each.logs) for each in exact)
        between, first = lives.ended & ~lives.exact, lives.lower == 0
        self._all = [
            *exact,
            *self._blocks(family.log_survival, ~lives.ended, lives.lower),
            *self._blocks(self._log_before, first, lives.upper),
            *self._intervals(between & ~first),
        ]
        if lives.entry is not None:
            late = self._blocks(family.log_survival, lives.entry > 0, lives.entry)
            self._all += [each._replace(weight=-each.weight) for each in late]

    def _blocks(self, term: _Term, chosen: Bools, times: Floats) -> Iterator[_Block]:
        for rows in _in_blocks(chosen):
            yield self._block(term, rows, times)

    def _intervals(self, chosen: Bools) -> Iterator[_Block]:
        lower, upper = self.lives.lower, self.lives.upper
        for rows in _in_blocks(chosen):
            widths = np.log1p((upper[rows] - lower[rows]) / lower[rows])
            yield self._block(partial(self._log_between, widths), rows, lower)

    def _block(self, term: _Term, rows: Ints, times: Floats) -> _Block:
        return _Block(term, np.log(times[rows]), self.lives.weight[rows], self.design.matrix[rows])

    def _log_before(self, x: Floats, tau: float) -> Jet:
        return log_difference((np.zeros_like(x),) * 6, self.family.log_survival(x, tau))

    def _log_between(self, widths: Floats, x: Floats, tau: float) -> Jet:
        ends = (self.family.log_survival(end, tau) for end in (x, x + widths))
        jet = floats(log_difference(*ends))
        if (narrow := widths < _NARROW * min(math.exp(tau), 1)).any():
            start, width = x[narrow], widths[narrow]
            nodes = (self.family.log_density(start + each * width, tau) for each in _GAUSS)
            jet[:, narrow] = log_sum(*nodes)
            jet[0, narrow] += np.log(width / 2)
        return tuple(jet)

    def split(self, point: Floats) -> tuple[Floats, float]:
        """The coefficients, and τ."""
        return point[: self.width], float(point[-1]) if self.family.has_spread else 0.0

    def centre(self, point: Floats) -> float:
        """μ at the mean covariates."""
        return float(point[0])

    def reaches(self, point: Floats) -> bool:
        return _LOG_SPREADS[0] < self.split(point)[1] < _LOG_SPREADS[1]

    def at(self, point: Floats) -> Height:
        """The value is −∞ where it cannot be computed."""
        (betas, tau), width = self.split(point), self.width
        value, score, information = -self._jacobian, np.zeros(width + 1), np.zeros((width + 1,) * 2)
        if not self.reaches(point):
            return Height(point, -math.inf, score, information)
        sums = np.zeros(6)
        with np.errstate(all="ignore"):
            for term, logs, weight, matrix in self._all:
                jet = term(logs - (betas[0] if width == 1 else matrix @ betas), tau)
                sums += np.dot(jet, weight)
                if width > 1:
                    score[:-1] -= (weight * jet[1]) @ matrix
                    information[:-1, :-1] -= (matrix.T * (weight * jet[3])) @ matrix
                    information[:-1, -1] += (weight * jet[4]) @ matrix
        log, by_x, by_tau, by_xx, by_x_tau, by_tau_tau = totals = sums.tolist()
        score[0], score[-1] = -by_x, by_tau
        information[0, 0], information[0, -1], information[-1, -1] = -by_xx, by_x_tau, -by_tau_tau
        information[-1] = information[:, -1]
        value = value + log if math.isfinite(sum(totals)) else -math.inf
        return Height(point, value, score[: self.size], information[: self.size, : self.size])

    def units(self, point: Floats) -> Floats:
        """The natural size of a change in each coordinate."""
        units = np.ones(self.size)
        units[: self.width] = math.exp(self.split(point)[1])
        return units

    def climb(self, here: Height, axes: Floats, settled: float) -> tuple[Height, Floats] | None:
        """Newton's method along the columns of `axes`, with steps halved until they gain.

        It gives a height within √`settled` standard errors of the top, and the step that is left.
        """
        for _ in range(_MOST_STEPS if here.value > -math.inf else 0):
            score, information = here.score @ axes, axes.T @ here.information @ axes
            _, step, indefinite = lapack.dposv(information, score)
            if indefinite:  # Take each curvature by its size, so that the step leads uphill.
                bends, turn = np.linalg.eigh(information)
                if not bends.any():
                    return None
                step = turn @ (score @ turn / np.maximum(abs(bends), _FLAT * abs(bends).max()))
            distance, step = float(score @ step), axes @ step
            if distance < settled:
                return None if indefinite else (here, step)
            step /= max(1.0, abs(step / self.units(here.point)).max() / _LONGEST_STEP)
            for _ in range(_MOST_HALVINGS):
                there = self.at(here.point + step)
                if there.value > here.value - (_NEAR if distance < _NEAR else 0):
                    break
                step /= 2
            else:
                return None
            here = there
        return None

    def maximum(self) -> Maximum | None:
        """None if the likelihood has no single highest point."""
        checkpoint()
        here = self._start()
        if not (top := self.climb(here, np.diag(self.units(here.point)), _SETTLED)):
            return None
        here, step = top
        scales = np.outer(units := self.units(here.point), units)
        bends = np.linalg.eigvalsh(here.information * scales)
        if bends[0] < max(1 / _MOST_VARIANCE, _FLAT * bends[-1]):
            return None
        covariance = floats(np.linalg.inv(here.information * scales) * scales)
        return Maximum(self, here.point + step, here.value, covariance)

    def _start(self) -> Height:
        """The maximum for an even sample of a long table, or else a guess from moments."""
        lives, design = self.lives, self.design
        if len(lives.lower) > 4 * BLOCK:
            rows = slice(None, None, len(lives.lower) // BLOCK | 1)
            part = Design(design.matrix[rows], design.means, design.scales)
            if (few := lives.take(rows)).events and (
                rough := Surface(few, part, self.family).maximum()
            ):
                here = self.at(rough.point)
                if abs(here.value / lives.weight.sum() - rough.value / few.weight.sum()) < 1:
                    return here
        logs = np.log(lives.typical())
        shares = lives.weight * lives.ended / lives.events
        centre = float(shares @ logs)
        telling = lives.weight * (lives.ended | (logs > centre))
        spread = math.sqrt(telling @ (logs - centre) ** 2 / telling.sum())
        spread = spread if self.family.has_spread and spread > ALIKE else 1.0
        for _ in range(_MOST_HALVINGS):
            # Given s, Weibull's likelihood is highest at this μ, which suits the others too.
            power = self.family.power(spread)
            total = lives.weight @ np.exp((logs - logs.max()) * power)
            point = np.zeros(self.width + 1)
            point[0] = logs.max() + math.log(total / lives.events) / power
            point[-1] = math.log(spread)
            if (here := self.at(point[: self.size])).value > -math.inf:
                break
            spread *= 2
        return here
