"""The long run, from independent long paths.

The first part of each path is dropped, and the window that is kept has random ends, so that a
periodic system is not always caught in one phase. Half-widths come from the spread of the paths.
"""

import functools
import math
from dataclasses import dataclass
from functools import singledispatch
from typing import Any

import numpy as np

from smcore import LimitError
from smcore.laws import Law
from smcore.models import Cell, Components, Model, SemiMarkov, StateModel
from smcore.questions import Steady, SteadyAnswer
from smcore.toolkit import Bools, Floats, floats
from smcore_plugins.methods.simulation import runs
from smcore_plugins.methods.simulation.batches import STUDENT, Batches
from smcore_plugins.methods.simulation.compiled_model import CompiledModel, compile_model

_PATHS = 64
_PATHS_FOR_SEVERAL_CLASSES = 2048
_FEWEST_FAILURES = 10
"""On each path. With fewer, it has not forgotten its start."""

_NEGLIGIBLE = 1e-4
_FEWEST_STAYS = 20
"""A path must have room for so many of the slowest stays, or those that are rare are cut off."""


@dataclass
class _Paths:
    """Sums over the paths for each state, and a row of figures for each path."""

    shares: Floats
    squares: Floats
    entries: Floats
    rows: list[tuple[float, ...]]
    """The shares of time up and down, and the failures, reward and parts per unit of time."""

    events: int = 0
    failures: float = 0.0
    moving: int = 0
    """How many paths were in a class that has more than an absorbing state."""

    unsettled: int = 0


def answer(model: Model, question: Steady, batches: Batches) -> SteadyAnswer:
    compiled = compile_model(model)
    closed = compiled.classes >= 0
    several = bool(np.ptp(compiled.classes[closed]))
    count = _PATHS_FOR_SEVERAL_CLASSES if several else _PATHS
    source, target = compiled.graph.source, compiled.graph.target
    fails = bool((closed[source] & compiled.up[source] & ~compiled.up[target]).any())
    horizon, events = 100 * _shortest_time(compiled), 0
    for stream in range(1, 1000):
        paths = _follow(compiled, batches, horizon, count, stream)
        events += paths.events
        wanted = max(batches.runs * paths.moving / count, 50 * paths.moving)
        factor = max(fails * wanted / (paths.failures + 1), 20 * wanted / paths.events)
        room = batches.budget / 4 / paths.events
        slowest = _slowest(model, compiled, paths)
        factor = max(factor, 4 * _FEWEST_STAYS * slowest / horizon, 4 * bool(paths.unsettled))
        if factor <= 1 or room < 1.5 or horizon > 1e200:
            break
        horizon *= min(1.25 * factor, room, 64)
    short = paths.unsettled or horizon < _FEWEST_STAYS * slowest
    if short or (fails and paths.failures < _FEWEST_FAILURES * paths.moving):
        aim = "reach the long run" if short else "see enough failures"
        raise LimitError(
            f"{events:.3g} events were too few to {aim}: what is asked is too rare to simulate. "
            "Use another method, or raise --events"
        )
    return _summary(compiled, paths, horizon, several, batches.working(events))


@singledispatch
def _slowest(model: Model, compiled: CompiledModel, paths: _Paths) -> float:
    """The longest mean rest, E T²/(2 E T), of a time that matters. A heavy tail makes it long."""
    return float(compiled.longest[_seen(compiled, paths)].max(initial=0))


@_slowest.register
def _(model: SemiMarkov, compiled: CompiledModel, paths: _Paths) -> float:
    rests = [0.0]
    for k in np.flatnonzero(_seen(compiled, paths) & (compiled.longest > 0)):
        draws = model.draws[model.states[k]]
        square = sum(draw.probability * min(map(_square, draw.race.laws)) for draw in draws)
        rests.append(square / compiled.longest[k] / 2)
    return float(max(rests))


@_slowest.register
def _(model: Components, compiled: CompiledModel, paths: _Paths) -> float:
    down, frequency = _NEGLIGIBLE * floats(paths.rows).mean(axis=0)[1:3]
    units = [u for u in model.used if u.long_run[1] > down or u.long_run[2] > frequency]
    cycles = [(u.life, u.repair) for u in units if u.repair]
    return max(((_square(a) + _square(b)) / (a.mean + b.mean) / 2 for a, b in cycles), default=0)


def _seen(compiled: CompiledModel, paths: _Paths) -> Bools:
    return (compiled.classes >= 0) & (paths.shares > 0) & (compiled.longest < math.inf)


def _square(law: Law) -> float:
    return law.variance + law.mean * law.mean


