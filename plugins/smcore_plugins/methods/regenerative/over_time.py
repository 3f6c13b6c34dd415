"""The answer to `transient`: the state, mission averages, rewards and expected failures."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from smcore import InputError
from smcore.questions import Transient, TransientAnswer
from smcore.toolkit import Floats, floats, shown_times, time_average
from smcore_plugins.kinds.clocked import FAILED, Space
from smcore_plugins.methods.regenerative.curves import Curves, Observed
from smcore_plugins.methods.regenerative.kernel import Embedded
from smcore_plugins.methods.regenerative.periods import Periods
from smcore_plugins.methods.regenerative.stays import mean_time_to_failure

_MOST_CELLS = 50_000_000
"""States × times."""
_UP, _DOWN, _TIME_DOWN, _GAIN, _LOSS, _FAILURES, _RATE = range(-7, 0)
"""The last columns of the curves. Before them are the chances of the labels."""


class OverTime:
    """The curves of a process from the start of its space, to within a `tolerance`.

    With `by_label`, it also follows the chance of each of the space's labels.
    """

    def __init__(self, periods: Periods, tolerance: float, *, by_label: bool = False) -> None:
        self._space = space = periods.space
        self._names = space.labels[0] if by_label else ()
        rewards = space.rewards if space.process.has_rewards else np.zeros(space.size)
        self._sizes = floats([max(rewards.max(), 0), min(rewards.min(), 0)])
        parts = np.maximum(rewards / np.where(self._sizes, self._sizes, np.inf)[:, None], 0)
        chances = sparse.csr_array(floats([space.up, ~space.up]))
        if by_label:
            cells = space.labels[1], np.arange(space.size)
            chances = sparse.vstack([sparse.csr_array((np.ones(space.size), cells)), chances])
        integrals, watched = np.vstack([~space.up, parts]), len(self._names) + 1
        observed = Observed(chances, integrals, space.counted(FAILED), True, watched)
        self._curves = Curves(periods, observed, tolerance)

    def at(self, times: Floats) -> dict[str, tuple[Floats, Floats]]:
        """The values and the errors of each curve, by its key in an answer.

        `failure_rate` is the derivative of the `expected_failures`, apart from their jumps.
        `probabilities` has a column for each label.
        """
        values, errors = self._curves(times)
        values[:, :_TIME_DOWN] = np.minimum(values[:, :_TIME_DOWN], 1)
        values[:, _TIME_DOWN] = np.minimum(values[:, _TIME_DOWN], times)
        values[:, _FAILURES] += self._space.start_counts.get(FAILED, 0.0)
        columns: dict[str, slice | int] = {
            "probabilities": slice(_UP),
            "availability": _UP,
            "unavailability": _DOWN,
            "expected_failures": _FAILURES,
            "failure_rate": _RATE,
        }
        found = {key: (values[:, k], errors[:, k]) for key, k in columns.items()}
        mean, error = (time_average(x[:, _TIME_DOWN], times, x[:, _DOWN]) for x in (values, errors))
        parts = slice(_GAIN, _LOSS + 1)
        reward = values[:, parts] @ self._sizes, errors[:, parts] @ np.abs(self._sizes)
        return found | {"mean_unavailability": (mean, error), "reward": reward}


def transient(periods: Periods, question: Transient) -> TransientAnswer:
    space, process = periods.space, periods.space.process
    times = _own_times(periods) if question.times is None else question.times
    if process.lists_states and len(times) * space.size > _MOST_CELLS:
        raise InputError(
            f"{len(times):,} times for {space.size:,} states pass the limit of {_MOST_CELLS:,} "
            "probabilities: give fewer with --at"
        )
    found = OverTime(periods, question.tolerance, by_label=process.lists_states).at(times)
    failures, failures_error = found["expected_failures"]
    chances = (found[key][1] for key in ("probabilities", "availability", "unavailability"))
    worst = np.column_stack([*chances, failures_error / np.maximum(failures, 1)]).max(axis=1)
    keep, notes = shown_times(worst, question.times is None, question.tolerance)
    figures = {}
    keys = ["unavailability", "mean_unavailability", "expected_failures"] * process.has_up
    for key in keys + ["reward"] * process.has_rewards:
        figures[key], figures[f"{key}_error"] = (each[keep] for each in found[key])
    if process.has_up:
        figures["availability"] = found["availability"][0][keep]
        figures["mean_availability"] = 1 - figures["mean_unavailability"]
    answer = TransientAnswer(
        error=float(worst[keep].max(initial=0)), notes=notes, times=times[keep]
    )
    if process.lists_states:
        answer = replace(answer, probabilities=by_label(space, found["probabilities"][0][keep]))
    return replace(answer, **figures)  # type: ignore[arg-type]


def by_label(space: Space, chances: Floats) -> dict[str, Floats]:
    """Curves by name, from times × the space's labels. A label that is not reached has zeros."""
    never = {name: np.zeros(len(chances)) for name in space.process.labels}
    return never | dict(zip(space.labels[0], np.ascontiguousarray(chances.T), strict=True))


def _own_times(periods: Periods) -> Floats:
    """A grid that reaches a few times beyond the first failure."""
    return Transient.grid(Embedded.of(periods).lengths, mean_time_to_failure(periods.space.process))
