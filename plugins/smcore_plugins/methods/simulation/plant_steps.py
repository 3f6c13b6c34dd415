"""The compiled steps of dependent components, by the rules in `smcore.models.dependent`.

Every unit has a name and timers of its own. Nothing is counted, merged or taken to be exponential.
A test is an event only for a unit that has failed, so a calendar costs nothing between failures.
"""

import math
from typing import Any

import numpy as np

from smcore.toolkit import SAME_TIME
from smcore_plugins.methods.simulation import agenda
from smcore_plugins.methods.simulation.agenda import TOGETHER, cancel, due, schedule
from smcore_plugins.methods.simulation.gates import NONE, tell_gates
from smcore_plugins.methods.simulation.inner import called, inlined
from smcore_plugins.methods.simulation.plant import Plant
from smcore_plugins.methods.simulation.sampling import draw_by_call as draw
from smcore_plugins.methods.simulation.tilt import happens

RUNNING, WAITING, HIDDEN, QUEUED, REPAIR, REPLACEMENT, LOST = range(7)
"""The phases of a unit. In the first two it is sound."""
_RETURN, _LIFE, _SHOCK, _AGE, _TEST, _RESERVE = range(6)
"""The order of events that are due together."""


@inlined
def _set(plant: Plant, timer: int, time: float, order: int, exact: bool) -> None:
    schedule(plant.timers, timer, time, order * len(plant.timers) + timer, exact)


@inlined
def _start(plant: Plant, timer: int, law: int, order: int, rng: Any) -> None:
    plant.drawn[timer] = draw(plant.laws, law, rng)
    _set(plant, timer, plant.system[0].now + plant.drawn[timer], order, plant.exact[law])


@inlined
def _show(plant: Plant, unit: Any, down: int) -> None:
    if unit.down != down:
        unit.down = down
        tell_gates(plant, unit, 1 - 2 * down)


@inlined
def _touch(plant: Plant, k: int) -> None:
    plant.touched[plant.system[0].touched] = k
    plant.system[0].touched += 1


@inlined
def set_pace(plant: Plant, k: int) -> None:
    """Let a sound unit age as its phase and the system's state demand."""
    unit, system = plant.units[k], plant.system[0]
    pace = 1.0 if unit.phase == RUNNING else plant.groups[unit.group].dormancy
    pace = 0.0 if system.idles and system.failed else pace
    if unit.pace > 0:
        unit.left = max(due(plant.timers, k) - system.now, 0.0) * unit.pace
    unit.pace, time = pace, system.now + unit.left / pace if pace else math.inf
    _set(plant, k, time, _AGE if unit.planned else _LIFE, unit.planned or plant.exact[unit.life])


@called
def _renew(plant: Plant, k: int, rng: Any) -> None:
    unit = plant.units[k]
    life = draw(plant.laws, unit.life, rng)
    unit.planned = life > unit.replace_at * (1 + SAME_TIME)
    unit.left, unit.pace, unit.phase = min(life, unit.replace_at), 0.0, RUNNING
    plant.drawn[k] = unit.left
    if unit.group != NONE:
        group = plant.groups[unit.group]
        unit.phase = RUNNING if group.running < group.needed else WAITING
        group.running += unit.phase == RUNNING
    set_pace(plant, k)


@inlined
def _leave_service(plant: Plant, k: int, phase: int) -> None:
    unit = plant.units[k]
    if unit.group != NONE and unit.phase == RUNNING:
        plant.groups[unit.group].running -= 1
    unit.phase = phase
    plant.system[0].returning += phase != LOST
    plant.system[0].unrepaired -= phase == LOST
    _touch(plant, k)


@called
def _call_for_repair(plant: Plant, k: int, rng: Any) -> None:
    """A ticket orders units by the event at which they came, if that counts, and then by number."""
    unit = plant.units[k]
    if unit.crew == NONE:
        unit.phase = REPAIR
        _start(plant, k, unit.repair, _RETURN, rng)
        return
    crew, unit.phase = plant.crews[unit.crew], QUEUED
    cancel(plant.timers, k)
    ticket = crew.by_arrival * plant.system[0].events * len(plant.units) + k
    place = crew.first + crew.queued
    while place > crew.first and plant.queues[place - 1] < ticket:
        plant.queues[place], place = plant.queues[place - 1], place - 1
    plant.queues[place] = ticket
    crew.queued += 1


@called
def _fail(plant: Plant, k: int, rng: Any) -> None:
    unit, now = plant.units[k], plant.system[0].now
    _leave_service(plant, k, LOST if unit.repair == NONE else HIDDEN)
    reserve = plant.drawn[len(plant.units) + k] = draw(plant.laws, unit.reserve, rng)
    if reserve > 0:
        _set(plant, len(plant.units) + k, now + reserve, _RESERVE, plant.exact[unit.reserve])
    else:
        _show(plant, unit, 1)
    if unit.repair == NONE:
        cancel(plant.timers, k)
    elif unit.every > 0:
        missed = max(np.ceil((now * (1 - TOGETHER) - unit.test) / unit.every), 0.0)
        _set(plant, k, unit.test + missed * unit.every, _TEST, True)
    else:
        _call_for_repair(plant, k, rng)


@inlined
def _start_spares(plant: Plant, group: Any, rng: Any) -> None:
    for mention in range(group.first, group.end):
        if group.running >= group.needed:
            break
        k = plant.mentions[mention]
        if plant.units[k].phase != WAITING:
            continue
        if group.start_failure > 0 and happens(plant.tilt, group.start_failure, rng):
            _fail(plant, k, rng)
        else:
            plant.units[k].phase = RUNNING
            group.running += 1
            set_pace(plant, k)


