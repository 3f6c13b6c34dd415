"""Train on some lives. What does not depend on the number of stages is done once."""

import numpy as np

from smcore import InputError
from smcore_plugins.estimators.sensors.age_alone import life_law
from smcore_plugins.estimators.sensors.lives import Lives
from smcore_plugins.estimators.sensors.projection import projection_of
from smcore_plugins.estimators.sensors.steps import Steps
from smcore_plugins.estimators.sensors.stochastic_em import StochasticEM
from smcore_plugins.kinds.hsmm.wear import Wear

_STEPS_IN_A_LIFE = 60, 250
"""Between these, a step is the time between readings. Work grows as the square of the steps."""
_LONGEST = 5000
"""In steps. A life that is far longer than the rest makes the step longer."""


def typical_life(lives: Lives) -> float:
    if not (life := float(lives.lengths[lives.failed].mean())) > 0:
        raise InputError("every failure is at its life's first reading, so there is no wear to see")
    return life


def step_for(lives: Lives) -> float:
    gaps, life = np.diff(lives.ages), typical_life(lives)
    polling = np.median(gaps[gaps > 0]) if (gaps > 0).any() else life
    step = np.clip(polling, life / _STEPS_IN_A_LIFE[1], life / _STEPS_IN_A_LIFE[0])
    return float(f"{max(step, lives.lengths.max() / _LONGEST):.3g}")


class Trainer:
    def __init__(self, lives: Lives, step: float) -> None:
        self._lives, self.projection = lives, projection_of(lives)
        self.law = life_law(lives.lengths, lives.failed)
        self._steps = Steps.of(lives, *self.projection.observations(lives), step)

    def started(self, stages: int) -> StochasticEM:
        return StochasticEM(self._lives, self._steps, self.projection.curve, self.law, stages)

    def wear(self, stages: int) -> Wear:
        return self.started(stages).fitted()
