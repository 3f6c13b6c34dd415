"""A model with listed states, as arrays and as compiled steps."""

import math
from typing import Any, NamedTuple

import numpy as np

from smcore.laws import fixed
from smcore.models import Markov, SemiMarkov
from smcore.toolkit import SAME_TIME, Floats, Ints, floats, ints
from smcore_plugins.methods.simulation.inner import inlined
from smcore_plugins.methods.simulation.sampling import Laws, LawTable, draw, exponentials

FAULT = -1
"""The state of a run that cannot go on, as when two fixed times end together."""

_DRAW = np.dtype([("below", "f8"), ("first", "i8"), ("end", "i8")])
_STEP = np.dtype(
    [("to", "i8"), ("law", "i8"), ("clock", "i8"), ("exact", "?"), ("enters", "?"), ("drawn", "?")],
    align=True,
)
"""If the target is `drawn`, `to` is the number of the law that draws it."""
_CLOCK = np.dtype([("left", "f8"), ("visit", "i8")])


class States(NamedTuple):
    laws: Laws
    start: Floats
    """Cumulative."""

    first_draw: Ints
    draws: Any
    steps: Any
    clocks: Any
    """What is left of each, and the visit in which that holds. The last row counts the visits."""


def of_semi_markov(model: SemiMarkov, start: Floats) -> States:
    table, numbers = LawTable(), dict[str, int]()
    first_draw, draws, steps = [0], list[Any](), list[Any]()
    for own in model.draws.values():
        for below, each in zip(np.cumsum([d.probability for d in own]), own, strict=True):
            draws.append((below, len(steps), len(steps) + len(each.transitions)))
            for t in each.transitions:
                clock = numbers.setdefault(t.clock, len(numbers)) if t.clock else -1
                exact = len(t.law.atoms.times) > 0
                shares = {model.position(target): share for target, share in t.targets}
                to = table.choice(shares) if (drawn := len(shares) > 1) else next(iter(shares))
                steps.append((to, table.number(t.law), clock, exact, True, drawn))
        first_draw.append(len(draws))
    arrays = ints(first_draw), np.array(draws, _DRAW), np.array(steps, _STEP)
    return States(table.finished(), np.cumsum(start), *arrays, np.zeros(len(numbers) + 1, _CLOCK))


def of_markov(model: Markov, start: Floats) -> States:
    chain, order = model.chain, np.argsort(model.chain.source, kind="stable")
    first_draw = np.searchsorted(chain.source[order], np.arange(chain.size + 1))
    draws, steps = np.zeros(len(order), _DRAW), np.zeros(len(order), _STEP)
    sums = np.append(0, np.cumsum(chain.probability[order]))
    draws["below"] = sums[1:] - sums[first_draw[chain.source[order]]]
    draws["first"], draws["end"] = np.arange(len(order)), np.arange(len(order)) + 1
    steps["to"], steps["clock"], steps["enters"] = chain.target[order], -1, chain.enters[order]
    if model.discrete:
        table = LawTable()
        steps["law"] = table.number(fixed(1))
        laws = table.finished()
    else:
        steps["law"], laws = chain.source[order], exponentials(model.totals)
    return States(laws, np.cumsum(floats(start)), first_draw, draws, steps, np.zeros(1, _CLOCK))


@inlined
def begin(arrays: States, rng: Any) -> int:
    arrays.clocks[-1].visit += 2  # Past the visit into which any clock was to run on.
    u, low, high = rng.random() * arrays.start[-1], 0, len(arrays.start) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if arrays.start[middle] > u else (middle + 1, high)
    return low


@inlined
def _branch(arrays: States, state: int, rng: Any) -> int:
    chosen, last = arrays.first_draw[state], arrays.first_draw[state + 1] - 1
    u = rng.random() if chosen < last else 0.0
    while chosen < last and arrays.draws[chosen].below <= u:
        chosen += 1
    return chosen


@inlined
def advance(arrays: States, state: int, rng: Any) -> tuple[float, int, bool, int]:
    if arrays.first_draw[state] == arrays.first_draw[state + 1]:
        return math.inf, state, False, 0
    chosen = _branch(arrays, state, rng)
    first, end = arrays.draws[chosen].first, arrays.draws[chosen].end
    visit = arrays.clocks[-1].visit
    winner, time, exact_time, tied = first, math.inf, math.inf, math.inf
    for k in range(first, end):
        step = arrays.steps[k]
        running = step.clock >= 0 and arrays.clocks[step.clock].visit == visit
        own = arrays.clocks[step.clock].left if running else draw(arrays.laws, step.law, rng)
        if step.clock >= 0:
            arrays.clocks[step.clock].left = own
        if step.exact:
            if abs(own - exact_time) <= SAME_TIME * own:
                tied = min(own, exact_time)
            exact_time = min(own, exact_time)
        if own < time:
            winner, time = k, own
    arrays.clocks[-1].visit = visit + 1
    for k in range(first, end):
        if arrays.steps[k].clock >= 0 and k != winner:
            clock = arrays.clocks[arrays.steps[k].clock]
            clock.left, clock.visit = clock.left - time, visit + 1
    step = arrays.steps[winner]
    to = int(draw(arrays.laws, step.to, rng)) if step.drawn else step.to
    return time, FAULT if tied == time else to, step.enters, 0
