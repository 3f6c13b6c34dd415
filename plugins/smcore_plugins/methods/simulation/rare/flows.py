"""What the pilot runs saw, as a Markov chain on the classes.

The classes forget much, so the chain is only roughly right. It guides the trials, whose estimate
is unbiased whatever it says.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from smcore.toolkit import Bools, Floats, Ints, floats, ints, sum_by
from smcore_plugins.methods.simulation.rare.records import (
    BAND,
    IS_OUT,
    KEY,
    LEVEL,
    OUT,
    UNBORN,
    Log,
)

_LEAK = 1e-12
"""Of each visit, so that a loop which was never seen to end still has a solution."""
_ENOUGH_VISITS = 10
_SCORES = slice(1, 2 + IS_OUT)


@dataclass(frozen=True)
class Flows:
    classes: Ints
    """Rising, so that `UNBORN` is first."""
    visits: Floats
    tested: Floats
    """The visits during which the class's clocks were forced."""
    idle: Floats
    """The rounds since its last visit, or since it was found."""
    totals: Floats
    """The sums of the rows of `Log.visits`."""
    steps: Ints
    """The distinct rows of `Log.stepped`, with classes by their places."""
    weights: Floats
    """How often each would have happened unforced."""
    counts: Floats

    @classmethod
    def none(cls, groups: int) -> "Flows":
        one, steps = np.zeros(1), np.empty((0, 4), np.intp)
        totals = np.zeros((1, _SCORES.stop + groups))
        return cls(np.array([UNBORN]), one, one, one, totals, steps, one[:0], one[:0])

    def plus(self, logs: list[Log]) -> "Flows":
        _, visited, visits, stepped, weights = map(np.concatenate, zip(*logs, strict=True))
        classes = np.union1d(self.classes, stepped[:, 1])
        size, old = len(classes), np.searchsorted(classes, self.classes)
        places = np.searchsorted(classes, visited)
        seen = sum_by(places, np.ones(len(places)), size)
        totals = np.column_stack([sum_by(places, column, size) for column in visits.T])
        tested, idle = np.zeros(size), np.zeros(size)
        idle[old] = (self.idle + 1) * (seen[old] == 0)
        tested[old] = self.tested + seen[old] * (self.visits > 0)
        seen[old] += self.visits
        totals[old] += self.totals
        ends = np.vstack([old[self.steps[:, :2]], np.searchsorted(classes, stepped[:, :2])])
        group, own = np.vstack([self.steps[:, 2:], stepped[:, 2:]]).T
        shape = size, size, totals.shape[1], 2
        codes = np.ravel_multi_index((*ends.T, group + 1, own), shape)
        codes, which = np.unique(codes, return_inverse=True)
        steps = ints(np.column_stack(np.unravel_index(codes, shape)) - [0, 0, 1, 0])
        counts = np.bincount(which, np.append(self.counts, np.ones(len(weights))))
        weights = np.bincount(which, np.append(self.weights, weights))
        return Flows(classes, seen, tested, idle, totals, steps, floats(weights), floats(counts))

    @property
    def roots(self) -> float:
        """How many have been started."""
        return float(self.counts @ ((self.steps[:, 0] == 0) * self.steps[:, 3]))

    @cached_property
    def known(self) -> Bools:
        """Whether a class has been tested enough, in one band or another."""
        _, which = np.unique(self.classes // KEY * KEY + self.classes % BAND, return_inverse=True)
        return np.asarray(np.bincount(which, self.tested)[which] >= _ENOUGH_VISITS)

    @cached_property
    def means(self) -> Floats:
        return floats(self.totals / np.maximum(self.visits, 1)[:, None])

    @property
    def scores(self) -> Floats:
        """The mean of each sum in one visit."""
        return self.means[:, _SCORES]

    @property
    def exposures(self) -> Floats:
        """The mean number of times that each group of clocks would fire in one visit."""
        return self.means[:, _SCORES.stop :]

    @cached_property
    def chances(self) -> sparse.csr_array:
        """Of each step. What a row lacks of 1 is the chance that the trial's time is up."""
        source, target, _, own = self.steps.T
        size = len(self.classes)
        ends = np.maximum(self.visits - np.bincount(source, self.counts * own, size), 0)
        total = np.bincount(source, self.weights, size) + ends
        return sparse.csr_array((self.weights / total[source], (source, target)), (size, size))

    @cached_property
    def flux(self) -> Floats:
        """The mean visits of a root."""
        return _solved(self.chances.T, floats(self.classes == UNBORN))

    @cached_property
    def home(self) -> Bools:
        """The classes of the state inside that takes most time, while no clock is overdue."""
        calm = (self.classes >= KEY) & (self.classes % BAND < LEVEL) & (self.classes & OUT == 0)
        _, which = np.unique(self.classes // KEY, return_inverse=True)
        return calm & (which == np.bincount(which, calm * self.flux * self.means[:, 0]).argmax())

    def until_home(self, gains: Floats) -> Floats:
        """The mean sum of the `gains` of each visit, from each class until it comes home."""
        return _solved(self.chances * ~self.home[:, None], gains * ~self.home)

    @cached_property
    def return_times(self) -> Floats:
        """The mean time from each class until it comes home or ends, if time were never up."""
        rows = self.chances.sum(axis=1)
        away = (self.classes >= KEY) & self.known & ~self.home
        endless = away & (rows > 0)
        with np.errstate(divide="ignore", invalid="ignore"):
            scale = np.where(endless, 1 / rows, 0.0)
        stuck = away & (rows == 0)
        holds = self.means[:, 0] * (scale + stuck / _LEAK)
        return _solved(self.chances * scale[:, None], holds)


def _solved(chances: sparse.sparray, gains: Floats) -> Floats:
    """x = gains + chances·x. With no pivoting, elimination keeps the digits of small values."""
    system = sparse.csc_array((1 + _LEAK) * sparse.eye_array(len(gains)) - chances)
    factors = splu(system, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    return floats(np.maximum(factors.solve(gains), 0))
