"""A fleet's history from a table, read as `forecast` reads one."""

import hashlib
import itertools
import math
import os
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from smcore.app.messages import abridged
from smcore.app.service import limits
from smcore.app.service.changes import Change, adding
from smcore.app.service.entries import Sent
from smcore.app.service.fleet import Fleet
from smcore.app.service.loaded import RENEWAL, Loaded
from smcore.app.service.store.database import in_parts
from smcore.core.errors import InputError, SmcoreError
from smcore.files import dates
from smcore.files.tables import Reading, Records, read_table
from smcore.files.tables.spellings import has_stamps

_UNITS_AT_ONCE = 20
_MOST_SHOWN = 100


class _Upload(os.PathLike[str]):
    """A file whose path no message shows."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def __fspath__(self) -> str:
        return str(self._path)

    def __str__(self) -> str:
        return "the table"


def load(fleet: Fleet, model: str, kind: str, body: bytes, reading: Reading) -> dict[str, Any]:
    """Each unit's rows go in together. What is refused is listed under `faults`."""
    loaded, digest = fleet.current(model)[0], hashlib.sha256(body).hexdigest()[:16]
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "table")).write_bytes(body)
        by_unit, notes = _read(_Upload(path), loaded, kind, reading, digest)
    totals, faults, warnings = Counter(added=0, duplicates=0), [], []
    changes = (adding(unit, sent, kind, bulk=True) for unit, sent in by_unit.items())
    for change, result in _results(fleet, model, changes):
        if isinstance(result, SmcoreError):
            faults.append(f"unit {change.unit!r}, of which no row is added: {result}")
        elif isinstance(result, Exception):
            raise result
        else:
            totals.update({key: result[key] for key in totals})
            faults += [f"unit {change.unit!r}: kept aside: {x}" for x in result.get("refused", ())]
            warnings += [f"unit {change.unit!r}: {each}" for each in result.get("warnings", ())]
    shown = abridged(warnings, "warnings", _MOST_SHOWN)
    found = {**totals, "units": len(by_unit), "notes": notes, "warnings": shown}
    if faults:
        detail = f"the rest is loaded, but {len(faults)} refused; the first is of {faults[0]}"
        return {"detail": detail, **found, "faults": faults[:_MOST_SHOWN]}
    return found


def _results(fleet: Fleet, model: str, changes: Iterable[Change]) -> Iterator[tuple[Change, Any]]:
    for part in in_parts(changes, _UNITS_AT_ONCE):
        yield from zip(part, fleet.change(model, part), strict=True)


def _read(
    file: _Upload, loaded: Loaded, kind: str, reading: Reading, digest: str
) -> tuple[dict[str, list[Sent]], tuple[str, ...]]:
    sensors: Sequence[str] = getattr(loaded.follower.model, "sensors", ())
    roles: dict[str, Sequence[str]] = {"unit": Records.UNIT_HEADERS, "time": Records.TIME_HEADERS}
    if kind != RENEWAL:
        roles |= {name: [name] for name in sensors}
        roles |= {} if sensors else {"signal": Records.SIGNAL_HEADERS}
    table = read_table(file, {"id": ["id", "signalid"]} | roles, reading, ["time"])
    if (count := len(table.lines)) > limits.TABLE_ROWS:
        raise limits.TooLargeError(f"a table may have {limits.TABLE_ROWS:,} rows")
    table.require("unit")
    table.units()
    units = _texts(table, "unit")
    timed = "time" in table.columns or kind == RENEWAL or sensors
    times = _times(table, loaded.time_unit) if timed else [None] * count
    signals = [None] * count if kind == RENEWAL else _signals(table, loaded, sensors)
    ids = _texts(table, "id") if "id" in table.columns.keys() - {*sensors} else [""] * count
    by_unit: dict[str, list[Sent]] = defaultdict(list)
    for unit, signal, time, key, line in zip(units, signals, times, ids, table.lines, strict=True):
        # Without a time, only its place in this very file tells that a row was loaded before.
        by_unit[unit].append(Sent(signal, time, key or (None if timed else f"{digest}-{line}")))
    return by_unit, table.remarks()


def _texts(table: Records, role: str) -> list[str]:
    column = table.require(role)
    for k, text in enumerate(column.values):
        if len(text) > limits.NAME_CHARACTERS or not text.replace(" ", "").isprintable():
            cause = f"it may have {limits.NAME_CHARACTERS} characters, on one line"
            raise table.fault(column.first_row(k), role, cause)
    return [column.values[k] for k in column.codes.tolist()]


def _times(table: Records, unit: str | None) -> list[Any]:
    found = table.moments("time", unit)
    if found.tick is None:
        return found.values.tolist()
    zoned = has_stamps(found.column) and dates.is_zoned(found.column.values[0])
    zone = "Z" * (zoned or table.reading.dates == "unix")
    try:
        return [dates.spelt(at, 1).replace(" ", "T") + zone for at in found.values.tolist()]
    except OverflowError:
        raise InputError(f"{table.title}: a time lies outside the years 1 to 9999") from None


def _signals(table: Records, loaded: Loaded, sensors: Sequence[str]) -> list[Any]:
    if not sensors:
        symbols = {*itertools.chain(*loaded.summary.signals.values())}
        return _values(table, "signal", symbols)
    columns = [_values(table, name, set()) for name in sensors]
    return [dict(zip(sensors, row, strict=True)) for row in zip(*columns, strict=True)]


def _values(table: Records, role: str, symbols: set[str]) -> list[Any]:
    """A cell as one of the `symbols` in any case, or else as a number, or else as it stands."""
    column, numbers = table.require(role), table.distinct_numbers(role).tolist()
    if column.values == [""]:
        table.notes.append(f"{table.title}: {column.header!r} is empty: every value is missing.")
    cases = Counter(each.casefold() for each in symbols)
    usual = {each.casefold(): each for each in symbols if cases[each.casefold()] == 1}
    levels = [
        text
        if text in symbols
        else usual.get(text.casefold(), (text or None) if math.isnan(number) else number)
        for text, number in zip(column.values, numbers, strict=True)
    ]
    return [levels[k] for k in column.codes.tolist()]
