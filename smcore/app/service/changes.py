"""What may be done to a unit's record: add signals or renewals, and retract one."""

import json
import re
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

from smcore.app.service import clocks
from smcore.app.service.clocks import TIMESTAMPS, Clock
from smcore.app.service.ledger import FAR_AHEAD, STANDING, Ledger, set_aside
from smcore.app.service.limits import NotFoundError
from smcore.app.service.loaded import RENEWAL
from smcore.app.service.store.rows import BEGINNING, Entry, Status
from smcore.app.streaming import ImpossibleError, signal_text
from smcore.core.errors import InputError, listing
from smcore.files.units import DAY

Receipt: TypeAlias = dict[str, Any]
_AHEAD = 2 * DAY
"""More than any time zone and any drift of a clock."""
_HOLDING = {*STANDING, Status.FUTURE}
"""These hold their ids."""
_ACCEPTED = {*_HOLDING, Status.RETRACTED}


class Sent(NamedTuple):
    signal: Any
    time: Any = None
    id: str | None = None


class Change(NamedTuple):
    """Work on one `unit`, which looks for the entries with these `ids`."""

    unit: str
    work: Callable[[Ledger], Any]
    ids: Sequence[str] = ()
    creates: bool = False


def adding(unit: str, sent: Sequence[Sent], kind: str = "signal", *, bulk: bool = False) -> Change:
    """All or none. In `bulk`, an impossible signal does not keep the others out."""
    ids = [each.id for each in sent if each.id is not None]
    creates = bulk or kind != RENEWAL
    return Change(unit, lambda ledger: _Addition(ledger, kind, bulk).of(sent), ids, creates)


def retracting(unit: str, label: str) -> Change:
    return Change(unit, lambda ledger: _retract(ledger, label), [label])


def shown(entry: Entry) -> dict[str, Any]:
    """An entry as it is read back."""
    cause = FAR_AHEAD if entry.ahead and entry.status == Status.USED else entry.cause
    return {
        "id": entry.label,
        "position": entry.position,
        "kind": entry.kind,
        "signal": json.loads(entry.signal),
        "time": json.loads(entry.time),
        "status": entry.status,
        "received": clocks.utc(entry.received),
        **({"cause": cause} if cause else {}),
        **({"changed": clocks.utc(entry.changed)} if entry.changed else {}),
    }


def _content(entry: Entry) -> tuple[str, float, str]:
    return entry.kind, entry.at, signal_text(json.loads(entry.signal))


def _named(entry: Entry) -> str:
    what = "renewal" if entry.kind == RENEWAL else f"signal {entry.label!r}"
    return what if entry.clock == Clock.NONE else f"{what} at {json.loads(entry.time)}"


def _unfit(entry: Entry, fault: InputError) -> str:
    return f"The {_named(entry)} no longer fits, and is flagged: {fault}."


class _RefusalError(Exception):
    def __init__(self, entry: Entry, cause: str) -> None:
        self.entry, self.cause = entry, cause


