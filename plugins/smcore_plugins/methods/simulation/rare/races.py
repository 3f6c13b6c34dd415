"""A model with listed states, with the clocks of the present race laid out.

On entering a state one of its races is chosen, and when a transition wins, one of its targets. The
key of a state is the number of its race, or in a large model how far it is from the goal.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from smcore.laws import fixed
from smcore.models import Markov, SemiMarkov
from smcore.toolkit import Bools, Floats, Graph, Ints, floats, ints
from smcore_plugins.methods.simulation.agenda import TOGETHER
from smcore_plugins.methods.simulation.gates import NONE
from smcore_plugins.methods.simulation.inner import called, inlined
from smcore_plugins.methods.simulation.rare.chart import MOST_GROUPS, Chart
from smcore_plugins.methods.simulation.sampling import Laws, LawTable, draw, exponentials
from smcore_plugins.methods.simulation.states import FAULT
from smcore_plugins.methods.simulation.tilt import choose, untilted

CHANGING = "slots", "named", "status"
_MOST_KEYS = 2000
"""The pilot runs can learn so many races one by one."""
_STEP = np.dtype([(key, "i8") for key in ("law", "clock", "exact")])
_CLOCK = np.dtype([("left", "f8"), ("drawn", "f8"), ("visit", "i8")])
_STATUS = np.dtype([(key, "i8") for key in ("race", "first", "count", "visit")])


class Races(NamedTuple):
    laws: Laws
    first_race: Ints
    race_chances: Floats
    first_step: Ints
    steps: Any
    first_target: Ints
    """Of each step, and then of the start."""
    targets: Ints
    target_chances: Floats
    slots: Any
    """The clock of each step of the present race."""
    named: Any
    """Each named clock, and the visit into which it runs on."""
    status: Any
    tilt: Any


def of_semi_markov(model: SemiMarkov, start: Floats, table: LawTable) -> Races:
    races = [race for own in model.draws.values() for race in own]
    moves = [each for race in races for each in race.transitions]
    names = {name: k for k, name in enumerate(dict.fromkeys(t.clock for t in moves if t.clock))}
    steps = [
        (table.number(t.law), names.get(t.clock or "", NONE), len(t.law.atoms.times) > 0)
        for t in moves
    ]
    targets = [(model.position(to), share) for t in moves for to, share in t.targets]
    return _races(
        table.finished(),
        start,
        ([len(own) for own in model.draws.values()], [race.probability for race in races]),
        ([len(race.transitions) for race in races], np.array(steps, _STEP)),
        ([len(t.targets) for t in moves], *floats(targets).reshape(-1, 2).T),
    )


def of_markov(model: Markov, start: Floats, table: LawTable) -> Races:
    """Each arrow is a race of one step."""
    chain = model.chain
    order = np.flatnonzero(chain.probability > 0)
    order = order[np.argsort(chain.source[order], kind="stable")]
    steps, ones = np.zeros(len(order), _STEP), np.ones(len(order), np.intp)
    steps["clock"] = NONE
    steps["law"] = table.number(fixed(1)) if model.discrete else chain.source[order]
    return _races(
        table.finished() if model.discrete else exponentials(model.totals),
        start,
        (np.bincount(chain.source[order], minlength=chain.size), chain.probability[order]),
        (ones, steps),
        (ones, chain.target[order], ones),
    )


def _races(laws: Laws, start: Floats, races: Any, steps: Any, targets: Any) -> Races:
    """Each of the last three begins with how many there are for each of the one before."""
    starts = np.flatnonzero(start)
    counts = races[0], steps[0], np.append(targets[0], len(starts))
    first_race, first_step, first_target = (ints(np.append(0, np.cumsum(c))) for c in counts)
    return Races(
        laws,
        first_race,
        floats(races[1]),
        first_step,
        steps[1],
        first_target,
        ints(np.append(targets[1], starts)),
        floats(np.append(targets[2], start[starts])),
        np.zeros(int(np.max(steps[0], initial=1)), _CLOCK),
        np.zeros(steps[1]["clock"].max(initial=0) + 1, _CLOCK),
        np.zeros(1, _STATUS),
        untilted(),
    )


def chart_of(races: Races, means: Floats, goal: Bools) -> Chart:
    """The `members` are the keys of the races. `means` are those of the laws."""
    keys = np.arange(len(races.race_chances))
    if len(keys) > _MOST_KEYS:
        keys = np.minimum(_distances(races, means, goal), _MOST_KEYS).round()
    clocks = np.arange(len(races.slots))
    return Chart(clocks, clocks % MOST_GROUPS, ints(keys))


def _distances(races: Races, means: Floats, goal: Bools) -> Floats:
    """−log of the chance of the likeliest way from each race to the goal, if all were Markov."""
    size, count = len(goal), len(races.race_chances)
    state, race, step = (
        np.repeat(np.arange(len(first) - 1), np.diff(first))
        for first in (races.first_race, races.first_step, races.first_target[:-1])
    )
    rates = 1 / np.clip(means[races.steps["law"]], 1e-100, 1e100)
    wins = (rates / np.bincount(race, rates)[race])[step] * races.target_chances[: len(step)]
    onward = np.append(size + np.arange(count), races.targets[: len(step)])
    graph = Graph(size + count, onward, np.append(state, size + race[step]))
    lengths = TOGETHER - np.log(np.minimum(np.append(races.race_chances, wins), 1))
    return graph.distances(np.append(goal, np.zeros(count, bool)), lengths)[size:]


@called
def _follow(races: Races, step: int, rng: Any) -> int:
    """Enter one of a step's targets, and start one of its races."""
    first, end, status = races.first_target[step], races.first_target[step + 1], races.status[0]
    state = races.targets[first + choose(races.tilt, races.target_chances[first:end], rng)]
    first, end = races.first_race[state], races.first_race[state + 1]
    status.race, status.count = NONE, 0
    if first < end:
        status.race = first + choose(races.tilt, races.race_chances[first:end], rng)
        status.first = races.first_step[status.race]
        status.count = races.first_step[status.race + 1] - status.first
    for k in range(status.count):
        own, slot = races.steps[status.first + k], races.slots[k]
        if own.clock != NONE and races.named[own.clock].visit == status.visit:
            slot.left, slot.drawn = races.named[own.clock].left, races.named[own.clock].drawn
        else:
            slot.left = slot.drawn = draw(races.laws, own.law, rng)
    return state


