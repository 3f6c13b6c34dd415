"""Dependent units as a process of states and clocks, in which like units are counted."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, NamedTuple

from smcore import LimitError, NotApplicableError, Refusal
from smcore.laws import Law, fixed
from smcore.models import Dependent
from smcore_plugins.kinds.clocked import Clock, Event, Instant, Outcome, Process, Rate, process_of
from smcore_plugins.kinds.components import limits
from smcore_plugins.kinds.components.census import (
    NO_SLOT,
    SOUND,
    SPENT,
    Census,
    Change,
    Doing,
    Timer,
    Token,
    has_memory,
)
from smcore_plugins.kinds.components.groups import (
    CountedStructure,
    Lot,
    groups_of,
    lots_of,
    without_slack,
)
from smcore_plugins.kinds.components.timetable import timetable_of


class _Due(NamedTuple):
    """An event, with its timer and the token or the number of the shock that it is for."""

    timer: Timer
    subject: Any
    event: Event


class _Name(tuple[Hashable, ...]):
    """The name of an event, which messages show in words."""

    __slots__ = ()

    def __repr__(self) -> str:
        timer: Any = self[0]
        return f"a {timer.name.lower().replace('_', ' ')}".replace("a age", "an age of replacement")


class Group(Process[Census]):
    """Some `lots` of a model, on which no other unit has any effect.

    One clock runs from each tick of the timetable to the next.

    With `restarts`, a repair that is still in hand at a test begins again. That is for repairs
    which cannot last so long: it tells a search that every test is a regeneration. If it
    is not to be `searched`, a search's limits do not apply.
    """

    lists_states, breaks_ties = False, True

    def __init__(
        self,
        model: Dependent,
        lots: Sequence[Lot],
        structure: CountedStructure,
        *,
        restarts: bool = False,
        searched: bool = True,
    ) -> None:
        self.model, self.lots, self.structure, self._restarts = model, lots, structure, restarts
        self.has_rewards = bool(model.money(1, 0))
        self.shocks = {k: model.shocks[k].after for lot in lots for k in lot.shocks}
        self.timetable = timetable_of(lots)
        self._gaps = [fixed(gap) for gap in self.timetable.gaps] if self.timetable else []
        self._ages = [
            fixed(lot.member.replacement.age) if lot.member.replacement else None for lot in lots
        ]
        self._last: tuple[Census | None, dict[Hashable, _Due]] = None, {}
        self.least_size = limits.least_size(model, lots)
        if searched:
            limits.require_few_clocks(lots)
            limits.require_time_between_changes(model, lots)

    def initial(self) -> list[Outcome]:
        change = Change(self.model, self.lots, Census(()))
        for k, lot in enumerate(self.lots):
            for place in range(lot.place, lot.place + lot.size):
                runs = lot.standby is None or place < lot.standby.running
                change.begin(Token(k, Doing.RUNNING), Doing.RUNNING if runs else Doing.WAITING)
        return [change.outcome()]

    def labelled(self, label: str) -> list[Outcome]:
        return self.initial()  # The model admits no other start.

    def working(self, state: Census) -> dict[int, int]:
        """How many units work in each lot. A shared reserve speaks for them all."""
        if self.model.has_shared_reserve:
            return {lot.first: lot.size * (not state.spent) for lot in self.lots}
        return self._counted(state)

    def _counted(self, state: Census) -> dict[int, int]:
        found = {lot.first: 0 for lot in self.lots}
        for token, count in state.counts:
            found[self.lots[token.lot].first] += count * token.counts_as_up
        return found

    def _holds(self, state: Census) -> bool:
        return self.structure.given(self.structure.top, self._counted(state)) is not False

    def is_up(self, state: Census) -> bool:
        """Whether the system can work, if the other groups do."""
        return not state.spent if self.model.has_shared_reserve else self._holds(state)

    def reward(self, state: Census) -> float:
        return (self.model.profit or 0.0) if self.is_up(state) else -(self.model.loss or 0.0)

    def money(self, up: float, down: float) -> dict[str, float]:
        return self.model.money(up, down)

    def label(self, state: Census) -> str:
        counts = Counter[str]()
        for token, count in state.counts:
            counts[_WORDS[token.doing]] += count
        return ", ".join(f"{count} {doing}" for doing, count in counts.items())

    def events(self, state: Census) -> list[Event]:
        return [due.event for due in self._due(state).values()]

    def _due(self, state: Census) -> dict[Hashable, _Due]:
        known, found = self._last
        if known is not state:
            ordered = sorted(self._listed(state), key=_order_of_ties)
            later = [due for due in ordered if isinstance(due.event, Instant)][1:]
            found = {due.event.name: due for due in ordered if due not in later}
            self._last = state, found
        return found

    def _listed(self, state: Census) -> Iterator[_Due]:
        ageing = not self.model.idle_when_down or self.is_up(state)
        for token, count in state.counts:
            for timer, law, pace in self._timers(token, ageing=ageing):
                slot = token.reserve if timer is Timer.RESERVE else token.slot
                event: Event
                if law.constant_rate is not None:
                    event = Rate(_Name((timer, token)), count * pace * law.constant_rate)
                elif has_memory(law):
                    event = Clock(_Name((timer, token.lot, slot)), law, pace)
                else:
                    event = Instant(_Name((timer, token)))
                yield _Due(timer, token, event)
        for k, law in self.shocks.items():
            yield _Due(Timer.SHOCK, k, Clock(_Name((Timer.SHOCK, k)), law))
        if self._gaps:
            yield _Due(Timer.TEST, 0, Clock(_Name((Timer.TEST,)), self._gaps[state.stage]))
        if self.model.has_shared_reserve and not state.spent and not self._holds(state):
            timer = Timer.SHARED_RESERVE
            yield _Due(timer, 0, Clock(_Name((timer,)), self.model.reserve))

    def _timers(self, token: Token, *, ageing: bool) -> Iterator[tuple[Timer, Law, float]]:
        """A unit's clocks, with their paces. A cold spare is new, and has none."""
        lot = self.lots[token.lot]
        unit, _, _, planned = lot.member
        pace = lot.standby.dormancy if lot.standby and token.doing is Doing.WAITING else 1.0
        if token.doing in SOUND and pace:
            yield Timer.LIFE, unit.life, pace * ageing
            if age := self._ages[token.lot]:
                yield Timer.AGE, age, pace * ageing
        if token.doing is Doing.REPAIR and unit.repair and not lot.timetabled_repair:
            yield Timer.REPAIR, unit.repair, 1.0
        if token.doing is Doing.REPLACEMENT and planned:
            yield Timer.REPLACEMENT, planned.takes, 1.0
        if token.reserve != SPENT:
            yield Timer.RESERVE, unit.reserve, 1.0

    def fire(self, state: Census, event: Event) -> Iterator[Outcome]:
        listed, change = self._due(state), Change(self.model, self.lots, state)
        timer, subject, _ = listed[event.name]
        _EFFECTS[timer](self, change, subject)
        restarted = frozenset[Hashable]()
        if self._restarts and timer is Timer.TEST:
            restarted = frozenset(name for name, due in listed.items() if due.timer is Timer.REPAIR)
        for way in change.settled():
            census, chance, afresh = way.outcome()
            if census.spent and self._holds(census):
                census = census._replace(spent=False)
            yield Outcome(census, chance, afresh | restarted)

    def _renew(self, change: Change, token: Token) -> None:
        change.renew(change.take(token).lot)

    def _fail(self, change: Change, token: Token) -> None:
        change.fail(change.take(token).lot)

    def _strike(self, change: Change, shock: int) -> None:
        for token, count in list(change.counts.items()):
            if token.doing in SOUND and shock in self.lots[token.lot].shocks:
                for _ in range(count):
                    self._fail(change, token)

    def _replace(self, change: Change, token: Token) -> None:
        change.begin(change.take(token)._replace(slot=NO_SLOT), Doing.REPLACEMENT)

    def _test(self, change: Change, _: int) -> None:
        assert self.timetable is not None
        due = self.timetable.due[change.stage]
        change.stage = self.timetable.following(change.stage)
        for token, count in list(change.counts.items()):
            for _ in range(count * ((token.doing, token.lot) in due)):
                if token.doing is Doing.HIDDEN:
                    change.report(change.take(token))
                else:
                    self._renew(change, token)

    def _run_out(self, change: Change, token: Token) -> None:
        change.add(change.take(token)._replace(reserve=SPENT))

    def _stop(self, change: Change, _: int) -> None:
        change.spent = True


