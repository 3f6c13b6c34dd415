"""Kolmogorov's forward equations, y′ = y·Q(t), among nodes whose clocks all have known ages.

Unseen moves that start no clock leave every age known, so until the next atom the process is a
Markov chain whose rates are the hazards at those ages. Gauss collocation of two orders solves it,
and each particle has steps of its own.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from smcore import NotApplicableError
from smcore.toolkit import EPS, Floats, Ints, checkpoint, ints
from smcore_plugins.methods.ages import motion
from smcore_plugins.methods.ages.chart import NONE, Chart
from smcore_plugins.methods.ages.cloud import Cloud
from smcore_plugins.methods.ages.sampling import Kept

STEP_ERROR = 1e-10
"""Relative, of the rough rule. The fine one, whose result is kept, is far better."""
GONE = 1e-15
"""Of a particle's weight. In the future, less is not followed."""
_LAW_ROUNDING = 1e-13
"""Relative, of a cumulative hazard from a special function."""
_ROUGH, _FINE = 7, 10
_MOST_NODES = 30
"""A step solves a dense system of this many times `_FINE` equations."""
_MOST_STEPS = 400
_CAUTION, _RETREAT = 0.8, 1 / 8
"""Of the step that the error suggests, and of one that failed."""
_MOST_ENTRIES = 5e6
"""Of the systems of all particles, at one step."""
_SHORTEST = 1e-24
"""Of a node's time scale. At a pole of the hazard, no step is relatively right; this is taken."""
_NOTHING = 1e-40
"""Of the weight. In the future, a node with less is emptied, so that its hazards need no steps."""
_SMALL = 1e-6
"""Of the weight. In the future, the error of less is measured against this."""


def not_fixed(why: str) -> NotApplicableError:
    return NotApplicableError(f"needs every age to be known, and few states, but {why}")


@cache
def _rule(count: int) -> tuple[Floats, Floats, Floats]:
    """Butcher's nodes c, weights b and matrix A, on [0, 1]."""
    x, w = legendre.leggauss(count)
    integrals = legendre.legval(x, legendre.legint(np.eye(count), lbnd=-1)).T
    return (x + 1) / 2, w / 2, integrals @ np.linalg.inv(legendre.legvander(x, count - 1)) / 2


class Closure(NamedTuple):
    """The `nodes` that unseen moves reach from the first. The rest is by move."""

    nodes: Ints
    slots: Ints
    """For each node, the first node's slot of each of its clocks."""
    moves: Ints
    source: Ints
    target: Ints
    """Among the nodes, or `NONE` for a move that leaves them."""
    slot: Ints

    @classmethod
    def of(cls, chart: Chart, first: int, stays: Kept) -> "Closure":
        laws = chart.nodes["law"][first]
        found = [(first, tuple(np.flatnonzero(laws != NONE).tolist()))]
        rows = []
        for k, (node, slots) in enumerate(found):  # The list grows.
            chart.expand(ints([node]))
            moves = chart.moves_of(ints([node]))[1]
            for move in moves[chart.moves["smooth"][moves]].tolist():
                target, slot = (int(chart.moves[key][move]) for key in ("target", "slot"))
                place = NONE
                if stays(ints([target]))[0] or chart.nodes["hasty"][target]:
                    reached = target, tuple(slots[j] for j in _carried(chart, node, move))
                    found += [reached] * (reached not in found)
                    place = found.index(reached)
                rows.append((move, k, place, NONE if slot == NONE else slots[slot]))
            if len(found) > _MOST_NODES:
                raise not_fixed(f"more than {_MOST_NODES} look alike")
        table = [[*slots, *[NONE] * (chart.width - len(slots))] for _, slots in found]
        return cls(ints([node for node, _ in found]), ints(table), *ints(rows).reshape(-1, 4).T)


def _carried(chart: Chart, node: int, move: int) -> list[int]:
    target = chart.moves["target"][move]
    used = chart.nodes["law"][target] != NONE
    carry, paces = chart.moves["carry"][move][used], chart.nodes["pace"]
    if (carry == NONE).any() or (paces[target][used] != paces[node][carry]).any():
        state = chart.observed.label(chart.states[target])
        raise not_fixed(f"a clock may start or change pace unseen, on entering {state!r}")
    return list(carry.tolist())


class Flows(NamedTuple):
    stayed: Floats
    """Particles × nodes: the chance of being there at the end of the hold."""
    rows: Ints
    times: Floats
    left: Floats
    """For each of the `rows` and `times`, the chance of each move that leaves: a quadrature."""


def _in_use(closure: Closure, shares: Floats) -> np.ndarray:
    """Particles × slots. A clock that has surely been dropped may be far past its last age."""
    uses = (closure.slots[..., None] == np.arange(closure.slots.shape[1])).any(axis=1)
    return np.asarray(shares @ uses > 0)


