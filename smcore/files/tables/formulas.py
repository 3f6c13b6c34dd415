"""A column that an option names, or arithmetic over columns. `Records` has it as a method."""

from __future__ import annotations

import re
import unicodedata
from typing import TYPE_CHECKING

import numpy as np

from smcore.core.arrays import Floats
from smcore.core.errors import InputError, unknown
from smcore.files import arithmetic
from smcore.files.tables.columns import plain

if TYPE_CHECKING:
    from smcore.files.tables.records import Records


def formula(table: Records, text: str) -> tuple[Floats, str, dict[str, Floats]]:
    """Each row's value of a `text`: a header, or arithmetic over headers, which never runs code.

    With it come the same arithmetic over names that can be a model's parameters, and the column
    of each such name. `Oil pressure (bar)` is `Oil_pressure`, and may be typed so in any case.
    """
    known = {plain(header) for header in table.headers} - {""}
    columns: dict[str, Floats] = {}

    def read(word: str) -> str:
        if word not in table.headers and plain(word) not in known:
            if word == "pi":
                return word
            raise InputError(unknown("column", word, table.headers))
        own = table.including({word: word})
        name = _as_name(own.columns[word].header)
        values = own.numbers(word)
        table._used.add(own.columns[word].header)
        if not np.array_equal(columns.setdefault(name, values), values):
            raise InputError(f"two columns are both named {name!r} in arithmetic: rename one")
        return name

    words = not re.search(r"[-+*/^()]", text) and not re.match(r"[\d.]", text)
    if text in table.headers or words:
        name = read(text)
        return columns[name], name, columns
    spelt = arithmetic.renamed(text, read)
    if not columns:
        raise InputError(f"{text!r} names no column")
    values = arithmetic.over_arrays(spelt, columns)
    for row in np.flatnonzero(~np.isfinite(values)):
        given = ", ".join(f"{name} = {column[row]:g}" for name, column in columns.items())
        raise InputError(f"{table.place(int(row))}: {text!r} has no finite value at {given}")
    return values, spelt, columns


def _as_name(header: str) -> str:
    bare = re.sub(r"(?<=.)[(\[].*", "", unicodedata.normalize("NFKC", header))
    name = re.sub(r"\W+", "_", bare).strip("_")
    return name if arithmetic.NAME.fullmatch(name) else f"x_{name}"
