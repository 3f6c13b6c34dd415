"""The long run of a system that is rarely down."""

from functools import singledispatch
from typing import Any

import numpy as np

from smcore.models import Components, Dependent
from smcore.questions import Steady, SteadyAnswer
from smcore.toolkit import Floats
from smcore_plugins.methods.simulation.rare.records import HITS, TIME_OUT
from smcore_plugins.methods.simulation.rare.settled import OPENS, settled
from smcore_plugins.methods.simulation.rare.study import Study

_KEYS = "unavailability", "failure_frequency", "mean_up_time", "mean_down_time"


def answer(study: Study, question: Steady) -> SteadyAnswer:
    sample, times = settled(study, [TIME_OUT, HITS], _rates, "unavailability", np.empty(0))

    def periods(sums: Floats) -> Floats:
        down, frequency = _rates(sums[..., -1, :] - sums[..., 0, :], (1 - OPENS) * times[-1]).T
        return np.stack([down, frequency, (1 - down) / frequency, down / frequency], axis=-1)

    values, widths = (each.tolist() for each in sample.of(periods))
    figures: dict[str, Any] = dict(zip(_KEYS, values, strict=True))
    errors = dict(zip(_KEYS, widths, strict=True), availability=widths[0])
    figures["unavailability"] = down = min(values[0], 1.0)
    model = study.subject.compiled.model
    for key, value in _money(model, down).items():
        figures[key], errors[key] = value, abs(_money(model, down + widths[0])[key] - value)
    if not isinstance(model, Components | Dependent):
        study.notes.append("Only the figures of up and down are estimated.")
    return SteadyAnswer(error=widths[0], errors=errors, availability=1 - down, **figures)


def _rates(sums: Floats, length: Floats) -> Floats:
    return sums[..., [TIME_OUT, HITS]] / length


@singledispatch
def _money(model: Any, down: float) -> dict[str, float]:
    return {}


@_money.register
def _(model: Components | Dependent, down: float) -> dict[str, float]:
    return model.money(1 - down, down)
