"""What the compiled trials are given, what they keep, and what they give back."""

from typing import Any, NamedTuple

import numpy as np

from smcore.toolkit import Bools, Floats, Ints

HITS, TIME_OUT, IS_OUT, HIT_TIMES, TIME_IN, LATE, _LATE_TIME_OUT, COLUMNS = range(8)
"""What is summed up to each time: steps out of the inside, the time outside, being outside just
then, the times of those steps, and the time inside. From `LATE` come the first two again, of
only the trials that have been away from a density of 1 for longer than the plan's `late`."""
HIT, OUT, LEVEL, BAND, KEY = 1, 2, 1 << 2, 1 << 12, 1 << 22
"""The parts of a class."""
UNBORN = -1
"""The class before the start."""
TOO_DEEP = -2
"""In place of the events, if more trials wait than there is room for."""

TRIAL = np.dtype(
    [(key, "i8") for key in ("state", "klass", "row", "mark", "stop", "timer", "group", "cursor")]
    + [(key, "i8") for key in ("settled", "replays", "copies", "forced")]
    + [
        (key, "f8")
        for key in ("time", "origin", "density", "floor", "low", "hold", "tick", "used", "parted")
    ]
)
"""`row` is that of its class in the guide, and `mark` and `stop` count the plan's `marks` and
`times` that it has passed. Once it has `settled`, it is to `hold` until its `timer`, or a tick if
that is NONE. The clock at the `cursor` has been `forced` so often, which `used` so much hazard. So
many `copies` of it are yet to start, with floors above `low`. It last had a density of 1 when it
`parted`."""


class Plan(NamedTuple):
    inside: Bools
    wanted: Bools
    """The states into which a step from the inside is a hit."""
    absorbs: bool
    """Whether a trial ends on leaving the inside."""
    times: Floats
    marks: Floats
    """The times at which the band changes. At the last one a trial ends."""
    bands: Ints
    stagger: float
    """A root starts up to so long before time 0. If so, its first band is not learnt from."""
    late: float
    age: float
    chooses: bool
    watches: bool
    far: float
    """After so long, time is counted anew, so that the shortest times keep their digits."""


class Guide(NamedTuple):
    classes: Ints
    """Rising. The other arrays have a last row for any other class."""
    density: Floats
    boost: Floats
    """B, by class and group of clocks."""


class Memory(NamedTuple):
    trial: Any
    live: Ints
    """The memory of `trial` and of the arrays that change."""
    waiting: Ints
    """Copies of that."""
    counts: Ints
    """Of the copies that wait, and of the roots yet to run."""


class Log(NamedTuple):
    """What pilot runs record, while there is room."""

    counts: Ints
    """Of the visits and of the steps."""
    visited: Ints
    visits: Floats
    """The time, the first three sums, and the hazard that each group of clocks ran up."""
    stepped: Ints
    """The classes before and after, the group, and whether the trial itself took the step."""
    steps: Floats
    """1/s."""