def _step(
    chart: Chart, closure: Closure, cloud: Cloud, shares: Floats, steps: Floats, count: int
) -> tuple[Floats, Floats, Floats]:
    """The shares after a step, each move's flow at each point, and each slot's hazard in all."""
    (c, b, a), size = _rule(count), len(closure.nodes)
    laws, paces = (each[0] for each in chart.running(closure.nodes[:1]))
    rates = np.ones((cloud.size, count, chart.width + 1))
    for slot, (law, pace) in enumerate(zip(laws.tolist(), paces.tolist(), strict=True)):
        ages = cloud.ages[:, slot, None] + pace * steps[:, None] * c
        smooth = law != NONE and chart.hazards[law].smooth
        rates[..., slot] = chart.hazards[law].rate(ages) * pace if smooth else 0
    rates[..., :NONE] *= _in_use(closure, shares)[:, None]
    rates *= steps[:, None, None]
    flows = rates[..., closure.slot] * chart.moves["value"][closure.moves]
    unit = np.eye(size + 1)[:, :size]
    out, change = unit[closure.source], unit[closure.target] - unit[closure.source]
    generators = (flows[..., None, :] * out.T) @ change
    system = np.einsum("jk,pkmn->pjnkm", -a, generators).reshape(cloud.size, count * size, -1)
    stages = np.linalg.solve(system + np.eye(count * size), np.tile(shares, count)[..., None])
    flows *= stages.reshape(cloud.size, count, size)[..., closure.source] * b[:, None]
    return shares + flows.sum(axis=1) @ change, flows, b @ rates


def flows(chart: Chart, closure: Closure, cloud: Cloud, holds: Floats, *, future: bool) -> Flows:
    """For particles that are all at the closure's first node."""
    size, leaves = len(closure.nodes), closure.target == NONE
    if cloud.size * (size * _FINE) ** 2 > _MOST_ENTRIES:
        raise not_fixed("there are too many ways to explain the log")
    scale, moving = chart.nodes["scale"][closure.nodes].min(), np.isin(range(size), closure.source)
    shares, done = np.tile(np.eye(size)[0], (cloud.size, 1)), np.zeros(cloud.size)
    steps, rows = np.full(cloud.size, scale), np.arange(cloud.size)
    left: list[tuple[Ints, Floats, Floats]] = []
    for _ in range(_MOST_STEPS):
        checkpoint(1e6 + len(rows) * (size * _FINE) ** 3)
        then = motion.waited(chart, cloud.take(rows), done[rows])
        step = np.minimum(steps[rows], holds[rows] - done[rows])
        rough, few, _ = _step(chart, closure, then, shares[rows], step, _ROUGH)
        fine, many, summed = _step(chart, closure, then, shares[rows], step, _FINE)
        spent = np.where(
            _in_use(closure, shares[rows]), motion.spent(chart, then, step)[:, :NONE], 0
        )
        least = future * _SMALL * shares[rows].sum(axis=1)
        gaps = [
            _gap(rough, fine, least[:, None]),
            _gap(few.sum(axis=1), many.sum(axis=1), GONE * least[:, None])
            * (not future or size == 1),
            _gap(summed[:, :NONE], spent, _rounding(chart, then) + least[:, None]),
        ]
        excess = np.max(gaps, axis=0) / STEP_ERROR
        good = (excess <= 1) | (step <= _SHORTEST * scale + 4 * EPS * done[rows])
        if (spent[good & (excess > 1)] > STEP_ERROR).any():
            raise not_fixed("a hazard is too steep to integrate")
        times = done[rows, None] + step[:, None] * _rule(_FINE)[0]
        kept = many[good][..., leaves].reshape(good.sum() * _FINE, leaves.sum())
        left.append((np.repeat(rows[good], _FINE), times[good].ravel(), kept))
        ended = good & (step >= holds[rows] - done[rows])
        shares[rows[good]], done[rows[good]] = np.maximum(fine[good], 0), (done[rows] + step)[good]
        growth = np.minimum(_CAUTION * np.maximum(excess, EPS) ** (-1 / (2 * _ROUGH)), 1 / _RETREAT)
        steps[rows] = step * np.where(excess <= 1, growth, np.where(good, 1, _RETREAT))
        shares[shares < _NOTHING * future] = 0
        spent_out = shares[rows] @ moving <= GONE * future
        shares[rows[spent_out]] *= ~moving
        if not len(rows := rows[~ended & ~spent_out]):
            return Flows(shares, *map(np.concatenate, zip(*left, strict=True)))
    raise not_fixed(f"its hazards need more than {_MOST_STEPS} steps")


def _rounding(chart: Chart, cloud: Cloud) -> Floats:
    """A difference of cumulative hazards has their rounding error, so a small one proves little."""
    found = np.zeros(cloud.ages.shape)
    for hazard, own in chart.by_law(chart.running(cloud.node)[0], lambda each: each.smooth):
        found[own] = hazard.integral(cloud.ages[own]) * _LAW_ROUNDING / STEP_ERROR
    return found


@np.errstate(invalid="ignore")
def _gap(a: Floats, b: Floats, least: Floats) -> Floats:
    """The largest relative gap in each row, which is at most 1."""
    found = np.abs(a - b) / (np.abs(a) + np.abs(b) + least + np.finfo(float).tiny / STEP_ERROR)
    return np.nan_to_num(found, nan=1).max(axis=1, initial=0)
