"""The filter, one signal at a time. It works in logarithms, so that no state is ever lost."""

import math
from collections.abc import Sequence

import numpy as np

from smcore import InputError
from smcore.models import HiddenMarkov
from smcore.questions import Belief, Forecast, ForecastAnswer, Signals, Tracker
from smcore.toolkit import Floats, floats
from smcore_plugins.kinds.hmm import inference as hidden
from smcore_plugins.kinds.hmm.plausibility import rival_of


class ChainTracker(Tracker):
    def __init__(self, model: HiddenMarkov) -> None:
        self._model, columns = model, model.matrix.tocsc()
        self._entered = np.flatnonzero(np.diff(columns.indptr))
        self._starts, self._origins = columns.indptr[self._entered], columns.indices
        self._logs, self._rounding = np.log(columns.data), hidden.step_rounding(model)
        self._rival = rival_of(model.emission)
        with np.errstate(divide="ignore"):
            self._start = np.log(model.vector(model.initial))

    def advance(
        self, belief: Belief | None, signal: str, time: float | None, question: Forecast
    ) -> Belief:
        emission = self._model.emission
        ahead = self._start if belief is None else self._predicted(floats(belief["logs"]))
        value = Signals.value_of(emission, signal)
        logs = ahead if math.isnan(value) else ahead + emission.logs(floats([value]))[0]
        if (gain := float(np.logaddexp.reduce(logs))) < hidden.LOG_ZERO / 2:
            possible = emission.possible(ahead > hidden.LOG_ZERO / 2)
            raise InputError(Signals.impossible(signal, possible))
        before = belief or {"log_likelihood": 0.0, "error": 0.0}
        following: Belief = {
            "logs": np.maximum(logs - gain, hidden.LOG_ZERO).tolist(),
            "log_likelihood": before["log_likelihood"] + gain,
            "error": before["error"] + self._rounding,
        }
        if self._rival and (belief is None or "sums" in belief):  # An older state has none.
            following["sums"] = self._rival.added(belief["sums"] if belief else None, value)
        return following

    def _predicted(self, logs: Floats) -> Floats:
        ahead = np.full(len(logs), hidden.LOG_ZERO)
        ahead[self._entered] = np.logaddexp.reduceat(logs[self._origins] + self._logs, self._starts)
        return ahead

    def forecast(self, belief: Belief, question: Forecast) -> ForecastAnswer:
        found = hidden.Inference(belief["log_likelihood"], belief["error"], np.exp(belief["logs"]))
        if self._rival and "sums" in belief:
            warnings = self._rival.warnings(belief["sums"], found.log_likelihood)
            found = found._replace(warnings=warnings)
        return hidden.Prediction(self._model, question).answers([found])[0]

    def risks(self, beliefs: Sequence[Belief], question: Forecast) -> tuple[Floats, Floats]:
        prediction = hidden.Prediction(self._model, question)
        chances = np.exp([belief["logs"] for belief in beliefs]) @ prediction.failing
        return np.minimum(chances, 1), floats([b["error"] for b in beliefs]) + prediction.rounding
