"""What a trial adds to the sums during one hold, and what a pilot records of it."""

from typing import Any

from smcore.toolkit import Floats
from smcore_plugins.methods.simulation.gates import NONE
from smcore_plugins.methods.simulation.inner import inlined
from smcore_plugins.methods.simulation.rare import engines, hazards
from smcore_plugins.methods.simulation.rare.chart import Chart
from smcore_plugins.methods.simulation.rare.hazards import Hazards, is_random
from smcore_plugins.methods.simulation.rare.records import (
    HIT,
    HIT_TIMES,
    HITS,
    IS_OUT,
    LATE,
    OUT,
    TIME_IN,
    TIME_OUT,
    Log,
    Plan,
)


@inlined
def score(plan: Plan, trial: Any, sums: Floats, own: Floats) -> None:
    """Add up the trial's hold, in the `sums` with its weight, and without it as its `own`."""
    weight, out, left, time = 1 / trial.density, trial.klass & OUT != 0, trial.hold, trial.time
    stop, late = trial.stop, weight * (trial.density > 1) * (time + left - trial.parted > plan.late)
    own[0], own[1 + HITS], own[1 + TIME_OUT], own[1 + IS_OUT] = left, trial.klass & HIT, 0.0, 0.0
    if trial.klass & HIT:
        sums[stop, HITS] += weight
        sums[stop, LATE + HITS] += weight * (time - trial.parted > plan.late)
        sums[stop, HIT_TIMES] += weight * time
    while True:
        passes = stop < len(plan.times) and plan.times[stop] - trial.time <= trial.hold
        part = plan.times[stop] - time if passes else left
        if out:
            sums[stop, TIME_OUT] += weight * part
            sums[stop, LATE + TIME_OUT] += late * part
            sums[stop, IS_OUT] += weight * passes
            own[1 + TIME_OUT], own[1 + IS_OUT] = own[1 + TIME_OUT] + part, own[1 + IS_OUT] + passes
        elif trial.floor == 0:
            sums[stop, TIME_IN] += part
        if not passes:
            break
        left, time, stop = left - part, plan.times[stop], stop + 1
    if plan.stagger and not trial.mark:
        own[1 + HITS] = own[1 + TIME_OUT] = own[1 + IS_OUT] = 0.0


@inlined
def log_visit(arrays: Any, chart: Chart, laws: Hazards, trial: Any, log: Log) -> None:
    log.visited[log.counts[0]], own = trial.klass, log.visits[log.counts[0]]
    log.counts[0] += 1
    for timer in chart.clocks if trial.hold > 0 else chart.clocks[:0]:
        law, sort, age, pace, _ = engines.clock(arrays, timer)
        if law != NONE and is_random(laws.smooth[law]):
            spent = hazards.hazard_within(laws.smooth[law], laws.points, age, trial.hold * pace)
            own[2 + IS_OUT + chart.groups[sort]] += spent


@inlined
def log_step(log: Log, before: int, trial: Any, seen: float, beside: bool) -> None:
    if len(log.visited) > 1:
        own, log.steps[log.counts[1]] = log.stepped[log.counts[1]], 1 / seen
        own[0], own[1], own[2], own[3] = before, trial.klass, trial.group, not beside
        log.counts[1] += 1
