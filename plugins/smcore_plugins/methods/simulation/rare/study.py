"""One question's trials: their plans, their random streams and their budget."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from smcore import LimitError
from smcore.toolkit import Bools, Floats, floats, ints
from smcore_plugins.methods.simulation.batches import JUST_AFTER, Batches
from smcore_plugins.methods.simulation.rare.jobs import Job, Outcome
from smcore_plugins.methods.simulation.rare.probe import Scout
from smcore_plugins.methods.simulation.rare.records import TOO_DEEP, Plan
from smcore_plugins.methods.simulation.rare.subject import Subject

_FAR = 1e6
"""In shortest times. So far from the origin, those still have ten digits."""
_FIRST_BAND, _BAND_RATIO = 0.25, 3.0
"""The last band is this share of the shortest time, and each so many times the one after it."""
_MOST_SPAN = 1e12
"""In shortest times. Beyond that, a moment cannot be told from those before it."""
_UNLEARNT = 0.25
"""Of the time before a window opens."""
AT_ONCE = 1e-300
"""Stands for time 0, after the steps that take no time."""
_FIRST_STREAM = 10_000
"""Past those of plain simulation."""


class SpentError(LimitError):
    pass


@dataclass
class Study:
    subject: Subject
    scout: Scout
    batches: Batches
    inside: Bools
    wanted: Bools
    absorbs: bool
    age: float
    tolerance: float
    """Relative."""
    events: int = 0
    streams: int = _FIRST_STREAM
    working: list[dict[str, str | float]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    reached: float = 0.0
    """The greatest relative error of the figures that were aimed at."""

    @property
    def budget(self) -> float:
        return self.batches.budget

    @property
    def left(self) -> int:
        return max(int(self.budget) - self.events, 0)

    def spent(self) -> SpentError:
        return SpentError(f"it cannot tell within {self.budget:.3g} events: raise --events")

    def plainly(self, runs: int) -> Batches:
        """For so many plain runs, if there are to be any."""
        if not runs:
            raise LimitError("plain runs are too long")
        return replace(self.batches, runs=runs, chosen=True)

    def plan(self, times: Floats, *, banded: bool = False, opens: float = math.inf) -> Plan:
        """Up to the last of the rising `times`. With bands, trials gather before each of them.

        If only a window that `opens` counts, roots of the long run start at random phases.
        """
        subject, times = self.subject, np.maximum(times * JUST_AFTER, AT_ONCE)
        marks, bands = self._bands(times) if banded else (times[-1:], ints([0]))
        switches = subject.chooses, bool(subject.laws), _FAR * subject.shortest
        stagger = 0.0 if self.absorbs or opens == math.inf else float(opens)
        if stagger:  # Failures are often far likelier just after the start, and would mislead.
            marks, bands = np.append(_UNLEARNT * opens, marks), ints([1, 0])
        sets = self.inside, self.wanted, self.absorbs
        return Plan(*sets, times, marks, bands, stagger, float(opens), self.age, *switches)

    def _bands(self, times: Floats) -> tuple[Floats, np.ndarray]:
        if times[-1] > _MOST_SPAN * self.subject.shortest:
            raise LimitError(f"it cannot tell one moment from another as late as {times[-1]:g}")
        count = int(np.log(_MOST_SPAN / _FIRST_BAND) / np.log(_BAND_RATIO)) + 1
        ahead = np.append(0, _FIRST_BAND * self.subject.shortest * _BAND_RATIO ** np.arange(count))
        marks = times[:, None] - ahead[::-1]
        kept = marks > np.append(0, times[:-1])[:, None]
        return floats(marks[kept]), ints(
            np.broadcast_to(np.arange(count, -1, -1), marks.shape)[kept]
        )

    def run(self, job: Job, count: int) -> Iterator[Outcome]:
        """So many batches, in order, each on a stream of its own."""
        self.streams += 1
        streams = [(self.batches.seed, self.streams, k) for k in range(count)]
        for outcome in self.batches.map(job, streams):
            if outcome.events == TOO_DEEP:
                raise LimitError("it cannot tell, since the way to what is asked is too long")
            if outcome.events < 0:
                raise self.subject.compiled.fault(outcome.arrays)
            self.events += outcome.events
            if outcome.events > job.budget:
                raise self.spent()
            yield outcome
