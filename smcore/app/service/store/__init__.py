"""The store: an SQLite file, or a PostgreSQL database."""

import importlib.util
import re

from smcore.app.service.limits import UnavailableError
from smcore.app.service.store.database import Database
from smcore.app.service.store.queries import Store
from smcore.app.service.store.rows import COLUMNS
from smcore.app.service.store.sqlite import SQLite
from smcore.core.errors import InputError, listing


def is_url(place: str) -> bool:
    return bool(re.match(r"[a-z][\w+]+://", place))


def opened(place: str) -> Store:
    """The store at a path or a URL. It is made, or brought to the present version, if need be."""
    database = _at(place)
    try:
        database.prepare()
    except BaseException as fault:
        database.close()
        if not isinstance(fault, UnavailableError | InputError):
            raise
        cause = str(fault).removeprefix("the database is unavailable: ")
        raise InputError(f"{database.title}: cannot be used as the database: {cause}") from None
    return Store(database)


def _at(place: str) -> Database:
    if not is_url(place):
        return SQLite(place)
    if not place.startswith(("postgresql://", "postgres://")):
        raise InputError(f"a database's URL begins with postgresql://, not {place.split(':')[0]}:")
    if not importlib.util.find_spec("psycopg"):
        raise InputError("PostgreSQL needs the `postgres` extra: pip install '.[postgres]'")
    from smcore.app.service.store.postgres import PostgreSQL

    return PostgreSQL(place)


def copy(source: Store, target: Store) -> dict[str, int]:
    """Copy every row in one transaction, while the source is locked. Count them by table."""
    counts = dict.fromkeys(COLUMNS, 0)
    with source.database.transaction(), target.database.transaction():
        if both := sorted({*source.models()} & {*target.models()}):
            raise InputError(
                f"{target.database.title} already has the model {listing(map(repr, both))}, so "
                "nothing was moved"
            )
        for table, columns in COLUMNS.items():
            for part in source.database.scan(f"SELECT {', '.join(columns)} FROM {table}"):
                target.database.insert(table, part)
                counts[table] += len(part)
    return counts
