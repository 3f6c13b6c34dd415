"""A net made ready to run. Its markings are not listed, so any step is taken to be possible."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from smcore import InputError, LimitError, NotApplicableError, Question
from smcore.models import UP, StateSet
from smcore.questions import Sojourn
from smcore.toolkit import Bools, Floats, Graph, floats, ints
from smcore_plugins.kinds.petri_net.net import PetriNet
from smcore_plugins.methods.simulation import nets
from smcore_plugins.methods.simulation.compiled_model import CompiledModel, compile_model
from smcore_plugins.methods.simulation.sampling import LawTable

_STATES = np.arange(nets.STATES)


@dataclass(frozen=True, eq=False)
class CompiledNet(CompiledModel):
    """Its states tell only whether the marking is in the `subset` and the `exit`, or is dead."""

    subset: StateSet | None
    exit: StateSet | None

    lists_states = False

    def mask(self, which: StateSet) -> Bools:
        return (_STATES & nets.OUTSIDE == 0) if which == self.subset else (_STATES & nets.EXIT > 0)

    @property
    def has_up(self) -> bool:
        return self.subset == UP

    @property
    def has_rewards(self) -> bool:
        return self.model.reward is not None

    @cached_property
    def rewards(self) -> Floats:
        """Not known, since they depend on the marking."""
        return np.full(nets.STATES, math.nan)

    @property
    def means(self) -> Floats:
        """With the rates as they are at the start, or else with a token in each place."""
        net: PetriNet = self.model
        markings = net.initial, (1,) * len(net.places)
        rates = [t.rate(m) for t in net.transitions if t.rate for m in markings]
        own = [each.law.mean for each in net.transitions if each.law]
        return floats(own + [1 / rate for rate in rates if rate > 0])

    def fault(self, arrays: Any) -> Exception:
        net: PetriNet = self.model
        status, marking = arrays.status[0], tuple(ints(arrays.marking).tolist())
        where = f"at the marking {net.label(marking)!r}"
        if status["fault"] == nets.STARTS_OUTSIDE:
            return InputError(f"time first passes {where}, which is not among {self.subset}")
        if status["fault"] == nets.NO_VALUE:
            return self._no_value(marking)
        name, rival = (net.transitions[status[key]].name for key in ("culprit", "rival"))
        if status["fault"] == nets.TIED:
            return NotApplicableError(
                f"needs to know which fires first, but {name!r} and {rival!r} end together "
                f"{where}: change one of the fixed times"
            )
        return LimitError(
            f"no time has passed in {nets.MOST_INSTANTS:,} firings: the instant steps through "
            f"{name!r} {where} seem to go round for ever"
        )

    def _no_value(self, marking: tuple[int, ...]) -> Exception:
        """The net itself says what is wrong."""
        net: PetriNet = self.model
        try:
            enabled = [each for each in net.transitions if net.is_enabled(each, marking)]
            for each in sorted(enabled, key=lambda each: each.weight is None):
                net.intensity(each, marking)
            for states in filter(None, (self.subset, self.exit)):
                net.holds(states, marking)
        except InputError as fault:
            return fault
        return net.fault(f"`rewards`, {net.reward}, has no finite value", marking)


@compile_model.register
def compile_net(model: PetriNet, question: Question, table: LawTable | None = None) -> CompiledNet:
    given = getattr(question, "start", None) or model.start
    start = [(model.marking(label), share) for label, share in given.items() if share]
    subset, exit, confined, lives_on = UP if model.up else None, None, False, False
    if isinstance(question, Sojourn):
        subset, exit = question.subset, question.exit
        confined, lives_on = question.start is not None, question.start is None
    inside, leaves = (model.condition(states) if states else None for states in (subset, exit))
    arrays = nets.of_net(model, table or LawTable(), start, inside, leaves, confined=confined)
    live = _STATES[: nets.DEAD]
    steps = ints(list(itertools.product(live, live if lives_on else _STATES)))
    graph, longest = Graph(nets.STATES, *steps.T), np.zeros(nets.STATES)
    return CompiledNet(model, arrays, _STATES == 0, graph, longest, subset, exit)
