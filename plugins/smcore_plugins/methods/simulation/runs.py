"""The compiled runs. Each is written once, for any arrays that can `begin` and `advance`.

Each returns the events that it took. It stops early past its budget, and returns `TIE` on a tie.
"""

import math
from typing import Any, NamedTuple

from numba.extending import overload

from smcore.toolkit import Bools, Floats, Ints, jit
from smcore_plugins.methods.simulation import states, units
from smcore_plugins.methods.simulation.states import TIE

_INLINE: Any = {"_nrt": False, "forceinline": True}


def begin(arrays: Any, rng: Any) -> int:
    """Start afresh, and return the state."""
    return (states if isinstance(arrays, states.States) else units).begin(arrays, rng)


def advance(arrays: Any, state: int, rng: Any) -> tuple[float, int, bool, int]:
    """The time to the next event, the state after it, whether that is a visit, and parts made."""
    return (states if isinstance(arrays, states.States) else units).advance(arrays, state, rng)


@overload(begin, jit_options=_INLINE, strict=False)
def _begin(arrays: Any, rng: Any) -> Any:
    own = (states if arrays.instance_class is states.States else units).begin
    return lambda arrays, rng: own(arrays, rng)


@overload(advance, jit_options=_INLINE, strict=False)
def _advance(arrays: Any, state: Any, rng: Any) -> Any:
    own = (states if arrays.instance_class is states.States else units).advance
    return lambda arrays, state, rng: own(arrays, state, rng)


class StayPlan(NamedTuple):
    inside: Bools
    stuck: Bools
    """The states from which the border of the subset is never crossed again."""

    wanted: Bools
    """The states in which a stay must end for its visits to count."""

    rewards: Floats
    age: float
    chained: bool
    """Whether stays follow one another on one path, in place of each starting afresh."""

    warm_up: int


class StayLog(NamedTuple):
    durations: Floats
    earned: Floats
    ends: Ints
    totals: Floats
    """The visits and the time in each state, and the same for the stay under way."""

    touched: Ints


@jit("inlined")
def _close(log: StayLog, touched: int, counts: bool) -> None:
    for k in range(touched):
        own = log.totals[log.touched[k]]
        if counts:
            own[0], own[1] = own[0] + own[2], own[1] + own[3]
        own[2] = own[3] = 0


@jit("inner")
def stays(arrays: Any, rng: Any, budget: int, plan: StayPlan, log: StayLog) -> int:
    run, events, state, fresh = -plan.warm_up, 0, 0, True
    while run < len(log.durations) and events <= budget:
        if fresh:
            state = begin(arrays, rng)
        inside, time, enters, touched, counts = plan.inside[state], 0.0, True, 0, True
        earned = 0.0
        while events <= budget:
            hold, following, entering, _ = advance(arrays, state, rng)
            events += 1
            if following == TIE:
                return TIE
            if touched == 0 and plan.age:
                hold, counts = hold - plan.age, hold > plan.age
            if log.totals[state, 2] == 0:
                log.touched[touched], touched = state, touched + 1
            log.totals[state, 2] += enters or log.totals[state, 2] == 0
            log.totals[state, 3] += hold
            earned += plan.rewards[state] * hold if plan.rewards[state] else 0.0
            time, state, enters = time + hold, following, entering
            crossed, dropped = plan.inside[state] != inside, not (counts or plan.chained)
            if crossed or dropped or plan.stuck[state]:
                break
        counts = counts and inside and events <= budget
        _close(log, touched, counts and run >= 0 and plan.wanted[state])
        if counts and run >= 0:
            log.durations[run], log.ends[run] = math.inf if plan.inside[state] else time, state
            log.earned[run] = earned
        run += counts
        just_entered = plan.inside[state] and not inside
        fresh = not plan.chained or (plan.stuck[state] and not just_entered)
    return events


class PathPlan(NamedTuple):
    up: Bools
    rewards: Floats
    age: float
    times: Floats
    """Rising."""


@jit("inner")
def paths(
    arrays: Any, rng: Any, budget: int, runs: int, plan: PathPlan, tally: Floats, sums: Floats
) -> int:
    """At each time, count the runs in each state. A run that does not last to the age is dropped.

    `sums` gets the failures, the time down and the reward so far, and then their squares.
    """
    events, up, times = 0, plan.up, plan.times
    while runs and events <= budget:
        state, now, k, age = begin(arrays, rng), 0.0, 0, plan.age
        failures = down = earned = 0.0
        while k < len(times):
            hold, following, _, _ = advance(arrays, state, rng)
            events += 1
            if age and hold <= age:
                break
            hold, age = hold - age, 0.0
            while k < len(times) and times[k] < now + hold:
                part = times[k] - now
                tally[k, state] += 1
                own = failures, down + part * (not up[state]), earned + part * plan.rewards[state]
                for j in range(3):
                    sums[k, j] += own[j]
                    sums[k, j + 3] += own[j] * own[j]
                k += 1
            if events > budget or (following == TIE and k < len(times)):
                return events if events > budget else TIE
            failures += up[state] and not up[following]
            down, earned = down + hold * (not up[state]), earned + hold * plan.rewards[state]
            now, state = now + hold, following
        runs -= not age
    return events


@jit("inner")
def window(
    arrays: Any, rng: Any, budget: int, up: Bools, span: Floats, tally: Floats, counts: Floats
) -> int:
    """Within a span of one path, add up the time and the entries in each state.

    `counts` gets the failures, the parts made, and the state when the span opened.
    """
    state, now, events = begin(arrays, rng), 0.0, 0
    while events <= budget:
        hold, following, enters, made = advance(arrays, state, rng)
        events += 1
        if following == TIE:
            return TIE
        if now + hold > span[0]:
            if now <= span[0]:
                counts[2] = state
            whole = now > span[0] and now + hold <= span[1]
            tally[0, state] += hold if whole else min(now + hold, span[1]) - max(now, span[0])
            if now + hold > span[1]:
                break
            tally[1, following] += enters
            counts[0] += up[state] and not up[following]
            counts[1] += made
        now, state = now + hold, following
    return events
