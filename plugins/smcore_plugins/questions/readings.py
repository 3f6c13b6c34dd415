"""Tables of several sensors, and lists of failures. `forecast` and `learn` read them alike."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from smcore import InputError
from smcore.files.tables import Reading, Records, read_table, spelt_moment
from smcore.models import StateModel
from smcore.questions import Signals
from smcore.toolkit import Floats, Ints, floats, ints, listing, unknown

ROLES = {"unit": Records.UNIT_HEADERS, "time": (*Records.TIME_HEADERS, "cycle", "cycles")}
_FAILURE_TIMES = "failuretime", "failuredate", "failedat", "failedon", "failed", "failure"
_STATUSES = {"status", "failed", "failure", "event", "censored", "running"}
"""Such a column suggests that some rows of a list of failures are not failures."""
_DAY = 86_400
_LARGEST = 1e100
"""Sums of squares of greater readings would overflow."""
_STAMPS_IN = "h"
"""The unit of time for timestamps, where none is named."""


def numbers_under(table: Records, header: str, *, only_numeric: bool = False) -> Floats | None:
    """A column's numbers, with NaN where missing. With `only_numeric`, None for one of text."""
    role = f"sensor {header}"
    own = table.including({role: header})
    try:
        found = own.numbers(role, np.nan)
    except InputError:
        filled, found = own.filled(role, "?"), own.distinct_numbers(role)[own.columns[role].codes]
        wrong = filled & np.isnan(found)
        if only_numeric and 2 * wrong.sum() > filled.sum():
            return None
        for row in np.flatnonzero(wrong).tolist():
            cell = own.columns[role].values[own.columns[role].codes[row]][:60]
            cause = f"expected a number, or an empty cell if it is missing, not {cell!r}"
            raise own.fault(row, role, cause) from None
    for row in np.flatnonzero(np.abs(found) > _LARGEST).tolist():
        raise own.fault(row, role, f"{found[row]:g} is too large for a reading")
    return found


def words_under(
    table: Records, header: str, known: Sequence[str] = ()
) -> tuple[Floats, tuple[str, ...]]:
    """Each cell's position among the words, in any letter case, or NaN; and those words."""
    role = f"sensor {header}"
    own = table.including({role: header})
    column, filled = own.columns[role], own.filled(role, "?")
    seen = {column.values[k].casefold(): column.values[k] for k in np.unique(column.codes[filled])}
    words = tuple(known or sorted(seen.values()))
    places = {word.casefold(): k for k, word in enumerate(words)}
    found = floats([places.get(cell.casefold(), np.nan) for cell in column.values])[column.codes]
    for row in np.flatnonzero(filled & np.isnan(found)).tolist():
        raise own.fault(row, role, unknown("setting", column.values[column.codes[row]], words))
    return found, words


def header_of(table: Records, name: str) -> str | None:
    """The header that a name stands for, in any letter case."""
    try:
        return table.including({"sensor": name}).columns["sensor"].header if name else None
    except InputError:
        if table.headers.count(name) > 1:
            raise
        return None


def readings_of(table: Records, columns: Mapping[str, Floats], time_unit: str) -> Signals:
    """The rows of these columns, by unit and then by time."""
    times, owner = table.moments("time", time_unit, _STAMPS_IN), table.units()
    codes = owner.codes if owner else np.zeros(len(table.lines), np.intp)
    order = np.lexsort((times.values, codes))
    same = np.diff(codes[order]) == 0
    if (same & (np.diff(order) < 0)).any():
        _refuse_restarts(table, order, same & (np.diff(times.values[order]) == 0))
        table.notes.append(f"{table.title}: the rows are put in order of time.")
    named = tuple(f"{table.title}: in the header {name!r}," for name in columns)
    return Signals(
        codes=np.full(len(order), Signals.MISSING),
        numbers=floats([]),
        sensors=tuple(columns),
        readings=np.column_stack([*columns.values()])[order],
        units=tuple(owner.values) if owner else None,
        ends=np.cumsum(np.bincount(codes)),
        times=times.values[order] / (times.tick or 1),
        tick=times.tick,
        title=table.title if table.in_file else "",
        lines=table.lines[order] if table.in_file else None,
        notes=tuple(note for note in table.remarks() if not note.startswith(named)),
    )


def _refuse_restarts(table: Records, order: Ints, repeated: np.ndarray) -> None:
    """Times that go back and repeat are several units or lives, which sorting would shuffle."""
    for k in np.flatnonzero(repeated & (np.diff(order) > 1)).tolist():
        cause = (
            f"the times are out of order, and this one is also on line {table.lines[order[k]]}. "
            "Let a unit's time run on through its lives, and name the column of units with "
            "--columns unit=HEADER"
        )
        raise table.fault(int(order[k + 1]), "time", cause)


