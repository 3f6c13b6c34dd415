"""Stochastic EM (Celeux and Diebolt). Each round draws what is hidden, and fits the model to that.

Hidden are each life's stays, its class of pace and its own effects. A life that did not wear out
has the rest of its stays drawn from the model, which is how censoring counts.
"""

from dataclasses import fields, replace

import numpy as np
from scipy import special

from smcore.toolkit import Floats, checkpoint
from smcore_plugins.estimators.sensors import paths, updates
from smcore_plugins.estimators.sensors.age_alone import LifeLaw
from smcore_plugins.estimators.sensors.lives import Lives
from smcore_plugins.estimators.sensors.projection import EDGES
from smcore_plugins.estimators.sensors.steps import Steps, Sums
from smcore_plugins.kinds.hsmm.wear import Wear

ROUNDS, _AVERAGED = 16, 6
"""The model is the mean of the last rounds, which evens out their draws."""
_SETTLING = 8
"""For so many rounds, only lives that failed tell how units differ. The rest are still astray."""
_FIRST_FITS = 3
"""Levels, baselines and amplitudes: each needs the one before."""
CLASSES = 11
"""Of pace. They then lie 0.6 standard deviations apart, which the stays' own scatter bridges."""
_FIRST_SHAPE = 10.0
"""Stays start with a scatter of about a third, which readings can widen or narrow."""
_BY_WEAR = 0.5
"""The first stages divide a blend of time and of wear equally. This is the share of wear."""
_VAGUE = 100.0
"""The first variance of a unit's own effects, in units of the noise."""
_WORN_AT_START = 0.2
"""A log often begins in mid-life. This keeps its intervals honest, and costs a new unit little."""


