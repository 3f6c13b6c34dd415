"""The state of counted units, and how one event changes it, by the rules of `Dependent`."""

from __future__ import annotations

import copy
import itertools
from collections.abc import Hashable, Iterator, Sequence
from enum import IntEnum
from typing import NamedTuple

from smcore.laws import Law
from smcore.models import Dependent
from smcore_plugins.kinds.clocked import Outcome
from smcore_plugins.kinds.components.groups import Lot


class Doing(IntEnum):
    RUNNING, WAITING, HIDDEN, QUEUING, REPAIR, REPLACEMENT, LOST = range(7)


class Timer(IntEnum):
    """The clocks, in the order in which ties are taken."""

    REPAIR, REPLACEMENT, LIFE, SHOCK, AGE, TEST, RESERVE, SHARED_RESERVE = range(8)


SOUND = Doing.RUNNING, Doing.WAITING
NO_SLOT, SPENT = -1, -2
_WORK = {Doing.REPAIR: Timer.REPAIR, Doing.REPLACEMENT: Timer.REPLACEMENT}


class Token(NamedTuple):
    """A unit without its name. One with a general clock has a slot, which names that clock."""

    lot: int
    doing: Doing
    slot: int = NO_SLOT
    reserve: int = SPENT
    """While its reserve lasts, the slot of that."""
    turn: int = 0
    """Its place in a queue, from 1, where the order of arrival matters."""

    @property
    def counts_as_up(self) -> bool:
        return self.doing in SOUND or self.reserve != SPENT

    @property
    def timer(self) -> Timer:
        """That which its slot is for."""
        return _WORK.get(self.doing, Timer.LIFE)


class Census(NamedTuple):
    """How many there are of each token, in order."""

    counts: tuple[tuple[Token, int], ...]
    stage: int = 0
    """Of the timetable of tests."""
    spent: bool = False
    """Whether the shared reserve is."""


def has_memory(law: Law) -> bool:
    return law.constant_rate is None and law.support[1] > 0


