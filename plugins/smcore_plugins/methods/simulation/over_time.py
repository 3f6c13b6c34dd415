"""The state at given times, over many simulated paths."""

import functools
from dataclasses import replace
from typing import Any

import numpy as np

from smcore import NotApplicableError
from smcore.models import Model
from smcore.questions import Transient, TransientAnswer
from smcore.toolkit import Floats
from smcore_plugins.methods.simulation import runs
from smcore_plugins.methods.simulation.batches import JUST_AFTER, Batches, Z, wilson
from smcore_plugins.methods.simulation.compiled_model import CompiledModel, compile_model
from smcore_plugins.methods.simulation.nets import Net

_MOST_CELLS = 10_000_000
"""Each batch has its own tally of states × times, which at this size takes 80 MB."""
_SUMS = 6
"""The failures, the time down and the reward, and their squares."""
_ROUNDING = 1e-10
"""Relative, of a sum over runs that all earn the same."""
UNSEEN = "No run failed: by these times a failure is too rare to simulate."
_ONE_REWARD = "Every marking that a run met has the same reward, so its error is not known."


def answer(model: Model, question: Transient, batches: Batches) -> TransientAnswer:
    return of_compiled(compile_model(model, question), question, batches)


def times_of(compiled: CompiledModel, question: Transient) -> Floats:
    return Transient.grid(compiled.means, 0) if question.times is None else question.times


def of_compiled(compiled: CompiledModel, question: Transient, batches: Batches) -> TransientAnswer:
    times = times_of(compiled, question)
    if (cells := len(times) * len(compiled.start)) > _MOST_CELLS:
        raise NotApplicableError(
            f"can tally {_MOST_CELLS:,} states × times, and here are {cells:,}"
        )
    return batches.affordably(functools.partial(_answer, compiled, times, float(question.age)))


def tallied(
    plan: runs.PathPlan, arrays: Any, rng: Any, budget: int, count: int
) -> tuple[int, Floats, Floats]:
    """The events of so many paths; and by time, the runs in each state, and their sums."""
    tally, sums = (np.zeros((len(plan.times), width)) for width in (len(plan.up), _SUMS))
    return runs.paths(arrays, rng, budget, count, plan, tally, sums), tally, sums


def _job(plan: runs.PathPlan, arrays: Any, rng: Any, budget: int, count: int) -> tuple[int, Any]:
    events, tally, sums = tallied(plan, arrays, rng, budget, count)
    return events, (np.hstack([tally, sums]), _extremes(arrays, plan.rewards))


@functools.singledispatch
def _extremes(arrays: Any, rewards: Floats) -> list[float]:
    """The least and the greatest reward per unit of time."""
    return [rewards.min(), rewards.max()]


@_extremes.register
def _(arrays: Net, rewards: Floats) -> list[float]:
    """Those of the markings that were met."""
    return [arrays.status[0]["lowest"], arrays.status[0]["highest"]]


def _answer(
    compiled: CompiledModel, times: Floats, age: float, batches: Batches
) -> TransientAnswer:
    rising, position = np.unique(times * JUST_AFTER, return_inverse=True)
    events, tally = 0, np.zeros((len(rising), len(compiled.up) + _SUMS))
    plan = runs.PathPlan(compiled.up, compiled.rewards, age, rising)
    rewards: list[float] = []
    for taken, (own, extremes) in batches.run(functools.partial(_job, plan), compiled):
        events, tally, rewards = events + taken, tally + own, rewards + extremes
    means = tally[position].T / batches.runs
    shares, (sums, squares) = means[:-_SUMS], np.split(means[-_SUMS:], 2)
    failures, time_down, reward = sums
    spreads = Z * np.sqrt(np.maximum(squares - sums**2, 0) / batches.runs)
    missed = Z * Z / batches.runs  # Bounds the chance of what no run did.
    down = np.minimum(shares[~compiled.up].sum(axis=0), 1)
    found = TransientAnswer(
        error=float(wilson(np.vstack([shares, down]), batches.runs).max()),
        working=batches.working(events),
        times=times,
        probabilities=compiled.named(shares),
    )
    if compiled.has_rewards:
        span = np.ptp(rewards) * missed + np.abs(rewards).max() * _ROUNDING
        found = replace(found, reward=reward, reward_error=spreads[2] + span * times)
        if np.isnan(compiled.rewards).any() and not np.ptp(rewards):
            found = replace(found, reward_error=None, notes=(_ONE_REWARD,))
    if not compiled.has_up:
        return found
    unseen = not failures.any() and (compiled.reached() & ~compiled.up).any()
    spans = np.where(times > 0, rising[position], 1)
    mean = np.where(times > 0, np.minimum(time_down / spans, 1), down)
    mean_error = np.where(times > 0, spreads[1] / spans + missed, wilson(down, batches.runs))
    return replace(
        found,
        notes=found.notes + ((UNSEEN,) if unseen else ()),
        availability=1 - down,
        unavailability=down,
        unavailability_error=wilson(down, batches.runs),
        expected_failures=failures,
        expected_failures_error=spreads[0] + missed,
        mean_availability=1 - mean,
        mean_unavailability=mean,
        mean_unavailability_error=mean_error,
    )
