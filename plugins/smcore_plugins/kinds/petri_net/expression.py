"""An expression over a marking, as a postfix program. No code is ever made of it.

A program is run on a stack of floats, and leaves one value. `queue < 12` is

    (PLACE, 0), (CONSTANT, 12), (LESS, 0)

The rules, which a compiled interpreter must share:

- True is 1 and false is 0. Any number but 0 counts as true.
- What has no finite value, such as 1/0, is NaN. So is any operation on NaN, comparisons included.
- But `AND` is 0 if its left side is 0, and `OR` is 1 if its left side is true, whatever the right.
- A program that ends in NaN is a fault of the model.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias


class Op(IntEnum):
    """Those up to `PLACE` push a value, those up to `SQRT` change the top, the rest join two."""

    CONSTANT, PLACE = range(2)
    NEGATE, NOT, ABS, EXP, GAMMA, LOG, SQRT = range(2, 9)
    ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, MIN, MAX = range(9, 16)
    LESS, AT_MOST, MORE, AT_LEAST, EQUAL, UNEQUAL, AND, OR = range(16, 24)


class Step(NamedTuple):
    """The `value` is that of a `CONSTANT`, or the position of a `PLACE`."""

    op: Op
    value: float = 0.0


Program: TypeAlias = tuple[Step, ...]
_Function: TypeAlias = Callable[[Sequence[int]], float]

UNARY: Mapping[Op, Callable[[float], float]] = {
    Op.NEGATE: operator.neg,
    Op.NOT: operator.not_,
    Op.ABS: abs,
    Op.EXP: math.exp,
    Op.GAMMA: math.gamma,
    Op.LOG: math.log,
    Op.SQRT: math.sqrt,
}
BINARY: Mapping[Op, Callable[[float, float], float]] = {
    Op.ADD: operator.add,
    Op.SUBTRACT: operator.sub,
    Op.MULTIPLY: operator.mul,
    Op.DIVIDE: operator.truediv,
    Op.POWER: math.pow,
    Op.MIN: min,
    Op.MAX: max,
    Op.LESS: operator.lt,
    Op.AT_MOST: operator.le,
    Op.MORE: operator.gt,
    Op.AT_LEAST: operator.ge,
    Op.EQUAL: operator.eq,
    Op.UNEQUAL: operator.ne,
}


@dataclass(frozen=True)
class Expression:
    """The `text` as the user wrote it, and its `program`, with the parameters folded in."""

    text: str
    program: Program

    @classmethod
    def of(cls, value: float) -> Expression:
        return cls(f"{value:g}", (Step(Op.CONSTANT, value),))

    @cached_property
    def places(self) -> frozenset[int]:
        """The positions of the places that it reads."""
        return frozenset(int(value) for op, value in self.program if op is Op.PLACE)

    @property
    def constant(self) -> float | None:
        """Its value, if it reads no place."""
        return None if self.places else self(())

    def __call__(self, marking: Sequence[int]) -> float:
        """Its value at a marking, which is NaN if it has none."""
        try:
            return self._function(marking)
        except (ArithmeticError, ValueError):
            return math.nan

    @cached_property
    def _function(self) -> _Function:
        stack: list[_Function] = []
        for op, value in self.program:
            if op <= Op.PLACE:
                stack.append(_operand(op, value))
            elif op in UNARY:
                stack.append(_applied(UNARY[op], stack.pop()))
            else:
                right = stack.pop()
                stack.append(_joined(op, stack.pop(), right))
        return stack.pop()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.text, self.program)

    def __str__(self) -> str:
        return self.text


def _operand(op: Op, value: float) -> _Function:
    if op is Op.CONSTANT:
        return lambda _: value
    position = int(value)
    return lambda marking: float(marking[position])


def _applied(function: Callable[[float], float], inner: _Function) -> _Function:
    return lambda marking: float(function(inner(marking)))


def _joined(op: Op, left: _Function, right: _Function) -> _Function:
    if op is Op.AND:
        return lambda marking: 1.0 if left(marking) and right(marking) else 0.0
    if op is Op.OR:
        return lambda marking: 1.0 if left(marking) or right(marking) else 0.0
    function = BINARY[op]

    def finite(marking: Sequence[int]) -> float:
        if math.isinf(value := float(function(left(marking), right(marking)))):
            raise OverflowError
        return value

    return finite
