"""The names of the units, once each `count` is spelt out."""

from collections.abc import Mapping, Sequence

from smcore import InputError
from smcore.files import at
from smcore.toolkit import unknown

MOST_COUNTED = 100_000
"""The units that counts may add up to: a line of a file must not fill the memory."""
_MOST_MENTIONS = 10 * MOST_COUNTED
"""The same for the units that counted names stand for, over all the lists."""


class Roster:
    """The units' `names`, from the count of each component, which is 0 if it gives none."""

    def __init__(self, counts: Mapping[str, int]) -> None:
        self.names: list[str] = []
        self._numbers: dict[str, range] = {}
        self._mentions = counted = 0
        for key, count in counts.items():
            first = len(self.names)
            if (counted := counted + count) > MOST_COUNTED:
                message = f"the counts add up to more than {MOST_COUNTED:,} units"
                raise InputError(message, "components", key, "count")
            for each in [f"{key}{k + 1}" for k in range(count)] if count else [key]:
                if count and (each in counts or each in self._numbers):
                    message = f"this count makes a unit {each!r}, and that name is taken"
                    raise InputError(message, "components", key, "count")
                self._numbers[each] = range(len(self.names), len(self.names) + 1)
                self.names.append(each)
            self._numbers[key] = range(first, len(self.names))

    def called(self, name: str) -> range:
        """The numbers of the units that a name stands for."""
        if (found := self._numbers.get(name)) is None:
            raise InputError(unknown("unit", name, self._numbers))
        self._mentions += len(found) - 1
        if self._mentions > _MOST_MENTIONS:
            raise InputError(f"the lists stand for more than {_MOST_MENTIONS:,} units in all")
        return found

    def listed(self, names: Sequence[str]) -> tuple[int, ...]:
        """The numbers of the units in a list under the key `units`, where none may come twice."""
        if not names:
            raise InputError("expected a list of at least one unit", "units")
        found: dict[int, None] = {}
        for position, name in enumerate(names):
            with at("units", position):
                for unit in self.called(name):
                    if unit in found:
                        raise InputError(f"the unit {self.names[unit]!r} is listed twice")
                    found[unit] = None
        return tuple(found)
