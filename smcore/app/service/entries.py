"""An entry of a record as it is sent, compared, named and read back."""

import json
from collections.abc import Hashable
from typing import Any, NamedTuple

from smcore.app.service import clocks
from smcore.app.service.clocks import Clock
from smcore.app.service.ledger import FAR_AHEAD
from smcore.app.service.loaded import RENEWAL
from smcore.app.service.store.rows import Entry, Status
from smcore.app.streaming import signal_text
from smcore.core.errors import InputError


class Sent(NamedTuple):
    signal: Any
    time: Any = None
    id: str | None = None


def shown(entry: Entry) -> dict[str, Any]:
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


def content(entry: Entry, sensors: frozenset[str]) -> Hashable:
    """Equal for two that tell the model the same. Its `sensors` are in lower case."""
    signal, at = json.loads(entry.signal), None if entry.clock == Clock.NONE else entry.at
    if not isinstance(signal, dict):
        return entry.kind, at, signal_text(signal)
    read = {(key.casefold(), signal_text(value)) for key, value in signal.items()}
    return entry.kind, at, frozenset(pair for pair in read if pair[1] and pair[0] in sensors)


def named(entry: Entry) -> str:
    what = "renewal" if entry.kind == RENEWAL else f"signal {entry.label!r}"
    return what if entry.clock == Clock.NONE else f"{what} at {json.loads(entry.time)}"


def no_longer_fits(entry: Entry, fault: InputError) -> str:
    return f"The {named(entry)} no longer fits, and is flagged: {fault}."
