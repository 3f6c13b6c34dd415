"""A system whose units depend on one another: crews, standby, common causes and maintenance.

A unit is *sound* while it runs or waits as a spare. Otherwise it has *failed* or is being replaced.
At time 0 every unit is new, and so is a unit after a repair or a replacement.

**Age.** A sound unit ages at the pace 1 while it runs, at its group's `dormancy` while it waits,
and not at all while the system is down if `idle_when_down`. Its life and its age of replacement
are both measured in that age. Repairs, replacements, reserves, shocks and tests follow real time,
and never pause.

**Failure.** A unit fails at the end of its life, by a shock, or by failing to start, and all three
have the same sequel. Its reserve starts at once, and it counts as up until that is spent, whether
it is hidden, queuing or under repair. It leaves its standby group's service at once, even if the
failure is hidden or the reserve lasts. It needs repair at once, or from its next test if it has
tests. Without a repair it stays failed.

**Ties.** Events that are due at the same moment are taken one at a time, in this order, and within
each line in the order of the file:

1. ends of repairs and of replacements;
2. ends of lives;
3. shocks;
4. ages of replacement;
5. tests, all that are due as one event;
6. ends of the units' reserves, and then of the shared one.

After each event, spares are started; then the units that have come to need repair by it join their
crews' queues, in the order of the file; and then free members take units from the queues. A state
that lasts no time is not seen: it is no failure of the system.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple, Self

from smcore.core.errors import InputError, listing
from smcore.core.laws import Law
from smcore.core.models import DOWN, UP, Model, StateSet
from smcore.models.components import money, unused_units
from smcore.models.structure import Gate
from smcore.models.unit import NO_RESERVE, Unit


class Crew(NamedTuple):
    """`size` members, each of whom finishes one repair before the next.

    A free member takes the unit that has queued longest if `by_arrival`, and otherwise the first
    in the file. A hidden failure is in no queue until a test finds it.
    """

    size: int
    by_arrival: bool = True


class Standby(NamedTuple):
    """The first `running` of the `units`, which are given by number, run. The rest wait.

    A waiting unit counts as up, and ages at the pace `dormancy`. Whenever too few run, the first
    of `units` that waits is started, and keeps its age. With the chance `start_failure` it fails
    instead, and the next is tried. A unit that comes back new runs at once if too few do, with no
    risk at the start, and otherwise waits. A running unit is never sent back to wait.
    """

    units: tuple[int, ...]
    running: int
    dormancy: float = 0.0
    start_failure: float = 0.0


class Shock(NamedTuple):
    """A common cause, which fails all the sound ones of its `units`, given by number, at once.

    The times from 0 to the first shock, and between shocks, are independent and have the law
    `after`. Shocks come whatever the state, and do nothing to a unit that is not sound.
    """

    units: tuple[int, ...]
    after: Law


class ProofTest(NamedTuple):
    """Tests at the times `first` + k·`every`, which take no time and find every hidden failure.

    They do nothing else: a sound unit keeps its age.
    """

    every: float
    first: float


class Replacement(NamedTuple):
    """A sound unit that reaches the `age` is down for the time that it `takes`, and then new.

    This is planned work: it needs no crew, waits for no test and is not covered by the unit's
    reserve. A spare takes over as after a failure. If the system goes down, that is a failure.
    """

    age: float
    takes: Law


class Member(NamedTuple):
    """A `unit`'s laws, with the name of its `crew`, its proof `test` and its `replacement`.

    Without a crew, a repair never waits. The life is the unit's own: any share that `beta` has
    moved into a shock has been taken out of it.
    """

    unit: Unit
    crew: str | None = None
    test: ProofTest | None = None
    replacement: Replacement | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Dependent(Model):
    """`members`, by name, in a `structure`, tied by `crews`, `standby` groups and `shocks`.

    With `idle_when_down`, no unit ages while the system is down. The shared `reserve`, `profit`
    and `loss` are those of `Components`. This is not a `Components`, and has no `units`, so that
    no method for independent units can take it for one. Only its start has a name.
    """

    kind = "components"
    NEW: ClassVar = "new"
    """The state at time 0."""

    members: Mapping[str, Member] = field(repr=False)
    structure: Gate = field(repr=False)
    crews: Mapping[str, Crew] = field(default_factory=dict)
    standby: tuple[Standby, ...] = ()
    """No unit is in two of them."""

    shocks: tuple[Shock, ...] = ()
    idle_when_down: bool = False
    reserve: Law = NO_RESERVE
    """Shared: the system is down once its structure has been down for this long without a break.
    Until then units age, even if `idle_when_down`."""

    profit: float | None = None
    loss: float | None = None
    signals: Mapping[str, str] = field(default_factory=dict, repr=False)
    """Conditions, as a file spells them, with their symbols. The first that holds is shown."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "start", {self.NEW: 1.0})

    @property
    def has_shared_reserve(self) -> bool:
        """Whether the whole system has a time reserve."""
        return self.reserve.support[1] > 0

    def money(self, up: float, down: float) -> dict[str, float]:
        """The figures of profit and loss, from the shares of time up and down."""
        return money(self.profit, self.loss, up, down)

    def _warnings(self) -> Iterator[str]:
        yield from unused_units(self.structure, list(self.members))
        called = {member.crew for member in self.members.values()}
        if idle := [name for name in self.crews if name not in called]:
            yield f"No unit names the crew {listing(map(repr, idle))}, as in `crew: {idle[0]}`."

    def select(self, states: str | Iterable[str | int]) -> StateSet:
        text = states.replace(" ", "") if isinstance(states, str) else ""
        if (found := {"up": UP, "down": DOWN, "!up": DOWN, "!down": UP}.get(text)) is None:
            raise InputError("dependent units have only two sets of states, `up` and `down`")
        return found

    def contains(self, states: StateSet, name: str) -> bool:
        if name != self.NEW:
            raise InputError(f"unknown state {name!r}; dependent units start only as {self.NEW!r}")
        return (states.label is not None or name in states.names) != states.negated

    def with_up(self, states: StateSet) -> Self:
        if states != UP:
            raise InputError("the structure says which states are up")
        return self