class _Addition:
    def __init__(self, ledger: Ledger, kind: str, bulk: bool) -> None:
        self._ledger, self._kind, self._bulk = ledger, kind, bulk
        self._first = ledger.unit.entries + 1
        self._new: list[Entry] = []
        self._warnings: list[str] = []
        self._refused: list[str] = []

    def of(self, sent: Sequence[Sent]) -> Receipt | ImpossibleError:
        """The fault is returned, and not raised, so that what was kept aside is stored."""
        ledger, last = self._ledger, self._ledger.cursor.key
        entries = self._fresh(self._stamped(sent))
        try:
            with ledger.all_or_none():
                self._add(entries)
        except _RefusalError as refusal:
            return ImpossibleError(f"{refusal.cause}. {self._keep(refusal)}")
        receipt = {
            "added": len(entries) - len(self._refused),
            "duplicates": len(sent) - len(entries),
            "signals": ledger.cursor.used,
        }
        late = sum(each.key < last for each in self._new)
        more = {"late": late, "refused": self._refused, "warnings": self._warnings}
        return receipt | {key: value for key, value in more.items() if value}

    def _stamped(self, sent: Sequence[Sent]) -> list[Entry]:
        cursor, now, found = self._ledger.cursor, time.time(), []
        own, last = cursor.clock, cursor.at
        for k, each in enumerate(sent):
            try:
                clock, at = clocks.stamp(each.time, self._ledger.loaded.time_unit)
                if self._kind == RENEWAL and own == Clock.NONE and clock != own:
                    self._warnings.append("The signals have no times, so it follows the last.")
                    clock, at = own, 0.0
                clocks.require_same(own, clock, "this one")
            except InputError as fault:
                place = "time" if self._kind == RENEWAL else f"position {cursor.used + k + 1}"
                raise InputError(f"{place}: {fault}") from None
            ahead = _is_far_ahead(clock, at, now, last, cursor.used + k)
            own, last = clock, max(last, at)
            texts = json.dumps(each.signal), json.dumps(each.time)
            found.append(Entry(at, 0, self._kind, *texts, each.id, clock, now, int(ahead)))
        return found

    def _fresh(self, entries: list[Entry]) -> list[Entry]:
        """Those not sent before. The id of one that was retracted is free for its correction."""
        earlier, fresh, clashes = defaultdict(list), [], []
        for each in self._ledger.with_ids():
            earlier[each.id].append(each)
        for entry in entries:
            same = earlier[entry.id] if entry.id is not None else []
            if any(each.status in _ACCEPTED and _content(each) == _content(entry) for each in same):
                continue
            if any(each.status in _HOLDING for each in same):
                clashes.append(repr(entry.id))
            else:
                same.append(entry)
                fresh.append(entry)
        if clashes:
            self._warnings.append(f"Skipped, as another signal has the id: {listing(clashes)}.")
        return fresh

    def _add(self, entries: list[Entry]) -> None:
        ledger = self._ledger
        doubts = ledger.doubts() if entries and ledger.unit.flags else []
        self._new = sorted(map(ledger.append, entries))
        if not self._new:
            return
        since = self._new[0].key
        if present := next((each for each in self._new if not each.ahead), None):
            self._hold_out(present)
        ledger.replay(since, self._on_refusal)
        if doubts:
            again = {_content(each) for each in self._new}
            for each in doubts:
                if each.status == Status.REFUSED and _content(each) in again:
                    ledger.mark(each, Status.RESENT, each.cause)
        if ahead := [_named(each) for each in self._new if each.ahead]:
            self._warnings.append(f"Far in the future, and flagged: {listing(ahead)}.")

    def _hold_out(self, present: Entry) -> None:
        """A timestamp from the future would hide the present state until that day."""
        if present.clock in TIMESTAMPS and self._ledger.cursor.suspect:
            for each in self._ledger.after(present.key):
                if each.ahead and each.status in STANDING and each.position < self._first:
                    self._ledger.mark(each, Status.FUTURE, FAR_AHEAD)

    def _on_refusal(self, entry: Entry, fault: InputError) -> Status:
        if entry.position >= self._first:
            if not isinstance(fault, ImpossibleError):
                raise fault
            if not self._bulk:
                raise _RefusalError(entry, str(fault))
            self._refused.append(f"{_named(entry)}: {fault}")
            return Status.REFUSED
        earlier = [each for each in self._new if each.key < entry.key]
        if earlier and entry.status == Status.USED and not entry.ahead and self._kind != RENEWAL:
            cause = f"it is late, and contradicts the {_named(entry)}: {fault}"
            raise _RefusalError(earlier[-1], cause)
        if entry.status == Status.USED:
            self._warnings.append(_unfit(entry, fault))
        return set_aside(entry, fault)

    def _keep(self, refusal: _RefusalError) -> str:
        entry = refusal.entry._replace(status=Status.REFUSED, cause=refusal.cause)
        since = self._ledger.cursor.renewed if entry.clock == Clock.NONE else None
        same = (
            each
            for each in self._ledger.doubts()
            if (each.status, each.id, _content(each)) == (entry.status, entry.id, _content(entry))
            and each.key > (since or BEGINNING)
        )
        kept = next(same, None) or self._ledger.append(entry)
        return f"Nothing was added, but the {_named(kept)} is kept aside in the unit's record"


def _is_far_ahead(clock: str, at: float, now: float, last: float, count: int) -> bool:
    """A number has no present to be held against, so it is held against the unit's `last`.

    The more signals there are, the less one gap can add to that.
    """
    if clock in TIMESTAMPS:
        return at > now + _AHEAD
    return last > 0 and at > last * (10_000 if count < 2 else 100 if count < 10 else 5)


def _retract(ledger: Ledger, label: str) -> Receipt:
    same = [each for each in ledger.with_ids() if each.id == label]
    if not same and re.fullmatch(r"@[0-9]{1,15}", label):
        same = [*filter(None, [ledger.entry(int(label[1:]))])]
    if not same:
        raise NotFoundError(f"the unit {ledger.unit.name!r} has no signal with the id {label!r}")
    entry = max(same, key=lambda e: (e.status in _HOLDING, e.status == Status.REFUSED, e.position))
    unfit = []

    def on_refusal(later: Entry, fault: InputError) -> Status:
        if later.status == Status.USED:
            unfit.append(_unfit(later, fault))
        return set_aside(later, fault)

    ledger.mark(entry, Status.RETRACTED, entry.cause)
    if entry.status == Status.USED:
        ledger.replay(entry.key, on_refusal)
    return {"retracted": label, "signals": ledger.cursor.used} | (
        {"warnings": unfit} if unfit else {}
    )