def _shortest_time(compiled: CompiledModel) -> float:
    model, longest = compiled.model, compiled.longest
    if isinstance(model, Components):
        lives = [unit.life.time_scale for unit in model.used]
        return min([*lives, model.processing.mean] if isinstance(model, Cell) else lives)
    return float(longest[(longest > 0) & (longest < math.inf)].min(initial=1e100))


def _job(up: Bools, horizon: float, arrays: Any, rng: Any, budget: int, _: int) -> tuple[int, Any]:
    span = horizon * rng.uniform([0.1, 0.8], [0.2, 1.0])
    tally, counts = np.zeros((2, len(up))), np.zeros(4)
    return runs.window(arrays, rng, budget, up, span, tally, counts), (tally, counts)


def _follow(
    compiled: CompiledModel, batches: Batches, horizon: float, count: int, stream: int
) -> _Paths:
    model, size = compiled.model, len(compiled.up)
    rewards = compiled.rewards
    alone = np.bincount(compiled.graph.source, minlength=size) == 0
    paths = _Paths(np.zeros(size), np.zeros(size), np.zeros(size), [])
    job = functools.partial(_job, compiled.up, horizon)
    for events, (tally, (failures, made, _, opening)) in batches.run(
        job, compiled.arrays, count, stream
    ):
        length = tally[0].sum()
        shares, entries = tally / length
        paths.shares += shares
        paths.squares += shares * shares
        paths.entries += entries
        up, down = shares[compiled.up].sum(), shares[~compiled.up].sum()
        paths.rows.append((up, down, failures / length, shares @ rewards, made / length))
        paths.events, paths.failures = paths.events + events, paths.failures + failures
        paths.unsettled += compiled.classes[int(opening)] < 0
        paths.moving += isinstance(model, Cell) or not alone[int(opening)]
    return paths


def _summary(
    compiled: CompiledModel, paths: _Paths, horizon: float, several: bool, working: Any
) -> SteadyAnswer:
    model, count = compiled.model, len(paths.rows)
    ups, downs, frequencies, rewards, parts = floats(paths.rows).T
    unseen = (compiled.classes >= 0) & (paths.shares == 0) & (compiled.longest > 0)
    rare = (
        (compiled.classes >= 0)
        & (paths.entries * horizon < _FEWEST_STAYS)
        & (compiled.longest < math.inf)
    )
    hidden = 3 * compiled.longest[rare].sum() / (0.75 * horizon * count)
    floor = float(hidden + several * 3 / count + 1e-12)

    def half_width(values: Floats, scale: float = 0.0) -> float:
        return STUDENT * float(values.std(ddof=1)) / math.sqrt(count) + floor * scale

    up, down, frequency = ups.mean(), downs.mean(), frequencies.mean()
    figures: dict[str, Any] = {}
    errors = {"availability": half_width(downs, 1), "unavailability": half_width(downs, 1)}
    if compiled.has_up:
        figures["availability"], figures["unavailability"] = min(up, 1.0), min(down, 1.0)
        with np.errstate(divide="ignore", invalid="ignore"):
            figures["mean_up_time"], figures["mean_down_time"] = up / frequency, down / frequency
        figures["failure_frequency"] = frequency
        figures = {key: float(value) for key, value in figures.items()}
        errors["failure_frequency"] = half_width(frequencies, frequency)
        for key, own in (("mean_up_time", ups), ("mean_down_time", downs)) if frequency else ():
            errors[key] = half_width(own - figures[key] * frequencies, 1) / frequency
    if isinstance(model, StateModel) and model.rewards:
        scale = max(map(abs, model.rewards.values()))
        figures["reward_rate"], errors["reward_rate"] = (
            rewards.mean(),
            half_width(rewards, 2 * scale),
        )
    if isinstance(model, Components):
        figures |= model.money(up, down)
        errors["profit_rate"] = (
            abs((model.profit or 0) + (model.loss or 0)) * errors["availability"]
        )
        errors["loss_per_up_time"] = abs(model.loss or 0) * errors["availability"] / (up * up or 1)
    if isinstance(model, Cell):
        figures["throughput"], errors["throughput"] = parts.mean(), half_width(parts, parts.mean())
    shares = paths.shares / count
    spread = np.sqrt(np.maximum(paths.squares / count - shares**2, 0) / (count - 1))
    return SteadyAnswer(
        error=max(STUDENT * float(spread.max()) + floor, errors["availability"]),
        notes=compiled.unseen_note(unseen),
        working=working,
        errors={key: error for key, error in errors.items() if key in figures},
        probabilities=compiled.named(shares.tolist()),
        entry_rates=compiled.named((paths.entries / count).tolist()),
        **figures,
    )
