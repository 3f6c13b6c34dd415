"""One file, with a write-ahead log that is flushed at each commit."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from smcore.app.service import limits
from smcore.app.service.store import migration
from smcore.app.service.store.database import Database, require_known
from smcore.app.service.store.rows import FORMAT_VERSION, SCHEMA
from smcore.core.errors import InputError

_APPLICATION = 0x736D6372
_SETTINGS = """
    PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON; PRAGMA temp_store = MEMORY;
    PRAGMA cache_size = -16000; PRAGMA wal_autocheckpoint = 8000"""


class SQLite(Database):
    faults, begin = sqlite3.Error, "BEGIN IMMEDIATE"

    def __init__(self, path: str) -> None:
        super().__init__(path)
        self._writer, self._ours = threading.RLock(), False

    def connect(self) -> sqlite3.Connection:
        connection = sqlite3.connect(
            self.title, limits.LOCK_SECONDS, isolation_level=None, check_same_thread=False
        )
        try:
            connection.executescript(_SETTINGS)
        except sqlite3.Error:
            connection.close()
            raise
        return connection

    def cause(self, error: Exception) -> str:
        unwritten = getattr(error, "sqlite_errorname", "").startswith("SQLITE_IOERR")
        return f"{error}{'; the disk may be full' * unwritten}"

    def through(self, index: str) -> str:
        """Without statistics it would rather read the unit's whole record."""
        return f"INDEXED BY {index}"

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Threads queue here, as SQLite's own wait for a lock polls."""
        if not self._writer.acquire(timeout=2 * limits.LOCK_SECONDS):
            raise limits.UnavailableError("the database is unavailable: database is locked")
        try:
            with super().transaction():
                yield
        finally:
            self._writer.release()

    def prepare(self) -> None:
        with self.transaction():
            owner, version = (
                self.rows(f"PRAGMA {key}")[0][0] for key in ("application_id", "user_version")
            )
            if not (owner or version or self.rows("SELECT 1 FROM sqlite_master")):
                self._create()
            elif owner != _APPLICATION:
                raise InputError("it belongs to another program")
            elif version == 1:
                migration.from_version_1(self, self._create)
            else:
                require_known(version)
        self.rows("PRAGMA journal_mode = WAL")
        self._ours = True

    def _create(self) -> None:
        for statement in SCHEMA:
            self.rows(statement.format(integer="INTEGER", clustered="WITHOUT ROWID"))
        self.rows(f"PRAGMA application_id = {_APPLICATION}")
        self.rows(f"PRAGMA user_version = {FORMAT_VERSION}")

    def close(self) -> None:
        """The log is emptied into the file, even if another program still has it open."""
        with self._writer:
            if self._ours:
                with suppress(limits.UnavailableError):
                    self.rows("PRAGMA wal_checkpoint(TRUNCATE)")
            super().close()