def begin(races: Races, rng: Any) -> int:
    races.status[0].visit += 1
    return _follow(races, len(races.steps), rng)


@inlined
def soonest(races: Races) -> tuple[int, float]:
    winner, time = 0, math.inf
    for k in range(races.status[0].count):
        if races.slots[k].left < time:
            winner, time = k, races.slots[k].left
    return winner, max(time, 0.0)


def wait(races: Races, time: float, anew: bool) -> None:
    for k in range(races.status[0].count):
        races.slots[k].left -= time


def advance(races: Races, state: int, rng: Any) -> tuple[float, int, bool, int]:
    status, (winner, time) = races.status[0], soonest(races)
    status.visit += 1
    for k in range(status.count):
        own, slot = races.steps[status.first + k], races.slots[k]
        if k == winner:
            continue
        exact = own.exact and races.steps[status.first + winner].exact
        if exact and slot.left - time <= TOGETHER * slot.drawn:
            return time, FAULT, True, 0
        if own.clock != NONE:
            named = races.named[own.clock]
            named.left, named.drawn, named.visit = slot.left - time, slot.drawn, status.visit
    return time, _follow(races, status.first + winner, rng), True, 0


def clock(races: Races, k: int) -> tuple[int, int, float, float, bool]:
    status, slot = races.status[0], races.slots[k]
    if k >= status.count:
        return NONE, 0, 0.0, 0.0, False
    return races.steps[status.first + k].law, k, max(slot.drawn - slot.left, 0.0), 1.0, True


def set_clock(races: Races, k: int, age: float, left: float) -> None:
    races.slots[k].left, races.slots[k].drawn = left, age + left


def key(races: Races, chart: Chart) -> int:
    race = races.status[0].race
    return 0 if race == NONE else chart.members[race] + 1
