"""The particle filter one signal at a time, with a memory that JSON can hold."""

import base64
import math
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from smcore import InputError, LimitError, NotApplicableError
from smcore.models import Model
from smcore.questions import Belief, Forecast, ForecastAnswer, Signals, Tracker
from smcore.toolkit import Floats
from smcore_plugins.methods.ages.answers import Forecaster
from smcore_plugins.methods.ages.chart import Chart
from smcore_plugins.methods.ages.cloud import Cloud
from smcore_plugins.methods.ages.observed import observed
from smcore_plugins.methods.ages.spells import Memory, Spell

_STORED = {"island": "u1", "node": "<i4", "time": "<f8", "weight": "<f8", "trail": "<i4"}
_STORED |= {"ages": "<f8", "marks": "i1"}
"""The type of each array. It is stored deflated, in base 64."""
_SCALARS = "origin", "last", "resolution", "count", "variance", "blurred", "rarest"


class ParticleTracker(Tracker):
    """Each call has a chart of its own, so threads share nothing and no memory grows."""

    def __init__(self, model: Model, size: int, seed: int) -> None:
        self._model, self._size, self._seed = model, size, seed
        self.layout = observed(model).layout

    def _forecaster(self) -> Forecaster:
        return Forecaster.of(self._model, self._size, self._seed)

    def advance(
        self, belief: Belief | None, signal: str, time: float | None, question: Forecast
    ) -> Belief:
        assert time is not None
        spells = self._forecaster().spells
        value = Signals.value_of(spells.chart.observed.emission, signal)
        before = _restored(spells.chart, belief) if belief else None
        memory = spells.advance(before, value, time, question)
        found: Belief = {key: getattr(memory, key) for key in _SCALARS}
        return found | {"particles": [_saved(spells.chart, each) for each in memory.spells]}

    def forecast(self, belief: Belief, question: Forecast) -> ForecastAnswer:
        forecaster = self._forecaster()
        return forecaster.answer(_restored(forecaster.chart, belief), question)

    def risks(self, beliefs: Sequence[Belief], question: Forecast) -> tuple[Floats, Floats]:
        assert question.within is not None
        found, errors = np.full((len(beliefs), len(question.within)), np.nan), np.ones(len(beliefs))
        forecaster = self._forecaster()
        forecaster.require_failures(question)
        for k, belief in enumerate(beliefs):
            memory = _restored(forecaster.chart, belief)
            now = max(memory.last, -math.inf if question.now is None else question.now)
            try:
                cloud = forecaster.starting(forecaster.present(memory, now, question)[0])
                found[k], widths = forecaster.risks(memory, cloud, question.within)
                errors[k] = widths.max()
            except NotApplicableError:
                raise
            except (InputError, LimitError):
                forecaster = self._forecaster()
        return found, errors


def _saved(chart: Chart, spell: Spell) -> dict[str, Any]:
    cloud = spell.cloud.widened(chart.width)
    nodes = np.unique(cloud.node)
    nodes = nodes[np.argsort(chart.nodes["key"][nodes])]
    slots = int((chart.nodes["law"][nodes] >= 0).sum(axis=1).max())
    places = np.searchsorted(chart.nodes["key"][nodes], chart.nodes["key"][cloud.node])
    cloud = cloud._replace(node=places, ages=cloud.ages[:, :slots], marks=cloud.marks[:, :slots])
    arrays = {key: getattr(cloud, key).astype(kind).tobytes() for key, kind in _STORED.items()}
    return {
        "symbol": spell.symbol,
        "changes": spell.changes,
        "log": spell.log,
        "states": [chart.observed.saved(chart.states[node]) for node in nodes],
        **{key: base64.b64encode(zlib.compress(raw, 1)).decode() for key, raw in arrays.items()},
    }


def _restored(chart: Chart, belief: Belief) -> Memory:
    try:
        spells = [_spell(chart, each) for each in belief["particles"]]
        belief = {"rarest": 0.0} | belief  # A state of version 1 may lack it.
        return Memory(spells, **{key: belief[key] for key in _SCALARS})
    except (KeyError, IndexError, TypeError, ValueError, zlib.error):
        raise InputError("this is not the saved state of a filter of this model") from None


def _spell(chart: Chart, saved: dict[str, Any]) -> Spell:
    nodes = [chart.node(chart.observed.restored(each), saved["symbol"]) for each in saved["states"]]
    island, node, time, weight, trail, ages, marks = (
        np.frombuffer(zlib.decompress(base64.b64decode(saved[key])), kind)
        for key, kind in _STORED.items()
    )
    slots = len(node), len(ages) // len(node)
    cloud = Cloud(
        island.astype(np.int64),
        np.array(nodes)[node],
        time,
        weight,
        trail.astype(np.int64),
        ages.reshape(slots),
        marks.reshape(slots),
    )
    return Spell(saved["symbol"], saved["changes"], saved["log"], cloud.on(chart))
