"""What the compiled trials know of a model beside its arrays."""

from typing import NamedTuple

import numpy as np

from smcore.toolkit import Floats, Ints, floats, ints

MOST_GROUPS = 12
"""Clocks of one group are forced alike. More groups force less in vain, and learn more slowly."""
KEY_BITS = 40


class Chart(NamedTuple):
    """Each engine says what its `members`, `gates` and `values` are. They give a state its key."""

    clocks: Ints
    """The numbers of the timers that can be drawn from a law."""
    groups: Ints
    """The group of each sort of clock."""
    members: Ints
    gates: Ints = ints(np.empty((0, 3)))
    values: Floats = floats(())


def grouped(means: Floats) -> Ints:
    """A group for each sort of clock, which it shares only with those of the nearest means."""
    ranks = np.argsort(np.argsort(means, kind="stable"))
    return ints(ranks * min(MOST_GROUPS, len(means)) // len(means))