class StochasticEM:
    def __init__(
        self, lives: Lives, steps: Steps, curve: Floats, law: LifeLaw, stages: int
    ) -> None:
        self._steps, self._failed, self._random = steps, lives.failed, np.random.default_rng(stages)
        self._counts, size = np.diff(steps.firsts), steps.sums.scores.shape[1]
        drawn = law.life(lives.lengths, self._random.random(len(lives))) / steps.step
        whole = np.where(lives.failed, self._counts, np.maximum(drawn, self._counts))
        fractions, logs = _first_bounds(curve, stages), np.log(whole)
        self._bounds = np.minimum(np.rint(np.outer(whole, fractions)), self._counts[:, None])
        self._bounds = self._bounds.astype(np.intp)
        self._worn_out = lives.failed.copy()
        self.wear = Wear(
            step=steps.step,
            classes=CLASSES,
            means=np.diff(fractions) * np.exp(logs.mean()) * steps.step,
            shapes=np.full(stages, _FIRST_SHAPE),
            spreads=np.full(stages, logs.std()),
            sudden_rate=self._sudden_rate(),
            levels=np.zeros((stages, size)),
            progress=np.zeros(stages),
            variances=np.ones(stages),
            effects=_VAGUE * np.eye(2 * size),
            effect_slopes=np.zeros(2 * size),
            worn_at_start=_WORN_AT_START,
        )
        scores = (logs - logs.mean()) / (logs.std() or 1)
        self._classes = np.abs(scores[:, None] - self.wear.scores).argmin(axis=1)
        self._effects = np.zeros((len(lives), 2 * size))
        self._rounds = 0
        # How far a censored life had come is only a guess, so its first stage alone is used.
        bounds = np.where(lives.failed[:, None], self._bounds, self._bounds[:, 1:2])
        bounds[:, 0] = 0
        sums = steps.cumulative.between(steps.firsts[:-1, None] + bounds)
        for _ in range(_FIRST_FITS):
            self._fit_effects(sums, self.wear.scores[self._classes])

    def fitted(self) -> Wear:
        last = [self.iterate() for _ in range(ROUNDS)][-_AVERAGED:]
        keys = (f.name for f in fields(Wear) if f.name not in {"step", "classes", "worn_at_start"})
        means = {key: np.mean([getattr(each, key) for each in last], axis=0) for key in keys}
        return replace(self.wear, **means)

    def iterate(self) -> Wear:
        checkpoint()
        self._rounds += 1
        self._draw_bounds()
        stays = self._draw_classes_and_futures()
        scores = self.wear.scores[self._classes]
        self.wear = updates.of_stays(self.wear, stays, scores, int(self._failed.sum()))
        self.wear = replace(self.wear, sudden_rate=self._sudden_rate())
        sums = self._steps.cumulative.between(self._steps.firsts[:-1, None] + self._bounds)
        self._fit_effects(sums, scores)
        self._fit_noise(sums)
        return self.wear

    def _sudden_rate(self) -> float:
        """With Jeffreys's half a failure: that none was sudden so far does not rule one out."""
        sudden = (self._failed & ~self._worn_out).sum() + 0.5
        return float(sudden / (self._counts.sum() * self._steps.step))

    def _shown(self) -> Floats:
        return self.wear.levels + updates.offsets(self.wear, self._effects)

    def _draw_bounds(self) -> None:
        wear, sums, stages = self.wear, self._steps.sums, len(self.wear.means)
        (hazards, offsets), logs = wear.lattice, np.log(wear.variances)
        work = paths.Work.of(self._counts.max(), stages, len(hazards))
        uniforms = self._random.random((len(self._counts), stages + 2))
        for life, (first, shown) in enumerate(zip(self._steps.firsts, self._shown(), strict=False)):
            sudden = wear.sudden_rate * wear.step if self._failed[life] else np.inf
            own = offsets[self._classes[life] * stages :]
            laws = paths.Laws(shown, wear.variances, logs, hazards, own, sudden)
            self._worn_out[life] = paths.draw_stays(
                sums, first, self._counts[life], laws, uniforms[life], work, self._bounds[life]
            )

    def _draw_classes_and_futures(self) -> Floats:
        """Returns lives × stages: every stay, seen or not."""
        wear, seen = self.wear, np.diff(self._bounds, axis=1) * self.wear.step
        rates, reached = wear.shapes / wear.stays, (seen > 0).sum(axis=1)
        over = np.arange(len(wear.means)) < (reached - ~self._worn_out)[:, None]
        logs = (over * wear.shapes) @ np.log(rates).T - (over * seen) @ rates.T
        going = np.flatnonzero(~self._worn_out)
        stage = reached[going] - 1
        lasted = seen[going, stage] - wear.step / 2
        tails = special.gammaincc(wear.shapes[stage, None], lasted[:, None] * rates.T[stage])
        tails = np.maximum(tails, np.finfo(float).tiny)
        logs[going] += np.log(tails)
        pull = np.linalg.solve(wear.effects, wear.effect_slopes)
        logs += np.outer(self._effects @ pull, wear.scores)
        logs += np.log(wear.shares) - wear.scores**2 * (wear.effect_slopes @ pull) / 2
        self._classes = (logs + self._random.gumbel(size=logs.shape)).argmax(axis=1)
        own = rates[self._classes]
        stays = np.where(over, seen, self._random.gamma(wear.shapes, 1 / own))
        left = tails[np.arange(len(going)), self._classes[going]]
        left *= 1 - self._random.random(len(going))
        ending = special.gammainccinv(wear.shapes[stage], left) / own[going, stage]
        stays[going, stage] = np.maximum(ending, lasted)
        return np.maximum(stays, wear.step / 2)

    def _fit_effects(self, sums: Sums, scores: Floats) -> None:
        self.wear = updates.of_levels(self.wear, sums, self._effects)
        means, covariances = self._effects_given(sums, scores)
        noise = self._random.standard_normal(means.shape)[:, :, None] * (self._rounds > 0)
        self._effects = means + (np.linalg.cholesky(covariances) @ noise)[:, :, 0]
        known = self._failed | (self._rounds > _SETTLING)
        own = means[known], covariances[known], scores[known]
        self.wear, centre = updates.of_effects(self.wear, *own)
        self._effects -= centre

    def _fit_noise(self, sums: Sums) -> None:
        shown, lengths = self._shown(), np.diff(self._bounds).ravel()
        by_step = np.repeat(shown.reshape(-1, shown.shape[2]), lengths, axis=0)
        self.wear = updates.of_noise(self.wear, sums, shown, self._steps.sums, by_step)

    def _effects_given(self, sums: Sums, scores: Floats) -> tuple[Floats, Floats]:
        """The normal posterior of each life's baseline and amplitude."""
        wear, size = self.wear, len(self.wear.effects)
        basis = np.stack([np.ones(len(wear.progress)), wear.progress])
        left = sums.scores - np.einsum("ukij,kj->uki", sums.information, wear.levels)
        pull = np.einsum("ak,uki->uai", basis / wear.variances, left).reshape(-1, size)
        pairs = basis[:, None] * basis / wear.variances
        precision = np.tensordot(sums.information, pairs, (1, 2)).transpose(0, 3, 1, 4, 2)
        prior = np.linalg.inv(wear.effects)
        covariances = np.linalg.inv(precision.reshape(-1, size, size) + prior)
        pull += np.outer(scores, prior @ wear.effect_slopes)
        return np.einsum("uij,uj->ui", covariances, pull), (covariances + covariances.mT) / 2


def _first_bounds(curve: Floats, stages: int) -> Floats:
    """The fractions of a life at which the stages begin, and 1."""
    middles = (EDGES[1:] + EDGES[:-1]) / 2
    rising = np.maximum.accumulate(curve - curve[0])
    end = rising[-1] + (rising[-1] - rising[-2]) * (1 - middles[-1]) / np.diff(middles)[-1]
    times, wear = np.r_[0, middles, 1], np.r_[0, rising, end]
    blend = (1 - _BY_WEAR) * times + _BY_WEAR * wear / (end or 1)
    return np.interp(np.linspace(0, blend[-1], stages + 1), blend, times)
