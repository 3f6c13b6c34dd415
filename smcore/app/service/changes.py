"""What may be done to a unit's record: add signals or renewals, and retract one."""

import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from smcore.app.service.addition import Addition
from smcore.app.service.arrivals import HOLDING
from smcore.app.service.entries import Sent, no_longer_fits
from smcore.app.service.ledger import Ledger, set_aside
from smcore.app.service.limits import NotFoundError
from smcore.app.service.loaded import RENEWAL
from smcore.app.service.store.rows import Entry, Status
from smcore.core.errors import InputError


class Change(NamedTuple):
    """Work on one `unit`, which looks for the entries with these `ids`."""

    unit: str
    work: Callable[[Ledger], Any]
    ids: Sequence[str] = ()
    creates: bool = False


def adding(unit: str, sent: Sequence[Sent], kind: str = "signal", *, bulk: bool = False) -> Change:
    ids = [each.id for each in sent if each.id is not None]
    creates = bulk or kind != RENEWAL
    return Change(unit, lambda ledger: Addition(ledger, kind, bulk=bulk).of(sent), ids, creates)


def retracting(unit: str, label: str) -> Change:
    return Change(unit, lambda ledger: _retract(ledger, label), [label])


def _retract(ledger: Ledger, label: str) -> dict[str, Any]:
    same = [each for each in ledger.with_ids() if each.id == label]
    if not same and re.fullmatch(r"@[0-9]{1,15}", label):
        same = [*filter(None, [ledger.entry(int(label[1:]))])]
    if not same:
        raise NotFoundError(f"the unit {ledger.unit.name!r} has no signal with the id {label!r}")
    entry = max(same, key=lambda e: (e.status in HOLDING, e.status == Status.REFUSED, e.position))
    unfit = []

    def on_refusal(later: Entry, fault: InputError) -> Status:
        if later.status == Status.USED:
            unfit.append(no_longer_fits(later, fault))
        return set_aside(later, fault)

    ledger.mark(entry, Status.RETRACTED, entry.cause)
    if entry.status == Status.USED:
        ledger.replay(entry.key, on_refusal)
    receipt = {"retracted": label, "signals": ledger.cursor.used}
    return receipt | ({"warnings": unfit} if unfit else {})
