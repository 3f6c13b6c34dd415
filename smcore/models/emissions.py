"""What the states of a hidden chain show: symbols, Poisson counts or normal readings."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from scipy import special

from smcore.core.arrays import Floats, floats
from smcore.core.errors import unknown
from smcore.models.names import number_text

_LEAST_SPREAD = 1e-6
"""Of the spread of all readings. A state that narrows to one reading has no finite likelihood."""
_LARGEST_COUNT = 1e15
"""A little below 2⁵³, beyond which floats skip whole numbers."""
_LARGEST_READING = 1e50
"""Leaves room to square a reading, divide it by a small variance, and add up many."""


class Emission(ABC):
    """A signal is read as a *value*: a number, or the position of a symbol."""

    @abstractmethod
    def values(self, numbers: Floats, names: Sequence[str] | None, *, any_case: bool) -> Floats:
        """The value of each signal, or NaN if it is not one that these states could show."""

    @abstractmethod
    def refusal(self, signal: str) -> str:
        """Why a signal has no value."""

    @abstractmethod
    def logs(self, values: Floats) -> Floats:
        """The logarithm of each value's probability or density, as values × states."""

    @abstractmethod
    def possible(self, states: np.ndarray) -> list[str]:
        """The signals that these states can show, where some cannot be shown."""

    @abstractmethod
    def expected(self, shares: Floats) -> dict[str, float]:
        """The signal of a state drawn with these probabilities."""

    @abstractmethod
    def refitted(self, values: Floats, weights: Floats) -> Self:
        """The most likely one, given weights as values × states. A state without any stays."""

    @abstractmethod
    def spec(self) -> list[dict[str, Any]]:
        """What each state shows, as a model file spells it."""


