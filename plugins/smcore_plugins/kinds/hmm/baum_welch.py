"""Baum–Welch, given an engine that finds the expected counts.

Each probability becomes its share of the expected counts. So a zero stays zero, and a state that is
never left, which has no counts, keeps its row.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from smcore.models import HiddenMarkov
from smcore.questions import Train, TrainAnswer
from smcore.toolkit import EPS, Floats, floats, sum_by, task
from smcore_plugins.kinds.hmm.inference import level_logs

_TRAINED = ("log_likelihood", "log_likelihoods", "matrix", "start", "signals")
_LOCAL = "Training finds the maximum nearest the model, and there may be higher ones."
_NOISE = 64 * EPS
"""An allowance for the rounding of a log-likelihood, relatively. A smaller gain is no gain."""


class Counts(NamedTuple):
    log_likelihood: float
    error: float
    starts: Floats
    moves: Floats
    """For each stored entry of the matrix."""
    shown: Floats
    """Levels × states, as in `level_logs`."""


def train(
    model: HiddenMarkov, question: Train, expect: Callable[[HiddenMarkov, Floats], Counts]
) -> TrainAnswer:
    """`expect` takes a model and its `level_logs`."""
    values, notes = question.signals.values(model.emission), model.start_note
    history: list[float] = []
    with task("Training", question.iterations) as advance:
        while True:
            counts = expect(model, level_logs(model.emission, values))
            history.append(counts.log_likelihood)
            noise = _NOISE * abs(history[-1])
            converged = len(history) > 1 and history[-1] - history[-2] <= question.tolerance + noise
            if converged or len(history) > question.iterations:
                break
            model = _most_likely(model, counts, values)
            advance()
    if not converged:
        gain = history[-1] - history[-2]
        notes += (f"The iterations ran out while the last still gained {gain:.2g}.",)
    return TrainAnswer(
        error=counts.error + model.error,
        notes=(_LOCAL, *notes),
        log_likelihood=history[-1],
        iterations=len(history) - 1,
        converged=converged,
        matrix=model.rows,
        start=dict(zip(model.states, model.vector(model.initial).tolist(), strict=True)),
        signals=model.shown,
        log_likelihoods=floats(history),
        trained=model,
    ).credited(("", "baum-welch"), *_TRAINED)


def _most_likely(model: HiddenMarkov, counts: Counts, values: Floats) -> HiddenMarkov:
    matrix = model.matrix.copy()
    row = matrix.tocoo().row
    totals = sum_by(row, counts.moves, len(model.states))[row]
    np.divide(counts.moves, totals, out=matrix.data, where=totals > 0)
    seen = slice(None) if not np.isnan(values).any() else ~np.isnan(values)
    start = (counts.starts / counts.starts.sum()).tolist()
    return HiddenMarkov.of(
        matrix,
        emission=model.emission.refitted(values[seen], counts.shown[:-1][seen]),
        start={state: share for state, share in zip(model.states, start, strict=True) if share},
        error=model.error,
        name=model.name,
        time_unit=model.time_unit,
        states=model.states,
        labels=model.labels,
        rewards=model.rewards,
    )
