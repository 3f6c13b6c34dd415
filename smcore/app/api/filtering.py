"""A filter that takes one signal at a time."""

import copy
from collections.abc import Mapping
from typing import Any

from smcore.app.streaming import Follower, State
from smcore.core.errors import InputError
from smcore.files.arguments import Time, Values
from smcore.files.load import ModelSource, load
from smcore.questions import ForecastAnswer


class Filter:
    """Follows one unit of a `model`, in constant time and memory per signal.

    `state` is what an earlier filter's `state` gave. `resolution` is as for `forecast`.

    >>> pump = smcore.Filter("example:pump")
    >>> pump.update("quiet", 0)
    >>> round(pump.forecast(now="1w").current["healthy"], 2)
    0.86
    """

    def __init__(
        self,
        model: ModelSource,
        state: Mapping[str, Any] | None = None,
        *,
        resolution: Time | None = None,
    ) -> None:
        self._follower = Follower(load(model), resolution)
        self._state: State | None = None
        if state is not None:
            self._state = self._follower.check(copy.deepcopy(state))

    def update(self, signal: Any, time: Any = None) -> None:
        """Take a signal, a mapping of sensors, or None. One that is refused changes nothing."""
        self._state = self._follower.advance(self._state, signal, time)

    def forecast(
        self,
        *,
        steps: int = 1,
        now: Any = None,
        within: Values | None = None,
        quantiles: Values | None = None,
        tolerance: float | None = None,
    ) -> ForecastAnswer:
        """What `smcore.forecast` gives for the signals so far, without their history."""
        if self._state is None:
            raise InputError("give at least one signal")
        asked = {"steps": steps, "now": now, "within": within, "tolerance": tolerance}
        return self._follower.forecast(self._state, quantiles=quantiles, **asked)

    @property
    def state(self) -> dict[str, Any] | None:
        """All that the filter remembers, as values that JSON can hold."""
        return copy.deepcopy(self._state)
