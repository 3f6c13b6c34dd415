"""Signals from a file, from text with commas, or from Python."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from smcore import InputError, Model, Option, Takes
from smcore.files import describe
from smcore.files.tables import Column, Reading, Records, Times, read_table
from smcore.models import StateModel
from smcore.questions import Signals
from smcore.toolkit import floats, ints
from smcore_plugins.questions.readings import failures_of, present_lives, read_sensors

_ROLES = {
    "signal": Records.SIGNAL_HEADERS,
    "time": Records.TIME_HEADERS,
    "unit": Records.UNIT_HEADERS,
}
_SMALL_RANGE = 4096
"""Whole numbers within such a range are each a level, which saves sorting them."""
SIGNALS = {
    "file": Option(Takes.FILE, "Columns: signal or sensors, and perhaps unit and time.", "FILE"),
    "signals": Option(Takes.DATA, "In place of a file. An empty one is missing.", "a,b,…"),
    "times": Option(Takes.DATA, "The time of each of --signals.", "T,…"),
    **Reading.OPTIONS,
}
FAILURES = {
    "failures": Option(Takes.DATA, "With sensors: a unit is new after each of these.", "FILE")
}


def observed(given: Mapping[str, Any], model: Model) -> tuple[Signals, float | None]:
    """As `signals_of`, or the readings of a model that has sensors, since any `FAILURES`."""
    sensors = model.sensors if isinstance(model, StateModel) else ()
    if "failures" in given and not sensors:
        raise InputError("it is only for a model that reads sensors", "failures")
    file, source = given.get("file"), given.get("signals")
    if not sensors or isinstance(source, Signals):
        return signals_of(given, None if model.counts_steps else model.time_unit)
    if (file is None) == (source is None) or isinstance(source, str):
        raise InputError("this model reads sensors: give a file with a column for each")
    assert isinstance(model, StateModel)
    reading = Reading(**{key: given.get(key) for key in Reading.OPTIONS})
    source = file if source is None else source
    found = read_sensors(source, given.get("times"), reading, model)
    if "failures" not in given:
        return found, None
    failures, notes, doubts = failures_of(given["failures"], reading, found, model.time_unit)
    return present_lives(replace(found, notes=(*found.notes, *notes, *doubts)), failures), None


def signals_of(given: Mapping[str, Any], time_unit: str | None) -> tuple[Signals, float | None]:
    """The signals that the options of `SIGNALS` give, and the resolution of their times."""
    file, source = given.get("file"), given.get("signals")
    if isinstance(source, Signals):
        return source, None
    if (file is None) == (source is None):
        raise InputError("give either a file of signals or --signals a,b,…")
    source = source.split(",") if isinstance(source, str) else file if source is None else source
    reading = Reading(**{key: given.get(key) for key in Reading.OPTIONS})
    found, resolution = read_signals(source, given.get("times"), reading, time_unit)
    if time_unit is None and found.times is not None:
        note = "Each row is taken as one step of the chain, so the times only give the order."
        return replace(found, times=None, notes=(*found.notes, note)), None
    return found, resolution


def read_signals(
    source: Any, times: Any, reading: Reading, time_unit: str | None
) -> tuple[Signals, float | None]:
    """Read a table, a sequence, or a sequence for each unit. Without a unit, times only order.

    With the signals comes the resolution of their times, if conversion has hidden it.
    """
    if times is not None:
        source = {"signal": source, "time": times.split(",") if isinstance(times, str) else times}
    if _is_indexed(source):
        source = source.to_frame("signal")
    lazy = hasattr(type(source), "collect")
    if not (lazy or isinstance(source, Iterable | os.PathLike)):
        raise InputError(f"signals are a file, a list or an array, not {describe(source)}")
    items: Any = source
    if not (lazy or isinstance(source, str | os.PathLike | Mapping) or hasattr(source, "columns")):
        items = source if hasattr(source, "dtype") else list(source)
        if not len(items):
            raise InputError("give at least one signal")
        if not (isinstance(items, list) and any(isinstance(item, Mapping) for item in items)):
            notes = reading.idle("The signals", "a list", *vars(reading))
            return replace(_from_list(items), notes=tuple(notes)), None
    return _from_table(read_table(items, _ROLES, reading, ["time"]), time_unit)


def _is_indexed(source: Any) -> bool:
    """Whether it is a Series of pandas whose index holds more than row numbers."""
    if not (hasattr(type(source), "to_frame") and hasattr(type(source), "index")):
        return False
    return source.index.name is not None or source.index.inferred_type not in {"integer", "empty"}


def _from_list(items: Any) -> Signals:
    if hasattr(items, "dtype"):
        items = np.asarray(items)
        items = items[:, 0] if items.shape[1:] == (1,) else items
    if not isinstance(items[0], list | tuple | np.ndarray):
        return _from_sequence(items)
    if not all(isinstance(each, list | tuple | np.ndarray) and len(each) for each in items):
        raise InputError("give at least one signal for each unit")
    joined = _from_sequence([signal for each in items for signal in each])
    names = tuple(str(k + 1) for k in range(len(items)))
    return replace(joined, units=names, ends=np.cumsum([len(each) for each in items]))


def _from_sequence(items: Any) -> Signals:
    if isinstance(items, np.ndarray) and items.dtype.kind in "iuf":
        return _from_numbers(items)
    levels = {item: k for k, item in enumerate(_distinct(items))}
    if all(isinstance(item, float) for item in levels):
        return _from_numbers(floats(items))
    codes = np.fromiter(map(levels.get, items, [Signals.MISSING] * len(items)), np.intp, len(items))
    return Signals.named(tuple(map(Column.text, levels)), codes)


def _distinct(items: Sequence[Any]) -> Iterable[Any]:
    try:
        return dict.fromkeys(items)
    except TypeError:
        raise InputError("a signal is a name or a number, and not a list or a mapping") from None


def _from_numbers(items: np.ndarray) -> Signals:
    ends = ints([len(items)])
    if items.dtype.kind != "f" and int(items.max()) - (low := int(items.min())) < _SMALL_RANGE:
        levels = np.arange(low, int(items.max()) + 1)
        return Signals(codes=ints(items) - low, numbers=floats(levels), ends=ends)
    codes = np.where(np.isnan(items), Signals.MISSING, np.arange(len(items)))
    return Signals(codes=codes, numbers=floats(items), ends=ends)


def _from_table(table: Records, time_unit: str | None) -> tuple[Signals, float | None]:
    column, order, owners = table.require("signal"), np.arange(len(table.lines)), None
    ends = ints([len(order)])
    if owner := table.units():
        order, owners = np.argsort(owner.codes, kind="stable"), tuple(owner.values)
        ends = np.cumsum(np.bincount(owner.codes))
    times = table.moments("time", time_unit) if "time" in table.columns else None
    if column.values == [""]:
        table.notes.append(f"{table.title}: {column.header!r} is empty: every signal is missing.")
    found = Signals(
        codes=column.codes[order],
        numbers=table.distinct_numbers("signal"),
        names=tuple(column.values),
        units=owners,
        ends=ends,
        times=None if times is None else times.values[order] / (times.tick or 1),
        tick=times.tick if times and time_unit is not None else None,
        title=table.title if table.in_file else "",
        lines=table.lines[order] if table.in_file else None,
        notes=table.remarks(),
    )
    if times is not None:
        _require_order(found, times, order)
    return found, times.resolution if times else None


def _require_order(found: Signals, times: Times, order: np.ndarray) -> None:
    back = np.diff(times.values[order]) < 0
    back[found.ends[:-1] - 1] = False
    for row in np.flatnonzero(back).tolist():
        column = times.column
        before, after = (column.values[column.codes[order[k]]] for k in (row, row + 1))
        raise found.fault(row + 1, f"times are out of order: {after} comes after {before}")
