"""A cache of large results that forgets the oldest when they outgrow its room."""

from collections.abc import Callable
from typing import TypeVar

_Key = TypeVar("_Key")
_Value = TypeVar("_Value")


class BoundedCache(dict[_Key, _Value]):
    """A mapping that forgets its oldest values once the sum of their `size` passes its `room`.

    The newest value is always kept.
    """

    def __init__(self, room: float, size: Callable[[_Value], int]) -> None:
        super().__init__()
        self._room, self._size = room, size

    def __setitem__(self, key: _Key, value: _Value) -> None:
        while sum(map(self._size, self.values())) > self._room:
            del self[next(iter(self))]
        super().__setitem__(key, value)
