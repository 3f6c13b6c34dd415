"""A model made ready to run, with what its graph tells about where runs can get to."""

from dataclasses import dataclass
from functools import cached_property, singledispatch
from typing import Any, ClassVar

import numpy as np

from smcore import InputError, Question
from smcore.models import UP, Components, Dependent, Markov, StateSet, Unit
from smcore.toolkit import Bools, Floats, Graph, Ints, floats, ints, listing
from smcore_plugins.methods.simulation import plant, states, units
from smcore_plugins.methods.simulation.sampling import LawTable


@dataclass(frozen=True, eq=False)
class CompiledModel:
    """A model as the `arrays` of the compiled loops, with the `graph` of its states."""

    model: Any
    arrays: Any
    start: Bools
    graph: Graph
    longest: Floats
    """Bounds the mean stay in each state."""

    lists_states: ClassVar = True
    """Whether the states are the model's own, and not just a few classes of them."""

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
        if not self.lists_states:
            return None
        kept = range(len(values)) if which is None else np.flatnonzero(which).tolist()
        return {self.model.states[k]: values[k] for k in kept}

    def unseen_note(self, unseen: Bools) -> tuple[str, ...]:
        names = listing(map(repr, self.named(unseen, unseen) or ()))
        return (f"No run visited {names}, and the half-widths allow for that.",) if names else ()

    def fault(self, arrays: Any) -> Exception:
        """Why a run could not go on, from the `arrays` as it left them."""
        return InputError(
            "a clock that keeps running ties with another transition: change one of the fixed times"
        )


@dataclass(frozen=True, eq=False)
class _CompiledUnits(CompiledModel):
    used: list[Unit]

    has_up, lists_states = True, False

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
        return floats([law.mean for u in self.used for law in (u.life, u.repair) if law])


@singledispatch
def compile_model(model: Any, question: Question) -> CompiledModel:
    """That of a semi-Markov model, unless it is of one of the kinds below."""
    shares = model.vector(getattr(question, "start", None) or model.initial)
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
def _(model: Markov, question: Question) -> CompiledModel:
    shares = model.vector(getattr(question, "start", None) or model.initial)
    arrays, graph = states.of_markov(model, shares), Graph(len(shares), *model.arrows)
    return CompiledModel(model, arrays, shares > 0, graph, model.chain.stay_means)


@compile_model.register
def _(model: Components, question: Question) -> CompiledModel:
    lasting = [unit.overrun.chance == 0 for unit in model.units.values()]
    repaired = [unit.repair is not None for unit in model.units.values()]
    return _of_units(model, units.of_components(model), model.used, lasting, repaired)


@compile_model.register
def _(model: Dependent, question: Question) -> CompiledModel:
    members = model.members.values()
    lasting = [
        not (each.crew or each.test or each.replacement) and each.unit.overrun.chance == 0
        for each in members
    ]
    repaired = [each.unit.repair is not None for each in members]
    used = [each.unit for each in members]
    return _of_units(model, plant.of_dependent(model, LawTable()), used, lasting, repaired)


def _of_units(
    model: Any, arrays: Any, used: list[Unit], lasting: list[bool], repaired: list[bool]
) -> CompiledModel:
    """States 0 and 1 are up and down for good, and 2 and 3 come before them."""
    can_fail = not model.structure.works(np.array(lasting))
    can_work = model.structure.works(np.array(repaired))
    settles = not all(unit.repair for unit in used)
    possible = {
        (0, 1): can_fail,
        (2, 3): can_fail,
        (1, 0): can_work,
        (2, 0): settles,
        (3, 1): settles,
        (3, 2): settles and any(unit.repair for unit in used),
    }
    graph = _graph(units.STATES, [step for step, happens in possible.items() if happens])
    first = np.arange(units.STATES) == 2 * settles
    return _CompiledUnits(model, arrays, first, graph, np.zeros(units.STATES), used)


def _graph(size: int, edges: list[tuple[int, int]]) -> Graph:
    return Graph(size, *ints(edges).reshape(-1, 2).T)
