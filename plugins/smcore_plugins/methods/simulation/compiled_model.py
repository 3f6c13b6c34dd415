"""A model made ready to run, with what its graph tells about where runs can get to."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from smcore.models import UP, Components, Markov, Model, SemiMarkov, StateModel, StateSet
from smcore.toolkit import Bools, Floats, Graph, Ints, floats, ints, listing
from smcore_plugins.methods.simulation import states, units


@dataclass(frozen=True, eq=False)
class CompiledModel:
    model: Model
    arrays: Any
    start: Bools
    source: Ints
    target: Ints
    longest: Floats
    """Bounds the mean stay in each state."""

    @classmethod
    def of(cls, model: Model, start: Mapping[str, float] | None = None) -> CompiledModel:
        if isinstance(model, Components):
            return _of_components(model)
        assert isinstance(model, Markov | SemiMarkov)
        shares = model.vector(start or model.initial)
        if isinstance(model, Markov):
            arrays, longest = states.of_markov(model, shares), model.chain.stay_means
            return cls(model, arrays, shares > 0, model.source, model.target, longest)
        ends = [
            (model.position(each.source), model.position(each.target))
            for draw, each in model.moves()
            if model.carries or each.law.cdf(floats(draw.race.end)) > 0
        ]
        longest = floats(
            [
                sum(d.probability * min(law.mean for law in d.race.laws) for d in draws)
                if draws
                else np.inf
                for draws in model.draws.values()
            ]
        )
        source, target = ints(ends).reshape(-1, 2).T
        return cls(model, states.of_semi_markov(model, shares), shares > 0, source, target, longest)

    def mask(self, which: StateSet) -> Bools:
        if isinstance(self.model, StateModel):
            return self.model.mask(which)
        return np.arange(units.STATES) % 2 == (which != UP)

    @property
    def has_up(self) -> bool:
        return not isinstance(self.model, StateModel) or "up" in self.model.labels

    @cached_property
    def up(self) -> Bools:
        return self.mask(UP) if self.has_up else np.ones(len(self.start), bool)

    @cached_property
    def rewards(self) -> Floats:
        """What each state earns per unit of time."""
        if isinstance(self.model, Components):
            return floats(np.where(self.up, self.model.profit or 0, -(self.model.loss or 0)))
        assert isinstance(self.model, StateModel)
        return self.model.vector(self.model.rewards)

    @property
    def has_rewards(self) -> bool:
        if isinstance(self.model, Components):
            return (self.model.profit, self.model.loss) != (None, None)
        return isinstance(self.model, StateModel) and bool(self.model.rewards)

    def reached(self, within: Bools | None = None) -> Bools:
        steps = slice(None) if within is None else within[self.source]
        return Graph(len(self.start), self.source[steps], self.target[steps]).reachable(self.start)

    def leading_to(self, ends: Bools) -> Bools:
        return Graph(len(ends), self.target, self.source).reachable(ends)

    @cached_property
    def classes(self) -> Ints:
        """The number of each reachable closed class, and −1 for any other state."""
        return np.where(
            self.reached(), Graph(len(self.start), self.source, self.target).closed_classes(), -1
        )

    def named(self, values: Any, which: Bools | None = None) -> dict[str, Any] | None:
        """Values by state, if the model lists its states."""
        if not isinstance(self.model, StateModel):
            return None
        kept = range(len(values)) if which is None else np.flatnonzero(which).tolist()
        return {self.model.states[k]: values[k] for k in kept}

    def unseen_note(self, unseen: Bools) -> tuple[str, ...]:
        names = listing(map(repr, self.named(unseen, unseen) or ()))
        return (f"No run visited {names}, and the half-widths allow for that.",) if names else ()


def _of_components(model: Components) -> CompiledModel:
    """States 0 and 1 are up and down for good, and 2 and 3 come before them."""
    repaired = np.array([unit.repair is not None for unit in model.units.values()])
    lasting = np.array([unit.overrun.chance == 0 for unit in model.units.values()])
    can_fail, can_work = not model.structure.works(lasting), model.structure.works(repaired)
    settles = not all(unit.repair for unit in model.used)
    possible = {
        (0, 1): can_fail,
        (2, 3): can_fail,
        (1, 0): can_work,
        (2, 0): settles,
        (3, 1): settles,
        (3, 2): settles and any(unit.repair for unit in model.used),
    }
    steps = [step for step, happens in possible.items() if happens]
    source, target = ints(steps).reshape(-1, 2).T
    start = np.arange(units.STATES) == 2 * settles
    return CompiledModel(
        model, units.of_components(model), start, source, target, np.zeros(units.STATES)
    )
