"""What the filter needs to know of the stays in the nodes that show one symbol."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

from smcore.toolkit import Floats


class Scaled(NamedTuple):
    """Each row is to be multiplied by the exponential of its `log`, which may be far below −700."""

    log: Floats
    """Durations × entries."""
    found: Floats
    """(Values, errors) × durations × entries × columns."""


class Exits(NamedTuple):
    found: Floats
    """(Values, errors) × entries × nodes."""
    log: Floats | None = None
    """By entry, as in `Scaled`, for a stay so long that it needs one."""


class Stays(ABC):
    @abstractmethod
    def leaving(self, duration: float, resolution: float, wanted: Callable[[], Floats]) -> Exits:
        """For each node, the density of ending there; or with fixed times, the probability.

        `wanted` weighs the entries × nodes that explain what was seen.
        """

    @abstractmethod
    def present(self, durations: Floats, within: Floats, *, onward: bool) -> Scaled:
        """The chance that the stay goes on, jointly with each of several things.

        They are: being in each node; a failure by each time ahead; and, if `onward`, ending in
        each.
        """

    @property
    def unbounded(self) -> bool:
        """Whether it is plain that a stay can last for any time."""
        return True
