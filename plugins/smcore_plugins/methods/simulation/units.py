"""A model of components, as arrays and as compiled steps.

Each unit has a timer, and two more serve a shared reserve and a cell's part in hand. A tournament
tree finds the earliest, and each gate counts its working parts, so an event costs about log N.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from smcore.models import Cell, Components
from smcore.toolkit import SAME_TIME, Floats, Ints, ints
from smcore_plugins.methods.simulation.gates import NONE, flattened, tell_gates
from smcore_plugins.methods.simulation.inner import called, inlined
from smcore_plugins.methods.simulation.sampling import Laws, LawTable, draw

STATES = 4
"""Up and down; then the same while a unit that is never repaired has yet to fail."""

_U, _R, _D = range(3)
_TOGETHER = 1e-12
"""Events this close, relatively, are at one moment: sums of fixed times gather rounding."""
_JUST_AFTER = 1 + 1e-14
"""A shared reserve ends this much later, so that a repair which ties with it averts the failure."""
_EVENTS_PER_ORIGIN = 16
"""For each unit. Moving the origin of time touches every timer, so it is done only this often."""
_UNIT = np.dtype(
    [(key, "i8") for key in ("life", "repair", "reserve", "first", "end", "letter")]
    + [("beyond", "f8")]
)
_SYSTEM = np.dtype(
    [(key, "i8") for key in ("shared", "processing", "works_on", "lattice", "unrepaired", "age")]
    + [("failed", "i8"), ("now", "f8"), ("paused", "f8")]
)


class Units(NamedTuple):
    laws: Laws
    units: Any
    """`beyond` is by how much the present repair outlasts the reserve."""

    mentions: Ints
    """The gates that list each unit, from its `first` to its `end`."""

    gates: Any
    due: Floats
    earliest: Ints
    system: Any


def of_components(model: Components) -> Units:
    table, (gates, parents) = LawTable(), flattened(model.structure)
    units, mentions = [], list[int]()
    for unit, own in zip(model.used, map(parents.__getitem__, sorted(parents)), strict=True):
        laws = (
            table.number(law) if law else NONE for law in (unit.life, unit.repair, unit.reserve)
        )
        units.append((*laws, len(mentions), len(mentions) + len(own), _U, 0.0))
        mentions += own
    system = np.zeros(1, _SYSTEM)
    system["shared"], system["processing"] = table.number(model.reserve), NONE
    system["lattice"] = sum(len(unit.life.atoms.times) > 0 for unit in model.used) > 1
    if isinstance(model, Cell):
        system["processing"], system["works_on"] = table.number(model.processing), model.works_on
    leaves = 1 << (len(units) + 1).bit_length()
    earliest = ints(np.tile(np.arange(leaves), 2))
    arrays = np.array(units, _UNIT), ints(mentions), gates
    return Units(table.finished(), *arrays, np.full(leaves, math.inf), earliest, system)


@inlined
def _set(arrays: Units, timer: int, time: float) -> None:
    arrays.due[timer] = time
    node = (timer + len(arrays.due)) // 2
    while node:
        left, right = arrays.earliest[2 * node], arrays.earliest[2 * node + 1]
        arrays.earliest[node] = left if arrays.due[left] <= arrays.due[right] else right
        node //= 2


@inlined
def _state(arrays: Units) -> int:
    return arrays.system[0].failed + 2 * (arrays.system[0].unrepaired > 0)


@called
def begin(arrays: Units, rng: Any) -> int:
    system, count = arrays.system[0], len(arrays.units)
    system.now, system.failed, system.age, system.unrepaired, system.paused = 0.0, 0, 0, 0, 0.0
    for k in range(len(arrays.gates)):
        arrays.gates[k].working = arrays.gates[k].parts
    for k in range(count):
        arrays.units[k].letter = _U
        arrays.due[k] = draw(arrays.laws, arrays.units[k].life, rng)
        system.unrepaired += arrays.units[k].repair == NONE
    arrays.due[count:] = math.inf
    if system.processing != NONE:
        arrays.due[count + 1] = draw(arrays.laws, system.processing, rng)
    for node in range(len(arrays.due) - 1, 0, -1):
        left, right = arrays.earliest[2 * node], arrays.earliest[2 * node + 1]
        arrays.earliest[node] = left if arrays.due[left] <= arrays.due[right] else right
    return _state(arrays)


@inlined
def _move(arrays: Units, k: int, rng: Any) -> None:
    """Take unit k to its next letter."""
    unit, now = arrays.units[k], arrays.system[0].now
    if unit.letter == _U:
        repair = math.inf if unit.repair == NONE else draw(arrays.laws, unit.repair, rng)
        reserve = draw(arrays.laws, unit.reserve, rng)
        outlasts = repair > reserve * (1 + SAME_TIME)
        unit.letter, unit.beyond = _R, repair - reserve if outlasts else 0.0
        if reserve > 0 or unit.beyond == 0:
            _set(arrays, k, now + min(repair, reserve))
            return
    if unit.letter == _R and unit.beyond > 0:
        unit.letter = _D
        arrays.system[0].unrepaired -= unit.repair == NONE
        tell_gates(arrays, unit, -1)
        _set(arrays, k, now + unit.beyond)
        return
    if unit.letter == _D:
        tell_gates(arrays, unit, 1)
    unit.letter = _U
    _set(arrays, k, now + draw(arrays.laws, unit.life, rng))


@called
def _follow_part(arrays: Units, rng: Any) -> int:
    """Pause, scrap or resume a cell's part as its letter asks. Returns the parts just finished."""
    system, letter, timer, made = arrays.system[0], arrays.units[0].letter, len(arrays.units) + 1, 0
    left = system.paused if arrays.due[timer] == math.inf else arrays.due[timer] - system.now
    while arrays.due[timer] < math.inf and left <= _TOGETHER * system.now:
        left, made = draw(arrays.laws, system.processing, rng), made + 1
    system.paused = draw(arrays.laws, system.processing, rng) if letter == _D else left
    working = letter == _U or (letter == _R and system.works_on)
    _set(arrays, timer, system.now + left if working else math.inf)
    return made