def read_sensors(source: Any, times: Any, reading: Reading, model: StateModel) -> Signals:
    """A model's sensors from a table, or from a list of mappings with their `times`."""
    sensors, words = model.sensors, model.sensor_words
    if isinstance(source, list | tuple):
        source = _rows(source, times, sensors)
    elif times is not None:
        raise InputError("--times is for a list of signals; a table has a column for them")
    table = read_table(source, ROLES, reading, ["time"])
    headers = {name: header_of(table, name) for name in sensors}
    if lacking := [repr(name) for name, header in headers.items() if header is None]:
        raise InputError(
            f"{table.title}: the model reads {listing(lacking, 12)}, but the columns are "
            f"{listing(map(repr, table.headers), 12)}. For a sensor that is gone, add an empty one"
        )
    columns = {
        name: words_under(table, header or "", words[name])[0]
        if name in words
        else floats(numbers_under(table, header or ""))
        for name, header in headers.items()
    }
    return readings_of(table, columns, model.time_unit)


def _rows(items: Sequence[Any], times: Any, sensors: Sequence[str]) -> list[dict[str, Any]]:
    if not items or not all(item is None or isinstance(item, Mapping) for item in items):
        raise InputError(f"each signal is a mapping of numbers for {listing(map(repr, sensors))}")
    rows = [dict(item or {}) for item in items]
    for row in rows:
        if "signal" not in sensors and isinstance(row.get("signal", ""), Mapping | None):
            row.update(row.pop("signal") or {})
    if times is None:
        return rows
    if len(times := times.split(",") if isinstance(times, str) else list(times)) != len(rows):
        raise InputError(f"there are {len(rows)} signals and {len(times)} times")
    return [row | {"time": time} for row, time in zip(rows, times, strict=True)]


def failures_of(
    source: Any, reading: Reading, signals: Signals, time_unit: str
) -> tuple[list[Floats], list[str], list[str]]:
    """The failure times of each unit of the `signals`, any notes, and any warnings."""
    roles = {**ROLES, "time": (*_FAILURE_TIMES[:-2], *ROLES["time"], *_FAILURE_TIMES[-2:])}
    table, reading = None, replace(reading, sheet=None)
    given = reading.given()
    for kept in given, *({role: given[role]} for role in given if len(given) > 1), {}:
        try:
            table = read_table(source, roles, replace(reading, columns=kept), ["time"])
            break
        except InputError as fault:
            if not kept or "--columns" not in str(fault):
                raise
    assert table is not None
    times = table.moments("time", time_unit, _STAMPS_IN)
    if times.tick != signals.tick:
        kind = "a timestamp" if signals.tick else "a number"
        raise table.fault(0, "time", f"expected {kind}, as the times of the readings are")
    values = times.values / (times.tick or 1)
    doubts = [*_doubts(table, times.values if times.tick else None, signals)]
    if signals.units is None:
        if (owner := table.units()) and len(owner.values) > 1:
            raise InputError(f"{table.title} names several units, and the readings name none")
        return [np.sort(values)], [*table.remarks()], doubts
    table.require("unit")
    owner = table.units()
    assert owner is not None
    order = np.lexsort((values, owner.codes))
    parts = np.split(values[order], np.cumsum(np.bincount(owner.codes))[:-1])
    own = dict(zip(owner.values, parts, strict=True))
    found = [own.pop(name, floats([])) for name in signals.units]
    strangers = (
        f"{table.title}: the failures of {listing(map(repr, own))} are not used, as no readings "
        f"have such a unit. Theirs are {listing(map(repr, signals.units), 3)}."
    )
    return found, [*table.remarks()], doubts + [strangers] * bool(own)


def _doubts(table: Records, stamps: Floats | None, signals: Signals) -> Iterator[str]:
    for header in (each for each in table.unread() if each.casefold() in _STATUSES):
        yield f"{table.title}: every row counts as a failure, whatever its {header!r} says."
    seconds = np.rint(floats(signals.times) * (signals.tick or 0))
    if stamps is not None and not (stamps % _DAY).any() and np.ptp(seconds % _DAY):
        yield (
            f"{table.title}: the failures have no time of day, so each is taken to be at midnight, "
            "and that day's readings begin the next life. Give the time, or the following date."
        )


def present_lives(signals: Signals, failures: Sequence[Floats]) -> Signals:
    """Each unit's rows since its last failure. A unit with none is left out, with a note."""
    assert signals.times is not None
    assert signals.readings is not None
    kept, down = np.ones(len(signals.times), bool), []
    for name, rows, own in zip(signals.units or [""], signals.sequences(), failures, strict=True):
        kept[rows] = signals.times[rows] > own.max(initial=-np.inf)
        if not kept[rows].any():
            down.append(f"{name} at {spelt_moment(own.max(), signals.tick)}".strip())
    if not kept.any():
        raise InputError("no unit has been read since its last failure, so none can be forecast")
    counts = np.add.reduceat(ints(kept), np.append(0, signals.ends[:-1]))
    note = f"Failed and not read since, so left out: {listing(down, 30)}."
    return replace(
        signals,
        codes=signals.codes[kept],
        readings=signals.readings[kept],
        times=signals.times[kept],
        lines=None if signals.lines is None else signals.lines[kept],
        units=signals.units and tuple(u for u, n in zip(signals.units, counts, strict=True) if n),
        ends=np.cumsum(counts[counts > 0]),
        notes=signals.notes + (note,) * bool(down),
    )
