"""The long run, from independent long paths.

The first part of each path is dropped, and the window that is kept has random ends, so that a
periodic system is not always caught in one phase. Half-widths come from the spread of the paths.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, singledispatch
from typing import Any

import numpy as np

from smcore import LimitError
from smcore.laws import Law
from smcore.models import Cell, Components, Model, SemiMarkov
from smcore.questions import Steady, SteadyAnswer
from smcore.toolkit import Bools, Floats, floats
from smcore_plugins.methods.simulation import runs
from smcore_plugins.methods.simulation.batches import RULE_OF_THREE, STUDENT, Batches
from smcore_plugins.methods.simulation.compiled_model import CompiledModel, compile_model

_PATHS = 64
"""More paths give a surer spread, and fewer are longer, so that they forget their start."""
_PATHS_FOR_SEVERAL_CLASSES = 2048
"""Each path ends in one closed class, so this many give the classes' chances to about 0.02."""
_FEWEST_FAILURES, _WANTED_FAILURES = 10, 50
"""On each path. With fewer than the first, it has not forgotten its start."""
_EVENTS_PER_FAILURE = 20
"""For each failure wanted, so that a system that often fails, or never, still has long paths."""
_NEGLIGIBLE = 1e-4
"""A unit with less than this share of the time down and of the failures need not settle."""
_FEWEST_STAYS = 20
"""A path must have room for so many of the slowest stays, or those that are rare are cut off."""
_SPARE = 4
"""A round aims at so many times that room, and the next may take one such part of the budget."""
_FIRST_HORIZON, _MOST_ROUNDS = 100, 1000
"""In shortest stays, so that the first round is cheap. The horizon then grows round by round."""
_OVERSHOOT, _LEAST_GROWTH, _MOST_GROWTH = 1.25, 1.5, 64
"""Aim high, to save a round. A small step is not worth one, and a large one rests on few events."""
_ENDLESS, _FARTHEST = 1e100, 1e200
"""The time scale where no stay ends, and the last horizon: both are far from overflow."""
_OPENS, _CLOSES, _MEAN_WINDOW = (0.1, 0.2), (0.8, 1.0), 0.75
"""In horizons. A window that opens later has less bias from the start, and wastes more."""
_ROUNDING = 1e-12
"""The least half-width of a share of time, for paths that all agree."""

_Figures = dict[str, tuple[float, float]]
"""Values with their half-widths, by their keys in the answer."""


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
    horizon, events = _FIRST_HORIZON * _shortest_time(model, compiled), 0
    for stream in range(1, _MOST_ROUNDS):
        paths = _follow(compiled, batches, horizon, count, stream)
        events += paths.events
        wanted = max(batches.runs * paths.moving / count, _WANTED_FAILURES * paths.moving)
        slowest = _slowest(model, compiled, paths)
        needed = max(
            fails * wanted / (paths.failures + 1),
            _EVENTS_PER_FAILURE * wanted / paths.events,
            _SPARE * max(_FEWEST_STAYS * slowest / horizon, bool(paths.unsettled)),
        )
        affordable = batches.budget / _SPARE / paths.events
        if needed <= 1 or affordable < _LEAST_GROWTH or horizon > _FARTHEST:
            break
        horizon *= min(_OVERSHOOT * needed, affordable, _MOST_GROWTH)
    short = paths.unsettled or horizon < _FEWEST_STAYS * slowest
    few_failures = fails and paths.failures < _FEWEST_FAILURES * paths.moving
    if short or few_failures:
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


@singledispatch
def _shortest_time(model: Model, compiled: CompiledModel) -> float:
    return float(compiled.longest[compiled.longest > 0].min(initial=_ENDLESS))


@_shortest_time.register
def _(model: Components, compiled: CompiledModel) -> float:
    return min(unit.life.time_scale for unit in model.used)


@_shortest_time.register
def _(model: Cell, compiled: CompiledModel) -> float:
    return min(model.unit.life.time_scale, model.processing.mean)


def _job(up: Bools, horizon: float, arrays: Any, rng: Any, budget: int, _: int) -> tuple[int, Any]:
    span = horizon * rng.uniform(*np.transpose([_OPENS, _CLOSES]))
    tally, counts = np.zeros((2, len(up))), np.zeros(3)
    return runs.window(arrays, rng, budget, up, span, tally, counts), (tally, counts)


