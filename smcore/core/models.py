"""What every model provides, and the sets of states that a question may name."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, Protocol, Self

from smcore.core.display import Shown
from smcore.core.errors import listing


@dataclass(frozen=True)
class StateSet:
    """Some states, by their `names` or by a `label`; or if `negated`, all but those."""

    names: tuple[str, ...] = ()
    label: str | None = None
    negated: bool = False

    def __invert__(self) -> "StateSet":
        return replace(self, negated=not self.negated)

    def __str__(self) -> str:
        if self.label == "up":
            return "the down states" if self.negated else "the up states"
        named = self.label or "{" + listing(self.names) + "}"
        return f"all but {named}" if self.negated else named


UP = StateSet(label="up")
"""The states in which the system works."""
DOWN = ~UP
"""All the others."""


class Origin(Protocol):
    """Where a model came from, so that it can be built again with other parameters."""

    @property
    def title(self) -> str: ...

    def build(self, parameters: Mapping[str, float | str]) -> "Model": ...


@dataclass(frozen=True, kw_only=True, eq=False)
class Model(Shown, ABC):
    """A frozen description of a system, with a `name`, a `time_unit` and a `start`.

    `kind` is its name in a model file. Its `origin` can build it again with other `parameters`.
    """

    kind: ClassVar[str]
    name: str = ""
    time_unit: str = ""
    parameters: Mapping[str, float] = field(default_factory=dict, repr=False)
    origin: Origin | None = field(default=None, repr=False)
    start: Mapping[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = field(default=(), repr=False)
    """What was assumed in reading it. Every answer repeats them."""

    @property
    def counts_steps(self) -> bool:
        """Whether its time is discrete."""
        return False

    @property
    def times_in(self) -> str:
        """What its times are counted in."""
        return "steps" if self.counts_steps else self.time_unit

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """What looks like a mistake. Every answer repeats them, so nothing is solved for them."""
        return tuple(self._warnings())

    def _warnings(self) -> Iterator[str]:
        return iter(())

    def called(self, state: str) -> str:
        """A `state` in words, for a title."""
        return state

    @abstractmethod
    def select(self, states: str | Iterable[str | int]) -> StateSet:
        """Read a set as a user gives it: names, a label, or text with commas and a leading `!`."""

    @abstractmethod
    def contains(self, states: StateSet, name: str) -> bool:
        """Whether the state of this name is in the set."""

    @abstractmethod
    def with_up(self, states: StateSet) -> Self:
        """The same model with other up states."""
