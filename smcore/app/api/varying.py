"""Read `--vary`: which parameters, and the values or the range of each."""

from collections.abc import Mapping
from typing import Any

from smcore.app.studies.point import Asker
from smcore.app.studies.steps import MOST_STEPS, Span
from smcore.app.studies.whole import is_whole
from smcore.core.arrays import Floats
from smcore.core.errors import InputError
from smcore.files import arguments
from smcore.files.arguments import Values, option


def pairs(vary: Any) -> Mapping[str, Any]:
    with option("vary"):
        return arguments.pairs(vary)


def values(ask: Asker, name: str, given: Values, parameters: Mapping[str, float]) -> Floats:
    with option(f"vary {name}"):
        if isinstance(given, str) and given.count(":") == 1 and "," not in given:
            ends = arguments.values(given.split(":"), parameters).tolist()
            given += ":1" * (not ends[0] % 1 and is_whole(ask, name))
        if not len(found := arguments.values(given, parameters)):
            raise InputError("give at least one value")
    return found


def span(name: str, given: Any, parameters: Mapping[str, float]) -> Span:
    with option(f"vary {name}"):
        ends = arguments.values(given.split(":") if isinstance(given, str) else given, parameters)
        if len(ends) not in {2, 3} or ends[0] > ends[1]:
            raise InputError(f"expected LOW:HIGH or LOW:HIGH:STEP, not {given!r}")
        found = Span(*ends.tolist())
        if len(ends) == 3 and not found.step > (found.high - found.low) / MOST_STEPS:
            raise InputError(f"a step must be positive, and a range may hold {MOST_STEPS:g} steps")
    return found
