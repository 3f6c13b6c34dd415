"""Drive hmmlearn through the hooks that it documents for subclasses.

What it would get wrong is done around it. It has no missing signals, so it is given their levels.
It decodes an impossible sequence into a made-up path, so that is refused first. Its scaled
recursion loses a state that falls far behind, so logarithms take over then. Its own training
empties a row that is never left and calls running out "converged", so it only counts.
"""

import math
from typing import Any

import numpy as np
from hmmlearn.base import BaseHMM
from scipy import special

from smcore.models import HiddenMarkov
from smcore.questions import Forecast, ForecastAnswer, Signals, Train, TrainAnswer
from smcore.toolkit import EPS, Floats
from smcore_plugins.kinds.hmm import baum_welch
from smcore_plugins.kinds.hmm import inference as hidden

_LEAST_TERM, _DRIFT = 1e-290, 1e-9
"""Scaling is trusted if no term nears underflow, and smoothed rows sum to 1 but for rounding."""


class _Pass(BaseHMM):  # type: ignore[misc]
    """One pass forwards and backwards, which keeps what it finds and changes no parameter."""

    logs: Floats

    def _compute_log_likelihood(self, rows: np.ndarray) -> Floats:
        return self.logs[rows[:, 0]]

    def _accumulate_sufficient_statistics(self, stats: Any, *found: Any) -> None:
        super()._accumulate_sufficient_statistics(stats, *found)
        _, _, self.smoothed, self.forward, _ = found
        self.moves = stats["trans"]

    def _do_mstep(self, stats: Any) -> None:
        pass


class _Chain:
    def __init__(self, model: HiddenMarkov, signals: Signals, logs: Floats) -> None:
        self._model, self._signals = model, signals
        self._tops = np.maximum(logs.max(axis=1), hidden.LOG_ZERO)
        self._logs = logs - self._tops[:, None]
        self._least = math.exp(self._logs[self._logs > -math.inf].min()) * model.matrix.data.min()
        self._start, self._matrix = model.vector(model.initial), model.matrix.toarray()
        self._rounding = hidden.step_rounding(model)

    def _fitted(self, codes: np.ndarray, implementation: str, params: str) -> _Pass:
        keys = {"n_iter": 1, "params": params, "init_params": "", "implementation": implementation}
        found = _Pass(len(self._start), **keys)
        found.startprob_, found.transmat_, found.logs = self._start, self._matrix, self._logs
        found._get_n_fit_scalars_per_param = lambda: dict.fromkeys("st", 0)
        with np.errstate(all="ignore"):
            found.fit(codes[:, None])
        return found

    def run(self, rows: slice, params: str = "") -> tuple[_Pass, hidden.Inference]:
        codes = self._signals.codes[rows]
        error = self._rounding * len(codes)
        try:
            found = self._fitted(codes, "scaling", params)
            filtered, sums = found.forward, found.smoothed.sum(axis=1)
            least_term = filtered[filtered > 0].min() * self._least
            safe = least_term > _LEAST_TERM and abs(sums - 1).max() < _DRIFT
        except ValueError:  # It says "underflow" for an impossible signal too.
            safe = False
        if not safe:
            found = self._fitted(codes, "log", params)
            for taken in np.flatnonzero(~(found.forward > -math.inf).any(axis=1))[:1].tolist():
                alive = found.forward[taken - 1] > -math.inf if taken else None
                raise hidden.ruled_out(self._model, self._signals, rows.start + taken, alive)
            filtered = special.softmax(found.forward, axis=1)
            error += 4 * EPS * abs(found.forward[-1].max()) * math.sqrt(len(codes))
        log = float(found.monitor_.history[-1] + self._tops[codes].sum())
        return found, hidden.Inference(log, error, filtered[-1], None, filtered, found.smoothed)

    def counts(self) -> baum_welch.Counts:
        starts, moves, shown = (np.zeros_like(x) for x in (self._start, self._matrix, self._logs))
        logs, errors = [], []
        for rows in self._signals.sequences():
            counted, found = self.run(rows, "t")
            starts, moves = starts + counted.smoothed[0], moves + counted.moves
            np.add.at(shown, self._signals.codes[rows], counted.smoothed)
            logs.append(found.log_likelihood)
            errors.append(found.error)
        moves = moves[self._model.matrix.nonzero()]
        return baum_welch.Counts(math.fsum(logs), max(errors), starts, moves, shown)


def forecast(model: HiddenMarkov, question: Forecast) -> ForecastAnswer:
    signals, prediction = question.signals, hidden.Prediction(model, question)
    hidden.require_room(2 * len(signals.codes), len(model.states))
    values = signals.values(model.emission)
    chain = _Chain(model, signals, hidden.level_logs(model.emission, values))

    def of_unit(rows: slice) -> hidden.Inference:
        decoder, found = chain.run(rows)
        if not question.history:
            found = found._replace(filtered=None, smoothed=None)
        return found._replace(path=decoder.decode(signals.codes[rows, None])[1])

    return prediction.whole(values, map(of_unit, signals.sequences()))


def train(model: HiddenMarkov, question: Train) -> TrainAnswer:
    signals = question.signals
    hidden.require_room(2 * len(signals.codes), len(model.states))
    return baum_welch.train(model, question, lambda now, logs: _Chain(now, signals, logs).counts())
