"""A PostgreSQL database that several service processes may share. Its tables are in `smcore`."""

import functools
import itertools
import re
from collections.abc import Sequence
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict

from smcore.app.service import limits
from smcore.app.service.store.database import Database, require_known
from smcore.app.service.store.rows import FORMAT_VERSION, SCHEMA
from smcore.core.errors import InputError

_CREATION_LOCK = 0x736D6372
_SETTINGS = f"""
    SET search_path = smcore;
    SET default_transaction_isolation = 'read committed';
    SET lock_timeout = '{limits.LOCK_SECONDS}s';
    SET idle_in_transaction_session_timeout = '5min';
    SELECT set_config('synchronous_commit', 'on', false)
        WHERE current_setting('synchronous_commit') = 'off'"""
_UNLESS_GIVEN = {"connect_timeout": limits.LOCK_SECONDS, "tcp_user_timeout": 30_000}
_PARTS = ("", "host"), (":", "port"), ("/", "dbname")
"""What a message may show of the URL."""


@functools.lru_cache(256)
def _numbered(statement: str) -> str:
    numbers = itertools.count(1)
    return re.sub(r"\?", lambda _: f"${next(numbers)}", statement)


class PostgreSQL(Database):
    faults, begin = psycopg.Error, "BEGIN"

    def __init__(self, url: str) -> None:
        try:
            given = conninfo_to_dict(url)
        except psycopg.Error:  # Its message may quote the password.
            raise InputError("expected postgresql://USER:PASSWORD@HOST:PORT/DATABASE") from None
        place = "".join(f"{sign}{given[key]}" for sign, key in _PARTS if given.get(key))
        super().__init__(f"postgresql://{place}")
        self._options: dict[str, Any] = _UNLESS_GIVEN | given | {"client_encoding": "UTF8"}

    def connect(self) -> Any:
        connection = psycopg.connect(
            autocommit=True, cursor_factory=psycopg.RawCursor, **self._options
        )
        try:
            connection.execute(_SETTINGS)
        except psycopg.Error:
            connection.close()
            raise
        return connection

    def execute(self, connection: Any, statement: str, values: Sequence[Any] = ()) -> Any:
        """A plan that was prepared while a table was small would go on scanning all of it."""
        return connection.execute(_numbered(statement), values, prepare=False)

    def is_lost(self, connection: Any) -> bool:
        return bool(connection.closed)

    def prepare(self) -> None:
        with self.transaction():
            self.rows("SELECT pg_advisory_xact_lock(?)", _CREATION_LOCK)
            if (encoding := self.rows("SHOW server_encoding")[0][0]) != "UTF8":
                raise InputError(f"its encoding must be UTF8, not {encoding}")
            tables = self.rows("SELECT tablename::text FROM pg_tables WHERE schemaname = 'smcore'")
            if ("format",) in tables:
                return require_known(self.rows("SELECT version FROM format")[0][0])
            if tables:
                raise InputError("its schema smcore belongs to another program")
            if not self.rows("SELECT 1 FROM pg_namespace WHERE nspname = 'smcore'"):
                self.rows("CREATE SCHEMA smcore")
            for statement in SCHEMA:
                self.rows(statement.format(integer="BIGINT", clustered=""))
            self.rows(f"CREATE TABLE format AS SELECT {FORMAT_VERSION} AS version")
            return None
