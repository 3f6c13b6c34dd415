"""A Petri net as arrays and as compiled steps, by the rules in `petri_net.net`.

Only the present marking is kept, so the net may be unbounded. A firing looks again at just those
transitions that read a place which it changed. A rate is a timer too, drawn again when it changes.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from smcore.toolkit import Floats, Ints, floats, ints, jit
from smcore_plugins.kinds.petri_net.expression import Expression
from smcore_plugins.kinds.petri_net.net import Marking, PetriNet
from smcore_plugins.methods.simulation import agenda
from smcore_plugins.methods.simulation.agenda import cancel, due, schedule
from smcore_plugins.methods.simulation.inner import called, inlined
from smcore_plugins.methods.simulation.interpreter import Programs, evaluate
from smcore_plugins.methods.simulation.sampling import Laws, LawTable, draw
from smcore_plugins.methods.simulation.states import FAULT
from smcore_plugins.methods.simulation.tilt import choose, is_even, untilted, weigh

OUTSIDE, EXIT, DEAD, STATES = 1, 2, 4, 8
"""The bits of a state: what two conditions say of the marking, and whether nothing can fire."""
SOUND, NO_VALUE, TIED, ENDLESS, STARTS_OUTSIDE = range(5)
"""What has stopped a run."""
MOST_INSTANTS = 1_000_000
"""So many firings in no time take a twentieth of a second, and are taken to be without end."""

CLOCK, RATE, INSTANT = range(3)
_FRESH = -1.0
"""What is left of a clock that has not begun."""
_WRONG_RATE = -1.0
"""When a rate with no value is due. It is a fault only at a marking where time passes."""
_TRANSITION = np.dtype(
    [(key, "i8") for key in ("kind", "law", "exact", "memory", "priority", "guard", "intensity")]
    + [(key, "i8") for key in ("inputs", "changes", "readers", "end", "fired")]
    + [(key, "f8") for key in ("level", "left", "least", "drawn")]
)
"""Its `inputs`, `changes` and the `readers` of those follow one another in `lists`. The `level` is
its rate or weight, or 1 for a clock, and 0 while it is disabled; `least` is the least above 0.
`drawn` is the whole time of its clock, or for a rate that time multiplied by the rate."""
_STATUS = np.dtype(
    [(key, "i8") for key in ("inside", "exit", "reward", "confined", "first_instant", "ready")]
    + [(key, "i8") for key in ("fault", "culprit", "rival", "firings", "age")]
    + [(key, "f8") for key in ("now", "earning", "earned", "lowest", "highest")]
)
"""`ready` counts the instant transitions that can fire. `earning` is the marking's reward, `earned`
that of the one before, and `lowest` and `highest` are those seen."""


class Net(NamedTuple):
    laws: Laws
    steps: Any
    stack: Floats
    transitions: Any
    lists: Ints
    """Pairs of a place and its tokens, or single numbers of transitions. Last come the instants."""

    starts: Floats
    """In each row, a chance and a marking."""

    marking: Floats
    timers: Any
    status: Any
    tilt: Any


def of_net(
    net: PetriNet,
    table: LawTable,
    start: Sequence[tuple[Marking, float]],
    inside: Expression | None,
    exit: Expression | None = None,
    *,
    confined: bool = False,
) -> Net:
    """If it is `confined`, it must start `inside`."""
    programs, lists, rows = Programs(), list[int](), []
    readers = defaultdict[int, set[int]](set)
    for k, each in enumerate(net.transitions):
        read = [e.places for e in (each.guard, each.rate, each.weight) if e]
        for place in {arc.place for arc in each.inputs}.union(*read):
            readers[place].add(k)
    for k, each in enumerate(net.transitions):
        affected = {k}.union(*(readers[arc.place] for arc in each.changes))
        edges = [len(lists)]
        for part in np.ravel(each.inputs), np.ravel(each.changes), sorted(affected):
            lists.extend(part)
            edges.append(len(lists))
        kind = CLOCK if each.law else RATE if each.rate else INSTANT
        law = (table.number(each.law), len(each.law.atoms.times) > 0) if each.law else (0, False)
        own = programs.add(each.guard, 1), programs.add(each.rate or each.weight, 1)
        rows.append((kind, *law, each.memory, each.priority, *own, *edges, 0, 0, 0, math.inf, 0))
    status = np.zeros(1, _STATUS)
    status["inside"], status["exit"] = programs.add(inside, 1), programs.add(exit, 0)
    status["reward"], status["confined"] = programs.add(net.reward, 0), confined
    status["first_instant"], status["lowest"], status["highest"] = len(lists), math.inf, -math.inf
    lists += [k for k, row in enumerate(rows) if row[0] == INSTANT]
    markings, shares = zip(*start, strict=True)
    starts = floats(np.column_stack([shares, markings]))
    arrays = np.array(rows, _TRANSITION), ints(lists), starts, np.zeros(len(net.places))
    steps, stack = programs.finished()
    timers = agenda.agenda(len(rows))
    return Net(table.finished(), steps, stack, *arrays, timers, status, untilted())


@inlined
def _value(net: Net, program: int) -> float:
    return evaluate(net.steps, program, net.marking, net.stack)


@inlined
def _level(net: Net, own: Any) -> float:
    for k in range(own.inputs, own.changes, 2):
        if net.marking[net.lists[k]] < net.lists[k + 1]:
            return 0.0
    guard = _value(net, own.guard)
    if math.isnan(guard):
        net.status[0].fault = NO_VALUE
    return _value(net, own.intensity) if guard else 0.0


@called
def _review(net: Net, k: int, rng: Any) -> None:
    """Start, stop or pause a transition as the marking demands."""
    own, status = net.transitions[k], net.status[0]
    before, own.level = own.level, _level(net, own)
    if own.level == before:
        return
    if own.level > 0:
        own.least = min(own.least, own.level)
    if own.kind == INSTANT:
        status.ready += (own.level > 0) - (before > 0)
        status.fault = status.fault if own.level >= 0 else NO_VALUE
        return
    time = math.inf
    if own.level == 0:
        own.left = due(net.timers, k) - status.now if own.memory else _FRESH
    elif own.kind == RATE:
        own.drawn = rng.standard_exponential()
        time = status.now + own.drawn / own.level if own.level > 0 else _WRONG_RATE
    else:
        if own.left == _FRESH:
            own.left = own.drawn = draw(net.laws, own.law, rng)
        time = status.now + own.left
    schedule(net.timers, k, time, k, own.exact != 0)


@inlined
def _fire(net: Net, k: int, rng: Any) -> None:
    own, status = net.transitions[k], net.status[0]
    own.fired, status.firings, status.culprit = own.fired + 1, status.firings + 1, k
    if own.kind != INSTANT:
        own.level, own.left = 0.0, _FRESH
    for j in range(own.changes, own.readers, 2):
        net.marking[net.lists[j]] += net.lists[j + 1]
    for j in range(own.readers, own.end):
        _review(net, net.lists[j], rng)


@inlined
def _choose_instant(net: Net, rng: Any) -> int:
    """Each of the highest priority ousts the one chosen so far, by its share of the weight."""
    chosen, total, count, evenly = -1, 0.0, 0, is_even(net.tilt, rng)
    for j in range(net.status[0].first_instant, len(net.lists)):
        own = net.transitions[net.lists[j]]
        if own.level > 0 and (chosen < 0 or own.priority > net.transitions[chosen].priority):
            chosen, total, count = net.lists[j], own.level, 1
        elif own.level > 0 and own.priority == net.transitions[chosen].priority:
            total, count = total + own.level, count + 1
            share = 1 / count if evenly else own.level / total
            chosen = net.lists[j] if rng.random() < share else chosen
    weigh(net.tilt, net.transitions[chosen].level / total, count)
    return chosen


@called
def _settle(net: Net, first: int, rng: Any) -> int:
    """Fire the `first` transition, if any, then instant ones until time passes; give the state."""
    status, instants = net.status[0], 0
    while not status.fault and (first >= 0 or status.ready):
        _fire(net, first if first >= 0 else _choose_instant(net, rng), rng)
        first, instants = -1, instants + 1
        status.fault = ENDLESS if instants > MOST_INSTANTS else status.fault
    inside, leaves = _value(net, status.inside), _value(net, status.exit)
    status.earning = _value(net, status.reward)
    status.lowest = min(status.lowest, status.earning)
    status.highest = max(status.highest, status.earning)
    no_value = math.isnan(inside) or math.isnan(status.earning) or math.isnan(leaves)
    if not status.fault and (no_value or net.timers[1].due == _WRONG_RATE):
        status.fault = NO_VALUE
    dead = net.timers[1].due == math.inf
    return FAULT if status.fault else OUTSIDE * (inside == 0) + EXIT * (leaves != 0) + DEAD * dead


@jit("inner")
def begin(net: Net, rng: Any) -> int:
    status, row = net.status[0], choose(net.tilt, net.starts[:, 0], rng)
    for k in range(len(net.marking)):
        net.marking[k] = net.starts[row, k + 1]
    status.now, status.age, status.ready, status.fault = 0.0, 0, 0, SOUND
    agenda.clear(net.timers)
    for k in range(len(net.transitions)):
        net.transitions[k].level, net.transitions[k].left = 0.0, _FRESH
        _review(net, k, rng)
    state = _settle(net, -1, rng)
    if state != FAULT and status.confined and state & OUTSIDE:
        status.fault = STARTS_OUTSIDE
    return FAULT if status.fault else state


@inlined
def advance(net: Net, state: int, rng: Any) -> tuple[float, int, bool, int]:
    status = net.status[0]
    status.age, status.earned = status.age + 1, status.earning
    if status.age > agenda.EVENTS_PER_ORIGIN * len(net.timers):
        agenda.move_origin(net.timers, status.now)
        status.now, status.age = 0.0, 0
    hold = max(net.timers[1].due - status.now, 0.0)
    if hold == math.inf:
        return hold, state, False, 0
    k, exact = net.timers[1].number, net.timers[1].exact
    status.now = max(net.timers[1].due, status.now)
    cancel(net.timers, k)
    if exact and agenda.ties(net.timers, status.now):
        status.fault, status.culprit, status.rival = TIED, k, net.timers[1].number
    following = _settle(net, k, rng)
    return hold, following, following != state, 0


@inlined
def earning(net: Net, rewards: Floats, state: int) -> float:
    return net.status[0].earned


@inlined
def work(net: Net) -> int:
    firings, net.status[0].firings = net.status[0].firings, 0
    return max(firings, 1)
