"""What was observed: stays in states, some of which had not ended."""

from __future__ import annotations

import unicodedata
from collections import Counter
from dataclasses import dataclass

import numpy as np

from smcore import InputError
from smcore.files.tables import Records
from smcore.toolkit import Floats, Ints, ints

CENSORED = -1
MOST_STATES = 200
"""More than this are surely a column of something else, such as comments."""
_NO_VALUE = {"", "na", "n/a", "#n/a", "nan", "null", "none", "?"}


@dataclass(frozen=True, eq=False)
class Stays:
    """The arrays have an entry for each stay."""

    states: tuple[str, ...]
    source: Ints
    target: Ints
    """The next state, or `CENSORED`."""
    duration: Floats
    unit: Ints
    """Numbered from 0. Where units are not known, each stay is one."""
    first: Ints
    """For each unit, the state in which it was first seen."""
    time_unit: str = ""


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().removesuffix(".")


def states_of(table: Records, *roles: str) -> tuple[tuple[str, ...], list[Ints]]:
    """The names, and each row's state in each role. Names that differ only in case are one."""
    counts: Counter[str] = Counter()
    for role in roles:
        column = table.require(role)
        counts.update(dict(zip(column.values, np.bincount(column.codes).tolist(), strict=True)))
    named = set(table.columns[roles[0]].values) - {""}
    spelt: dict[str, str] = {}
    for name in sorted(counts, key=lambda name: -counts[name]):
        if (name in named or name.casefold() not in _NO_VALUE) and (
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
