"""The columns of a table that comes from Python. Neither pandas nor Polars is imported for it."""

from collections import Counter
from collections.abc import Mapping, Sequence, Sized
from typing import Any

from smcore.core.errors import InputError
from smcore.files.tables.records import Records
from smcore.files.tables.roles import stem

_HEADERS = {"datetime64": "timestamp", "period": "timestamp", "timedelta64": "time"}
"""For an index without a name, by what pandas finds in it."""


def columns_of(source: Any, notes: list[str]) -> dict[Any, Any]:
    """The columns, by their headers. What is made of an index is added to the `notes`."""
    if _offers(source, "collect"):  # A LazyFrame of Polars.
        source = source.collect()
    if _offers(source, "to_frame") and hasattr(source, "dtype"):  # A Series.
        source = source.to_frame()
    if names := getattr(getattr(source, "dtype", None), "names", None):
        return {name: source[name] for name in names}
    if _offers(source, "keys") or _offers(source, "get_column"):
        found = _by_header(
            source, list(source.keys() if _offers(source, "keys") else source.columns)
        )
        return (
            found | _of_index(source.index, found, notes) if _offers(source, "set_index") else found
        )
    if isinstance(source, Sequence) and all(isinstance(row, Mapping) for row in source):
        header = list({key: 0 for row in source for key in row})
        return {key: [row.get(key) for row in source] for key in header}
    raise InputError("a table is a path, a DataFrame, a mapping of columns, or a list of mappings")


def _offers(source: Any, method: str) -> bool:
    """Asked of its class, since pandas makes an attribute of each column."""
    return callable(getattr(type(source), method, None))


def _by_header(source: Any, header: list[Any]) -> dict[Any, Any]:
    for key in (key for key, count in Counter(header).items() if count > 1):
        raise InputError(f"the table: two columns are named {key!r}")
    if not all(isinstance(source[key], Sized) for key in header):
        raise InputError("a column of a table is a list or an array")
    if len({len(source[key]) for key in header}) > 1:
        raise InputError("the columns of the table differ in length")
    return {key: source[key] for key in header}


def _of_index(index: Any, columns: Mapping[Any, Any], notes: list[str]) -> dict[Any, Any]:
    """Each level that has a name or holds times is a column. Row numbers are not."""
    found: dict[Any, Any] = {}
    for k, name in enumerate(index.names):
        level, taken = index.get_level_values(k), {**columns, **found}
        if name in taken:
            if not level.array.equals(taken[name].array):
                raise InputError(f"the table: its index and a column named {name!r} differ")
        elif name is not None:
            found[name] = level
        elif level.inferred_type in _HEADERS and not any(map(_of_time, [*taken, *index.names])):
            found[header := _HEADERS[level.inferred_type]] = level
            notes.append(f"the table: its index has no name, and is read as a column {header!r}.")
        elif level.inferred_type != "integer" or k < index.nlevels - 1:
            notes.append("the table: an index without a name is not used; `rename_axis` names it.")
    return found


def _of_time(header: Any) -> bool:
    return stem(str(header)) in Records.TIME_HEADERS
