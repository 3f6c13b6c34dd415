"""The tables, and their rows as values. Both databases have the same ones.

`models` and `signals` are the record. All else can be computed again from those two.
"""

import math
from enum import StrEnum
from typing import NamedTuple, TypeAlias

FORMAT_VERSION = 2
Key: TypeAlias = tuple[float, int]
"""An entry's place in its unit's record: by time, and then by arrival."""
BEGINNING: Key = (-math.inf, 0)
END: Key = (math.inf, 0)


class Status(StrEnum):
    USED = "used"
    UNFIT = "unfit"
    """It was accepted, and a later change of the record made it impossible."""
    FUTURE = "future"
    """It is dated far ahead, and a signal of the present has come since."""
    REFUSED = "refused"
    """It was impossible when it came."""
    RESENT = "resent"
    """It was refused, and accepted when it was sent again."""
    RETRACTED = "retracted"


class Entry(NamedTuple):
    """A signal or a renewal."""

    at: float
    """In the model's unit, or in seconds from 1970. Without a time, it counts places."""
    position: int
    """Counts a unit's entries as they arrive."""
    kind: str
    signal: str
    time: str
    """This and `signal` are JSON, as they were sent."""
    id: str | None
    clock: str
    received: float | None
    ahead: int = 0
    """1 if its time lay far in the future when it came."""
    status: str = Status.USED
    cause: str | None = None
    changed: float | None = None
    """When the status last changed."""

    @property
    def key(self) -> Key:
        return self.at, self.position

    @property
    def label(self) -> str:
        """What retracts it."""
        return f"@{self.position}" if self.id is None else self.id


class Unit(NamedTuple):
    id: int
    model: str
    name: str
    version: int = 0
    """The model's count of `changes` when it was last written. 0 if it is not stored."""
    entries: int = 0
    used: int = 0
    """The signals in use."""
    clock: str | None = None
    at: float | None = None
    time: str | None = None
    """`at` and `time` are those of its last entry in use that is not far in the future."""
    heard: float | None = None
    flags: str | None = None
    made_by: str | None = None
    """What the state was computed with. If that is not what is in use, it is computed again."""
    state: str | None = None


class Checkpoint(NamedTuple):
    """A unit's state just after one entry, from which the later ones can be replayed."""

    at: float
    position: int
    made_by: str
    state: str


class Counters(NamedTuple):
    """What tells a process that another has changed a model or its fleet."""

    revision: int
    """No other text of the model has the same."""
    changes: int
    removals: int


class Update(NamedTuple):
    """What is to be written of one unit."""

    unit: Unit
    entries: list[Entry]
    checkpoints: list[Checkpoint]
    valid_until: Key
    """Stored checkpoints after this are void."""


COLUMNS = {
    "models": ("name", "syntax", "text"),
    "fleets": ("model", *Counters._fields),
    "units": Unit._fields,
    "signals": ("unit", *Entry._fields),
    "checkpoints": ("unit", *Checkpoint._fields),
}
"""A table comes after those that it refers to."""
DOUBTFUL = "status IN ('unfit', 'future', 'refused')"
SCHEMA = (
    "CREATE TABLE models (name TEXT PRIMARY KEY, syntax TEXT NOT NULL, text TEXT NOT NULL)",
    """CREATE TABLE fleets (
        model TEXT PRIMARY KEY REFERENCES models ON DELETE CASCADE, revision BIGINT NOT NULL,
        changes BIGINT NOT NULL, removals BIGINT NOT NULL)""",
    """CREATE TABLE units (
        id {integer} PRIMARY KEY, model TEXT NOT NULL REFERENCES models ON DELETE CASCADE,
        name TEXT NOT NULL, version BIGINT NOT NULL, entries BIGINT NOT NULL,
        used BIGINT NOT NULL, clock TEXT, at DOUBLE PRECISION, time TEXT, heard DOUBLE PRECISION,
        flags TEXT, made_by TEXT, state TEXT, UNIQUE (model, name))""",
    "CREATE INDEX units_by_version ON units (model, version, id)",
    """CREATE TABLE signals (
        unit BIGINT NOT NULL REFERENCES units ON DELETE CASCADE, at DOUBLE PRECISION NOT NULL,
        position BIGINT NOT NULL, kind TEXT NOT NULL, signal TEXT NOT NULL, time TEXT NOT NULL,
        id TEXT, clock TEXT NOT NULL, received DOUBLE PRECISION, ahead INTEGER NOT NULL,
        status TEXT NOT NULL, cause TEXT, changed DOUBLE PRECISION,
        PRIMARY KEY (unit, at, position)) {clustered}""",
    "CREATE INDEX signals_by_id ON signals (unit, id) WHERE id IS NOT NULL",
    f"CREATE INDEX signals_in_doubt ON signals (unit, at, position) WHERE {DOUBTFUL}",
    """CREATE TABLE checkpoints (
        unit BIGINT NOT NULL REFERENCES units ON DELETE CASCADE, at DOUBLE PRECISION NOT NULL,
        position BIGINT NOT NULL, made_by TEXT NOT NULL, state TEXT NOT NULL,
        PRIMARY KEY (unit, at, position))""",
    "CREATE TABLE probe (id INTEGER PRIMARY KEY, filling TEXT NOT NULL)",
)
