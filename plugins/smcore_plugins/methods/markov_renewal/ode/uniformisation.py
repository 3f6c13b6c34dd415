"""Uniformisation of a large sparse chain, which stops once the distribution has settled.

With steps v ← v·P taken at the moments of a Poisson process, the distribution at t is a Poisson
mixture of the v. If one step multiplies every entry of v by a factor between a and b, so does
every later step, because P is not negative. Once a and b nearly agree the tail is exponential,
and they bound its error.

Where leaving is rare, 1 − a is lost in rounding. Then the mean steps w = v·(I − P)⁻¹ take the place
of v: w·P = w − v, so a step takes the share v/w of each entry, which is found without subtraction.
A chain that is never left stays as close to its long run, entry by entry, as it has once come.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from smcore import LimitError
from smcore.toolkit import EPS, Floats, Ints, checkpoint, floats
from smcore_plugins.methods.markov_renewal.observables import COUNT
from smcore_plugins.methods.markov_renewal.own_figures import LEAST

_BUDGET, _MOST_STEPS = 2e10, 2_000_000
"""Multiplications, and steps with their overhead. Either takes under a minute or so."""
_MOST_KEPT = 5e6
"""Of steps × columns, which is 40 MB. They are then mixed into the answer and dropped."""
_WORTH_COMPILING = 100_000
"""With fewer transitions, loading Numba for the Chebyshev series takes longer than it saves."""
_LONG_SERIES = 3000
"""Before a longer series, as many steps are tried, in case the chain settles within them."""
_CHEAP_STEPS = 1 / 8
"""The share of the budget that is spent on relative accuracy once the tolerance is met."""
_SLACK = 1.05
"""The rate exceeds every node's, so that P has no period and can settle. More would waste steps."""
_SIGMAS, _CUT_OFF = 12, 1e-30
"""A Poisson law is cut at 12 (σ + 12) from its mean, and has less than 1e-30 beyond."""
_CHECK_EVERY = 16
"""Looking for a settled tail costs several steps."""
_SETTLED, _SOLVED = 0.02, 0.1
"""Shares of the tolerance for the tail. The first is a doubt, which `_beyond` counts four times."""
_WORTH_SOLVING = 1e-4
"""Of the tolerance. A solve is dear, so it waits until the factors of a step agree this well."""
_LEAST_SOLVED = 1e-120
"""Below this, an iteration does not find an entry to a relative error."""
_MOST_EXPONENT = 700
"""e^710 overflows."""


class _Tail(NamedTuple):
    """The share lost in each later step, the doubt in that, and any other relative error."""

    loss: float = 0.0
    doubt: float = 0.0
    error: float = 0.0


