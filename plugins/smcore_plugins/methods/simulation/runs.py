"""The compiled runs. Each is written once, for any arrays that can `begin` and `advance`.

Each returns the events that it took. It stops early past its budget, and passes on a `FAULT`.
"""

import math
from typing import Any, NamedTuple

from smcore.toolkit import SAME_TIME, Bools, Floats, Ints, jit
from smcore_plugins.methods.simulation import nets, plant, plant_steps, states, units
from smcore_plugins.methods.simulation.inner import by_engine, inlined
from smcore_plugins.methods.simulation.states import FAULT

_ENGINES: dict[type, Any] = {
    states.States: states,
    units.Units: units,
    plant.Plant: plant_steps,
    nets.Net: nets,
}
"""The module with the steps for each class of arrays."""
_by_engine = by_engine(_ENGINES)


@_by_engine
def begin(arrays: Any, rng: Any) -> int:
    """Start afresh, and return the state."""
    raise NotImplementedError


@_by_engine
def advance(arrays: Any, state: int, rng: Any) -> tuple[float, int, bool, int]:
    """The time to the next event, the state after it, whether that is a visit, and parts made."""
    raise NotImplementedError


@_by_engine
def earning(arrays: Any, rewards: Floats, state: int) -> float:
    """The reward per unit of time in the state from which it has just advanced."""
    return rewards[state]


@_by_engine
def work(arrays: Any) -> int:
    """The events that the last advance took."""
    return 1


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


@inlined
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
        if state == FAULT:
            return FAULT
        inside, time, enters, touched, counts = plan.inside[state], 0.0, True, 0, True
        earned = 0.0
        while events <= budget:
            hold, following, entering, _ = advance(arrays, state, rng)
            events += work(arrays)
            if following == FAULT:
                return FAULT
            if touched == 0 and plan.age:
                hold, counts = hold - plan.age, hold > plan.age
            if log.totals[state, 2] == 0:
                log.touched[touched], touched = state, touched + 1
            log.totals[state, 2] += enters or log.totals[state, 2] == 0
            log.totals[state, 3] += hold
            rate = earning(arrays, plan.rewards, state)
            earned += rate * hold if rate else 0.0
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
        if state == FAULT:
            return FAULT
        failures = down = earned = 0.0
        while k < len(times):
            hold, following, _, _ = advance(arrays, state, rng)
            events += work(arrays)
            if age and hold <= age:
                break
            hold, age, rate = hold - age, 0.0, earning(arrays, plan.rewards, state)
            while k < len(times) and times[k] < now + hold:
                part = times[k] - now
                tally[k, state] += 1
                own = failures, down + part * (not up[state]), earned + part * rate
                for j in range(3):
                    sums[k, j] += own[j]
                    sums[k, j + 3] += own[j] * own[j]
                k += 1
            if following == FAULT and k < len(times):
                return FAULT
            if events > budget:
                return events
            failures += up[state] and not up[following]
            down, earned = down + hold * (not up[state]), earned + hold * rate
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
        events += work(arrays)
        if following == FAULT:
            return FAULT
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


@jit("inner")
def downtimes(arrays: Any, rng: Any, budget: int, up: Bools, over: float, totals: Floats) -> int:
    """The time that each run is down before the time `over`."""
    events = 0
    for run in range(len(totals)):
        state, now = begin(arrays, rng), 0.0
        while now < over:
            if state == FAULT or events > budget:
                return FAULT if state == FAULT else events
            hold, following, _, _ = advance(arrays, state, rng)
            events += work(arrays)
            totals[run] += 0.0 if up[state] else min(hold, over - now)
            now, state = now + hold, following
            now = over if 0 < over - now < SAME_TIME * over else now
    return events
