"""Cut the work into seeded batches, keep it within its budget, and state half-widths."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, TypeAlias, TypeVar

import numpy as np

from smcore import LimitError
from smcore.toolkit import Floats, task, worker_pool
from smcore_plugins.methods.simulation.compiled_model import CompiledModel

Z = 1.959964
"""The normal quantile of a 95% interval."""

STUDENT = 2.04
"""Student's, for the spread of at least 32 batches."""

RULE_OF_THREE = 3
"""What none of n runs did has a chance below 3/n, with 95% confidence: e^−3 is 5%."""
JUST_AFTER = 1 + 1e-12
"""Times asked for are stretched so, to count an event that rounding puts a little after them."""
DEFAULT_RUNS = 100_000
"""These give a chance to within 0.003."""
_FEWER_RUNS = 2000
"""Tried if those exceed the budget: a fiftieth of the work, for seven times the half-width."""
_DEFAULT_EVENTS, _EVENTS_PER_RUN = 5e8, 500.0
"""The budget, which grows past a million runs. More would reach rarer events, and refuse later."""
_RUNS_IN_A_BATCH = 16_384
"""Larger batches spread the cost of a call, and smaller ones need less memory."""
_FEWEST_BATCHES = 32
"""Enough to estimate the spread between batches, as `STUDENT` assumes."""

_Result = TypeVar("_Result")
Job: TypeAlias = Callable[[Any, np.random.Generator, int, int], tuple[int, Any]]
"""From a model's arrays, random numbers, a budget and a number of runs, to events and a result."""


class OverBudgetError(LimitError):
    pass


@dataclass(frozen=True)
class Batches:
    runs: int
    chosen: bool
    """Whether the user set the number of runs."""

    seed: int
    budget: float
    map: Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]

    @classmethod
    @contextmanager
    def of(
        cls, runs: int | None, seed: int, events: float | None, scheduler: str | None
    ) -> Iterator[Batches]:
        budget = events or max(_DEFAULT_EVENTS, _EVENTS_PER_RUN * (runs or 0))
        with worker_pool(scheduler, threads=True) as mapped:
            yield cls(runs or DEFAULT_RUNS, runs is not None, seed, budget, mapped)

    def run(
        self, job: Job, compiled: CompiledModel, count: int | None = None, stream: int = 0
    ) -> Iterator[tuple[int, Any]]:
        """The events and the result of each batch, in order."""
        count = count or max(_FEWEST_BATCHES, math.ceil(self.runs / _RUNS_IN_A_BATCH))
        share = math.ceil(self.budget / count)
        plans = (((self.seed, stream, k), (self.runs + k) // count) for k in range(count))
        with task("Simulating", count) as advance:
            batch = functools.partial(_batch, job, compiled.arrays, share)
            for events, result in self.map(batch, plans):
                if events < 0:
                    raise compiled.fault(result)
                if events > share:
                    raise self.over_budget()
                yield events, result
                advance()

    def over_budget(self) -> OverBudgetError:
        return OverBudgetError(
            f"{self.runs:,} runs need more than the budget of {self.budget:.3g} events: what is "
            "asked is too rare, or too far off, to simulate. Use another method, or raise --events"
        )

    def affordably(self, attempt: Callable[[Batches], _Result]) -> _Result:
        """Unless the user chose the number of runs, make do with fewer if the budget demands it."""
        try:
            return attempt(self)
        except OverBudgetError:
            if self.chosen:
                raise
            return attempt(replace(self, runs=_FEWER_RUNS))

    def working(self, events: int) -> dict[str, list[dict[str, str | float]]]:
        return {"simulation": [{"runs": self.runs, "events": events, "seed": self.seed}]}


def _batch(
    job: Job, arrays: Any, budget: int, plan: tuple[tuple[int, ...], int]
) -> tuple[int, Any]:
    (seed, *key), runs = plan
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
    events, result = job(own := own_copy(arrays), rng, budget, runs)
    return events, own if events < 0 else result


def own_copy(arrays: Any) -> Any:
    """A run writes to its arrays, so each batch needs its own."""
    return type(arrays)(*(own_copy(a) if isinstance(a, tuple) else a.copy() for a in arrays))


def wilson(share: Floats, runs: float) -> Floats:
    """From a share to the far end of Wilson's interval, which has a width even if none was seen."""
    spread = Z * np.sqrt(share * (1 - share) / runs + (Z / runs / 2) ** 2)
    return (spread + Z * Z / runs * np.abs(0.5 - share)) / (1 + Z * Z / runs)
