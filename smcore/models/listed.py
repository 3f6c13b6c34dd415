"""What a model with a list of states adds."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import ClassVar, Self

import numpy as np

from smcore.core.arrays import Bools, Floats
from smcore.core.errors import InputError, listing, unknown
from smcore.core.models import DOWN, Model, StateSet
from smcore.laws.checks import as_distribution
from smcore.models.chain import JumpChain
from smcore.models.kernel import Kernel
from smcore.models.names import Numbered
from smcore.models.slips import MOST_NAMES, alike, alike_signals
from smcore.numerics.arrays import Ints
from smcore.numerics.graphs import Graph


@dataclass(frozen=True, kw_only=True, eq=False)
class StateModel(Model):
    """A model whose `states` are listed.

    By state, `rewards` has what is earned per unit of time, and `signals` the probability of each
    symbol.

    >>> smcore.load("example:pump").states
    ('healthy', 'worn', 'loose', 'cracked', 'failed')
    """

    _WITHOUT_UP: ClassVar[tuple[str, ...]] = (
        "No states are marked `up`, so there is no availability and no time to failure.",
    )

    states: tuple[str, ...]
    labels: Mapping[str, Bools] = field(default_factory=dict, repr=False)
    """Named sets of states. The up states are the label `up`."""
    rewards: Mapping[str, float] = field(default_factory=dict, repr=False)
    signals: Mapping[str, Mapping[str, float]] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        for key in "start", "rewards", "signals":
            for name in getattr(self, key):
                self.position(name, key, name)
        if self.start:
            as_distribution(list(self.start.values()), "the start probabilities", "start")
        for name, symbols in self.signals.items():
            what = f"the probabilities of the signals of {name!r}"
            as_distribution(list(symbols.values()), what, "signals", name)

    @property
    @abstractmethod
    def kernel(self) -> Kernel:
        """The steps and their laws, with every clock started afresh in every state."""

    @property
    def sensors(self) -> tuple[str, ...]:
        """The columns of numbers that a forecast reads, if it takes these in place of a signal."""
        return ()

    @property
    def sensor_words(self) -> Mapping[str, tuple[str, ...]]:
        """The words that some of the `sensors` hold. Each is read as its position among them."""
        return {}

    @property
    def chain(self) -> JumpChain:
        """The embedded chain of its `kernel`."""
        return self.kernel.chain

    @property
    def arrows(self) -> tuple[Ints, Ints]:
        """The source and the target of each step that may be taken."""
        return self.chain.source, self.chain.target

    @cached_property
    def reached(self) -> Bools:
        """For each state, whether it can be reached from the start."""
        return Graph(len(self.states), *self.arrows).reachable(self.vector(self.initial) > 0)

    @property
    def absorbing(self) -> Bools:
        """For each state, whether no transition leaves it."""
        return np.asarray(np.bincount(self.arrows[0], minlength=len(self.states)) == 0)

    def _listed(self, which: Bools) -> str:
        return listing(repr(self.states[k]) for k in np.flatnonzero(which).tolist())

    def _warnings(self) -> Iterator[str]:
        reached, up = self.reached, self.labels.get("up")
        if len(self.states) <= MOST_NAMES:
            odd = set(compress(self.states, ~reached | self.absorbing))
            yield from alike("states", self.states, odd)
            yield from alike_signals(self.signals)
        if not self.start:
            yield f"There is no start; where one is needed, it is {self.states[0]!r}."
        if not reached.all():
            yield f"Unreachable from the start: {self._listed(~reached)}."
        if up is None:
            yield from self._WITHOUT_UP
        elif not (reached & ~up).any():
            yield "No down state can be reached, so the system never fails."
        elif (stuck := reached & up & self.absorbing).any():
            names = self._listed(stuck)
            yield f"The up state {names} is never left, so the mean time to failure is infinite."

    @cached_property
    def _positions(self) -> dict[str, int]:
        return dict(zip(self.states, range(len(self.states)), strict=True))

    def _find(self, name: str) -> int | None:
        numbered = isinstance(self.states, Numbered) and self.states
        return numbered.position(name) if numbered else self._positions.get(name)

    def position(self, name: str, *place: str | int) -> int:
        """A state's number. An unknown name is an `InputError` at the `place`."""
        if (found := self._find(name)) is None:
            raise InputError(unknown("state", name, self.states), *place)
        return found

    def mask(self, states: StateSet) -> Bools:
        """For each state, whether it is in the set."""
        if states.label is None:
            inside = np.zeros(len(self.states), bool)
            inside[[self.position(name) for name in states.names]] = True
        elif states.label in self.labels:
            inside = self.labels[states.label]
        elif states.label == "up":
            labels = f" (its labels are {listing(self.labels)})" if self.labels else ""
            remedy = "give `up` in it, or the option --up"
            raise InputError(f"the model does not say which states are up: {remedy}{labels}")
        else:
            raise InputError(unknown("label", states.label, self.labels))
        return ~inside if states.negated else inside

    def contains(self, states: StateSet, name: str) -> bool:
        position = self.position(name)
        if states.label is None:
            return (name in states.names) != states.negated
        label = self.mask(replace(states, negated=False))
        return bool(label[position]) != states.negated

    def vector(self, values: Mapping[str, float]) -> Floats:
        """Values by name as an array over the states, zero where none is given."""
        array = np.zeros(len(self.states))
        array[[self.position(name) for name in values]] = list(values.values())
        return array

    @property
    def initial(self) -> Mapping[str, float]:
        """The start, or else the first state."""
        return self.start or {self.states[0]: 1.0}

    def select(self, states: str | Iterable[str | int]) -> StateSet:
        negated = False
        if isinstance(states, str):
            text = states.strip()
            if self._find(text) is None:
                negated, text = text.startswith("!"), text.removeprefix("!").strip()
            if self._find(text) is not None:
                return StateSet((text,), negated=negated)
            if text in self.labels or text in {"up", "down"}:
                label = DOWN if text == "down" and text not in self.labels else StateSet(label=text)
                return ~label if negated else label
            states = [name.strip() for name in text.split(",") if name.strip()]
        names = tuple(map(str, states))
        if not names:
            raise InputError("a set of states must name at least one state")
        for name in names:
            if self._find(name) is None:
                raise InputError(unknown("state", name, [*self.labels, *self.states]))
        return StateSet(names, negated=negated)

    def with_up(self, states: StateSet) -> Self:
        return replace(self, labels={**self.labels, "up": self.mask(states)})

    @property
    def start_note(self) -> tuple[str, ...]:
        """A note for an answer that depends on a start which the model leaves open."""
        if self.start:
            return ()
        return (f"The model has no start, so it starts in its first state, {self.states[0]!r}.",)