_EFFECTS: dict[Timer, Callable[[Group, Change, Any], None]] = {
    Timer.REPAIR: Group._renew,
    Timer.REPLACEMENT: Group._renew,
    Timer.LIFE: Group._fail,
    Timer.SHOCK: Group._strike,
    Timer.AGE: Group._replace,
    Timer.TEST: Group._test,
    Timer.RESERVE: Group._run_out,
    Timer.SHARED_RESERVE: Group._stop,
}
_WORDS = "running", "waiting", "hidden", "queuing", "in repair", "in replacement", "lost"


def _order_of_ties(due: _Due) -> tuple[int, int]:
    """Repairs and replacements rank together. Within a rank, the order is that of the file."""
    return max(due.timer, Timer.REPLACEMENT), getattr(due.subject, "lot", due.subject)


def whole(
    model: Dependent,
) -> Group:
    """All the units that bear on the structure, as one process."""
    model = without_slack(model)
    (lots,) = lots_of(model, [[unit for group in groups_of(model) for unit in group]])
    return Group(model, lots, CountedStructure(model.structure, lots))


@process_of.register
def _(model: Dependent) -> Process[Any] | Refusal:
    try:
        return whole(model)
    except (NotApplicableError, LimitError) as refusal:
        return Refusal(str(refusal))
