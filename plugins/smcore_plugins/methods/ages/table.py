"""Named columns that grow by rows, some of which have an entry for each slot."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np


def widened(array: np.ndarray, width: int, filler: Any = 0) -> np.ndarray:
    if array.shape[1] >= width:
        return array
    return np.pad(array, ((0, 0), (0, width - array.shape[1])), constant_values=filler)


class Table:
    """Columns are given with the value that fills whatever a row leaves out."""

    def __init__(
        self,
        whole: Mapping[str, int],
        real: Mapping[str, float],
        flags: Sequence[str],
        wide: Sequence[str],
    ) -> None:
        self._fillers: dict[str, Any] = {**whole, **real, **dict.fromkeys(flags, False)}
        self._columns = {
            key: np.full((0, 0) if key in wide else 0, filler)
            for key, filler in self._fillers.items()
        }
        self._waiting: list[dict[str, Any]] = []
        self._length = 0

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, key: str) -> np.ndarray:
        return self._columns[key]

    def add(self, **row: Any) -> None:
        self._waiting.append(row)
        self._length += 1

    def flush(self, width: int) -> None:
        """Bring the rows that were added into the columns."""
        for key, filler in self._fillers.items():
            column = self._columns[key]
            if column.ndim == 1:
                new = [row.get(key, filler) for row in self._waiting]
            else:
                column = widened(column, width, filler)
                new = [row[key] + [filler] * (width - len(row[key])) for row in self._waiting]
            self._columns[key] = (
                np.append(column, np.array(new, column.dtype), 0) if new else column
            )
        self._waiting = []
