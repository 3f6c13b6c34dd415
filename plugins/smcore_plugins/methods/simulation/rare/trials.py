"""RESTART with forced transitions: the compiled trials.

A *root* is an ordinary run. Around it, trials are split off so that a path x is followed R(x) times
as often as it happens, and whatever a trial scores counts 1/R(x). The *density* R ≥ 1 may be any
function of the path so far, and the estimate is unbiased for every one.

- Each trial has a *floor* u, uniform below R, and ends when R falls under it. A root's floor is 0.
- When a step raises R to R', it leaves R'/R − 1 retrials, with floors between R and R'. Their
  clocks keep their ages and are drawn again.
- A step that is too rare to wait for is *forced*: beside the run, each clock also fires at B times
  its hazard rate, and each step with a choice is replayed with the choice tilted. A step is then
  seen s = 1 + (B + 1)·odds times as often as it happens, so each sighting leaves (R'/R − 1)/s.

R and B are looked up by the state's *class*: the engine's key, how overdue the clocks
are, and how soon a time that is asked for comes. So time alone can change the class, in a *tick*.
"""

import math
from typing import Any

from numba.core.unsafe.bytes import memcpy_region

from smcore.toolkit import Floats, Ints, jit
from smcore_plugins.methods.simulation.gates import NONE
from smcore_plugins.methods.simulation.inner import called, inlined
from smcore_plugins.methods.simulation.rare import engines, holds, scores
from smcore_plugins.methods.simulation.rare.chart import Chart
from smcore_plugins.methods.simulation.rare.hazards import Hazards
from smcore_plugins.methods.simulation.rare.records import (
    BAND,
    HIT,
    KEY,
    LEVEL,
    OUT,
    TOO_DEEP,
    UNBORN,
    Guide,
    Log,
    Memory,
    Plan,
)
from smcore_plugins.methods.simulation.states import FAULT

_MOST_RETRIALS = 64
"""From one step. That bounds the work where the density is badly known."""
_CLOCKS_IN_AN_EVENT = 16
"""Looking at so many clocks takes about as long as an event."""
_memcpy: Any = memcpy_region


@inlined
def _copy(source: Ints, target: Ints) -> None:
    _memcpy(target.ctypes.data, 0, source.ctypes.data, 0, source.nbytes, 1)


@called
def _rank(rising: Ints, value: int) -> int:
    """The place of a value, or the length if it is not there."""
    low, high = 0, len(rising)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if rising[middle] < value else (low, middle)
    return low if low < len(rising) and rising[low] == value else len(rising)


@inlined
def _class(arrays: Any, chart: Chart, laws: Hazards, plan: Plan, trial: Any) -> int:
    out, was_in = not plan.inside[trial.state], trial.klass != UNBORN and not trial.klass & OUT
    flags = OUT * out + HIT * (out and was_in and plan.wanted[trial.state])
    if out and plan.absorbs:
        return flags
    level = holds.overdue(arrays, chart, laws, trial) if plan.watches else 0
    return (
        KEY * (1 + engines.key(arrays, chart))
        + BAND * plan.bands[trial.mark]
        + LEVEL * level
        + flags
    )


@inlined
def _put_aside(memory: Memory) -> None:
    _copy(memory.live, memory.waiting[memory.counts[0]])
    memory.counts[0] += 1


@inlined
def _take_next(chart: Chart, plan: Plan, guide: Guide, memory: Memory, rng: Any) -> bool:
    """The trial that was last put aside, or else a new root, if there is one to run."""
    trial, counts = memory.trial[0], memory.counts
    if counts[0]:
        counts[0] -= 1
        _copy(memory.waiting[counts[0]], memory.live)
        return True
    trial.klass, trial.row, trial.density = UNBORN, _rank(guide.classes, UNBORN), 1.0
    trial.time = trial.origin = -plan.stagger * rng.random()
    trial.floor, trial.mark, trial.stop, trial.copies, trial.tick = 0.0, 0, 0, 0, math.inf
    trial.settled, trial.replays, trial.cursor = True, plan.chooses, len(chart.clocks)
    trial.timer, trial.group = 0, NONE
    counts[1] -= 1
    return counts[1] >= 0


