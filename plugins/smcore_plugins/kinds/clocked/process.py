"""The protocol of a generalised semi-Markov process.

In each state some events compete. The first to fire draws the next state. Three rules say what
becomes of a clock, which is known by its name:

1. It starts afresh when a state lists it and the state before did not.
2. It keeps its age when both list it, unless it has just fired or the outcome names it `afresh`.
3. It is dropped when a state does not list it. To pause it, list it with the pace 0.

The rules hold at every step, instant ones included. So a clock outlives an instant state only if
that state lists it too. The queue M/G/1/K, whose state is the number of customers:

    class Queue(Process[int]):
        def initial(self):
            return [Outcome(0)]

        def events(self, state):
            return [Rate("arrive", 0.8)] * (state < 12) + [Clock("serve", law)] * (state > 0)

        def fire(self, state, event):
            return [Outcome(state + 1 if event.name == "arrive" else state - 1)]

        def is_up(self, state):
            return state < 12

A kind offers it by `process_of.register(QueueModel, lambda model: Queue())`.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import singledispatch
from typing import Any, Generic, NamedTuple, TypeAlias, TypeVar

from smcore import Model, NotApplicableError, Refusal
from smcore.laws import Law
from smcore.models import StateSet

State = TypeVar("State", bound=Hashable)


class Rate(NamedTuple):
    """An event after an exponential time. It has no memory, so its rate may vary with the state.

    Like units are counted by one event with their total rate. A rate of 0 never fires.
    """

    name: Hashable
    rate: float


class Clock(NamedTuple):
    """An event that fires when its age reaches a time drawn from its `law`.

    The age grows at the `pace`: 1 is running, 0 paused with memory, and between is warm standby.
    The pace may vary with the state; the law must not while the clock keeps its age. The law may
    be exponential, and may have atoms. Build each law once, since laws are compared often.

    Name a clock for its role, such as "repair", where units are counted. A calendar is a clock with
    a fixed law that every state lists.
    """

    name: Hashable
    law: Law
    pace: float = 1.0


class Instant(NamedTuple):
    """An event that takes no time. A state that lists one is instant, or vanishing.

    One of its instant events fires, drawn by `weight`; so list only those of the highest priority.
    Its rates and clocks do not fire, but the clocks that it lists keep their ages.
    """

    name: Hashable
    weight: float = 1.0


Event: TypeAlias = Rate | Clock | Instant
"""The events of one state have different names."""


class Outcome(NamedTuple):
    """A `state` that may come next, and its `chance`. Those of one firing add up to 1."""

    state: Any
    chance: float = 1.0
    afresh: frozenset[Hashable] = frozenset()
    """The clocks that start afresh though both states list them. The one that fired always does."""


class Process(ABC, Generic[State]):
    """A process whose states are any hashable values. Its functions are pure.

    It needs `initial`, `events`, `fire` and `is_up`. The rest serves the output.
    """

    has_up: bool = True
    """Whether the model says which states are up. If not, `is_up` is true of them all."""
    has_rewards: bool = False
    """Whether `reward` is to be reported."""
    lists_states: bool = True
    """Whether answers give figures for each state, by its `label`."""
    shows_instants: bool = False
    """Whether instant states are visited like any other, so that passing through one that is down
    is a failure. If not, they are mere bookkeeping: only states in which time passes are seen."""
    breaks_ties: bool = False
    """Whether, of clocks that end together, the first listed fires first; any that keeps its age
    then fires at once. If not, the model leaves the order open, and methods refuse a tie."""
    labels: Sequence[str] = ()
    """Every label in order, if the model lists them. Otherwise those that are reached are shown."""
    places: Sequence[str] = ()
    """The names of the measures that `tokens` gives. `steady` reports their means."""
    transitions: Sequence[str] = ()
    """The names of the events whose `firing_rates` are reported by `steady`."""
    least_size: float = 1
    """As many states as it is known to have without a search: infinite if it is unbounded. A search
    is refused at once if that is too many. `events` may also end one, by raising `LimitError`."""

    @abstractmethod
    def initial(self) -> Iterable[Outcome]:
        """The states at time 0, where every clock is fresh. They may be instant."""

    @abstractmethod
    def events(self, state: State) -> Sequence[Event]:
        """What may happen in a state, and the clocks that are paused. With none it is absorbing."""

    @abstractmethod
    def fire(self, state: State, event: Event) -> Iterable[Outcome]:
        """What follows when one of a state's events fires. It may be the same state.

        Go by the name of the event: a clock with an exponential law may come back as a rate.
        """

    @abstractmethod
    def is_up(self, state: State) -> bool:
        """Whether the system works."""

    def reward(self, state: State) -> float:
        """What is earned per unit of time."""
        return 0.0

    def money(self, up: float, down: float) -> dict[str, float]:
        """`profit_rate` and `loss_per_up_time` at these shares, if it states its rewards so."""
        return {}

    def tokens(self, state: State) -> Sequence[float]:
        """The value of each of the `places`."""
        return ()

    def label(self, state: State) -> str:
        """A state's name for the user. States that share one are reported as one."""
        return str(state)

    def labelled(self, label: str) -> Iterable[Outcome]:
        """Where the process is when the user starts it at this label, with every clock fresh."""
        raise NotApplicableError(f"needs the model's own start, and cannot start in {label!r}")

    def contains(self, states: StateSet, state: State) -> bool:
        """Whether a state is in a set that the model's `select` has made."""
        if states.label not in {None, "up"}:
            raise NotApplicableError(f"needs states by name, or the up states, not {states}")
        inside = self.is_up(state) if states.label else self.label(state) in states.names
        return inside != states.negated

    def started(self, start: Mapping[str, float] | None) -> list[Outcome]:
        """The outcomes at time 0 for a question's `start`, or the initial ones if it has none."""
        if not start:
            return list(self.initial())
        return [
            Outcome(each.state, share * each.chance)
            for label, share in start.items()
            for each in self.labelled(label)
        ]


@singledispatch
def process_of(model: Model) -> Process[Any] | Refusal:
    """A model as a process, or why it is none. It is called often, and searches nothing.

    A kind adds its own with `@process_of.register`, in a module that its entry point imports.
    """
    return Refusal(f"needs states and clocks, which a {model.kind} model does not give", "states")
