"""Which parameters count something, found by building the model and solving nothing.

A parameter is whole if the model refuses its fractions, as a count of units or tokens does. It is
also whole if some part of the model is the same for all the fractions between two whole values, yet
differs at those two, as `queue < room` does. A search of fractions would buy 5 places at the price
of 4.001. Models are compared as they would be written.
"""

import functools
import math
from collections.abc import Iterator
from typing import Any, TypeAlias

from smcore.app.studies.point import Asker
from smcore.core.errors import InputError
from smcore.files import arguments
from smcore.files.write import spelling

_Parts: TypeAlias = dict[tuple[Any, ...], Any]
"""Each single value in a model's spelling, by the keys that lead to it."""

_FRACTIONS = 0.382, 0.013, 0.987
"""One from the middle and one near each end. No small multiple of them is whole."""
_LARGEST = 1e12
"""Beyond this, floats hardly hold fractions."""


def is_whole(ask: Asker, name: str) -> bool:
    """Judge a parameter on both sides of its usual value, the others being as usual."""
    usual = math.floor(ask.origin.build({}).parameters[name])
    if abs(usual) > _LARGEST:
        return False
    built = functools.cache(lambda value: _parts(ask, name, value))
    floors = usual, usual - 1

    def jumps(low: int) -> bool:
        if not (middle := built(low + _FRACTIONS[0])):
            return False
        if not ((first := built(low)) and (last := built(low + 1))):
            return False
        changed = [key for key in middle if first.get(key) != last.get(key)]
        return any(
            all((built(low + part) or {}).get(key) == middle[key] for part in _FRACTIONS)
            for key in changed
        )

    if all(built(low + part) is None for low in floors for part in _FRACTIONS):
        return any(built(usual + side) is not None for side in (1, -1))
    return any(map(jumps, floors))


def _parts(ask: Asker, name: str, value: float) -> _Parts | None:
    """None if the model is refused. One that cannot be written has no parts."""
    try:
        model = arguments.with_up(ask.origin.build({name: value}), ask.up)
    except InputError:
        return None
    try:
        return dict(_leaves(spelling(model)))
    except InputError:
        return {}


def _leaves(tree: Any, *keys: Any) -> Iterator[tuple[tuple[Any, ...], Any]]:
    if isinstance(tree, dict | list):
        for key, value in tree.items() if isinstance(tree, dict) else enumerate(tree):
            yield from _leaves(value, *keys, key)
    else:
        yield keys, tree