@dataclass(frozen=True, eq=False)
class Symbols(Emission):
    """Each state shows one of the `symbols`, with the probabilities in its row of `table`."""

    symbols: tuple[str, ...]
    table: Floats
    """States × symbols."""

    @classmethod
    def of(cls, shown: Sequence[Mapping[str, float]]) -> Symbols:
        """From each state's weights of the symbols that it shows."""
        symbols = {symbol: 0 for each in shown for symbol in each}
        table = floats([[each.get(symbol, 0) for symbol in symbols] for each in shown])
        return cls(tuple(symbols), table / table.sum(axis=1, keepdims=True))

    def values(self, numbers: Floats, names: Sequence[str] | None, *, any_case: bool) -> Floats:
        found = np.full(len(numbers), np.nan)
        for k, symbol in enumerate(self.symbols):
            found[numbers == _spelt_number(symbol)] = k
        if names is None:
            return found
        exact = {symbol: k for k, symbol in enumerate(self.symbols)}
        folded = {symbol.casefold(): k for k, symbol in enumerate(self.symbols)}
        folded = folded if any_case and len(folded) == len(exact) else {}
        for k, name in enumerate(names):  # 2.0 is 2, but 01 is not 1.
            by_number = math.nan if name.isdigit() else found[k]
            found[k] = exact.get(name, folded.get(name.casefold(), by_number))
        return found

    def refusal(self, signal: str) -> str:
        return unknown("signal", signal, self.symbols)

    def logs(self, values: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(self.table.T)[values.astype(np.intp)]

    def possible(self, states: np.ndarray) -> list[str]:
        return [self.symbols[k] for k in np.flatnonzero(self.table[states].any(axis=0))]

    def expected(self, shares: Floats) -> dict[str, float]:
        return dict(zip(self.symbols, np.minimum(shares @ self.table, 1).tolist(), strict=True))

    def refitted(self, values: Floats, weights: Floats) -> Symbols:
        counts = np.zeros(self.table.shape[::-1])
        np.add.at(counts, values.astype(np.intp), weights)
        totals = counts.sum(axis=0)
        table = np.where(totals > 0, counts / np.where(totals > 0, totals, 1), self.table.T)
        return Symbols(self.symbols, table.T)

    def spec(self) -> list[dict[str, Any]]:
        never = self.table.sum(axis=0) == 0  # Such a symbol is impossible, and not unknown.
        rows = (zip(self.symbols, row, never, strict=True) for row in self.table.tolist())
        return [{symbol: p for symbol, p, kept in row if p or kept} for row in rows]


def _spelt_number(symbol: str) -> float:
    try:
        return float(symbol) if number_text(float(symbol)) == symbol else math.nan
    except ValueError:
        return math.nan


@dataclass(frozen=True, eq=False)
class _Numbers(Emission):
    means: Floats
    name: ClassVar[str]

    @property
    @abstractmethod
    def _variances(self) -> Floats: ...

    def possible(self, states: np.ndarray) -> list[str]:
        return ["0"]  # Only counts with a mean of zero rule anything out.

    def expected(self, shares: Floats) -> dict[str, float]:
        mean = float(shares @ self.means)
        variance = shares @ (self._variances + (self.means - mean) ** 2)
        return {"mean": mean, "std": math.sqrt(variance)}

    @staticmethod
    def _average(sums: Floats, weights: Floats, old: Floats) -> Floats:
        totals = np.ones(len(weights)) @ weights
        return np.divide(sums, totals, out=old.copy(), where=totals > 0)


@dataclass(frozen=True, eq=False)
class Poisson(_Numbers):
    """Each state shows a Poisson count, with its entry of `means`."""

    name = "poisson"

    @property
    def _variances(self) -> Floats:
        return self.means

    def values(self, numbers: Floats, names: Sequence[str] | None, *, any_case: bool) -> Floats:
        is_count = (numbers >= 0) & (numbers < _LARGEST_COUNT) & (numbers == np.floor(numbers))
        return np.where(is_count, numbers, np.nan)

    def refusal(self, signal: str) -> str:
        return f"a Poisson signal is a count, and {signal!r} is not"

    def logs(self, values: Floats) -> Floats:
        counts = values[:, None]
        return special.xlogy(counts, self.means) - self.means - special.gammaln(counts + 1)

    def refitted(self, values: Floats, weights: Floats) -> Poisson:
        return Poisson(self._average(values @ weights, weights, self.means))

    def spec(self) -> list[dict[str, Any]]:
        return [{"law": self.name, "mean": mean} for mean in self.means.tolist()]


@dataclass(frozen=True, eq=False)
class Normal(_Numbers):
    """Each state shows a normal reading, with its entry of `means` and of `stds`."""

    stds: Floats
    name = "normal"

    @property
    def _variances(self) -> Floats:
        return self.stds**2

    def values(self, numbers: Floats, names: Sequence[str] | None, *, any_case: bool) -> Floats:
        return np.where(np.abs(numbers) < _LARGEST_READING, numbers, np.nan)

    def refusal(self, signal: str) -> str:
        return f"a normal signal is a number, and {signal!r} is not"

    def logs(self, values: Floats) -> Floats:
        logs = np.subtract.outer(values, self.means)
        logs *= logs
        logs *= -0.5 / self._variances
        logs -= np.log(self.stds * math.sqrt(2 * math.pi))
        return logs

    def refitted(self, values: Floats, weights: Floats) -> Normal:
        means = self._average(values @ weights, weights, self.means)
        gaps = np.subtract.outer(values, means)
        squares = np.einsum("vs,vs,vs->s", gaps, gaps, weights)
        stds = np.sqrt(self._average(squares, weights, self._variances))
        least = _LEAST_SPREAD * float(np.std(values)) if len(values) and np.ptp(values) else np.inf
        return Normal(means, np.maximum(stds, np.minimum(least, self.stds)))

    def spec(self) -> list[dict[str, Any]]:
        pairs = zip(self.means.tolist(), self.stds.tolist(), strict=True)
        return [{"law": self.name, "mean": mean, "std": std} for mean, std in pairs]
