"""The long run of a model whose graph is known, from the `windows` of independent long paths."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, singledispatch
from typing import Any

import numpy as np

from smcore.models import Cell, Components, Dependent, Model, SemiMarkov
from smcore.questions import Steady, SteadyAnswer
from smcore.toolkit import Bools, Floats, floats
from smcore_plugins.methods.simulation import runs
from smcore_plugins.methods.simulation.batches import RULE_OF_THREE, STUDENT, Batches
from smcore_plugins.methods.simulation.compiled_model import CompiledModel, compile_model
from smcore_plugins.methods.simulation.windows import (
    FEWEST_FAILURES,
    FEWEST_STAYS,
    MEAN_WINDOW,
    MOST_ROUNDS,
    PATHS,
    PATHS_FOR_SEVERAL_CLASSES,
    ROUNDING,
    SPARE,
    first_horizon,
    half_width,
    mean_rest,
    mean_square,
    next_horizon,
    periods,
    shortfall,
    too_few,
    window_of,
)

_NEGLIGIBLE = 1e-4
"""A unit with less than this share of the time down and of the failures need not settle."""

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
    compiled = compile_model(model, question)
    closed = compiled.classes >= 0
    several = bool(np.ptp(compiled.classes[closed]))
    count = PATHS_FOR_SEVERAL_CLASSES if several else PATHS
    source, target = compiled.graph.source, compiled.graph.target
    fails = bool((closed[source] & compiled.up[source] & ~compiled.up[target]).any())
    horizon, events = first_horizon(_first_times(model, compiled)), 0
    for stream in range(1, MOST_ROUNDS):
        paths = _follow(compiled, batches, horizon, count, stream)
        events += paths.events
        slowest, failures = _slowest(model, compiled, paths), paths.failures if fails else None
        needed = max(
            shortfall(batches, paths.moving, count, paths.events, failures),
            SPARE * max(FEWEST_STAYS * slowest / horizon, bool(paths.unsettled)),
        )
        if not (longer := next_horizon(batches, horizon, needed, paths.events)):
            break
        horizon = longer
    short = paths.unsettled or horizon < FEWEST_STAYS * slowest
    few_failures = fails and paths.failures < FEWEST_FAILURES * paths.moving
    if short or few_failures:
        raise too_few(events, "reach the long run" if short else "see enough failures")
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
        square = sum(draw.probability * min(map(mean_square, draw.race.laws)) for draw in draws)
        rests.append(square / compiled.longest[k] / 2)
    return float(max(rests))


@_slowest.register
def _(model: Components, compiled: CompiledModel, paths: _Paths) -> float:
    down, frequency = _NEGLIGIBLE * floats(paths.rows).mean(axis=0)[1:3]
    units = [u for u in model.used if u.long_run[1] > down or u.long_run[2] > frequency]
    cycles = [(u.life, u.repair) for u in units if u.repair]
    return max(
        ((mean_square(a) + mean_square(b)) / (a.mean + b.mean) / 2 for a, b in cycles), default=0
    )


@_slowest.register
def _(model: Dependent, compiled: CompiledModel, paths: _Paths) -> float:
    """A test may be long in coming, a crew has all its repairs to do, and spares take turns."""
    members, rests = list(model.members.values()), [mean_rest(s.after) for s in model.shocks]
    cycles, backlogs = [], dict.fromkeys(model.crews, 0.0)
    for unit, crew, test, replacement in members:
        age, takes = replacement or (math.inf, None)
        work = sum(mean_rest(law) for law in (unit.repair, takes) if law)
        life = min(mean_rest(unit.life), age) if unit.repair else 0
        cycles.append(life + work + max(test or (0,)))
        if crew is not None:
            backlogs[crew] += work / model.crews[crew].size
    turns = [sum(cycles[k] for k in group.units) / group.running for group in model.standby]
    return max([*rests, *cycles, *backlogs.values(), *turns])


def _seen(compiled: CompiledModel, paths: _Paths) -> Bools:
    return (compiled.classes >= 0) & (paths.shares > 0) & (compiled.longest < math.inf)


@singledispatch
def _first_times(model: Model, compiled: CompiledModel) -> Floats:
    """The times after which something is likely to happen."""
    return compiled.longest


@_first_times.register
def _(model: Components, compiled: CompiledModel) -> Floats:
    return floats([unit.life.time_scale for unit in model.used])


@_first_times.register
def _(model: Cell, compiled: CompiledModel) -> Floats:
    return floats([model.unit.life.time_scale, model.processing.mean])


@_first_times.register
def _(model: Dependent, compiled: CompiledModel) -> Floats:
    members = model.members.values()
    laws = [each.unit.life for each in members] + [shock.after for shock in model.shocks]
    ages = [each.replacement.age for each in members if each.replacement]
    return floats([law.time_scale for law in laws] + ages)


def watched(
    up: Bools, span: Floats, arrays: Any, rng: Any, budget: int
) -> tuple[int, tuple[Floats, Floats]]:
    """The events of one path, with its tally and its counts within the `span`."""
    tally, counts = np.zeros((2, len(up))), np.zeros(3)
    return runs.window(arrays, rng, budget, up, span, tally, counts), (tally, counts)


def _job(up: Bools, horizon: float, arrays: Any, rng: Any, budget: int, _: int) -> tuple[int, Any]:
    return watched(up, window_of(horizon, rng), arrays, rng, budget)


def _follow(
    compiled: CompiledModel, batches: Batches, horizon: float, count: int, stream: int
) -> _Paths:
    model, size = compiled.model, len(compiled.up)
    alone = np.bincount(compiled.graph.source, minlength=size) == 0
    paths = _Paths(np.zeros(size), np.zeros(size), np.zeros(size), [])
    job = partial(_job, compiled.up, horizon)
    results = batches.run(job, compiled, count, stream)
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
    rare = closed & (paths.entries * horizon < FEWEST_STAYS) & (compiled.longest < math.inf)
    hidden = RULE_OF_THREE * compiled.longest[rare].sum() / (MEAN_WINDOW * horizon * count)
    floor = float(hidden + several * RULE_OF_THREE / count + ROUNDING)

    width = partial(half_width, floor)
    figures, errors = periods(ups, downs, frequencies, width) if compiled.has_up else ({}, {})
    for key, found in _yields(compiled.model, columns, width).items():
        figures[key], errors[key] = found
    shares = paths.shares / count
    spread = np.sqrt(np.maximum(paths.squares / count - shares**2, 0) / (count - 1))
    return SteadyAnswer(
        error=max(STUDENT * float(spread.max()) + floor, width(downs, 1)),
        notes=compiled.unseen_note(unseen),
        working=working,
        errors=errors,
        probabilities=compiled.named(shares.tolist()),
        entry_rates=compiled.named((paths.entries / count).tolist()),
        **figures,
    )


@singledispatch
def _yields(model: Any, columns: Floats, width: Callable[..., float]) -> _Figures:
    """What the system earns or makes, from the columns of `_Paths.rows`."""
    *_, rewards, _ = columns
    span = 2 * max(map(abs, model.rewards.values()), default=0)
    return {"reward_rate": (rewards.mean(), width(rewards, span))} if model.rewards else {}


@_yields.register
def _money(model: Components | Dependent, columns: Floats, width: Callable[..., float]) -> _Figures:
    ups, downs, *_ = columns
    up, error, loss = ups.mean(), width(downs, 1), model.loss or 0
    errors = {
        "profit_rate": abs((model.profit or 0) + loss) * error,
        "loss_per_up_time": abs(loss) * error / (up * up or 1),
    }
    return {key: (value, errors[key]) for key, value in model.money(up, downs.mean()).items()}


@_yields.register
def _(model: Cell, columns: Floats, width: Callable[..., float]) -> _Figures:
    *_, parts = columns
    throughput = parts.mean(), width(parts, parts.mean())
    return _money(model, columns, width) | {"throughput": throughput}
