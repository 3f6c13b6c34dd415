"""Add signals or renewals to a unit's record, and keep aside what its model calls impossible."""

from collections.abc import Hashable, Sequence
from typing import Any

from smcore.app.service import arrivals
from smcore.app.service.clocks import TIMESTAMPS, Clock
from smcore.app.service.entries import Sent, content, named, no_longer_fits
from smcore.app.service.ledger import FAR_AHEAD, STANDING, Ledger, set_aside
from smcore.app.service.loaded import RENEWAL
from smcore.app.service.store.rows import BEGINNING, Entry, Status
from smcore.app.streaming import ImpossibleError
from smcore.core.errors import InputError, listing
from smcore.files.units import DAY

_MOST_CONTRADICTIONS = 20
"""Each makes a table's rows be replayed once more."""
_NEARLY_A_YEAR = 300 * DAY


class _RefusalError(Exception):
    def __init__(self, entry: Entry, cause: str) -> None:
        self.entry, self.cause = entry, cause


class Addition:
    """All or none. In `bulk`, an impossible signal does not keep the others out."""

    def __init__(self, ledger: Ledger, kind: str, *, bulk: bool) -> None:
        self._ledger, self._kind, self._bulk = ledger, kind, bulk
        self._new: dict[int, Entry] = {}
        self._warnings: list[str] = []
        self._refused: dict[int, str] = {}

    def of(self, sent: Sequence[Sent]) -> dict[str, Any] | ImpossibleError:
        """The fault is returned, and not raised, so that what was kept aside is stored."""
        ledger, last = self._ledger, self._ledger.cursor
        entries = arrivals.fresh(ledger, sent, self._kind, self._warnings)
        entries = arrivals.unrecorded(ledger, entries) if self._bulk else entries
        try:
            with ledger.all_or_none():
                self._add(entries)
        except _RefusalError as refusal:
            return ImpossibleError(f"{refusal.cause}. {self._keep(refusal)}")
        added = [each for k, each in self._new.items() if k not in self._refused]
        if ahead := [named(each) for each in added if each.ahead]:
            self._warnings.append(f"Far in the future, and flagged: {listing(ahead)}.")
        if last.clock in TIMESTAMPS and not (self._bulk or last.suspect):
            old = [named(each) for each in added if each.at < last.at - _NEARLY_A_YEAR]
            self._warnings += [f"So late that the year may be wrong: {listing(old)}."] * bool(old)
        receipt = {"added": len(added), "duplicates": len(sent) - len(entries)}
        more = {
            "late": sum(each.key < last.key for each in added),
            "refused": [*self._refused.values()],
            "warnings": [*dict.fromkeys(self._warnings)],
        }
        return receipt | {"signals": ledger.cursor.used} | {k: v for k, v in more.items() if v}

    def _content(self, entry: Entry) -> Hashable:
        return content(entry, self._ledger.loaded.sensors)

    def _add(self, entries: list[Entry]) -> None:
        if not entries:
            return
        ledger = self._ledger
        doubts = ledger.doubts() if ledger.may_have_doubts else []
        refused = [each for each in doubts if each.status == Status.REFUSED]
        again = {(e.id, self._content(e)): e for e in refused} if self._bulk else {}
        for entry in entries:
            old = again.pop((entry.id, self._content(entry)), None) if again else None
            placed = ledger.mark(old, Status.USED) if old else ledger.append(entry)
            self._new[placed.position] = placed
        self._hold_out()
        self._replay()
        if refused:
            taken = [each for k, each in self._new.items() if k not in self._refused]
            same = {each.id for each in taken} - {None} | {*map(self._content, taken)}
            for each in (each for each in refused if each.position not in self._new):
                if each.id in same or self._content(each) in same:
                    ledger.mark(each, Status.RESENT, each.cause)

    def _hold_out(self) -> None:
        """A timestamp from the future would hide the present state until that day."""
        new = self._new.values()
        if not (self._ledger.cursor.suspect or any(each.ahead for each in new)):
            return
        present = [each for each in new if not each.ahead and each.clock in TIMESTAMPS]
        for each in self._ledger.after(present[-1].key) if present else ():
            if each.ahead and each.status in STANDING and each.position < present[-1].position:
                self._ledger.mark(each, Status.FUTURE, FAR_AHEAD)

    def _replay(self) -> None:
        since, contradictions = min(self._new.values()).key, 0
        if not self._bulk:
            return self._ledger.replay(since, self._on_refusal)
        while True:
            before = {**self._refused}
            try:
                with self._ledger.all_or_none():
                    return self._ledger.replay(since, self._on_refusal)
            except _RefusalError as refusal:
                if (contradictions := contradictions + 1) > _MOST_CONTRADICTIONS:
                    raise
                self._refused, entry = before, refusal.entry
                self._refused[entry.position] = f"{named(entry)}: {refusal.cause}"
                self._ledger.mark(entry, Status.REFUSED, refusal.cause)

    def _on_refusal(self, entry: Entry, fault: InputError) -> Status:
        if entry.position in self._new:
            if not isinstance(fault, ImpossibleError):
                raise fault
            if not self._bulk:
                raise _RefusalError(entry, str(fault))
            self._refused[entry.position] = f"{named(entry)}: {fault}"
            return Status.REFUSED
        earlier = [e for k, e in self._new.items() if e.key < entry.key and k not in self._refused]
        if earlier and entry.status == Status.USED and not entry.ahead and self._kind != RENEWAL:
            cause = f"it is late, and contradicts the {named(entry)}: {fault}"
            raise _RefusalError(max(earlier), cause)
        if entry.status == Status.USED:
            self._warnings.append(no_longer_fits(entry, fault))
        return set_aside(entry, fault)

    def _keep(self, refusal: _RefusalError) -> str:
        """One that is sent again and again is kept once."""
        entry = refusal.entry._replace(status=Status.REFUSED, cause=refusal.cause)
        since = self._ledger.cursor.renewed if entry.clock == Clock.NONE else None
        same = (
            each
            for each in self._ledger.doubts()
            if (each.status, each.id) == (entry.status, entry.id)
            and self._content(each) == self._content(entry)
            and each.key > (since or BEGINNING)
        )
        kept = next(same, None) or self._ledger.append(entry)
        return f"Nothing was added, but the {named(kept)} is kept aside in the unit's record"
