"""Turn the trace of a method of this family into the answer to `sojourn` or `transient`."""

import math
from dataclasses import replace

import numpy as np

from smcore import InputError
from smcore.models import UP, StateModel
from smcore.questions import Sojourn, SojournAnswer, Transient, TransientAnswer
from smcore.toolkit import FirstPassage, Floats, Trace, shown_times, time_average, with_curve
from smcore_plugins.methods.markov_renewal.observables import COUNT, RATE, Observables, reward_parts

_MOST_CELLS = 50_000_000
"""Of times × states. Each array of them then takes 400 MB."""
_GRID_TIMES = 150
"""About the most that a default grid has. It stands for one that is yet to be chosen."""


def no_exit(times: Floats) -> tuple[Floats, Floats]:
    """The trace of a stay that never ends."""
    return np.zeros((len(times), 2)), np.zeros((len(times), 2))


def stay_answer(stay: FirstPassage, question: Sojourn, trace: Trace) -> SojournAnswer:
    """The whole answer, from the moments of a stay and the trace of its `Observables`."""
    answer = stay.means()
    answer = replace(answer, std=stay.std(answer.mean))
    limit = 1.0 if stay.conditional else stay.exit_probability
    steps = stay.chain.mean[np.isfinite(stay.chain.mean)]
    scale = answer.mean if answer.mean < math.inf else float(steps.max(initial=0))
    return with_curve(answer, question, trace, limit=limit, scale=scale)


def transient_answer(
    model: StateModel, question: Transient, observed: Observables, trace: Trace
) -> TransientAnswer:
    """The whole answer, from the trace of `Observables.of_states`."""
    times = transient_times(model, question)
    values, errors = trace(times)
    values = np.maximum(values, 0)
    errors = errors + observed.chain.rounding * values
    (sums, values), (sum_errors, errors) = (
        np.hsplit(each, [len(observed.summed)]) for each in (values, errors)
    )
    sums, values[:, :COUNT] = np.minimum(sums, times[:, None]), np.minimum(values[:, :COUNT], 1)
    errors[:, observed.summed[:-1]] = 0  # The parts of the reward matter only by their integrals.
    worst = (errors[:, :RATE] / np.maximum(values[:, :RATE], 1)).max(axis=1)
    keep, notes = shown_times(worst, question.times is None, question.tolerance)
    *states, up, down, failures, _ = np.ascontiguousarray(values[keep].T)
    answer = TransientAnswer(
        error=float(worst[keep].max(initial=0)),
        notes=notes if question.start else model.start_note + notes,
        times=times[keep],
        probabilities=dict(zip(model.states, states[: len(model.states)], strict=True)),
    )
    if model.rewards:
        sizes = reward_parts(model)[0]
        reward, error = sums[keep, :-1] @ sizes, sum_errors[keep, :-1] @ np.abs(sizes)
        answer = replace(answer, reward=reward, reward_error=error)
    if "up" not in model.labels:
        return answer
    mean = time_average(sums[keep, -1], times[keep], down)
    mean_error = time_average(sum_errors[:, -1], times, errors[:, COUNT - 1])
    return replace(
        answer,
        mean_availability=1 - mean,
        mean_unavailability=mean,
        mean_unavailability_error=mean_error[keep],
        availability=up,
        unavailability=down,
        unavailability_error=errors[keep, COUNT - 1],
        expected_failures=failures,
        expected_failures_error=errors[keep, COUNT],
    )


def transient_times(model: StateModel, question: Transient) -> Floats:
    """The times asked for, or a grid that reaches a few times beyond the first failure."""
    count = _GRID_TIMES if question.times is None else len(question.times)
    if count * len(model.states) > _MOST_CELLS:
        raise InputError(
            f"{count:,} times for {len(model.states):,} states pass the limit of {_MOST_CELLS:,} "
            "probabilities: give fewer with --at"
        )
    if question.times is not None:
        return question.times
    start, settling = model.vector(question.start or model.initial), 0.0
    if "up" in model.labels and (start := start * model.mask(UP)).any():
        shares = dict(zip(model.states, (start / start.sum()).tolist(), strict=True))
        settling = FirstPassage.of(model, Sojourn(start=shares)).means().mean
    return Transient.grid(model.chain.stay_means, settling)
