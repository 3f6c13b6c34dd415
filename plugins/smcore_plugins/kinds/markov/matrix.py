"""A matrix over named states: as rows, as a mapping of mappings, or as an array."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator
from scipy import sparse

from smcore import InputError
from smcore.files import Names, at, describe, name, number
from smcore.toolkit import Floats, Ints, floats, ints, sum_by, unknown

_SUM_TOLERANCE = 1e-9


def _distinct(states: list[str]) -> list[str]:
    if not states:
        raise InputError("a model needs at least one state")
    for state, count in Counter(states).most_common(1):
        if count > 1:
            raise InputError(f"the state {state!r} is listed twice")
    return states


StateList = Annotated[Names, AfterValidator(_distinct)]


@dataclass(frozen=True)
class Matrix:
    """The entries that are not zero."""

    states: Sequence[str]
    row: Ints
    column: Ints
    values: Floats
    by_name: bool

    @classmethod
    def read(cls, data: Any, states: Sequence[str], parameters: Mapping[str, float]) -> Matrix:
        if isinstance(data, Mapping):
            entries = _from_mapping(data, states, parameters)
        elif sparse.issparse(data) or (isinstance(data, np.ndarray) and data.dtype.kind in "fiu"):
            entries = _from_array(data, len(states))
        else:
            entries = _from_rows(data, len(states), parameters)
        row, column, values = floats(entries).reshape(-1, 3).T
        used = values != 0
        named = isinstance(data, Mapping)
        return cls(states, ints(row[used]), ints(column[used]), values[used], named)

    def fault(self, message: str, row: int | np.intp) -> InputError:
        state = self.states[int(row)]
        return InputError(f"the row of {state!r} {message}", state if self.by_name else int(row))

    def sums(self, which: Any = slice(None)) -> Floats:
        return sum_by(self.row[which], self.values[which], len(self.states))

    @property
    def off_diagonal(self) -> np.ndarray:
        return np.asarray(self.row != self.column)

    def looks_stochastic(self) -> bool:
        return bool((self.values > 0).all() and (np.abs(self.sums() - 1) < 0.01).any())

    def probabilities(self) -> Floats:
        """The values, checked as one step of a chain, with the rounding of row sums removed."""
        self._require_not_negative(self.values < 0, "probability")
        sums = self.sums()
        for row in np.flatnonzero(np.abs(sums - 1) > _SUM_TOLERANCE):
            raise self.fault(f"sums to {sums[row]:.10g}, and in discrete time it must be 1", row)
        return self.values / sums[self.row]

    def rates(self) -> Floats:
        """The values, checked as a generator. The diagonal may be left out altogether."""
        self._require_not_negative(self.off_diagonal & (self.values < 0), "rate")
        if not self.off_diagonal.all():
            sums, leaving = self.sums(), self.sums(self.off_diagonal)
            for row in np.flatnonzero(np.abs(sums) > _SUM_TOLERANCE * leaving):
                raise self.fault(
                    f"sums to {sums[row]:.6g}, and in continuous time it must be 0: "
                    f"its diagonal should be {0 - leaving[row]:.12g}",
                    row,
                )
        return self.values

    def _require_not_negative(self, wrong: np.ndarray, what: str) -> None:
        for k in np.flatnonzero(wrong):
            target = self.states[self.column[k]]
            raise self.fault(
                f"has a negative {what}, {self.values[k]:g}, to {target!r}", self.row[k]
            )


def _from_array(data: Any, size: int) -> Any:
    if data.shape != (size, size):
        raise InputError(f"there are {size} states, but the matrix has the shape {data.shape}")
    array = sparse.coo_array(data)
    array.sum_duplicates()
    if not np.isfinite(array.data).all():
        raise InputError("the matrix holds a value that is not a finite number")
    return np.column_stack([array.row, array.col, array.data])


def _from_rows(data: Any, size: int, parameters: Mapping[str, float]) -> list[Any]:
    def require_list(items: Any, what: str) -> None:
        if not isinstance(items, list | tuple | np.ndarray):
            raise InputError(f"expected a list of {what}, not {describe(items)}")
        if len(items) != size:
            raise InputError(f"there are {size} states, but {len(items)} {what}")

    require_list(data, "rows")
    entries = []
    for i, row in enumerate(data):
        with at(i):
            require_list(row, "numbers")
            for j, value in enumerate(row):
                if not (isinstance(value, str) and value == "0"):
                    with at(j):
                        entries.append((i, j, number(value, parameters)))
    return entries


def _from_mapping(data: Any, states: Sequence[str], parameters: Mapping[str, float]) -> list[Any]:
    positions = {state: k for k, state in enumerate(states)}

    def position(key: Any) -> int:
        if name(key) not in positions:
            raise InputError(unknown("state", name(key), states))
        return positions[name(key)]

    entries = []
    for source, row in data.items():
        with at(str(source)):
            i = position(source)
            if not isinstance(row, Mapping):
                raise InputError(f"expected a mapping of states to numbers, not {describe(row)}")
            for target, value in row.items():
                with at(str(target)):
                    entries.append((i, position(target), number(value, parameters)))
    return entries
