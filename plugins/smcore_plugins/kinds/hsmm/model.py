"""A hidden semi-Markov model of wear, which is also a plain one over its stages and paces."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from smcore.laws import Exponential, Gamma
from smcore.models import SemiMarkov, Transition
from smcore_plugins.kinds.hsmm.indices import Indices
from smcore_plugins.kinds.hsmm.scaling import Scaling
from smcore_plugins.kinds.hsmm.wear import Wear

FAILED = "failed"


@dataclass(frozen=True, kw_only=True)
class Training:
    """What the model was learnt from, and how it did on units that it had not seen."""

    failures: int
    longest_life: float
    rmse: float
    coverage: float
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True, eq=False)
class HiddenSemiMarkov(SemiMarkov):
    """Build it with `of`. Its states are as `stage2.pace5`, and `stage2` labels every pace."""

    kind = "hsmm"

    wear: Wear = field(repr=False)
    scaling: Scaling = field(repr=False)
    indices: Indices = field(repr=False)
    unused: tuple[str, ...] = ()
    """Sensors that were there in training, and that the model does without."""
    stuck_after: Mapping[str, int] = field(default_factory=dict, repr=False)
    """So many equal readings in a row show that a sensor has died. With 0, none do."""
    words: Mapping[str, tuple[str, ...]] = field(default_factory=dict, repr=False)
    """Of the conditions that are text."""
    training: Training | None = None

    @classmethod
    def of(cls, wear: Wear, **keys: Any) -> Self:
        stages, transitions, start = _stages(wear), [], {}
        states = [f"{stage}.pace{c + 1}" for c in range(wear.classes) for stage in stages]
        sudden = Exponential(wear.sudden_rate) if wear.sudden_rate else None
        for c, (share, stays) in enumerate(zip(wear.shares.tolist(), wear.stays, strict=True)):
            own = states[c * len(stages) :][: len(stages)]
            start[own[0]] = share
            steps = zip(own, [*own[1:], FAILED], wear.shapes.tolist(), stays.tolist(), strict=True)
            for source, target, shape, mean in steps:
                transitions.append(Transition(source, target, Gamma(shape, shape / mean)))
                transitions += [Transition(source, FAILED, sudden)] if sudden else []
        stage = np.append(np.tile(np.arange(len(stages)), wear.classes), -1)
        labels = {"up": stage >= 0} | {name: stage == k for k, name in enumerate(stages)}
        keys |= {"states": (*states, FAILED), "transitions": tuple(transitions), "start": start}
        return cls(wear=wear, labels=labels, **keys)

    @property
    def stages(self) -> tuple[str, ...]:
        return _stages(self.wear)

    @property
    def sensors(self) -> tuple[str, ...]:
        return self.scaling.columns

    @property
    def sensor_words(self) -> Mapping[str, tuple[str, ...]]:
        return self.words

    def _warnings(self) -> Iterator[str]:
        yield from self.training.warnings if self.training else ()


def _stages(wear: Wear) -> tuple[str, ...]:
    return tuple(f"stage{k + 1}" for k in range(len(wear.means)))
