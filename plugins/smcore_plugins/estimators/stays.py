"""What was observed: stays in states, some of which had not ended."""

from __future__ import annotations

import unicodedata
from collections import Counter
from dataclasses import KW_ONLY, dataclass, replace
from typing import Literal

import numpy as np

from smcore import InputError
from smcore.files import NO_VALUE
from smcore.files.tables import Records
from smcore.toolkit import Bools, Floats, Ints, ints

CENSORED = -1
MOST_STATES = 200
"""More than this are surely a column of something else, such as comments."""
_NOT_ENDED = NO_VALUE | {"censored", "cens"}
"""In place of a next state. Only `none` can also name a state, if some stay is in it."""
_OF_EACH = (
    *("source", "target", "duration", "unit", "latest"),
    *("entry", "count", "row", "covariates", "group"),
)


@dataclass(frozen=True, eq=False)
class Stays:
    """The arrays have an entry for each stay, or for each piece of one."""

    states: tuple[str, ...]
    source: Ints
    target: Ints
    """The next state, or `CENSORED`."""
    duration: Floats
    """The age of the stay when it ended, or when it was last seen to go on."""
    unit: Ints
    """Numbered from 0. Where units are not known, each stay is one."""
    first: Ints
    """For each unit, the state in which it was first seen."""
    time_unit: str = ""
    _: KW_ONLY
    latest: Floats | None = None
    """The age by which it had ended, if that may be later than `duration`."""
    entry: Floats | None = None
    """The age at which it was first watched."""
    count: Floats | None = None
    """For how many it stands."""
    row: Ints | None = None
    """Its row in the table, if that is not its own position."""
    covariates: Floats | None = None
    """Less their reference values."""
    group: Ints | None = None
    resolution: float | None = None
    """Within which a stay of length zero ended, if these are only some of a table's stays."""
    owners: Ints | None = None
    """The unit of each row of the table, where rows are not stays and so describe only units."""
    up: tuple[str, ...] | None = None
    """The up states, if the layout tells them."""
    after_failure: Literal["seen", "nothing", "renewal"] = "seen"
    wording: tuple[str, str, str] = "stay", "ended", "still running"
    lead: str = ""
    """What the stays were made from, to begin the `sentence`."""
    warnings: tuple[str, ...] = ()

    @property
    def weights(self) -> Floats:
        return np.ones(len(self.source)) if self.count is None else self.count

    def take(self, kept: Bools | Ints) -> Stays:
        whole = replace(self, row=np.arange(len(self.source))) if self.row is None else self
        arrays = {key: getattr(whole, key) for key in _OF_EACH}
        return replace(self, **{key: x[kept] for key, x in arrays.items() if x is not None})

    def of_rows(self, table: Records, values: np.ndarray, what: str) -> np.ndarray:
        """For each stay, one of the `values` of the table's rows, which `what` names."""
        if self.owners is None:
            return values if self.row is None else values[self.row]
        firsts = np.unique(self.owners, return_index=True)[1]
        changed = (values != values[firsts][self.owners]).reshape(len(values), -1).any(axis=1)
        for row in np.flatnonzero(changed):
            cause = f"in this layout {what} must be the same in all the rows of a unit"
            cause += "; a row for each stay allows it to change"
            raise InputError(f"{table.place(int(row))}: {cause}")
        if self.unit.max() >= len(firsts):
            raise InputError(f"a unit without a row has no value of {what}: give each a row")
        return values[firsts][self.unit]

    def joined(self) -> Stays:
        """With each piece that goes on from the one before it, and is like it, made one with it."""
        if self.entry is None:
            return self
        goes_on = (self.target[:-1] == CENSORED) & (self.entry[1:] == self.duration[:-1])
        for values in self.unit, self.source, self.count, self.covariates, self.group:
            if values is not None and goes_on.any():
                goes_on &= (values[1:] == values[:-1]).reshape(len(goes_on), -1).all(axis=1)
        if not goes_on.any():
            return self
        entry = self.entry[np.append(True, ~goes_on)]
        return replace(self.take(np.append(~goes_on, True)), entry=entry if entry.any() else None)

    def total(self, which: Bools | None = None) -> int:
        """How many stays there are, or how many of some."""
        if self.count is None:
            return len(self.source) if which is None else int(np.count_nonzero(which))
        return int(self.count.sum() if which is None else self.count @ which)

    def sentence(self) -> str:
        """How the table was read, as in "70 items: 12 failed, 58 still running"."""
        own, (noun, ended, running) = replace(self, covariates=None).joined(), self.wording
        over = own.total(own.target != CENSORED)
        counts = [f"{over:,} {ended}", f"{own.total() - over:,} {running}"]
        if own.latest is not None:
            vague = (own.target != CENSORED) & (own.latest > own.duration)
            early = own.total(vague & (own.duration == 0))
            ways = {"before a first look": early, "between two looks": own.total(vague) - early}
            if told := ", ".join(f"{count:,} {way}" for way, count in ways.items() if count):
                counts[0] += f" ({told})"
        late = 0 if own.entry is None else own.total(own.entry > 0)
        tail = f"; {late:,} first watched at a later age" * bool(late)
        return f"{self.lead}{counted(own.total(), noun)}: {', '.join(counts)}{tail}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def changes(values: Ints) -> Bools:
    """Whether each of some numbers from 0 differs from the one before it."""
    return np.diff(values, prepend=-1) != 0


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().removesuffix(".")


def owners_of(table: Records) -> Ints:
    """The unit of each row, in a layout that follows each unit through time."""
    if (units := table.units()) is None:
        table.notes.append("There is no column of units, so all rows are taken as one unit's.")
        return np.zeros(len(table.lines), np.intp)
    return units.codes


def role_of(table: Records) -> str:
    """The role that holds a log's states."""
    return "status" if table.columns.keys() & {"state", "status"} == {"status"} else "state"


def states_of(table: Records, *roles: str) -> tuple[tuple[str, ...], list[Ints]]:
    """The names, and each row's state in each role. Names that differ only in case are one."""
    counts: Counter[str] = Counter()
    for role in roles:
        column = table.require(role)
        counts.update(dict(zip(column.values, np.bincount(column.codes).tolist(), strict=True)))
    named = {n for n in table.columns[roles[0]].values if n.casefold() not in NO_VALUE - {"none"}}
    spelt: dict[str, str] = {}
    for name in sorted(counts, key=lambda name: -counts[name]):
        if (name in named or name.casefold() not in _NOT_ENDED) and (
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
        column = table.columns[roles[0]]
        cell = column.values[column.codes[row]]
        cause = f", as {cell!r} marks a missing value: fill it in, or remove the row" * bool(cell)
        raise table.fault(int(row), roles[0], f"no state is named{cause}")
    return tuple(spelt[key] for key in number), found
