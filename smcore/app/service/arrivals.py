"""Of what is sent to a unit, which entries are new to it, and where each belongs."""

import json
import time
from collections import Counter, defaultdict
from collections.abc import Sequence

from smcore.app.service import clocks
from smcore.app.service.clocks import Clock
from smcore.app.service.entries import Sent, content
from smcore.app.service.ledger import STANDING, Ledger
from smcore.app.service.loaded import RENEWAL
from smcore.app.service.store.rows import Entry, Status
from smcore.core.errors import InputError, listing

HOLDING = {*STANDING, Status.FUTURE}
"""These hold their ids. That of a retracted entry is free for its correction."""
_ACCEPTED = {*HOLDING, Status.RETRACTED}


def fresh(ledger: Ledger, sent: Sequence[Sent], kind: str, warnings: list[str]) -> list[Entry]:
    """The entries whose ids the unit has not taken, as yet without positions."""
    cursor, sensors, now = ledger.cursor, ledger.loaded.sensors, time.time()
    own, last, earlier = cursor.clock, cursor.at, defaultdict(list)
    for each in ledger.with_ids():
        earlier[each.id].append(each)
    found: list[Entry] = []
    clashes = []
    for signal, when, key in sent:
        same, count = earlier[key] if key is not None else [], cursor.used + len(found)
        held = any(each.status in HOLDING for each in same)
        try:
            clock, at = clocks.stamp(when, ledger.loaded.time_unit)
            if kind == RENEWAL and own == Clock.NONE and clock != own:
                warnings.append("The signals have no times, so the renewal follows the last.")
                clock, at = own, 0.0
            clocks.require_same(None if held else own, clock, "this one")
        except InputError as fault:
            place = "time" if kind == RENEWAL else f"position {count + 1}"
            raise InputError(f"{place}: {fault}") from None
        ahead = int(clocks.is_far_ahead(clock, at, now, last, count))
        entry = Entry(at, 0, kind, json.dumps(signal), json.dumps(when), key, clock, now, ahead)
        accepted = [content(each, sensors) for each in same if each.status in _ACCEPTED]
        if accepted and content(entry, sensors) in accepted:
            continue
        if held:
            clashes.append(repr(key))
            continue
        if clock == Clock.NONE and accepted:  # A correction takes the place of what it corrects.
            entry = entry._replace(at=min(e.at for e in same if e.status == Status.RETRACTED))
        same.append(entry)
        found.append(entry)
        own, last = clock, max(last, at)
    if clashes:
        warnings.append(f"Skipped, as another signal has the id: {listing(clashes)}.")
    return found


def unrecorded(ledger: Ledger, entries: list[Entry]) -> list[Entry]:
    """Without those that the record has at the same time, under any id: a table may overlap it."""
    if not entries or entries[0].clock == Clock.NONE:
        return entries
    sensors, since = ledger.loaded.sensors, (min(each.at for each in entries), 0)
    stored = ledger.after(since, idle=True)
    spare = Counter(content(each, sensors) for each in stored if each.status in _ACCEPTED)
    found = []
    for entry in entries:
        if spare and spare[own := content(entry, sensors)] > 0:
            spare[own] -= 1
        else:
            found.append(entry)
    return found
