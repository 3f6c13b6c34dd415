"""What follows a firing, once the instant steps are eliminated.

A node of the elimination is an instant state together with the clocks that have kept their ages so
far. Nodes are removed one by one, and a loop is divided out by the sum of the chances of leaving
it, as in GTH elimination, so nothing is subtracted.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from smcore import LimitError, NotApplicableError
from smcore.toolkit import checkpoint, listing
from smcore_plugins.kinds.clocked.process import Clock, Event, Instant, Outcome, Process, Rate

_MOST_INSTANTS = 20_000
"""More instant states than this after one firing are taken to be without end."""
_WORK_OF_A_STEP = 1e4
"""The operations that one step costs, in Python."""
_NONE: frozenset[Hashable] = frozenset()


class Landing(NamedTuple):
    """A `state` in which time passes, and the names of its clocks that have `kept` their ages."""

    state: Any
    kept: frozenset[Hashable]


class Tally(NamedTuple):
    """Something counted: "fired" with a transition, "entered" with a label, or "failed"."""

    what: str
    name: Hashable = ""


FAILED = Tally("failed")
"""A step from an up state to a down state."""


class Sequel(NamedTuple):
    """The chance of each landing after a firing, and the mean counts on the way, its own too."""

    landings: Mapping[Landing, float]
    counts: Mapping[Tally, float]


class Silent(NamedTuple):
    """The name of an event that the user does not see, such as a change of phase."""

    name: Hashable


_Row = dict[Landing | Tally, float]


class Firings:
    """Follows the firings of a `process` as they are asked for, so its states may be unbounded.

    A state of which `ends` is true is made absorbing, as the end of a stay is. Clocks with an
    exponential law become rates. `NotApplicableError` tells of instant steps without end.
    `FAILED` counts the steps out of the states of which `is_up` is true: by default, the up states.
    """

    def __init__(
        self,
        process: Process[Any],
        ends: Callable[[Any], bool] | None = None,
        is_up: Callable[[Any], bool] | None = None,
    ) -> None:
        self.process, self._ends, self._is_up = process, ends, is_up or process.is_up
        self._counted = frozenset(process.transitions)
        self._known: dict[Any, tuple[Sequence[Event], frozenset[Hashable], bool]] = {}
        self._settled: dict[Landing, _Row] = {}

    def events(self, state: Any) -> Sequence[Event]:
        """The positive rates and the clocks of a state in which time passes."""
        return self._about(state)[0]

    def start(self, outcomes: Iterable[Outcome]) -> Sequel:
        """Where time first passes, from the outcomes at time 0."""
        row: _Row = defaultdict(float)
        for each in outcomes:
            if each.chance > 0:
                self._add(row, Landing(each.state, _NONE), each.chance)
        return _sequel(row)

    def after(self, state: Any, event: Event) -> Sequel:
        """Where time next passes when one of the `events` of a state fires."""
        row: _Row = defaultdict(float)
        for key, value in self._step(Landing(state, self._about(state)[1]), event, 1.0).items():
            self._add(row, key, value)
        found, process = _sequel(row), self.process
        if not process.shows_instants and not isinstance(event.name, Silent):
            counts: _Row = defaultdict(float, found.counts.items())
            for landing, chance in found.landings.items():
                self._count_entry(counts, state, landing.state, chance)
            return Sequel(found.landings, _sequel(counts).counts)
        return found

    def _about(self, state: Any) -> tuple[Sequence[Event], frozenset[Hashable], bool]:
        """The events that can fire or are paused, the names of the clocks, and if it is instant."""
        if (found := self._known.get(state)) is None:
            events = [_plain(each) for each in self.process.events(state)]
            instants = [each for each in events if isinstance(each, Instant) and each.weight > 0]
            clocks = frozenset(each.name for each in events if isinstance(each, Clock))
            timed = [e for e in events if isinstance(e, Clock) or (isinstance(e, Rate) and e.rate)]
            found = instants or timed, clocks, bool(instants)
            if self._ends and (self.process.shows_instants or not instants) and self._ends(state):
                found = (), _NONE, False
            self._known[state] = found
        return found

    def _count_entry(self, row: _Row, source: Any, target: Any, chance: float) -> None:
        process = self.process
        if process.lists_states:
            row[Tally("entered", process.label(target))] += chance
        if self._is_up(source) and not self._is_up(target):
            row[FAILED] += chance

    def _step(self, node: Landing, event: Event, share: float) -> _Row:
        """One firing, whose landings may be instant."""
        row: _Row = defaultdict(float)
        if event.name in self._counted:
            row[Tally("fired", event.name)] = share
        running = node.kept - {event.name}
        for each in self.process.fire(node.state, event):
            if (chance := share * each.chance) > 0:
                kept = (running & self._about(each.state)[1]) - each.afresh
                row[Landing(each.state, kept)] += chance
                if self.process.shows_instants and not isinstance(event.name, Silent):
                    self._count_entry(row, node.state, each.state, chance)
        return row

    def _is_instant(self, key: Landing | Tally) -> bool:
        return isinstance(key, Landing) and self._about(key.state)[2]

    def _add(self, row: _Row, key: Any, weight: float) -> None:
        if not self._is_instant(key):
            row[key] += weight
            return
        if key not in self._settled:
            self._settled[key] = self._eliminated(self._instants_from(key))
        for each, value in self._settled[key].items():
            row[each] += weight * value

    def _instants_from(self, root: Landing) -> dict[Any, _Row]:
        rows: dict[Any, _Row] = {}
        waiting: list[Any] = [root]
        while waiting:
            if (node := waiting.pop()) in rows:
                continue
            if len(rows) >= _MOST_INSTANTS:
                raise LimitError(
                    f"the instant steps from {self.process.label(root.state)!r} pass through more "
                    f"than {_MOST_INSTANTS:,} states, and may go on for ever"
                )
            events: Sequence[Any] = self.events(node.state)
            checkpoint(_WORK_OF_A_STEP * len(events))
            total, row = sum(each.weight for each in events), defaultdict[Any, float](float)
            for event in events:
                for key, value in self._step(node, event, event.weight / total).items():
                    row[key] += value
            rows[node] = row
            waiting += filter(self._is_instant, row)
        return rows

    def _eliminated(self, rows: dict[Any, _Row]) -> _Row:
        """The row of the first node, when all have been removed, from the last to the first."""
        before: dict[Any, dict[Any, None]] = {node: {} for node in rows}
        for node, row in rows.items():
            for key in row.keys() & before.keys():
                before[key][node] = None
        while True:
            node, row = rows.popitem()
            row.pop(node, None)
            leaving = sum(value for key, value in row.items() if isinstance(key, Landing))
            if leaving == 0:
                names = listing(repr(each.name) for each in self.events(node.state))
                raise NotApplicableError(
                    f"needs time to pass, but the instant steps through {names} in "
                    f"{self.process.label(node.state)!r} go round for ever"
                )
            row = {key: value / leaving for key, value in row.items()}
            if not rows:
                return row
            for source in filter(rows.__contains__, before[node]):
                checkpoint(_WORK_OF_A_STEP / 20 * len(row))
                weight = rows[source].pop(node)
                for key, value in row.items():
                    rows[source][key] += weight * value
                    if key in rows:
                        before[key][source] = None


def _plain(event: Event) -> Event:
    if isinstance(event, Clock) and (rate := event.law.constant_rate) is not None:
        return Rate(event.name, rate * event.pace)
    return event


def _sequel(row: _Row) -> Sequel:
    landings = {key: value for key, value in row.items() if isinstance(key, Landing)}
    return Sequel(landings, {key: value for key, value in row.items() if isinstance(key, Tally)})
