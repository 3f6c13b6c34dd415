"""A proof that a net is unbounded: firings that add tokens, and can be repeated for ever.

If firings lead from M to M + d, with d ≥ 0 and d ≠ 0, a plain net can repeat them (Karp and Miller,
1969). Conditions, rates and priorities may stop that. So they are evaluated over intervals, with
the places of d at any count from the present one on. What is not proved is left to the search.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

from smcore_plugins.kinds.petri_net.expression import UNARY, Expression, Op, Step

if TYPE_CHECKING:
    from smcore_plugins.kinds.petri_net.net import PetriNet, Transition
    from smcore_plugins.kinds.petri_net.survey import Move, Survey

_LONGEST = 20
"""Of the firings in a round."""
_MOST_WORK = 100_000
"""As a survey counts it. It allows some hundred rounds to be tried in a small net."""


class Growth(NamedTuple):
    """The `transitions` of one round, and the `places` that it fills."""

    transitions: tuple[Transition, ...]
    places: tuple[str, ...]


class _Range(NamedTuple):
    low: float
    high: float

    @property
    def is_true(self) -> bool:
        return self.low > 0 or self.high < 0

    @property
    def is_false(self) -> bool:
        return self.low == self.high == 0


_ANY = _Range(-math.inf, math.inf)


def growth_of(net: PetriNet, survey: Survey) -> Growth | None:
    """Try the last moves on the way to each marking, the farthest marking first."""
    work = 0
    for last in () if survey.is_complete else reversed(survey.came_by):
        moves: list[Move] = []
        for move in itertools.islice(survey.path_to(last), _LONGEST):
            moves.insert(0, move)
            gains = [after - before for after, before in zip(last, move.source, strict=True)]
            work += len(gains) if min(gains) < 0 else net.size * len(moves)
            if work > _MOST_WORK:
                return None
            if min(gains) >= 0 and all(_repeats(net, each, gains) for each in moves):
                filled = tuple(itertools.compress(net.places, gains))
                return Growth(tuple(each.transition for each in moves), filled)
    return None


def _repeats(net: PetriNet, move: Move, gains: Sequence[int]) -> bool:
    """Whether a transition stays ready, however many tokens the growing places gain."""
    box = [_Range(n, math.inf if gain else n) for n, gain in zip(move.source, gains, strict=True)]
    own = move.transition
    rivals = (
        t for t in net.transitions if t.weight and (not own.weight or t.priority > own.priority)
    )
    return all(_over(each, box).is_true for each in own.expressions) and all(
        any(box[place].high < tokens for place, tokens in rival.inputs)
        or any(_over(each, box).is_false for each in rival.expressions)
        for rival in rivals
    )


def _over(expression: Expression, box: Sequence[_Range]) -> _Range:
    """Bounds of an expression, given those of each place."""
    stack: list[_Range] = []
    for op, value in expression.program:
        if op <= Op.PLACE:
            stack.append(box[int(value)] if op is Op.PLACE else _Range(value, value))
            continue
        operands = [stack.pop() for _ in range(1 if op in UNARY else 2)][::-1]
        if all(low == high for low, high in operands):
            program = (*(Step(Op.CONSTANT, each.low) for each in operands), Step(op))
            found = _Range(*[Expression("", program)(())] * 2)
        else:
            found = _RULES[op](*operands) if op in _RULES else _ANY
        stack.append(found if found.low <= found.high else _ANY)
    return stack.pop()


def _truth(surely: bool, surely_not: bool) -> _Range:
    return _Range(float(surely), float(not surely_not))


def _product(a: _Range, b: _Range) -> _Range:
    corners = [x * y if x and y else 0.0 for x in a for y in b]
    return _Range(min(corners), max(corners))


def _apart(a: _Range, b: _Range) -> bool:
    return a.high < b.low or b.high < a.low


_RULES: dict[Op, Callable[..., _Range]] = {
    Op.NEGATE: lambda a: _Range(-a.high, -a.low),
    Op.ADD: lambda a, b: _Range(a.low + b.low, a.high + b.high),
    Op.SUBTRACT: lambda a, b: _Range(a.low - b.high, a.high - b.low),
    Op.MULTIPLY: _product,
    Op.MIN: lambda a, b: _Range(*map(min, a, b)),
    Op.MAX: lambda a, b: _Range(*map(max, a, b)),
    Op.LESS: lambda a, b: _truth(a.high < b.low, a.low >= b.high),
    Op.AT_MOST: lambda a, b: _truth(a.high <= b.low, a.low > b.high),
    Op.MORE: lambda a, b: _truth(a.low > b.high, a.high <= b.low),
    Op.AT_LEAST: lambda a, b: _truth(a.low >= b.high, a.high < b.low),
    Op.EQUAL: lambda a, b: _truth(False, _apart(a, b)),
    Op.UNEQUAL: lambda a, b: _truth(_apart(a, b), False),
    Op.NOT: lambda a: _truth(a.is_false, a.is_true),
    Op.AND: lambda a, b: _truth(a.is_true and b.is_true, a.is_false or b.is_false),
    Op.OR: lambda a, b: _truth(a.is_true or b.is_true, a.is_false and b.is_false),
}