@inlined
def _start_repairs(plant: Plant, crew: Any, rng: Any) -> None:
    while crew.free and crew.queued:
        crew.free, crew.queued = crew.free - 1, crew.queued - 1
        k = plant.queues[crew.first + crew.queued] % len(plant.units)
        plant.units[k].phase = REPAIR
        _start(plant, k, plant.units[k].repair, _RETURN, rng)


@inlined
def _end_phase(plant: Plant, k: int, rng: Any) -> None:
    unit = plant.units[k]
    if unit.phase <= WAITING and unit.planned:
        _leave_service(plant, k, REPLACEMENT)
        _show(plant, unit, 1)
        _start(plant, k, unit.takes, _RETURN, rng)
    elif unit.phase <= WAITING:
        _fail(plant, k, rng)
    elif unit.phase == HIDDEN:
        _touch(plant, k)
        _call_for_repair(plant, k, rng)
    else:
        if unit.phase == REPAIR and unit.crew != NONE:
            plant.crews[unit.crew].free += 1
            _touch(plant, k)
        plant.system[0].returning -= 1
        cancel(plant.timers, len(plant.units) + k)
        _show(plant, unit, 0)
        _renew(plant, k, rng)


@inlined
def _ring(plant: Plant, timer: int, rng: Any) -> None:
    count = len(plant.units)
    if timer < count:
        _end_phase(plant, timer, rng)
    elif timer < 2 * count:
        cancel(plant.timers, timer)
        _show(plant, plant.units[timer - count], 1)
    else:
        shock = plant.shocks[timer - 2 * count]
        _start(plant, timer, shock.law, _SHOCK, rng)
        for mention in range(shock.first, shock.end):
            if plant.units[plant.mentions[mention]].phase <= WAITING:
                _fail(plant, plant.mentions[mention], rng)


@inlined
def _respond(plant: Plant, rng: Any) -> None:
    """Start spares, some of which may fail and be touched in their turn, and then repairs."""
    system, done = plant.system[0], 0
    while done < system.touched:
        unit, done = plant.units[plant.touched[done]], done + 1
        if unit.group != NONE:
            _start_spares(plant, plant.groups[unit.group], rng)
    for k in range(system.touched):
        unit = plant.units[plant.touched[k]]
        if unit.crew != NONE:
            _start_repairs(plant, plant.crews[unit.crew], rng)
    system.touched, system.events = 0, system.events + 1


@inlined
def _follow_structure(plant: Plant, timer: int, spent: bool, rng: Any) -> None:
    """Start or stop the shared reserve, whose `timer` may just be `spent`, and let units idle."""
    system = plant.system[0]
    failed = plant.gates[0].working < plant.gates[0].need
    if not failed:
        cancel(plant.timers, timer)
    elif not (system.failed or spent):
        if due(plant.timers, timer) == math.inf:
            reserve = plant.drawn[timer] = draw(plant.laws, system.shared, rng)
            if reserve > 0:
                _set(plant, timer, system.now + reserve, _RESERVE, plant.exact[system.shared])
        failed = due(plant.timers, timer) == math.inf
    changed, system.failed = system.failed != failed, failed
    for k in range(len(plant.units) if changed and system.idles else 0):
        if plant.units[k].phase <= WAITING:
            set_pace(plant, k)
    if failed and not system.returning:  # Down for good, so no further loss matters.
        system.unrepaired = 0


@called
def begin(plant: Plant, rng: Any) -> int:
    system = plant.system[0]
    system.now, system.failed, system.unrepaired, system.returning, system.age = 0.0, 0, 0, 0, 0
    agenda.clear(plant.timers)
    for k in range(len(plant.gates)):
        plant.gates[k].working = plant.gates[k].parts
    for k in range(len(plant.crews)):
        plant.crews[k].free, plant.crews[k].queued = plant.crews[k].size, 0
    for k in range(len(plant.units)):
        unit = plant.units[k]
        unit.down, unit.test = 0, unit.first_test
        system.unrepaired += unit.repair == NONE
        if unit.group == NONE:
            _renew(plant, k, rng)
    for k in range(len(plant.groups)):
        plant.groups[k].running = 0
        for mention in range(plant.groups[k].first, plant.groups[k].end):
            _renew(plant, plant.mentions[mention], rng)
    for k in range(len(plant.shocks)):
        _start(plant, 2 * len(plant.units) + k, plant.shocks[k].law, _SHOCK, rng)
    return 2 * (system.unrepaired > 0)


@inlined
def move_origin(plant: Plant) -> None:
    system = plant.system[0]
    agenda.move_origin(plant.timers, system.now)
    for k in range(len(plant.units)):
        unit = plant.units[k]
        unit.test -= system.now
        if unit.every > 0 and unit.test < 0:
            unit.test = np.fmod(unit.test, unit.every)
    system.now, system.age = 0.0, 0


@called
def advance(plant: Plant, state: int, rng: Any) -> tuple[float, int, bool, int]:
    """All the events of the next moment. The states are those of `units`."""
    system, shared = plant.system[0], 2 * len(plant.units) + len(plant.shocks)
    system.age += 1
    if system.age > agenda.EVENTS_PER_ORIGIN * shared:
        move_origin(plant)
    hold, spent = max(plant.timers[1].due - system.now, 0.0), False
    if hold == math.inf:
        return hold, state, False, 0
    system.now = max(plant.timers[1].due, system.now)
    while True:
        if plant.timers[1].number == shared:
            cancel(plant.timers, shared)
            spent = True
        else:
            _ring(plant, plant.timers[1].number, rng)
            _respond(plant, rng)
        if not agenda.ties(plant.timers, system.now):
            break
    _follow_structure(plant, shared, spent, rng)
    return hold, system.failed + 2 * (system.unrepaired > 0), system.failed != state % 2, 0
