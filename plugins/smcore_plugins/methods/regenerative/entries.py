"""Where a stay begins: at a given start, or as the subset is entered in the long run."""

from functools import partial
from typing import Any

import numpy as np

from smcore import InputError, NotApplicableError
from smcore.models import StateSet
from smcore.questions import Sojourn
from smcore.toolkit import Bools, sum_by
from smcore_plugins.kinds.clocked import FAILED, Outcome, Process, Space
from smcore_plugins.methods.regenerative.long_run import LongRun
from smcore_plugins.methods.regenerative.periods import Periods
from smcore_plugins.methods.regenerative.search import regenerating

_ROUNDING = 1e-12
"""Counts of entries that differ by a smaller share are the same."""


def outside(subset: StateSet, process: Process[Any], state: Any) -> bool:
    return not process.contains(subset, state)


def entering_steps(space: Space, subset: StateSet) -> Bools:
    """The steps into a subset, in a space that was searched with `outside` for `is_up`."""
    inside = space.mask(subset)
    steps = ~inside[space.step_source] & inside[space.step_target]
    seen = sum_by(space.step_event, space.step_chance * steps, len(space.event_rate))
    if not np.allclose(seen, space.counted(FAILED), _ROUNDING, 0):
        raise NotApplicableError(f"cannot count the entries into {subset} through instant states")
    return steps


def searched(process: Process[Any], question: Sojourn) -> Space:
    """The space of the stay from its start, or the whole space for a long-run entry."""
    beyond = partial(outside, question.subset)
    if question.start is not None:
        return regenerating(process, question.start, ends=beyond)
    space = regenerating(process, is_up=beyond)
    steps = entering_steps(space, question.subset)
    for step in np.flatnonzero(steps).tolist():
        for name in sorted(space.step_kept[step], key=str):
            raise NotApplicableError(
                f"needs a stay that begins at a regeneration, but {name!r} runs on into "
                f"{question.subset}: give --start"
            )
    return space


def entered(periods: Periods, subset: StateSet) -> tuple[Periods, float]:
    """The periods of a stay from a long-run entry, and the relative error of that entry.

    If no step leads into the subset, its only entry is at time 0.
    """
    space, error = periods.space, 0.0
    shares = space.start * space.mask(subset)
    if (steps := entering_steps(space, subset)).any():
        run = LongRun.of(periods)
        flows = run.flows[space.step_event] * space.step_chance * steps
        if not flows.any():
            raise NotApplicableError(f"needs --start, as the long run never enters {subset}")
        shares = sum_by(space.step_target, flows, space.size)
        error = 2 * run.error + run.lost * run.flows.sum() / flows.sum()
    elif not shares.any():
        raise InputError(f"the system never enters {subset}: give --start")
    shares /= shares.sum()
    start = [Outcome(space.states[k], shares[k]) for k in np.flatnonzero(shares).tolist()]
    stay = Space.of(space.process, start, ends=partial(outside, subset, space.process))
    return Periods(stay), error
