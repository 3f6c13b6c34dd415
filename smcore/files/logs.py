"""A maintenance log as stays. It has a row for each stay, possible transition or event."""

from __future__ import annotations

import unicodedata
from collections import Counter
from dataclasses import replace

import numpy as np

from smcore.core.arrays import Floats
from smcore.core.errors import InputError, listing
from smcore.files.event_logs import Watched, stays_of_events
from smcore.files.tables import timing
from smcore.files.tables.columns import Reading, Table
from smcore.files.tables.moments import TIME_HEADERS, UNIT_HEADERS
from smcore.files.tables.reader import TableSource, read_table
from smcore.numerics.arrays import Ints, ints, sum_by
from smcore.questions.signals import NO_VALUE
from smcore.questions.stays import CENSORED, Stays

_ROLES = {
    "from": ("from", "fromstate", "statefrom", "source", "stateh", "откуда", "из"),
    "to": ("to", "tostate", "stateto", "target", "nextstate", "statej", "куда", "в"),
    "duration": (
        "duration",
        "sojourn",
        "sojourntime",
        "dwell",
        "длительность",
        "продолжительность",
    ),
    "start": (
        *("tstart", "start", "starttime", "startdate", "begin", "begintime", "begindate"),
        *("начало", "времяначала", "датаначала"),
    ),
    "stop": (
        *("tstop", "stop", "stoptime", "stopdate", "end", "endtime", "enddate"),
        *("конец", "окончание", "времяокончания", "датаокончания"),
    ),
    "unit": (*UNIT_HEADERS, "id"),
    "time": TIME_HEADERS,
    "state": ("state", "newstate", "eventtype", "condition", "состояние"),
    "status": ("status", "event", "статус", "событие"),
}
_STATUSES = {"1": 1, "1.0": 1, "true": 1, "yes": 1, "0": 0, "0.0": 0, "false": 0, "no": 0}
MOST_STATES = 200


def read_log(source: TableSource, reading: Reading, time_unit: str, watched: Watched) -> Stays:
    table = read_table(source, _ROLES, reading, ["duration", "start", "stop", "time"])
    roles = dict(table.columns)
    if not roles.keys() & {"from", "to", "state", "status"}:
        raise InputError(
            f"{table.title}: a log has the columns from, to and duration, or unit, time and state; "
            f"these are {listing(map(repr, table.headers), 12)}. Map them with --columns"
        )
    if not roles.keys() & {"from", "to"}:
        table = replace(table, columns={"state": roles.get("state") or roles["status"], **roles})
        table.require("time")
        states, (state,) = _states(table, "state")
        found = stays_of_events(table, states, state, _units(table), time_unit, watched)
        notes = table.remarks("state", "unit")
    elif watched != Watched():
        raise InputError("--until, --before, --since and --units are for a log of events")
    else:
        found = _stays(table, time_unit)
        notes = table.remarks("from", "to", "status", "unit")
    if not (found.target != CENSORED).any():
        raise InputError(f"{table.title}: no stay ends, so there is nothing to fit")
    return replace(found, title=table.title, notes=notes)


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().removesuffix(".")


def _states(table: Table, *roles: str) -> tuple[tuple[str, ...], list[Ints]]:
    """The names, and each row's state in each role. Names that differ only in case are one."""
    counts: Counter[str] = Counter()
    for role in roles:
        column = table.columns[role]
        counts.update(dict(zip(column.values, np.bincount(column.codes).tolist(), strict=True)))
    named = set(table.columns[roles[0]].values) - {""}
    spelt: dict[str, str] = {}
    for name in sorted(counts, key=lambda name: -counts[name]):
        if (name in named or name.casefold() not in NO_VALUE) and (
            usual := spelt.setdefault(_folded(name), name)
        ) != name:
            table.notes.append(f"The state {name!r} is read as {usual!r}.")
    if len(spelt) > MOST_STATES:
        raise InputError(f"{table.title}: {len(spelt):,} states pass the limit of {MOST_STATES}")
    number = {
        key: k for k, key in enumerate({_folded(n): 0 for n in counts if _folded(n) in spelt})
    }
    found = [
        ints([number.get(_folded(name), CENSORED) for name in table.columns[role].values])[
            table.columns[role].codes
        ]
        for role in roles
    ]
    for row in np.flatnonzero(found[0] == CENSORED):
        raise table.fault(int(row), roles[0], "no state is named")
    return tuple(spelt[key] for key in number), found


