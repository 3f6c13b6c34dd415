"""The clocks of a trial between two steps: how overdue they are, which is next, and forcing."""

import math
from typing import Any

from smcore.toolkit import Floats
from smcore_plugins.methods.simulation.gates import NONE
from smcore_plugins.methods.simulation.inner import inlined
from smcore_plugins.methods.simulation.rare import engines, hazards
from smcore_plugins.methods.simulation.rare.chart import Chart
from smcore_plugins.methods.simulation.rare.hazards import JUST_PAST, Hazards, is_random
from smcore_plugins.methods.simulation.rare.records import (
    Plan,
)

_HAZARD_IN_A_LEVEL, _LEVELS = 2.0, 340
"""Splitting is most efficient where a step up has the chance e⁻²."""
_MOST_FORCED = 500
"""Of one clock in one hold. Its hazard may be far above what the pilot saw in this class. From then
on its B is 0, which depends only on its past, and so leaves the estimate unbiased."""


@inlined
def overdue(arrays: Any, chart: Chart, laws: Hazards, trial: Any) -> int:
    """How overdue the clocks are in all. It also sets the time until the next level."""
    level, trial.tick = 0, math.inf
    for timer in chart.clocks:
        law, _, age, pace, watched = engines.clock(arrays, timer)
        if watched and is_random(laws.whole[law]):
            spent = hazards.hazard(laws.whole[law], laws.points, age * JUST_PAST)
            own = int(min(spent / _HAZARD_IN_A_LEVEL, _LEVELS))
            time = hazards.age_at(laws.whole[law], laws.points, _HAZARD_IN_A_LEVEL * (own + 1))
            level += own
            trial.tick = min(trial.tick, max(time - age, age * (JUST_PAST - 1)) / pace)
    if level >= _LEVELS:
        level, trial.tick = _LEVELS, math.inf
    return level


@inlined
def redraw(arrays: Any, chart: Chart, laws: Hazards, rng: Any) -> None:
    for timer in chart.clocks:
        law, _, age, _, _ = engines.clock(arrays, timer)
        if law != NONE and is_random(laws.whole[law]):
            left = hazards.time_for(laws.whole[law], laws.points, age, rng.standard_exponential())
            engines.set_clock(arrays, timer, age, left)


@inlined
def plan_hold(arrays: Any, chart: Chart, laws: Hazards, plan: Plan, trial: Any) -> None:
    timer, hold = engines.soonest(arrays)
    tick = min(trial.tick * JUST_PAST, plan.marks[trial.mark] - trial.time)
    trial.timer, trial.hold = (timer, hold) if hold < tick else (NONE, max(tick, 0.0))
    trial.cursor, trial.forced, trial.used, trial.group = 0, 0, 0.0, NONE
    trial.replays = plan.chooses and trial.timer != NONE
    if trial.timer != NONE and not engines.is_cut_short(arrays, timer):
        law, sort, age, pace, _ = engines.clock(arrays, timer)
        if law != NONE and is_random(laws.smooth[law]):
            atom = hazards.is_atom(laws, law, age + hold * pace)
            trial.group = NONE if atom else chart.groups[sort]


@inlined
def next_forced(
    arrays: Any, chart: Chart, laws: Hazards, boost: Floats, trial: Any, rng: Any
) -> tuple[int, int, float, float]:
    """The next point of a Poisson process along the clocks' hazards within the hold, each times B.

    It gives the timer, or NONE, with its group, its age, and the age that it has still to go.
    """
    gap = rng.standard_exponential()
    while trial.cursor < len(chart.clocks):
        timer = chart.clocks[trial.cursor]
        law, sort, age, pace, _ = engines.clock(arrays, timer)
        if trial.forced == _MOST_FORCED:
            trial.group = NONE if timer == trial.timer else trial.group
        elif law != NONE and boost[chart.groups[sort]] > 0 and is_random(laws.smooth[law]):
            row, group = laws.smooth[law], chart.groups[sort]
            rest = hazards.hazard_within(row, laws.points, age, trial.hold * pace) - trial.used
            if gap < rest * boost[group]:
                trial.forced, trial.used = trial.forced + 1, trial.used + gap / boost[group]
                left = hazards.time_for(row, laws.points, age, trial.used)
                return timer, group, age, min(left, trial.hold * pace / JUST_PAST)
            gap -= max(rest, 0.0) * boost[group]
        trial.cursor, trial.forced, trial.used = trial.cursor + 1, 0, 0.0
    return NONE, NONE, 0.0, 0.0


@inlined
def pass_time(arrays: Any, plan: Plan, trial: Any) -> bool:
    """Up to the trial's next step or tick. False if its time is up."""
    ticks = trial.timer == NONE
    hold = trial.hold if ticks else engines.soonest(arrays)[1]
    if ticks and hold >= plan.marks[trial.mark] - trial.time:
        trial.time, trial.mark = plan.marks[trial.mark], trial.mark + 1
    else:
        trial.time += hold
    while trial.stop < len(plan.times) and plan.times[trial.stop] <= trial.time:
        trial.stop += 1
    anew = trial.time - trial.origin > plan.far and trial.group != NONE
    if ticks or anew:
        engines.wait(arrays, hold, anew)
        trial.origin = trial.time if anew else trial.origin
    return trial.mark < len(plan.marks)


@inlined
def lasts(arrays: Any, age: float) -> bool:
    """Whether the start lasts to the age at which the question begins."""
    lasts = engines.soonest(arrays)[1] > age
    engines.wait(arrays, age, lasts)
    return lasts
