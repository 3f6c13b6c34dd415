"""Numbers as names, names of no value, and values by name that cost nothing until they are read."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Self, SupportsFloat

NO_VALUE = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", "?"})
"""How programs spell a missing name or signal, in lower case."""


def number_text(value: SupportsFloat) -> str:
    """The name that a number stands for: 2.0 is `2`."""
    return repr(float(value)).removesuffix(".0")


class Numbered(tuple[str, ...]):
    """States that are named by their positions."""

    @classmethod
    def of(cls, count: int) -> Self:
        """The names from "0" to `count` − 1."""
        return cls(map(str, range(count)))

    def position(self, name: str) -> int | None:
        """The number that a name stands for, if it is one of these."""
        usual = name.isascii() and name.isdecimal() and len(name) < 10 and str(int(name)) == name
        return int(name) if usual and int(name) < len(self) else None


class Deferred(Mapping[str, float]):
    def __init__(self, build: Callable[[], dict[str, float]]) -> None:
        self._build = build

    @cached_property
    def _values(self) -> dict[str, float]:
        return self._build()

    def __getitem__(self, name: str) -> float:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        return f"<{len(self):,} values by state>"
