"""What was observed: stays in states, some of which had not ended."""

from __future__ import annotations

from dataclasses import dataclass

from smcore.core.arrays import Floats
from smcore.numerics.arrays import Ints

CENSORED = -1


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
    title: str = ""
    time_unit: str = ""
    notes: tuple[str, ...] = ()
