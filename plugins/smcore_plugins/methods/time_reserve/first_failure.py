"""A unit while its first failure is still unlikely: the first term of the renewal series.

With f the density of the first life, that failure has the unit down at t with the chance

    q₁(t) = ∫ f(t − x) P(τ ≤ x < β) dx.

Each later failure is that one delayed by whole cycles, so they add at most sup q₁ · F/(1 − F),
where F is the chance that a new life has ended by t. Every term is positive, so this keeps its
digits where a life rises too steeply for an inversion, as a lognormal one does at first.
"""

from functools import cached_property

import numpy as np

from smcore.laws import Law, Race
from smcore.models import Overrun, Unit
from smcore.toolkit import SAME_TIME, Bools, Floats, Panels, checkpoint, floats, sum_by

_UNLIKELY = 1e-4
"""The greatest F. It is about the relative error, and past it an inversion does better."""
NEGLIGIBLE = 1e-30
"""A smaller chance is only bounded. The steeper a curve, the more its digits cost."""
_AT_ONCE = 128
"""Times in one batch, whose nodes then take a few MB."""
_TOWARDS_AN_END = 2.0 ** -np.arange(1, 13)
"""Shares of t. They resolve a density that grows like t¹⁰⁰⁰⁰ at the one end."""
LAW_ROUNDING = 1e-11
"""Relative, of a law's tail. Rounding is magnified by its logarithm, at most 700 or so."""
_SAFETY = 4.0
"""An empirical factor from a panel's last coefficients to the error of its series."""
_NODE_NS = 200
"""Rough nanoseconds for the laws at one node."""


class FirstFailure:
    """A `unit` that is repaired, and starts with a `first` life that has a density."""

    def __init__(self, unit: Unit, first: Law) -> None:
        assert unit.repair is not None
        self._unit, self._first, self._repair = unit, first, unit.repair
        self._race = Overrun.race(unit.repair, unit.reserve)

    def reaches(self, times: Floats) -> Bools:
        return self._unit.life.cdf(times) < _UNLIKELY

    def __call__(self, times: Floats) -> Floats:
        """(down, error, count, error) × times."""
        (chance, length, error), ended = self._unit.overrun, self._unit.life.cdf(times)
        most = chance * (first := self._first.cdf(times))
        found = floats([0 * most, most, 0 * most, most])
        worth = np.flatnonzero(first > NEGLIGIBLE)
        for batch in np.split(worth, range(_AT_ONCE, len(worth), _AT_ONCE)):
            found[:, batch] = self._first_term(times[batch])
        more, error = ended / (1 - ended), error + self._first.error + LAW_ROUNDING
        count = found[2] + found[3]
        found[1] += np.minimum(self._highest_density(times) * length, count) * more
        found[3] += count * more
        found[1::2] += error * found[::2]
        return found

    @cached_property
    def _since(self) -> Floats:
        """Edges that resolve the time since the failure, while its repair may last."""
        return Overrun.edges(self._repair, self._unit.reserve)

    @cached_property
    def _life(self) -> Panels:
        return Race((self._first,)).panels

    def _highest_density(self, times: Floats) -> Floats:
        """That of the first life, up to each of the times."""
        highest = np.maximum.accumulate(np.append(0, self._life.values[0]))
        before = highest[np.searchsorted(self._life.nodes.ravel(), times)]
        return np.maximum(before, self._first.pdf(times))

    def _first_term(self, times: Floats) -> Floats:
        first, t = self._first, times[:, None]
        since = np.broadcast_to(self._since, (len(times), len(self._since)))
        cuts = np.hstack([0 * t, t, since, t - self._life.edges, t * _TOWARDS_AN_END])
        cuts = np.sort(np.clip(cuts, 0, np.minimum(t, self._since[-1])))
        row, column = np.nonzero(np.diff(cuts))
        low, high = cuts[row, column], cuts[row, column + 1]
        x = Panels.nodes_between(low, high)
        checkpoint(_NODE_NS * x.size)
        age = np.maximum(t[row] - x, SAME_TIME * t[row])
        down = first.pdf(age) * self._unit.reserve.cdf(x) * self._repair.sf(x)
        count = 0 * x
        if self._unit.fixed_reserve is None:
            count = first.cdf(age) * self._race.densities(x)[1]
        sums = [
            sum_by(row, each * (high - low), len(times))
            for values in (down, count)
            for each in (values @ Panels.WEIGHTS, _SAFETY * Panels.roughness(values))
        ]
        found, (atoms, masses), end = floats(sums), self._race.atoms, self._since[-1:]
        found[2] += first.cdf(t - atoms) @ masses[1]
        found[1::2] += first.cdf(times - end) * self._repair.sf(end)
        return found
