"""What SQLite and PostgreSQL share: connections, transactions, and faults as one exception."""

import itertools
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, ClassVar, TypeVar

from smcore.app.service.limits import UnavailableError
from smcore.app.service.store.rows import COLUMNS, FORMAT_VERSION
from smcore.core.errors import InputError

_Item = TypeVar("_Item")
_IDLE_CONNECTIONS = 8
ROWS_AT_ONCE = 1000


def in_parts(items: Iterable[_Item], size: int = ROWS_AT_ONCE) -> Iterator[list[_Item]]:
    rest = iter(items)
    return iter(lambda: list(itertools.islice(rest, size)), [])


def marks(columns: int, rows: int = 1) -> str:
    return ", ".join([f"({', '.join('?' * columns)})"] * rows)


def require_known(version: int) -> None:
    if version != FORMAT_VERSION:
        raise InputError(f"this release reads versions 1 to {FORMAT_VERSION}, not {version}")


class Database(ABC):
    """Any thread may use it. A statement marks its values with `?`."""

    faults: ClassVar[type[Exception]]
    """What the driver raises."""
    begin: ClassVar[str]

    def __init__(self, title: str) -> None:
        self.title = title
        self.failing = False
        """Whether a write has failed since this was last cleared."""
        self._idle: list[Any] = []
        self._held, self._closed = threading.local(), False

    @abstractmethod
    def connect(self) -> Any:
        """A connection on which each statement commits, unless a transaction is begun."""

    @abstractmethod
    def prepare(self) -> None:
        """Make the tables, or bring them to the present version."""

    def cause(self, error: Exception) -> str:
        return " ".join(str(error).split())

    def execute(self, connection: Any, statement: str, values: Sequence[Any] = ()) -> Any:
        return connection.execute(statement, values)

    def through(self, index: str) -> str:
        """What makes a query use an index, if the planner needs telling."""
        return ""

    def is_lost(self, connection: Any) -> bool:
        return False

    def _first(self, statement: str, values: Sequence[Any]) -> tuple[Any, Any]:
        """A connection and its cursor. The server may have dropped those that lay idle."""
        while not self._closed:
            try:
                connection, fresh = self._idle.pop(), False
            except IndexError:
                connection, fresh = self.connect(), True
            try:
                return connection, self.execute(connection, statement, values)
            except BaseException:
                lost = self.is_lost(connection)
                connection.close()
                if fresh or not lost:
                    raise
        raise UnavailableError("the service is stopping")

    @contextmanager
    def _running(self, statement: str, values: Sequence[Any] = ()) -> Iterator[tuple[Any, Any]]:
        try:
            if (held := getattr(self._held, "connection", None)) is not None:
                yield held, self.execute(held, statement, values)
                return
            connection, cursor = self._first(statement, values)
            try:
                yield connection, cursor
            finally:
                if self._closed or self.is_lost(connection) or len(self._idle) >= _IDLE_CONNECTIONS:
                    connection.close()
                else:
                    self._idle.append(connection)
        except self.faults as error:
            raise UnavailableError(f"the database is unavailable: {self.cause(error)}") from None

    def rows(self, statement: str, *values: object) -> list[Any]:
        with self._running(statement, values) as (_, cursor):
            return cursor.fetchall() if cursor.description else []

    def scan(self, statement: str) -> Iterator[list[Any]]:
        """The rows, some at a time."""
        with self._running(statement) as (_, cursor):
            yield from iter(lambda: cursor.fetchmany(ROWS_AT_ONCE), [])

    def insert(self, table: str, rows: Iterable[Sequence[Any]], otherwise: str = "") -> None:
        """`otherwise` is an ON CONFLICT clause. One statement takes many rows, which is faster."""
        columns = COLUMNS[table]
        for part in in_parts(rows):
            values = marks(len(columns), len(part))
            statement = f"INSERT INTO {table} ({', '.join(columns)}) VALUES {values} {otherwise}"
            self.rows(statement, *itertools.chain.from_iterable(part))

    @property
    def in_transaction(self) -> bool:
        return getattr(self._held, "connection", None) is not None

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All or nothing, and durable at its end. A failed commit is never tried again."""
        if self.in_transaction:
            yield
            return
        try:
            with self._running(self.begin) as (connection, _):
                self._held.connection = connection
                try:
                    yield
                    self.execute(connection, "COMMIT")
                except BaseException:
                    with suppress(self.faults):
                        self.execute(connection, "ROLLBACK")
                    raise
                finally:
                    self._held.connection = None
        except UnavailableError:
            self.failing = True
            raise

    def close(self) -> None:
        self._closed = True
        with suppress(IndexError):
            while True:
                self._idle.pop().close()
