"""How long the paths of a long run must be, and what their windows tell.

The first part of each path is dropped, and the window that is kept has random ends, so that a
periodic system is not always caught in one phase. Half-widths come from the spread of the paths.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from smcore import LimitError
from smcore.laws import Law
from smcore.toolkit import Floats, floats
from smcore_plugins.methods.simulation.batches import STUDENT, Batches

PATHS = 64
"""More paths give a surer spread, and fewer are longer, so that they forget their start."""
PATHS_FOR_SEVERAL_CLASSES = 2048
"""Each path ends in one closed class, so this many give the classes' chances to about 0.02."""
FEWEST_FAILURES, _WANTED_FAILURES = 10, 50
"""On each path. With fewer than the first, it has not forgotten its start."""
_EVENTS_PER_FAILURE = 20
"""For each failure wanted, so that a system that often fails, or never, still has long paths."""
FEWEST_STAYS = 20
"""A path must have room for so many of the slowest stays, or those that are rare are cut off."""
SPARE = 4
"""A round aims at so many times that room, and the next may take one such part of the budget."""
_FIRST_HORIZON, MOST_ROUNDS = 100, 1000
"""In shortest stays, so that the first round is cheap. The horizon then grows round by round."""
_OVERSHOOT, _LEAST_GROWTH, _MOST_GROWTH = 1.25, 1.5, 64
"""Aim high, to save a round. A small step is not worth one, and a large one rests on few events."""
_ENDLESS, _FARTHEST = 1e100, 1e200
"""The time scale where no stay ends, and the last horizon: both are far from overflow."""
_OPENS, _CLOSES, MEAN_WINDOW = (0.1, 0.2), (0.8, 1.0), 0.75
"""In horizons. A window that opens later has less bias from the start, and wastes more."""
ROUNDING = 1e-12
"""The least half-width of a share of time, for paths that all agree."""


def first_horizon(times: Floats) -> float:
    return _FIRST_HORIZON * float(times[times > 0].min(initial=_ENDLESS))


def shortfall(
    batches: Batches, moving: int, count: int, events: int, failures: float | None
) -> float:
    """How many times longer the `moving` paths must be. `failures` is None if none can come."""
    wanted = max(batches.runs * moving / count, _WANTED_FAILURES * moving)
    for_failures = 0 if failures is None else wanted / (failures + 1)
    return max(for_failures, _EVENTS_PER_FAILURE * wanted / events)


def next_horizon(batches: Batches, horizon: float, needed: float, events: int) -> float | None:
    """Towards one that is `needed` times longer. None if this will do, or the budget is spent."""
    affordable = batches.budget / SPARE / events
    if needed <= 1 or affordable < _LEAST_GROWTH or horizon > _FARTHEST:
        return None
    return horizon * min(_OVERSHOOT * needed, affordable, _MOST_GROWTH)


def too_few(events: int, aim: str) -> LimitError:
    return LimitError(
        f"{events:.3g} events were too few to {aim}: what is asked is too rare to simulate. "
        "Use another method, or raise --events"
    )


def window_of(horizon: float, rng: np.random.Generator) -> Floats:
    return floats(horizon * rng.uniform(*np.transpose([_OPENS, _CLOSES])))


def mean_square(law: Law) -> float:
    return law.variance + law.mean * law.mean


def mean_rest(law: Law) -> float:
    """E T²/(2 E T): what is left of a time that is met at random. A heavy tail makes it long."""
    return mean_square(law) / law.mean / 2 if 0 < law.mean < math.inf else law.mean


def half_width(unseen: float, values: Floats, scale: float) -> float:
    """Of the mean of the paths' `values`, which may have missed a share of their `scale`."""
    return STUDENT * float(values.std(ddof=1)) / math.sqrt(len(values)) + unseen * scale


def periods(
    ups: Floats, downs: Floats, frequencies: Floats, width: Callable[[Floats, float], float]
) -> tuple[dict[str, Any], dict[str, float]]:
    """Availability and the mean periods from each path's figures, and their half-widths."""
    frequency, error = frequencies.mean(), width(downs, 1)
    shares = np.minimum([ups.mean(), downs.mean()], 1)
    # Not `SteadyState.periods`: simulation shares no arithmetic with what it checks.
    with np.errstate(divide="ignore", invalid="ignore"):
        values = np.concatenate([shares, shares / frequency, [frequency]]).tolist()
    keys = "availability", "unavailability", "mean_up_time", "mean_down_time", "failure_frequency"
    figures: dict[str, Any] = dict(zip(keys, values, strict=True))
    errors = {"availability": error, "unavailability": error}
    errors["failure_frequency"] = width(frequencies, frequency)
    for key, own in (("mean_up_time", ups), ("mean_down_time", downs)) if frequency else ():
        errors[key] = width(own - figures[key] * frequencies, 1) / frequency
    return figures, errors
