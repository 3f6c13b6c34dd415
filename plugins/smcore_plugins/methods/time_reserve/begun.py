"""A unit as it stands at time 0."""

from typing import NamedTuple

import numpy as np

from smcore import InputError
from smcore.laws import Law, aged
from smcore.models import Unit
from smcore.toolkit import (
    LEAST_SURVIVAL,
    Floats,
    floats,
)

_SHARP_CYCLES = 4
"""Each cycle with a random time in it makes a kink smoother. After so many it hardly shows."""


class Begun(NamedTuple):
    """A unit that has shown a letter for `age` at time 0."""

    unit: Unit
    letter: str
    age: float

    @property
    def stay(self) -> Law | None:
        """What is left of its time in that letter."""
        law = self.unit.life if self.letter == "U" else self.unit.stays[self.letter]
        return aged(law, self.age) if law and self.age else law

    @property
    def cornered(self) -> bool:
        laws = self.unit.life, self.unit.repair, self.stay
        return any(law.corners.any() for law in laws if law)

    def corners(self, last: float, most: int) -> Floats:
        """Up to `most` early times at which its curves may jump or have a kink."""
        unit, own = self.unit, self.stay.corners if self.stay else floats([])
        if unit.repair is None:
            return np.append(own, np.add.outer(own[:most], unit.reserve.corners[:most]))[:most]

        def after(times: Floats, law: Law) -> Floats:
            times = np.add.outer(times, law.corners[:most]).ravel()
            return np.unique(times[times < last])[:most]

        failed = own[:most] if self.letter == "U" else floats([-self.age])
        repeats = len(unit.life.atoms.times) and len(unit.repair.atoms.times)
        found = own
        for _ in range(most if repeats else _SHARP_CYCLES):
            back = own if found is own and self.letter == "D" else after(failed, unit.repair)
            found = np.unique(np.concatenate([found, after(failed, unit.reserve), back]))
            failed = after(back, unit.life)
            if len(found) > most or not len(failed):
                break
        return found[found > 0][:most]

    def require_possible(self, name: str) -> None:
        if self.letter != "U" and self.letter not in self.unit.stays:
            raise InputError(f"{name!r} never shows the letter {self.letter}")
        if self.age and (law := self.unit.stays[self.letter]):
            require_age(name, law, self.age)


def require_age(name: str, law: Law, age: float) -> None:
    if law.sf(floats(age)) < LEAST_SURVIVAL:
        raise InputError(f"{name!r} cannot have lasted to the age of {age:g}")
