"""Baum–Welch, given an engine that finds the expected counts.

Each probability becomes its share of the expected counts. So a zero stays zero, and a state that is
never left, which has no counts, keeps its row.
"""

from collections.abc import Callable, Iterator
from itertools import compress
from typing import NamedTuple

import numpy as np

from smcore.models import HiddenMarkov, Normal
from smcore.questions import Train, TrainAnswer
from smcore.toolkit import EPS, Floats, floats, listing, sum_by, task
from smcore_plugins.kinds.hmm.inference import level_logs

_TRAINED = ("log_likelihood", "log_likelihoods", "matrix", "start", "signals")
_LOCAL = "Training finds the maximum nearest the model, and there may be higher ones."
_NOISE = 64 * EPS
"""An allowance for the rounding of a log-likelihood, relatively. A smaller gain is no gain."""
_SHRUNK, _FEW_READINGS, _NO_SPREAD = 0.1, 3, 1e-5
"""A standard deviation has collapsed if it fell below this share of its first value, and rests on
fewer readings than this, or is less than this share of that of all readings."""
_NO_VISITS = 0.5
"""With fewer expected visits in all the signals, a state was more likely never reached."""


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
    first = model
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
        warnings=(*_collapsed(first, model, counts, values), *_unreached(model, counts)),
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


def _collapsed(
    first: HiddenMarkov, model: HiddenMarkov, counts: Counts, values: Floats
) -> Iterator[str]:
    seen = ~np.isnan(values)
    if not (
        isinstance(first.emission, Normal) and isinstance(model.emission, Normal) and seen.any()
    ):
        return
    stds, readings = model.emission.stds, seen @ counts.shown[:-1]
    unfounded = (readings < _FEW_READINGS) | (stds < _NO_SPREAD * np.std(values[seen]))
    if names := list(compress(model.states, unfounded & (stds < _SHRUNK * first.emission.stds))):
        yield (
            f"The variance of {listing(map(repr, names))} collapsed onto a few readings, or onto "
            "equal ones. The likelihood then means little, and forecasts will be too sure. Use "
            "fewer states, or more signals."
        )


def _unreached(model: HiddenMarkov, counts: Counts) -> Iterator[str]:
    down = ~model.labels.get("up", np.ones(len(model.states), bool))
    unseen = down & (counts.shown.sum(axis=0) < _NO_VISITS)
    if names := listing(map(repr, compress(model.states, unseen))) if unseen.any() else "":
        what = "a failure" if (unseen == down).all() else "failing that way"
        yield (
            f"The signals never reach the down state{'s' * int(unseen.sum() > 1)} {names}, so the "
            f"trained model gives {what} almost no chance. Train on logs that hold failures."
        )
