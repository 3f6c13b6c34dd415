"""Choices among outcomes, which `rare-event` can tilt towards the unlikely ones.

While the tilt is `on`, half of the choices take no notice of the chances. On or off, `odds` gathers
how much likelier the outcomes so far are with the tilt than without it.
"""

from typing import Any

import numpy as np

from smcore.toolkit import Floats
from smcore_plugins.methods.simulation.inner import called, inlined

_TILT = np.dtype([("on", "i8"), ("odds", "f8")])


def untilted() -> Any:
    return np.zeros(1, _TILT)


@inlined
def is_even(tilt: Any, rng: Any) -> bool:
    """Whether the next choice is to be made evenly."""
    return tilt[0].on != 0 and rng.random() < 0.5


@inlined
def weigh(tilt: Any, chance: float, outcomes: int) -> None:
    """An outcome with this `chance` has been chosen among so many."""
    tilt[0].odds *= (1 + 1 / (outcomes * chance)) / 2


@inlined
def happens(tilt: Any, chance: float, rng: Any) -> bool:
    does = rng.random() < (0.5 if is_even(tilt, rng) and chance < 1 else chance)
    weigh(tilt, chance if does else 1 - chance, 1 + (chance < 1))
    return does


@called
def choose(tilt: Any, chances: Floats, rng: Any) -> int:
    """One of the outcomes with these `chances`. They are not summed, so small ones are kept."""
    count, chosen = len(chances), 0
    if count == 1:
        return chosen
    if is_even(tilt, rng):
        chosen = int(rng.random() * count)
    else:
        share = rng.random() - chances[0]
        while chosen < count - 1 and share >= 0:
            chosen += 1
            share -= chances[chosen]
    weigh(tilt, chances[chosen], count)
    return chosen