class Uniformisation:
    """The trace of a chain whose last node stands for having left.

    `columns` has a row for each group, and a last one with the rate of marked steps. From a
    distribution, `time_spent` gives the mean time in each node during a `passage`, or else each
    node's long-run share of time; and the relative error of that. The trace begins with the
    integrals of the groups that are `summed`.
    """

    def __init__(
        self,
        moves: sparse.csr_array,
        start: Floats,
        columns: sparse.csr_array,
        tolerance: float,
        *,
        discrete: bool,
        passage: bool,
        summed: Ints,
        time_spent: Callable[[Floats], tuple[Floats, float]],
    ) -> None:
        total = moves.sum(axis=1)
        self._discrete, self._tolerance = discrete, tolerance
        self._rate = 1.0 if discrete else _SLACK * float(total.max()) or 1.0
        chain = moves / self._rate + sparse.diags_array(np.maximum(1 - total / self._rate, 0))
        self._step = sparse.csr_array(chain.T)[:-1, :-1]
        self._leaving = floats(moves[:, [-1]].toarray()[:-1, 0] / self._rate)
        self._start, self._columns = start[:-1], columns[:, :-1]
        self._most = min(_BUDGET / (moves.nnz + len(start)), _MOST_STEPS)
        # The roundings in an entry of a step: one for each term, and four in making P.
        self._width = 4 + float(np.diff(self._step.indptr).max())
        self._summed = np.append(summed, -1)
        self._seen: list[Floats] = []
        self._vector, self._taken = self._start, 0
        self._passage, self._time_spent, self._next_solve = passage, time_spent, 0
        self._solved: _Tail | None = None
        self._series = None
        if passage and not discrete and moves.nnz > _WORTH_COMPILING:
            from smcore_plugins.methods.markov_renewal.ode.chebyshev import Chebyshev

            self._series = Chebyshev(
                self._step,
                self._leaving,
                self._rate,
                self._start,
                self._columns.toarray(),
                tolerance,
            )

    def __call__(self, times: Floats) -> tuple[Floats, Floats]:
        if self._series is None or self._settles_sooner(self._series.terms(times).max(), times):
            return self._by_steps(times)
        if (found := self._series(times)) is None:
            return self._by_steps(times)
        values, errors = found
        rough = errors[:, COUNT] > self._tolerance * values[:, COUNT]
        if errors[:, COUNT].max() < self._tolerance / 2:  # Relative accuracy is then a bonus.
            rough &= self._rate * times < self._most * _CHEAP_STEPS
        if rough.any():
            values[rough], errors[rough] = self._by_steps(times[rough])
        return values, errors

    def _settles_sooner(self, terms: float, times: Floats) -> bool:
        if terms < _LONG_SERIES:
            return False
        until = min(terms, self._most)
        return self._advance(self._rate * times.max(), until) is not None and self._taken < until

    def _by_steps(self, times: Floats) -> tuple[Floats, Floats]:
        means = self._rate * times
        reach = np.zeros_like(means) if self._discrete else _reach(means)
        low, high = np.maximum(np.floor(means - reach), 0), np.ceil(means + reach)
        values, errors = np.zeros((2, len(times), self._columns.shape[0] + len(self._summed)))
        if self._taken >= len(self._seen) > 0:  # The first steps were not kept.
            self._vector, self._taken, self._seen = self._start, 0, []
            self._solved, self._next_solve = None, 0
        tail, counted = None, np.zeros(len(self._summed))
        while tail is None:
            first = self._taken + 1 - max(len(self._seen), 1)
            tail, seen = self._advance(high.max(), high.max()), np.array(self._seen)
            counts = np.cumsum(np.vstack([counted, seen[:, self._summed] / self._rate]), axis=0)
            counted, end = counts[-1], first + len(seen)
            seen = laid_out(seen, counts[:-1])
            for k in np.flatnonzero((low < end) & (high >= first)):
                steps = np.arange(max(low[k], first), min(high[k] + 1, end), dtype=np.intp)
                weights = np.ones(len(steps)) if self._discrete else _poisson(steps, means[k])
                values[k] += weights @ seen[steps - first]
            self._seen = [] if tail is None else self._seen
        for k in np.flatnonzero(high >= end):
            late, errors[k] = self._beyond(seen[-1], means[k], tail)
            values[k] += late
        steps_taken = np.minimum(high, end)[:, None] + 1
        return values, errors + EPS * self._width * 4 * steps_taken * values + _CUT_OFF

    def _advance(self, last: float, until: float) -> _Tail | None:
        """Step on to `until`, or until the tail is known well enough for the step `last`.

        None means that there is no room for more steps until those seen have been used.
        """
        self._seen = self._seen or [self._columns @ self._vector]
        while True:
            checkpoint()
            if self._taken >= until:
                return _Tail()
            following = self._step @ self._vector
            if self._taken % _CHECK_EVERY == 0 and (tail := self._settled(following, last)):
                return tail
            if self._taken > self._most:
                raise LimitError(
                    f"the chain has not settled after {self._taken:,} steps of uniformisation, "
                    f"and the last time needs {last:.3g}"
                )
            self._vector, self._taken = following, self._taken + 1
            if len(self._seen) * len(self._seen[0]) > _MOST_KEPT:
                return None
            self._seen.append(self._columns @ self._vector)

    def _settled(self, following: Floats, last: float) -> _Tail | None:
        vector = self._vector
        alive = vector > LEAST
        if not alive.any():
            return _Tail()
        if (following[~alive] > 2 * LEAST).any():  # Mass is still reaching new nodes.
            return None
        factors = following[alive] / vector[alive]
        loss = float(vector @ self._leaving / vector.sum())
        doubt = float(factors.max() - factors.min()) + self._width * EPS
        lasting = min(last - self._taken, 1 / loss if loss else math.inf)
        if doubt * lasting < _SETTLED * self._tolerance:
            return _Tail(loss, doubt)
        solve_is_due = not self._solved and self._taken >= self._next_solve
        if solve_is_due and doubt < _WORTH_SOLVING * self._tolerance:
            self._solved, self._next_solve = self._by_solving(), 2 * self._taken
        return self._solved

    def _by_solving(self) -> _Tail | None:
        try:
            times, error = self._time_spent(self._vector)
        except LimitError:
            return None
        alive = self._vector > _LEAST_SOLVED
        if not times[alive].all():
            return None
        ratios = self._vector[alive] / times[alive]
        error = float(np.ptp(ratios) / ratios.min()) + 2 * error + self._width * EPS
        loss = 0.0
        if self._passage:
            loss = float(self._vector.sum() / (self._rate * times.sum()))
            error += _LEAST_SOLVED * len(alive) * self._leaving.max() / (loss * self._vector.sum())
        else:
            error += float(times[~alive].sum())
        return _Tail(loss, loss * error, error) if error < _SOLVED * self._tolerance else None

    def _beyond(self, last: Floats, mean: float, tail: _Tail) -> tuple[Floats, Floats]:
        """The share of the steps after the last one taken, each (1 − loss) times the one before."""
        (loss, doubt, error), taken = tail, self._taken
        if self._discrete:
            chance, ahead = 1.0, mean - taken
            log_left = ahead * math.log1p(-min(loss, 1 - EPS))
        else:
            chance = float(special.pdtrc(taken, mean))
            steps = taken + 1.0 + np.arange(int(2 * _reach(floats(taken))) * 2)
            if mean > steps[len(steps) // 2] and chance == 1:
                ahead, log_left = mean - taken, -mean * loss - taken * math.log1p(-loss)
            else:
                weights = _poisson(steps, mean) / (chance or 1)
                ahead = float(weights @ (steps - taken))
                change = float(weights @ np.expm1((steps - taken) * math.log1p(-loss)))
                log_left = math.log1p(max(change, EPS - 1))
        lasted = -math.expm1(log_left) / loss if loss else ahead
        values = last * math.exp(log_left)
        count = len(self._summed) - 1
        sums = [*range(count), COUNT]
        values[sums] = last[sums] + last[count:][self._summed] / self._rate * lasted
        errors = values * math.expm1(min(doubt * ahead, _MOST_EXPONENT))
        errors[sums] = values[sums] * 2 * doubt * lasted
        return chance * values, chance * (2 * errors + error * values)


def laid_out(seen: Floats, sums: Floats) -> Floats:
    """A trace, from the groups and the rate, and the integrals of some groups and of the rate."""
    return np.hstack([sums[:, :-1], seen[:, :-1], sums[:, -1:], seen[:, -1:]])


def _reach(means: Floats) -> Floats:
    """How far to either side of its mean a Poisson law is followed."""
    return _SIGMAS * (np.sqrt(means) + _SIGMAS)


def _poisson(steps: np.ndarray, mean: float) -> Floats:
    """Poisson probabilities as differences of tails, which stay accurate for a large mean."""
    below = special.pdtr(steps, mean) - np.where(steps > 0, special.pdtr(steps - 1, mean), 0)
    above = np.where(steps > 0, special.pdtrc(steps - 1, mean), 1) - special.pdtrc(steps, mean)
    return np.where(steps < mean, below, above)
