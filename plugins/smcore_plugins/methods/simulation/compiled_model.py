"""A model made ready to run, with what its graph tells about where runs can get to."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, singledispatch
from typing import Any

import numpy as np

from smcore.models import UP, Components, Markov, StateSet
from smcore.toolkit import Bools, Floats, Graph, Ints, floats, ints, listing
from smcore_plugins.methods.simulation import states, units


@dataclass(frozen=True, eq=False)
class CompiledModel:
    """A model as the `arrays` of the compiled loops, with the `graph` of its states."""

    model: Any
    arrays: Any
    start: Bools
    graph: Graph
    longest: Floats
    """Bounds the mean stay in each state."""

    def mask(self, which: StateSet) -> Bools:
        return np.asarray(self.model.mask(which))

    @property
    def has_up(self) -> bool:
        return "up" in self.model.labels

    @cached_property
    def up(self) -> Bools:
        return self.mask(UP) if self.has_up else np.ones(len(self.start), bool)

    @property
    def has_rewards(self) -> bool:
        return bool(self.model.rewards)

    @cached_property
    def rewards(self) -> Floats:
        """What each state earns per unit of time."""
        return floats(self.model.vector(self.model.rewards))

    @property
    def means(self) -> Floats:
        """The mean times that a grid should show."""
        return self.longest

    def reached(self, within: Bools | None = None) -> Bools:
        graph = self.graph
        steps = slice(None) if within is None else within[graph.source]
        return Graph(graph.size, graph.source[steps], graph.target[steps]).reachable(self.start)

    @cached_property
    def classes(self) -> Ints:
        """The number of each reachable closed class, and −1 for any other state."""
        return np.where(self.reached(), self.graph.closed_classes(), -1)

    def named(self, values: Any, which: Bools | None = None) -> dict[str, Any] | None:
        """Values by state, if the model lists its states."""
        kept = range(len(values)) if which is None else np.flatnonzero(which).tolist()
        return {self.model.states[k]: values[k] for k in kept}

    def unseen_note(self, unseen: Bools) -> tuple[str, ...]:
        names = listing(map(repr, self.named(unseen, unseen) or ()))
        return (f"No run visited {names}, and the half-widths allow for that.",) if names else ()


class _CompiledUnits(CompiledModel):
    has_up = True

    def mask(self, which: StateSet) -> Bools:
        return np.arange(units.STATES) % 2 == (which != UP)

    @property
    def has_rewards(self) -> bool:
        return (self.model.profit, self.model.loss) != (None, None)

    @cached_property
    def rewards(self) -> Floats:
        return floats(np.where(self.up, self.model.profit or 0, -(self.model.loss or 0)))

    @property
    def means(self) -> Floats:
        return floats([law.mean for u in self.model.used for law in (u.life, u.repair) if law])

    def named(self, values: Any, which: Bools | None = None) -> None:
        return None


@singledispatch
def compile_model(model: Any, start: Mapping[str, float] | None = None) -> CompiledModel:
    """That of a semi-Markov model, unless it is of one of the kinds below."""
    shares = model.vector(start or model.initial)
    ends = [
        (model.position(each.source), model.position(each.target))
        for draw, each in model.moves()
        if model.carries or each.law.cdf(floats(draw.race.end)) > 0
    ]
    longest = [
        sum(d.probability * min(law.mean for law in d.race.laws) for d in own) if own else np.inf
        for own in model.draws.values()
    ]
    arrays, graph = states.of_semi_markov(model, shares), _graph(len(shares), ends)
    return CompiledModel(model, arrays, shares > 0, graph, floats(longest))


@compile_model.register
def _(model: Markov, start: Mapping[str, float] | None = None) -> CompiledModel:
    shares = model.vector(start or model.initial)
    arrays, graph = states.of_markov(model, shares), Graph(len(shares), *model.arrows)
    return CompiledModel(model, arrays, shares > 0, graph, model.chain.stay_means)


@compile_model.register
def _(model: Components, start: Mapping[str, float] | None = None) -> CompiledModel:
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
    graph = _graph(units.STATES, [step for step, happens in possible.items() if happens])
    first = np.arange(units.STATES) == 2 * settles
    return _CompiledUnits(model, units.of_components(model), first, graph, np.zeros(units.STATES))


def _graph(size: int, edges: list[tuple[int, int]]) -> Graph:
    return Graph(size, *ints(edges).reshape(-1, 2).T)
