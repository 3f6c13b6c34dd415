"""The clocks of components, and how near their structure is to failing.

The key of a state is the number of units out of service, the number down, and the logarithm of the
chance that the structure would be down if each other unit were down as often as it usually is.
That chance takes the gates to be independent. It only has to rank states, so it may be rough.
"""

import math

import numpy as np

from smcore.models import Dependent, Gate, Member
from smcore.toolkit import SAME_TIME, Floats, ints
from smcore_plugins.methods.simulation import plant_steps
from smcore_plugins.methods.simulation.agenda import due, schedule
from smcore_plugins.methods.simulation.gates import NONE
from smcore_plugins.methods.simulation.inner import inlined
from smcore_plugins.methods.simulation.plant import Plant
from smcore_plugins.methods.simulation.plant_steps import REPAIR, REPLACEMENT, WAITING
from smcore_plugins.methods.simulation.rare.chart import Chart, grouped

CHANGING = "units", "gates", "crews", "queues", "groups", "touched", "timers", "drawn", "system"
_LEAST_RISK, _MOST_RISK = 1e-12, 0.2
"""A unit's usual chance of being down is kept within these, so that every failure shows."""
_COUNT_BITS = 12

begin, advance = plant_steps.begin, plant_steps.advance


def chart_of(model: Dependent, plant: Plant, means: Floats) -> Chart:
    """The `values` are the chances of the units and the gates, each unit's usual one, and room.

    A row of `gates` is the first and the end of its parts in `members`, and how many it needs.
    """
    count, rows, members = len(model.members), list[tuple[int, int, int]](), list[int]()

    def number(part: Gate | int) -> int:
        if not isinstance(part, Gate):
            return part
        parts = [number(each) for each in part.parts]
        rows.append((len(members), len(members) + len(parts), part.need))
        members.extend(parts)
        return count + len(rows) - 1

    number(model.structure)
    usual = np.clip([_risk(each) for each in model.members.values()], _LEAST_RISK, _MOST_RISK)
    values = np.concatenate([np.zeros(count + len(rows)), usual, np.zeros(len(members) + 1)])
    units = plant.units
    used = np.concatenate([units[key] for key in ("life", "repair", "reserve", "takes")])
    used = np.unique([*used, *plant.shocks["law"], *plant.system["shared"]])
    used, groups = used[used != NONE], np.zeros(len(plant.laws.rows), np.intp)
    groups[used] = grouped(means[used])
    reserves = [count + k for k, law in enumerate(units["reserve"]) if means[law]]
    clocks = [*range(count), *reserves, *range(2 * count, len(plant.drawn))]
    return Chart(ints(clocks), groups, ints(members), ints(rows), values)


def _risk(member: Member) -> float:
    unit = member.unit
    if unit.repair is None:
        return _MOST_RISK
    hidden = member.test.every / 2 if member.test else 0.0
    outage = unit.repair.time_scale + hidden
    return outage / (outage + unit.life.time_scale)


def soonest(plant: Plant) -> tuple[int, float]:
    return plant.timers[1].number, max(plant.timers[1].due - plant.system[0].now, 0.0)


def wait(plant: Plant, time: float, anew: bool) -> None:
    plant.system[0].now += time
    if anew:
        plant_steps.move_origin(plant)


def clock(plant: Plant, k: int) -> tuple[int, int, float, float, bool]:
    count, left = len(plant.units), due(plant.timers, k) - plant.system[0].now
    law, pace, watched = NONE, 1.0, False
    if left == math.inf:
        return NONE, 0, 0.0, 0.0, False
    if k < count:
        unit = plant.units[k]
        if unit.phase <= WAITING:
            law, pace = unit.life, unit.pace
        elif unit.phase == REPAIR:
            law, watched = unit.repair, True
        elif unit.phase == REPLACEMENT:
            law, watched = unit.takes, True
    elif k < 2 * count:
        law = plant.units[k - count].reserve
    elif k < 2 * count + len(plant.shocks):
        law = plant.shocks[k - 2 * count].law
    else:
        law = plant.system[0].shared
    return law, law, max(plant.drawn[k] - left * pace, 0.0), pace, watched


def is_cut_short(plant: Plant, k: int) -> bool:
    return k < len(plant.units) and plant.units[k].phase <= WAITING and plant.units[k].planned != 0


def set_clock(plant: Plant, k: int, age: float, left: float) -> None:
    if k < len(plant.units) and plant.units[k].phase <= WAITING:
        unit = plant.units[k]
        unit.planned = age + left > unit.replace_at * (1 + SAME_TIME)
        left = max(unit.replace_at - age, 0.0) if unit.planned else left
        unit.left, unit.pace = left, 0.0
        plant_steps.set_pace(plant, k)
    else:
        timer = plant.timers[len(plant.timers) // 2 + k]
        schedule(plant.timers, k, plant.system[0].now + left, timer.rank, timer.exact)
    plant.drawn[k] = age + left


@inlined
def _gate_down(chart: Chart, gate: int, tally: int) -> float:
    """Count the parts that are down, or those that work, whichever takes the shorter `tally`."""
    first, end, need = chart.gates[gate, 0], chart.gates[gate, 1], chart.gates[gate, 2]
    values, fatal = chart.values, end - first - need + 1
    limit, total = min(need, fatal), 0.0
    if limit == 1:  # In series or in parallel, as most are.
        total = 1.0 if need == 1 else 0.0
        for part in chart.members[first:end]:
            down = values[np.uintp(part)]
            total = total * down if need == 1 else total + (1 - total) * down
        return total
    for j in range(limit):
        values[tally + j] = j == 0
    for part in range(first, end):
        down = values[chart.members[part]]
        counts, passes = (down, 1 - down) if fatal < need else (1 - down, down)
        total += values[tally + limit - 1] * counts
        for j in range(limit - 1, 0, -1):
            values[tally + j] = values[tally + j] * passes + values[tally + j - 1] * counts
        values[tally] *= passes
    if fatal >= need:
        total = 0.0
        for j in range(limit):
            total += values[tally + j]
    return total


def key(plant: Plant, chart: Chart) -> int:
    count, values, out, down = len(plant.units), chart.values, 0, 0
    usual = count + len(chart.gates)
    for k in range(count):
        unit = plant.units[k]
        out, down = out + (unit.phase > WAITING), down + unit.down
        values[k] = 1.0 if unit.down else _MOST_RISK if unit.phase > WAITING else values[usual + k]
    for gate in range(len(chart.gates)):
        values[count + gate] = _gate_down(chart, gate, usual + count)
    distance = int(-math.log(max(values[usual - 1], 1e-300)))
    return (distance << 2 * _COUNT_BITS) + (out << _COUNT_BITS) + down
