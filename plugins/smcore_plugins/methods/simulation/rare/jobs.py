"""One batch of trials, as a thread or a worker of a cluster runs it."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from smcore.toolkit import Floats
from smcore_plugins.methods.simulation.rare import trials
from smcore_plugins.methods.simulation.rare.chart import Chart
from smcore_plugins.methods.simulation.rare.engines import ENGINES
from smcore_plugins.methods.simulation.rare.hazards import Hazards
from smcore_plugins.methods.simulation.rare.records import (
    COLUMNS,
    IS_OUT,
    TRIAL,
    Guide,
    Log,
    Memory,
    Plan,
)

_WORD = np.dtype(np.intp).itemsize
_MOST_WAITING, _MOST_WORDS = 20_000, 50_000_000
"""The room for trials that wait. Hardly any of it is touched."""
_ENDLESS = 1 << 62


class Outcome(NamedTuple):
    events: int
    """Negative after a fault."""
    sums: Floats
    """By bundle of roots, time and column, each since the time before."""
    log: Log
    arrays: Any
    """After a fault, as the run left them."""


@dataclass(frozen=True)
class Job:
    """So many `bundles` of `roots` each, or with `room` in a log, as many roots as fill it."""

    arrays: Any
    chart: Chart
    hazards: Hazards
    plan: Plan
    guide: Guide
    budget: int = _ENDLESS
    bundles: int = 1
    roots: int = _ENDLESS
    room: int = 1

    def __call__(self, stream: tuple[int, ...]) -> Outcome:
        rng = np.random.default_rng(np.random.SeedSequence(stream[0], spawn_key=stream[1:]))
        arrays, memory = _in_one_block(self.arrays)
        chart, log = self.chart._replace(values=self.chart.values.copy()), self._log()
        fixed = arrays, chart, self.hazards, self.plan, self.guide, memory, log, rng
        events, sums = 0, np.zeros((self.bundles, len(self.plan.times) + 1, COLUMNS))
        for own in sums:
            memory.counts[1] = self.roots
            taken = trials.roots(*fixed, self.budget - events, own)
            if taken < 0:
                return Outcome(taken, sums, log, arrays)
            events += taken
        visits, steps = log.counts
        kept = log.visited[:visits], log.visits[:visits], log.stepped[:steps], log.steps[:steps]
        return Outcome(events, sums[:, :-1], Log(log.counts, *kept), None)

    def _log(self) -> Log:
        room, width = self.room, 2 + IS_OUT + self.guide.boost.shape[1]
        visited, stepped = np.zeros(room, np.intp), np.zeros((room, 4), np.intp)
        return Log(np.zeros(2, np.intp), visited, np.zeros((room, width)), stepped, np.zeros(room))


def _in_one_block(arrays: Any) -> tuple[Any, Memory]:
    """A copy of the arrays, in which all that make up the state of a run lie side by side."""
    own = {name: getattr(arrays, name) for name in ENGINES[type(arrays)].CHANGING}
    own["trial"] = np.zeros(1, TRIAL)
    ends = np.cumsum([each.nbytes // _WORD for each in own.values()])
    live = np.zeros(ends[-1], np.intp)
    for (name, each), part in zip(list(own.items()), np.split(live, ends[:-1]), strict=True):
        own[name] = np.ndarray(each.shape, each.dtype, part)
        own[name][:] = each
    waiting = np.empty((min(_MOST_WAITING, _MOST_WORDS // len(live)), len(live)), np.intp)
    memory = Memory(own.pop("trial"), live, waiting, np.zeros(2, np.intp))
    own |= {name: getattr(arrays, name).copy() for name in {"tilt", "stack"} & {*arrays._fields}}
    return arrays._replace(laws=arrays.laws._replace(stack=arrays.laws.stack.copy()), **own), memory