@inlined
def _settle(
    arrays: Any,
    chart: Chart,
    laws: Hazards,
    plan: Plan,
    memory: Memory,
    log: Log,
    rng: Any,
    sums: Floats,
) -> bool:
    """Begin a visit to a class, as the first of the trial's copies if it has any. False ends it."""
    trial = memory.trial[0]
    goes_on = trial.klass >= KEY
    if trial.copies:
        trial.copies -= 1
        if trial.copies:
            _put_aside(memory)
        trial.copies, trial.floor = 0, trial.low + (trial.density - trial.low) * rng.random()
        if goes_on:
            holds.redraw(arrays, chart, laws, rng)
    trial.settled, trial.hold = True, 0.0
    if goes_on:
        holds.plan_hold(arrays, chart, laws, plan, trial)
    scores.score(plan, trial, sums, log.visits[log.counts[0]])
    if len(log.visited) > 1:
        scores.log_visit(arrays, chart, laws, trial, log)
    return goes_on


@inlined
def _choose_step(
    arrays: Any, chart: Chart, laws: Hazards, plan: Plan, guide: Guide, memory: Memory, rng: Any
) -> bool:
    """The next forced firing, then the replay, and last the trial's own step or tick.

    Returns whether the step is one beside the trial, which then waits.
    """
    trial = memory.trial[0]
    timer, group, age, left = holds.next_forced(
        arrays, chart, laws, guide.boost[trial.row], trial, rng
    )
    beside = timer != NONE or trial.replays != 0
    if beside:
        trial.replays = trial.replays != 0 and timer != NONE
        _put_aside(memory)
    if timer != NONE:
        engines.set_clock(arrays, timer, age, left)
        trial.timer, trial.group = timer, group
    arrays.tilt[0].on, arrays.tilt[0].odds = beside and plan.chooses, 1.0
    return beside


@inlined
def _sightings(arrays: Any, plan: Plan, guide: Guide, trial: Any) -> float:
    """s, of the step just taken."""
    boost = 0.0 if trial.group == NONE else guide.boost[trial.row, trial.group]
    if plan.chooses and trial.timer != NONE:
        return 1 + (boost + 1) * arrays.tilt[0].odds
    return 1 + boost


@inlined
def _split(guide: Guide, memory: Memory, seen: float, beside: bool, rng: Any) -> bool:
    """Find the density of the new class, and leave retrials. False if no trial is left to go on.

    A class that the guide lacks gets about one retrial each time that it is forced.
    """
    trial, unknown = memory.trial[0], len(guide.classes)
    before, known = trial.density, trial.row < unknown
    trial.row, trial.settled = _rank(guide.classes, trial.klass), False
    if trial.row < unknown:
        trial.density = min(guide.density[trial.row], before * seen * _MOST_RETRIALS)
    elif known:
        trial.density = before * max(seen - 1, 1.0)
    trial.parted = trial.time if before == 1 else trial.parted
    retrials = int(max(trial.density / before - 1, 0.0) / seen + rng.random())
    survives = not beside and trial.density > trial.floor
    if retrials and survives:
        _put_aside(memory)
    trial.copies, trial.low = retrials, before
    return survives or retrials > 0


@jit("inner")
def roots(
    arrays: Any,
    chart: Chart,
    laws: Hazards,
    plan: Plan,
    guide: Guide,
    memory: Memory,
    log: Log,
    rng: Any,
    budget: int,
    sums: Floats,
) -> int:
    """Run the roots with all their retrials, depth first. Returns the events that it took.

    It stops early past the `budget`, or when the `log`, unless it has one row, is full.
    """
    trial, events, alive = memory.trial[0], 0, False
    cost = 1 + len(chart.clocks) // _CLOCKS_IN_AN_EVENT
    while events <= budget and max(log.counts[0], log.counts[1]) < len(log.visited):
        events += cost
        if memory.counts[0] + 3 > len(memory.waiting):
            return TOO_DEEP
        if not (alive or _take_next(chart, plan, guide, memory, rng)):
            break
        alive = trial.settled != 0 or _settle(arrays, chart, laws, plan, memory, log, rng, sums)
        if not alive:
            continue
        before, beside = trial.klass, _choose_step(arrays, chart, laws, plan, guide, memory, rng)
        if before == UNBORN:
            trial.state = engines.begin(arrays, rng)
            alive = not plan.age or holds.lasts(arrays, plan.age)
            memory.counts[1] += not alive
        else:
            alive = holds.pass_time(arrays, plan, trial)
            if alive and trial.timer != NONE:
                trial.state = engines.advance(arrays, trial.state, rng)[1]
        if trial.state == FAULT:
            return FAULT
        if alive:
            seen = _sightings(arrays, plan, guide, trial)
            trial.klass = _class(arrays, chart, laws, plan, trial)
            scores.log_step(log, before, trial, seen, beside)
            alive = _split(guide, memory, seen, beside, rng)
    return events