class Change:
    """A census in the course of one event."""

    def __init__(self, model: Dependent, lots: Sequence[Lot], census: Census) -> None:
        self._model, self._lots = model, lots
        self.counts, self.stage, self.spent = dict(census.counts), census.stage, census.spent
        self._chance, self._afresh, self._arrivals = 1.0, set[Hashable](), list[Token]()

    def add(self, token: Token, count: int = 1) -> None:
        self.counts[token] = self.counts.get(token, 0) + count
        if not self.counts[token]:
            del self.counts[token]

    def take(self, token: Token) -> Token:
        self.add(token, -1)
        return token

    def begin(self, token: Token, doing: Doing) -> None:
        """Set a unit that has been taken to run, wait, be repaired or be replaced."""
        lot, token = self._lots[token.lot], token._replace(doing=doing, turn=0)
        unit, _, _, planned = lot.member
        if doing in SOUND:
            timed = lot.remembers and bool(
                doing is Doing.RUNNING or (lot.standby and lot.standby.dormancy)
            )
        else:
            law = planned.takes if planned and doing is Doing.REPLACEMENT else unit.repair
            on_time = doing is Doing.REPAIR and lot.timetabled_repair
            timed = law is not None and has_memory(law) and not on_time
        if timed and token.slot == NO_SLOT:
            taken = {t.slot for t in self.counts if (t.lot, t.timer) == (token.lot, token.timer)}
            token = token._replace(slot=_first_free(taken))
            timers = (Timer.LIFE, Timer.AGE) if doing in SOUND else (token.timer,)
            self._afresh.update((timer, token.lot, token.slot) for timer in timers)
        self.add(token)

    def renew(self, lot: int) -> None:
        """A new unit runs, unless enough of its standby group do."""
        needed = self._lots[lot].standby is None or self._is_short(lot)
        self.begin(Token(lot, Doing.RUNNING), Doing.RUNNING if needed else Doing.WAITING)

    def fail(self, lot: int) -> None:
        """The sequel of the failure of a unit that has been taken."""
        (unit, _, test, _), reserve = self._lots[lot].member, SPENT
        if has_memory(unit.reserve):
            failed = itertools.chain(self.counts, self._arrivals)
            reserve = _first_free({each.reserve for each in failed if each.lot == lot})
            self._afresh.add((Timer.RESERVE, lot, reserve))
        elif unit.reserve.support[1] > 0:
            reserve = NO_SLOT
        if unit.repair is None or test:
            self.add(Token(lot, Doing.HIDDEN if test else Doing.LOST, reserve=reserve))
        else:
            self.report(Token(lot, Doing.QUEUING, reserve=reserve))

    def report(self, token: Token) -> None:
        """A unit that has been taken needs repair from now."""
        self._arrivals.append(token._replace(doing=Doing.QUEUING))

    def settled(self) -> Iterator[Change]:
        """Start spares, and then repairs. A start that may fail makes two ways to go on."""
        while spare := self._next_spare():
            group = self._lots[self.take(spare).lot].standby
            risk = group.start_failure if group else 0.0
            if risk < 1:
                started = self._copy() if risk else self
                started._chance *= 1 - risk
                started.begin(spare, Doing.RUNNING)
                if not risk:
                    continue
                yield from started.settled()
            self._chance *= risk
            self.fail(spare.lot)
        self._assign_crews()
        yield self

    def outcome(self) -> Outcome:
        census = Census(tuple(sorted(self.counts.items())), self.stage, self.spent)
        return Outcome(census, self._chance, frozenset(self._afresh))

    def _copy(self) -> Change:
        twin = copy.copy(self)
        twin.counts, twin._afresh = dict(self.counts), set(self._afresh)
        twin._arrivals = list(self._arrivals)
        return twin

    def _is_short(self, lot: int) -> bool:
        group = self._lots[lot].standby
        running = sum(
            count
            for token, count in self.counts.items()
            if token.doing is Doing.RUNNING and self._lots[token.lot].standby is group
        )
        return group is not None and running < group.running

    def _next_spare(self) -> Token | None:
        wanted = (t for t in self.counts if t.doing is Doing.WAITING and self._is_short(t.lot))
        return min(wanted, key=lambda token: self._lots[token.lot].place, default=None)

    def _assign_crews(self) -> None:
        arrivals = sorted(self._arrivals)
        for token in arrivals:
            if self._lots[token.lot].member.crew is None:
                self.begin(token, Doing.REPAIR)
        for name, crew in self._model.crews.items():
            served = {k for k, lot in enumerate(self._lots) if lot.member.crew == name}
            self._serve(served, crew.size, arrivals, by_arrival=crew.by_arrival)

    def _serve(self, lots: set[int], size: int, arrivals: list[Token], *, by_arrival: bool) -> None:
        def queue() -> list[Token]:
            found = (t for t in self.counts if t.doing is Doing.QUEUING and t.lot in lots)
            return sorted(found, key=lambda token: (token.turn, token.lot))

        reserves = any(self._lots[k].member.unit.reserve.support[1] for k in lots)
        in_turn = by_arrival and (len(lots) > 1 or reserves)
        for token in (token for token in arrivals if token.lot in lots):
            self.add(token._replace(turn=in_turn * (len(queue()) + 1)))
        busy = sum(n for t, n in self.counts.items() if t.doing is Doing.REPAIR and t.lot in lots)
        while busy < size and (waiting := queue()):
            self.begin(self.take(waiting[0]), Doing.REPAIR)
            busy += 1
        for turn, token in enumerate(queue() if in_turn else (), start=1):
            self.add(self.take(token)._replace(turn=turn))


def _first_free(taken: set[int]) -> int:
    return next(slot for slot in itertools.count() if slot not in taken)
