"""Which parameters count something, found by building the model and solving nothing.

A parameter is whole if the model refuses its fractions, as a count of units or tokens does. It is
also whole if all the fractions between two whole values give one model, and those two values give
different ones, as the `room` in `queue < room` does. Models are compared as they would be written.
"""

import functools
import math
from collections.abc import Iterable
from typing import Any

from smcore.app.studies.point import Asker
from smcore.core.errors import InputError
from smcore.files import arguments
from smcore.files.write import spelling

_FRACTIONS = 0.382, 0.013, 0.987
"""One from the middle and one near each end. No small multiple of them is whole."""
_LARGEST = 1e12
"""Beyond this, floats hardly hold fractions."""


def is_whole(ask: Asker, name: str, near: Iterable[float]) -> bool:
    """Judge a parameter beside its usual value and the values `near`, the others being as usual."""

    @functools.cache
    def built(value: float) -> Any:
        """None if the model is refused. One that cannot be written equals no other."""
        try:
            model = arguments.with_up(ask.origin.build({name: value}), ask.up)
        except InputError:
            return None
        try:
            return spelling(model)
        except InputError:
            return object()

    values = [ask.origin.build({}).parameters[name], *near]
    floors = [math.floor(x) + side for x in values if abs(x) < _LARGEST for side in (0, -1)]
    if any(built(k + _FRACTIONS[0]) != built(k + part) for k in floors for part in _FRACTIONS):
        return False
    if all(built(k + _FRACTIONS[0]) is None for k in floors):
        return len({k for low in floors for k in (low, low + 1) if built(k) is not None}) > 1
    return any(built(k) != built(k + 1) and None not in (built(k), built(k + 1)) for k in floors)
