"""One unit's signals as a series for a plot, built only if it is read."""

from collections.abc import Iterator, Mapping

import numpy as np

from smcore.files import NO_VALUE
from smcore.questions import Signals

_NAME = "signal"


class Readings(Mapping[str, np.ndarray]):
    def __init__(self, signals: Signals, rows: slice) -> None:
        self._codes, self._numbers, self._names = (
            signals.codes[rows],
            signals.numbers,
            signals.names,
        )

    def __getitem__(self, name: str) -> np.ndarray:
        if name != _NAME:
            raise KeyError(name)
        numbers = np.append(self._numbers, np.nan)
        if self._names is None:
            return np.asarray(numbers[self._codes])
        words = np.array([*self._names, ""])
        missing = np.isin(np.char.lower(words), list(NO_VALUE))
        numeric = (np.isfinite(numbers) | missing).all()
        return np.asarray((numbers if numeric else words)[self._codes])

    def __iter__(self) -> Iterator[str]:
        return iter([_NAME])

    def __len__(self) -> int:
        return 1