@inlined
def _follow_structure(arrays: Units, rng: Any) -> None:
    """Start or stop the shared reserve, which may take no time at all."""
    system, timer = arrays.system[0], len(arrays.units)
    if arrays.gates[0].working >= arrays.gates[0].need:
        system.failed = 0
        if arrays.due[timer] < math.inf:
            _set(arrays, timer, math.inf)
    elif not system.failed and arrays.due[timer] == math.inf:
        reserve = draw(arrays.laws, system.shared, rng)
        if reserve > 0:
            _set(arrays, timer, (system.now + reserve) * _JUST_AFTER)
        else:
            system.failed = 1


@inlined
def advance(arrays: Units, state: int, rng: Any) -> tuple[float, int, bool, int]:
    system, count = arrays.system[0], len(arrays.units)
    system.age += 1
    if system.age > _EVENTS_PER_ORIGIN * count:  # So that short times keep their digits.
        for k in range(count + 2):
            arrays.due[k] -= system.now
        system.now, system.age = 0.0, 0
    hold = arrays.due[arrays.earliest[1]] - system.now
    if hold == math.inf:
        return hold, state, False, 0
    system.now = arrays.due[arrays.earliest[1]]
    while True:
        timer = arrays.earliest[1]
        if timer < count:
            _move(arrays, timer, rng)
        elif timer == count:
            system.failed = 1
            _set(arrays, timer, math.inf)
        if not system.lattice or arrays.due[arrays.earliest[1]] > system.now * (1 + _TOGETHER):
            break
    made = 0 if system.processing == NONE else _follow_part(arrays, rng)
    _follow_structure(arrays, rng)
    return hold, _state(arrays), _state(arrays) % 2 != state % 2, made
