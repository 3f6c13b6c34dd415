"""The filter, one reading at a time. A belief holds only the blocks that have weight."""

import base64
import hashlib
import json
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from smcore import InputError
from smcore.files import NO_VALUE
from smcore.questions import Belief, Forecast, ForecastAnswer, Tracker
from smcore.toolkit import Floats, floats, listing, unknown
from smcore_plugins.kinds.hsmm.model import HiddenSemiMarkov
from smcore_plugins.kinds.hsmm.posterior import Posterior
from smcore_plugins.kinds.hsmm.record import Record, notes_of
from smcore_plugins.kinds.hsmm.writer import spelling
from smcore_plugins.methods.wear_filter.answers import of_life
from smcore_plugins.methods.wear_filter.life import Life

_COUNTS = "began", "rows", "blank", "flagged", "last_flag"


class WearTracker(Tracker):
    def __init__(self, model: HiddenSemiMarkov) -> None:
        self._model, self._start = model, Posterior.at_start(model.wear)
        self._spans = np.diff(model.wear.lattice.offsets)
        self._mark = hashlib.sha256(json.dumps(spelling(model)).encode()).hexdigest()[:16]
        self._columns = {name.casefold(): None for name in model.unused} | {
            name.casefold(): j for j, name in enumerate(model.sensors)
        }

    def advance(
        self, belief: Belief | None, signal: str, time: float | None, question: Forecast
    ) -> Belief:
        assert time is not None
        raw, model = self._reading(signal), self._model
        own, record = (
            self._life(belief) if belief else (self._start.copy(), Record.begun(model, time))
        )
        own.take(model.wear, *record.take(model, floats([time]), raw[None], question.signals.tick))
        live = own.weights > 0
        arrays = {
            "weights": own.weights,
            "held": own.held[live],
            "ages": own.ages[np.repeat(live, self._spans)],
            "means": own.means[live],
            "covariances": own.covariances[live],
            "tallies": own.tallies,
            "totals": record.totals,
            "runs": record.runs,
        }
        packed = {
            k: base64.b64encode(v.astype("<f8").tobytes()).decode() for k, v in arrays.items()
        }
        counts = {key: getattr(record, key) for key in _COUNTS}
        return {"model": self._mark, "age": own.age, **counts, **packed}

    def _life(self, belief: Belief) -> Life:
        if belief.get("model") != self._mark:
            raise InputError("this state was saved by the filter of another model")

        def array(key: str) -> Floats:
            return np.frombuffer(base64.b64decode(belief[key]), "<f8").astype(float)

        own = self._start.copy()
        try:
            own.weights[:], own.tallies[:] = array("weights"), array("tallies")
            live, own.ages[:], own.age = own.weights > 0, 0, float(belief["age"])
            own.held[live], own.ages[np.repeat(live, self._spans)] = array("held"), array("ages")
            own.means[live] = array("means").reshape(own.means[live].shape)
            own.covariances[live] = array("covariances").reshape(own.covariances[live].shape)
            count = len(self._model.scaling.sensors)
            totals = array("totals").reshape(2, count)
            runs = array("runs").reshape(3, count) if "runs" in belief else np.zeros((3, count))
            return Life(own, Record(totals, runs, **{key: belief[key] for key in _COUNTS}))
        except (KeyError, TypeError, ValueError):
            raise InputError("this saved state of a filter is damaged") from None

    def _reading(self, signal: str) -> Floats:
        """A mapping arrives as JSON. Where the model reads one column, so may a bare number."""
        names = self._model.sensors
        found = np.full(len(names), np.nan)
        for name, text in _cells(signal, names).items():
            if name.casefold() not in self._columns:
                raise InputError(unknown("sensor", name, [*names, *self._model.unused]))
            j = names.index(name) if name in names else self._columns[name.casefold()]
            if j is not None and str(text).casefold() not in NO_VALUE:
                found[j] = _value(name, str(text), self._model.words.get(names[j], ()))
        return found

    def forecast(self, belief: Belief, question: Forecast) -> ForecastAnswer:
        answer = of_life(self._model, self._life(belief), question)
        return replace(answer, notes=notes_of(self._model, question))

    def risks(self, beliefs: Sequence[Belief], question: Forecast) -> tuple[Floats, Floats]:
        model, within = self._model, floats(question.within)
        lives = (self._life(belief).at(model, question.now) for belief in beliefs)
        laws = [each.remaining(model.wear, float(within.max())) for each in lives]
        return floats([law.cdf(within) for law in laws]), floats([law.error for law in laws])

    def warnings(self, belief: Belief, question: Forecast) -> tuple[str, ...]:
        return self._life(belief).doubts(self._model, question.now)


def _value(name: str, text: str, words: Sequence[str]) -> float:
    if words:
        if text.casefold() not in (folded := [word.casefold() for word in words]):
            raise InputError(f"{name!r}: {unknown('setting', text, words)}")
        return folded.index(text.casefold())
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise InputError(f"the sensor {name!r} needs a number, not {text[:60]!r}")


def _cells(signal: str, names: Sequence[str]) -> dict[str, object]:
    try:
        if isinstance(cells := json.loads(signal), dict):
            return cells
    except ValueError:
        pass
    if len(names) > 1 and signal.casefold() not in NO_VALUE:
        wanted = listing(map(repr, names))
        raise InputError(f"a signal is a mapping of numbers for {wanted}, not {signal[:60]!r}")
    return {names[0]: signal}
