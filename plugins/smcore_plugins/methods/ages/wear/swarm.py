"""A Rao–Blackwellised bootstrap filter, on islands that exchange no particles."""

import math

import numpy as np
from scipy import special

from smcore.toolkit import Floats, Ints, checkpoint
from smcore_plugins.kinds.hsmm.wear import DEGREES, GATE, MISFIT_MEMORY, Wear
from smcore_plugins.methods.ages import islands
from smcore_plugins.methods.ages.sampling import ISLANDS

_UNEVEN = 0.5
"""Particles are resampled when less than this share of them is effective."""
_WORK_OF_A_PARTICLE = 100
"""For each index of a reading."""


class Swarm:
    """A particle is a pace, the ages that bound its stays, and a normal law of its effects."""

    def __init__(self, wear: Wear, size: int, rng: np.random.Generator) -> None:
        self._wear, self._rng, self._stays = wear, rng, wear.stays
        self.island = np.repeat(np.arange(ISLANDS), size // ISLANDS)
        self.age = self.log_likelihood = self.worst_misfit = self._misfit = 0.0
        size, time_in = len(self.island), wear.shares[:, None] * wear.stays
        new = np.zeros_like(time_in)
        new[:, 0] = (1 - wear.worn_at_start) * wear.shares
        chances = np.stack([new, wear.worn_at_start * time_in / time_in.sum()])
        drawn = np.searchsorted(chances.cumsum()[:-1], self._spread_evenly().ravel(), "right")
        worn, self._pace, self.stage = np.unravel_index(drawn, chances.shape)
        # A stay that is under way at a random moment is biased by its length.
        length = rng.gamma(wear.shapes[self.stage] + worn, self._scales(self._pace, self.stage))
        self._entered = np.where(np.arange(len(wear.means)) > self.stage[:, None], np.inf, 0.0)
        self._entered[np.arange(size), self.stage] = -length * rng.random(size) * worn
        self._ends = self._began + length
        self._means = np.outer(wear.scores[self._pace], wear.effect_slopes)
        self._covariances = np.tile(wear.effects, (size, 1, 1))
        self.weight = np.full(size, 1 / size)

    @property
    def _began(self) -> Floats:
        return self._entered[np.arange(len(self.stage)), self.stage]

    def stage_at(self, age: float) -> Ints:
        """Each particle's stage at an earlier age."""
        return (self._entered[:, 1:] <= age).sum(axis=1)

    def _spread_evenly(self) -> Floats:
        """Islands × particles, between 0 and 1."""
        each = len(self.island) // ISLANDS
        return (np.arange(each) + self._rng.random((ISLANDS, 1))) / each

    def _scales(self, pace: Ints, stage: Ints) -> Floats:
        return self._stays[pace, stage] / self._wear.shapes[stage]

    def _stay(self, pace: Ints, stage: Ints) -> Floats:
        return self._rng.gamma(self._wear.shapes[stage], self._scales(pace, stage))

    def _weigh(self, factors: Floats | np.ndarray) -> None:
        if not (total := float(self.weight @ factors)) > 0:
            raise islands.degenerate(f"no particle explains the unit at the age {self.age:g}")
        self.weight = self.weight * factors / total
        self.log_likelihood += math.log(total)

    def last_until(self, age: float) -> None:
        self._resample()
        last = len(self._wear.means) - 1
        while len(due := np.flatnonzero((self._ends <= age) & (self.stage < last))):
            self.stage[due] += 1
            self._entered[due, self.stage[due]] = self._ends[due]
            self._ends[due] += self._stay(self._pace[due], self.stage[due])
        self.log_likelihood -= self._wear.sudden_rate * (age - self.age)
        self.age = age
        self._weigh(self._ends > age)

    def read(self, value: Floats, design: Floats) -> None:
        """One observation of the indices: Kalman's update, and a weight by Student's law."""
        if not (count := int((seen := design.any(axis=1)).sum())):
            return
        checkpoint(_WORK_OF_A_PARTICLE * count * len(self.weight))
        wear, squares, volume = self._wear, np.zeros(len(self.weight)), np.ones(len(self.weight))
        shift = np.zeros_like(self._means)
        for x, row in zip(value[seen], design[seen], strict=True):
            basis = np.kron(np.column_stack([np.ones_like(wear.progress), wear.progress]), row)
            basis = basis[self.stage]
            spread = np.einsum("npq,nq->np", self._covariances, basis)
            variance = wear.variances[self.stage] + np.einsum("np,np->n", spread, basis)
            gap = x - (wear.levels @ row)[self.stage]
            gap -= np.einsum("np,np->n", self._means + shift, basis)
            gain = spread / variance[:, None]
            shift += gain * gap[:, None]
            self._covariances -= np.einsum("np,nq->npq", gain, spread)
            squares += gap**2 / variance
            volume *= variance
        self._means += shift * (GATE / np.maximum(squares, GATE))[:, None]
        constant = special.poch(DEGREES / 2, count / 2) / (DEGREES * math.pi) ** (count / 2)
        self._weigh(constant * (1 + squares / DEGREES) ** (-(DEGREES + count) / 2) / volume**0.5)
        misfit = float(self.weight @ np.minimum(squares / count, GATE))
        self._misfit += MISFIT_MEMORY * (misfit - self._misfit)
        self.worst_misfit = max(self.worst_misfit, self._misfit)

    @property
    def totals(self) -> Floats:
        return self.weight.reshape(ISLANDS, -1).sum(axis=1)

    def _resample(self) -> None:
        """Each island keeps its weight. Copies then draw their own ends, given their ages."""
        weights, totals = self.weight.reshape(ISLANDS, -1), self.totals
        living, each = np.flatnonzero(totals), weights.shape[1]
        shares = weights[living] / totals[living, None]
        if totals[living] @ (1 / (shares**2).sum(axis=1)) > _UNEVEN * each:
            return
        rows, marks = np.arange(weights.size), self._spread_evenly()
        for k, sums in zip(living, shares.cumsum(axis=1), strict=True):
            rows[k * each : (k + 1) * each] = k * each + np.searchsorted(
                sums, marks[k] * sums[-1], "right"
            )
        self._pace, self.stage = self._pace[rows], self.stage[rows]
        self._entered = self._entered[rows]
        self._means, self._covariances = self._means[rows], self._covariances[rows]
        self.weight = np.repeat(totals / each, each)
        shapes, scales = self._wear.shapes[self.stage], self._scales(self._pace, self.stage)
        tails = special.gammaincc(shapes, (self.age - self._began) / scales)
        tails = np.maximum(tails * self._rng.random(len(rows)), np.finfo(float).tiny)
        self._ends = self._began + scales * special.gammainccinv(shapes, tails)

    def wearing_out(self) -> Floats:
        """A draw of the time from now until each particle leaves the last stage."""
        left = np.maximum(self._ends - self.age, 0)
        for k in range(1, len(self._wear.means)):
            ahead = np.flatnonzero(self.stage < k)
            left[ahead] += self._stay(self._pace[ahead], np.full(len(ahead), k))
        return left
