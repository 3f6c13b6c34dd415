"""The state at given times, over many simulated paths."""

from __future__ import annotations

import functools
from dataclasses import replace
from typing import Any

import numpy as np

from smcore.errors import NotApplicableError
from smcore.models import Components, Model
from smcore.numerics.arrays import Bools, Floats, floats
from smcore.questions import Transient, TransientAnswer
from smcore.toolkit.grids import transient_grid
from smcore_plugins.simulation import runs
from smcore_plugins.simulation.batches import Batches, Z, wilson
from smcore_plugins.simulation.worlds import World

_MOST_CELLS = 10_000_000
_UNSEEN = "No run failed: by these times a failure is too rare to simulate."


def answer(model: Model, question: Transient, batches: Batches) -> TransientAnswer:
    world, times = World.of(model), question.times
    if times is None and isinstance(model, Components):
        means = [law.mean for unit in model.used for law in (unit.life, unit.repair) if law]
        times = transient_grid(floats(means), 0)
    elif times is None:
        times = transient_grid(world.longest, 0)
    if (cells := len(times) * len(world.start)) > _MOST_CELLS:
        raise NotApplicableError(
            f"can tally {_MOST_CELLS:,} states × times, and here are {cells:,}"
        )
    return batches.affordably(functools.partial(_answer, world, times))


def _job(
    up: Bools, times: Floats, arrays: Any, rng: Any, budget: int, count: int
) -> tuple[int, Any]:
    tally = np.zeros((len(times), len(up) + 2))
    return runs.paths(arrays, rng, budget, count, up, times, tally), tally


def _answer(world: World, times: Floats, batches: Batches) -> TransientAnswer:
    rising, position = np.unique(times * (1 + 1e-12), return_inverse=True)
    events, tally = 0, np.zeros((len(rising), len(world.up) + 2))
    for taken, own in batches.run(functools.partial(_job, world.up, rising), world.arrays):
        events, tally = events + taken, tally + own
    means = tally[position].T / batches.runs
    shares, (failures, squares) = means[:-2], means[-2:]
    down = np.minimum(shares[~world.up].sum(axis=0), 1)
    found = TransientAnswer(
        error=float(wilson(np.vstack([shares, down]), batches.runs).max()),
        working=batches.working(events),
        times=times,
        probabilities=world.named(shares),
    )
    if not world.has_up:
        return found
    unseen = not failures.any() and (world.reached() & ~world.up).any()
    spread = Z * np.sqrt(np.maximum(squares - failures**2, 0) / batches.runs)
    return replace(
        found,
        notes=(_UNSEEN,) if unseen else (),
        availability=1 - down,
        unavailability=down,
        unavailability_error=wilson(down, batches.runs),
        expected_failures=failures,
        expected_failures_error=spread + Z * Z / batches.runs,
    )