def _units(table: Table) -> Ints | None:
    return column.codes if (column := table.units()) else None


def _durations(table: Table, time_unit: str) -> tuple[Floats, str]:
    """The length of each stay, and its unit: that given, or the header's, or for clocks hours."""
    if "duration" not in table.columns and table.columns.keys() >= {"start", "stop"}:
        role, unit = "stop", time_unit or timing.own_unit(table, "start", "stop")
        found, time_unit = timing.between(table, "start", "stop", unit, "h")
    else:
        role = "time" if table.columns.keys() & {"time", "duration"} == {"time"} else "duration"
        table.require(role)
        times = timing.lengths(table, role, time_unit or timing.own_unit(table, role), "h")
        found, time_unit = times.values, times.unit
    for row in np.flatnonzero((found != 0) & ~((found > 1e-50) & (found < 1e50))):
        raise table.fault(int(row), role, f"a stay cannot last for {found[row]:g}")
    return found, time_unit


def _stays(table: Table, time_unit: str) -> Stays:
    table.require("from", "to")
    states, (source, target) = _states(table, "from", "to")
    (duration, time_unit), unit = _durations(table, time_unit), _units(table)
    target = np.where(target == source, CENSORED, target)
    first = source[np.unique(unit, return_index=True)[1]] if unit is not None else source[:1]
    if "status" in table.columns:
        happened = _happened(table)
        pairs, counts = np.unique(np.column_stack([source, target]), axis=0, return_counts=True)
        if (
            CENSORED in target
            or (np.diff(counts)[np.diff(pairs[:, 0]) == 0] != 0).any()
            or happened.all()
        ):
            table.notes.append(
                "The rows are read as one for each stay, censored where status is 0."
            )
        else:
            rows, happened = _one_row_each(table, source, target, duration, unit, happened)
            source, target, duration = source[rows], target[rows], duration[rows]
            unit = None if unit is None else unit[rows]
        target = np.where(happened, target, CENSORED)
    unit = np.arange(len(source)) if unit is None else unit
    return Stays(states, source, target, duration, unit, first, time_unit=time_unit)


def _happened(table: Table) -> np.ndarray:
    column = table.columns["status"]
    for k, cell in enumerate(column.values):
        if cell.lower() not in _STATUSES:
            cause = f"expected 0 or 1, not {cell[:40]!r}; --columns status= leaves the column out"
            raise table.fault(column.first_row(k), "status", cause)
    return np.array([_STATUSES[cell.lower()] for cell in column.values], bool)[column.codes]


def _one_row_each(
    table: Table,
    source: Ints,
    target: Ints,
    duration: Floats,
    unit: Ints | None,
    happened: np.ndarray,
) -> tuple[Ints, np.ndarray]:
    """The rows of one stay share its unit, state and duration. Keep its event, or else any one."""
    keys = np.column_stack([source, duration, source * 0 if unit is None else unit])
    _, firsts, group = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    group = group.ravel()  # NumPy 2.0.0 gives it a second axis.
    ways = ints([len(np.unique(target[source == state])) for state in range(source.max() + 1)])
    stays, odd = np.divmod(np.bincount(group), ways[source[firsts]])
    censored = stays - ints(sum_by(group, happened, len(firsts)))
    for row in np.sort(firsts[(odd > 0) | (censored < 0)]):
        cause = "a stay needs one row for each way out, of one duration, and at most one with a 1"
        raise table.fault(int(row), "status", cause)
    rows = np.append(np.flatnonzero(happened), np.repeat(firsts, censored))
    return rows, np.arange(len(rows)) < happened.sum()
