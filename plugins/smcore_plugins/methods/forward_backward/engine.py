"""Lay a model out for the loops, and run them over each unit's signals."""

import math
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from smcore.models import HiddenMarkov
from smcore.questions import Forecast, ForecastAnswer, Signals, Train, TrainAnswer
from smcore.toolkit import EPS, Floats, ints
from smcore_plugins.kinds.hmm import baum_welch
from smcore_plugins.kinds.hmm import inference as hidden
from smcore_plugins.methods.forward_backward.loops import Lines
from smcore_plugins.methods.forward_backward.tiers import loops_for

_DENSE_FROM, _DENSE_SHARE = 10, 0.25
"""With so many states and this share of entries, whole rows are faster than looking up indices."""
_WORTH_A_THREAD = 200_000
"""Of signals × transitions. With fewer, starting a thread for Viterbi costs more than it saves."""
_FLOOR, _LEAST_PRODUCT = 1e-290, 1e-300
"""A possible state is held at the floor, which times any transition must not underflow."""
_NO_MOVES = np.empty(0)


def _lines(matrix: Any, values: Floats) -> Lines:
    return matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), values


def _full(matrix: Floats) -> Lines:
    starts = np.arange(len(matrix) + 1, dtype=np.uint32) * np.uint32(len(matrix))
    return starts, starts[:0], matrix.ravel()


class _Chain:
    def __init__(self, model: HiddenMarkov, signals: Signals, logs: Floats) -> None:
        self.model, self.signals, self.logs = model, signals, logs
        matrix, self.size = model.matrix, len(model.states)
        self.loops = loops_for(len(signals.codes) * (self.size + matrix.nnz))
        self.start = model.vector(model.initial)
        numbered = np.arange(matrix.nnz), matrix.indices, matrix.indptr
        columns = sparse.csr_array(numbered, matrix.shape).tocsc()
        self.by_column = columns.data
        self.dense = self.size >= _DENSE_FROM and matrix.nnz > _DENSE_SHARE * self.size**2
        if self.dense:
            self.into, self.out_of = _full(matrix.T.toarray()), _full(matrix.toarray())
        else:
            self.into = _lines(columns, matrix.data[self.by_column])
            self.out_of = _lines(matrix, matrix.data)
        self.log_into = _lines(columns, np.log(matrix.data[self.by_column]))
        with np.errstate(divide="ignore"):
            self.log_start = np.log(self.start)
        self.floor = max(_FLOOR, _LEAST_PRODUCT / matrix.data.min())
        self.rounding = hidden.step_rounding(model)

    @cached_property
    def _scaled(self) -> tuple[Floats, Floats]:
        table, tops = np.empty_like(self.logs), np.empty(len(self.logs))
        self.loops.tabulate(self.logs, self.floor, table, tops)
        return table, tops[self.signals.codes]

    def filter(self, rows: slice, alpha: Floats) -> tuple[float, float, bool]:
        """The log-likelihood, the error, and whether `alpha` holds logarithms."""
        codes, (table, tops) = self.signals.codes[rows], self._scaled
        log = self.loops.forward(self.into, self.start, table, codes, self.floor, alpha)
        if not math.isnan(log):
            return log + float(tops[rows].sum()), self.rounding * len(codes), False
        log, depth, taken = self.loops.log_forward(
            self.log_into, self.log_start, self.logs, codes, alpha
        )
        if taken < len(codes):
            alive = alpha[min(taken, len(alpha)) - 1] > -math.inf if taken else None
            raise hidden.ruled_out(self.model, self.signals, rows.start + taken, alive)
        return log, self.rounding * len(codes) + EPS * depth, True

    def path(self, rows: slice) -> np.ndarray | None:
        codes = self.signals.codes[rows]
        if len(codes) * self.size > 4 * hidden.MOST_CELLS:  # Its cells are small integers.
            return None
        back = np.empty((len(codes), self.size), np.uint8 if self.size <= 2**8 else np.uint32)
        return ints(self.loops.viterbi(self.log_into, self.log_start, self.logs, codes, back))

    def probabilities(self, rows: slice, history: bool) -> hidden.Inference:
        alpha = np.empty((rows.stop - rows.start if history else 1, self.size))
        log, error, in_logs = self.filter(rows, alpha)
        gamma = np.empty_like(alpha) if history else None
        if gamma is not None and in_logs:
            self.loops.log_backward(self.log_into, alpha, gamma, np.zeros(len(self.by_column)))
        elif gamma is not None:
            codes = self.signals.codes[rows]
            self.loops.backward(self.out_of, self._scaled[0], codes, alpha, gamma, _NO_MOVES)
        if in_logs:
            np.exp(alpha, out=alpha)
        return hidden.Inference(log, error, alpha[-1], None, alpha if history else None, gamma)

    def counts(self, room: Floats) -> baum_welch.Counts:
        moves, by_column = np.zeros(len(self.out_of[2])), np.zeros(len(self.by_column))
        starts, shown, logs, errors = np.zeros(self.size), np.zeros_like(self.logs), [], []
        for rows in self.signals.sequences():
            codes, alpha = self.signals.codes[rows], room[: rows.stop - rows.start]
            log, error, in_logs = self.filter(rows, alpha)
            if in_logs:
                self.loops.log_backward(self.log_into, alpha, alpha, by_column)
            else:
                self.loops.backward(self.out_of, self._scaled[0], codes, alpha, alpha, moves)
            self.loops.add_rows(shown, codes, alpha)
            starts += alpha[0]
            logs.append(log)
            errors.append(error)
        if self.dense:
            moves = moves.reshape(self.size, -1)[self.model.matrix.nonzero()]
        moves *= self.model.matrix.data
        moves[self.by_column] += by_column
        return baum_welch.Counts(math.fsum(logs), max(errors), starts, moves, shown)


def forecast(model: HiddenMarkov, question: Forecast) -> ForecastAnswer:
    signals, prediction = question.signals, hidden.Prediction(model, question)
    kept = signals.codes if question.history else signals.numbers
    hidden.require_room(len(kept), len(model.states))
    values = signals.values(model.emission)
    chain = _Chain(model, signals, hidden.level_logs(model.emission, values))

    def of_unit(rows: slice) -> hidden.Inference:
        if (rows.stop - rows.start) * model.matrix.nnz < _WORTH_A_THREAD:
            found, path = chain.probabilities(rows, question.history), chain.path(rows)
        else:
            with ThreadPoolExecutor(1) as beside:
                decoding = beside.submit(chain.path, rows)
                found, path = chain.probabilities(rows, question.history), decoding.result()
        notes = ("The path is too large to be found.",) * (path is None)
        return found._replace(path=path, notes=notes)

    return prediction.whole(values, map(of_unit, signals.sequences()))


def train(model: HiddenMarkov, question: Train) -> TrainAnswer:
    signals = question.signals
    longest = int(np.diff(signals.ends, prepend=0).max())
    hidden.require_room(max(longest, len(signals.numbers)), len(model.states))
    room = np.empty((longest, len(model.states)))
    return baum_welch.train(
        model, question, lambda now, logs: _Chain(now, signals, logs).counts(room)
    )
