"""The chance that a structure works, from the chances that its independent units do.

A gate whose units appear nowhere else is a module, and counts as one unit above. A gate of modules
needs only the law of how many of them work. Where a unit is repeated, a decision diagram covers
the smallest module that holds all its mentions. The chances of working and of not working are
carried apart and only added and multiplied, so an unavailability of 1e-15 keeps its digits.
"""

import functools
from collections import Counter, defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias, cast

import numpy as np

from smcore.models import Gate
from smcore.toolkit import EPS, Floats, Ints, ints
from smcore_plugins.kinds.components.bdd import Diagram

_Rule: TypeAlias = Callable[[Floats, Floats], tuple[Floats, Floats, Floats]]
_ENTRIES_AT_ONCE = 4_000_000
"""Cases are taken in batches of about 32 MB. Smaller ones would spend more time in Python."""
_ROUNDING = 8 * EPS
"""For each mention of a unit, which enters a chance by a few products and sums of positives."""


class Chances(NamedTuple):
    up: Floats
    down: Floats
    birnbaum: Floats
    """The derivative of `up` in each unit's own chance of being up."""


class _Stage(NamedTuple):
    """Modules of one shape, which are evaluated together."""

    rule: _Rule
    parts: Ints
    """Parts × modules."""

    modules: Ints


class StructureFunction:
    """Units and modules are numbered together, the units first."""

    def __init__(self, structure: Gate, units: int) -> None:
        self._units, self._mentions = units, Counter(structure.units())
        self._heights, self._width = [0] * units, units
        self._shapes: dict[tuple[int, Any], list[tuple[list[int], int]]] = defaultdict(list)
        self._rules: dict[Any, _Rule] = {}
        self._top = cast("int", self._reduced(structure)[0])
        self._stages = [
            _Stage(self._rules[shape], ints([p for p, _ in found]).T, ints([m for _, m in found]))
            for (_, shape), found in sorted(self._shapes.items(), key=lambda item: item[0][0])
        ]

    @property
    def rounding(self) -> float:
        """Bounds the relative error of the chances."""
        return _ROUNDING * (self._mentions.total() + 1)

    def __call__(self, up: Floats, down: Floats) -> Chances:
        """From the units' chances, as units × cases."""
        step = max(1, _ENTRIES_AT_ONCE // self._width)
        cases = (slice(first, first + step) for first in range(0, up.shape[1], step))
        found = [self._evaluate(up[:, each], down[:, each]) for each in cases]
        return Chances(*(np.concatenate(parts, axis=-1) for parts in zip(*found, strict=True)))

    def _evaluate(self, up: Floats, down: Floats) -> Chances:
        p, q, slope = np.zeros((3, len(self._heights), up.shape[1]))
        p[: self._units], q[: self._units], slope[self._top] = up, down, 1
        for rule, parts, modules in self._stages:
            p[modules], q[modules], slope[parts] = rule(p[parts], q[parts])
        for _, parts, modules in reversed(self._stages):
            slope[parts] *= slope[modules]
        top = self._top
        return Chances(np.minimum(p[top], 1), np.minimum(q[top], 1), slope[: self._units])

    def _reduced(self, part: Gate | int) -> tuple[Gate | int, Counter[int] | None]:
        """The part with its modules made numbers, and its mentions of units that appear outside."""
        if not isinstance(part, Gate):
            return part, Counter([part]) if self._mentions[part] > 1 else None
        found = [self._reduced(each) for each in part.parts]
        free = [each for each, shared in found if not shared and isinstance(each, int)]
        if len(free) == len(found):
            return self._counting(part.need, free), None
        parts, need = [each for each, _ in found], part.need
        if len(free) > 1 and need in {1, len(parts)}:
            # Keep what is independent out of the diagram.
            parts = [each for each, shared in found if shared]
            parts.append(self._counting(1 if need == 1 else len(free), free))
            need = min(need, len(parts))
        seen: Counter[int] = Counter()
        for _, shared in found:
            seen.update(shared)
        outside = Counter({unit: n for unit, n in seen.items() if n < self._mentions[unit]})
        gate = Gate(need, tuple(parts))
        return (gate, outside) if outside else (self._by_diagram(gate), None)

    def _counting(self, need: int, parts: list[int]) -> int:
        shape = need, len(parts)
        self._rules[shape] = functools.partial(_at_least, need)
        self._width += 3 * len(parts) * min(need, len(parts) - need + 1)
        return self._module(shape, parts)

    def _by_diagram(self, gate: Gate) -> int:
        variable = {part: k for k, part in enumerate(dict.fromkeys(gate.units()))}
        diagram = Diagram.of(len(variable), lambda manager: _formula(manager, gate, variable))
        shape = tuple(diagram.nodes), len(variable)
        self._rules[shape] = diagram
        self._width += 3 * len(diagram.nodes)
        return self._module(shape, list(variable))

    def _module(self, shape: Any, parts: list[int]) -> int:
        self._heights.append(1 + max(self._heights[part] for part in parts))
        self._shapes[self._heights[-1], shape].append((parts, len(self._heights) - 1))
        return len(self._heights) - 1


def _formula(manager: Any, part: Gate | int, variable: dict[int, int]) -> Any:
    if not isinstance(part, Gate):
        return manager.var(variable[part])
    enough = {0: manager.true()}  # By how many of the later parts must work.
    for position in reversed(range(len(part.parts))):
        works = _formula(manager, part.parts[position], variable)
        most = min(part.need, len(part.parts) - position)
        enough = {
            count: works.ite(enough[count - 1], enough.get(count, manager.false()))
            for count in range(max(part.need - position, 1), most + 1)
        } | {0: manager.true()}
    return enough[part.need]


def _at_least(need: int, p: Floats, q: Floats) -> tuple[Floats, Floats, Floats]:
    """The chances that at least `need` parts work and that fewer do, and each part's slope."""
    if 2 * need > len(p) + 1:  # It takes fewer counts to ask how many have failed.
        down, up, slopes = _at_least(len(p) - need + 1, q, p)
        return up, down, slopes
    before, after = _counts(need, p, q), _counts(need, p[::-1], q[::-1])[-2::-1, ::-1]
    return (before[:-1, -1] * p).sum(axis=0), before[-1].sum(axis=0), (before[:-1] * after).sum(1)


def _counts(limit: int, p: Floats, q: Floats) -> Floats:
    """Entry [i, c] is the chance that exactly c of the first i parts work, for c below `limit`."""
    counts = np.zeros((len(p) + 1, limit, *p.shape[1:]))
    counts[0, 0], counts[1:, 0] = 1, np.cumprod(q, axis=0)
    for i in range(len(p) if limit > 1 else 0):
        counts[i + 1, 1:] = counts[i, 1:] * q[i] + counts[i, :-1] * p[i]
    return counts