def _follow(
    compiled: CompiledModel, batches: Batches, horizon: float, count: int, stream: int
) -> _Paths:
    model, size = compiled.model, len(compiled.up)
    alone = np.bincount(compiled.graph.source, minlength=size) == 0
    paths = _Paths(np.zeros(size), np.zeros(size), np.zeros(size), [])
    job = partial(_job, compiled.up, horizon)
    results = batches.run(job, compiled.arrays, count, stream)
    for events, (tally, (failures, made, opening)) in results:
        length = tally[0].sum()
        shares, entries = tally / length
        paths.shares += shares
        paths.squares += shares * shares
        paths.entries += entries
        up, down = shares[compiled.up].sum(), shares[~compiled.up].sum()
        paths.rows.append((up, down, failures / length, shares @ compiled.rewards, made / length))
        paths.events, paths.failures = paths.events + events, paths.failures + failures
        paths.unsettled += compiled.classes[int(opening)] < 0
        paths.moving += isinstance(model, Cell) or not alone[int(opening)]
    return paths


def _summary(
    compiled: CompiledModel, paths: _Paths, horizon: float, several: bool, working: Any
) -> SteadyAnswer:
    count, closed = len(paths.rows), compiled.classes >= 0
    ups, downs, frequencies, _, _ = columns = floats(paths.rows).T
    unseen = closed & (paths.shares == 0) & (compiled.longest > 0)
    rare = closed & (paths.entries * horizon < _FEWEST_STAYS) & (compiled.longest < math.inf)
    hidden = RULE_OF_THREE * compiled.longest[rare].sum() / (_MEAN_WINDOW * horizon * count)
    floor = float(hidden + several * RULE_OF_THREE / count + _ROUNDING)

    def half_width(values: Floats, scale: float) -> float:
        return STUDENT * float(values.std(ddof=1)) / math.sqrt(count) + floor * scale

    figures: dict[str, Any] = {}
    errors, error = {}, half_width(downs, 1)
    if compiled.has_up:
        frequency = frequencies.mean()
        shares = np.minimum([ups.mean(), downs.mean()], 1)
        # Not `SteadyState.periods`: simulation shares no arithmetic with what it checks.
        with np.errstate(divide="ignore", invalid="ignore"):
            values = np.concatenate([shares, shares / frequency, [frequency]]).tolist()
        keys = "availability", "unavailability", "mean_up_time", "mean_down_time"
        figures = dict(zip((*keys, "failure_frequency"), values, strict=True))
        errors = {"availability": error, "unavailability": error}
        errors["failure_frequency"] = half_width(frequencies, frequency)
        for key, own in (("mean_up_time", ups), ("mean_down_time", downs)) if frequency else ():
            errors[key] = half_width(own - figures[key] * frequencies, 1) / frequency
    for key, found in _yields(compiled.model, columns, half_width).items():
        figures[key], errors[key] = found
    shares = paths.shares / count
    spread = np.sqrt(np.maximum(paths.squares / count - shares**2, 0) / (count - 1))
    return SteadyAnswer(
        error=max(STUDENT * float(spread.max()) + floor, error),
        notes=compiled.unseen_note(unseen),
        working=working,
        errors=errors,
        probabilities=compiled.named(shares.tolist()),
        entry_rates=compiled.named((paths.entries / count).tolist()),
        **figures,
    )


@singledispatch
def _yields(model: Any, columns: Floats, half_width: Callable[..., float]) -> _Figures:
    """What the system earns or makes, from the columns of `_Paths.rows`."""
    *_, rewards, _ = columns
    span = 2 * max(map(abs, model.rewards.values()), default=0)
    return {"reward_rate": (rewards.mean(), half_width(rewards, span))} if model.rewards else {}


@_yields.register
def _money(model: Components, columns: Floats, half_width: Callable[..., float]) -> _Figures:
    ups, downs, *_ = columns
    up, error, loss = ups.mean(), half_width(downs, 1), model.loss or 0
    errors = {
        "profit_rate": abs((model.profit or 0) + loss) * error,
        "loss_per_up_time": abs(loss) * error / (up * up or 1),
    }
    return {key: (value, errors[key]) for key, value in model.money(up, downs.mean()).items()}


@_yields.register
def _(model: Cell, columns: Floats, half_width: Callable[..., float]) -> _Figures:
    *_, parts = columns
    throughput = parts.mean(), half_width(parts, parts.mean())
    return _money(model, columns, half_width) | {"throughput": throughput}
