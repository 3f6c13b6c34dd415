"""Runs the postfix programs of a net's expressions, by the rules of `petri_net.expression`."""

import math
from typing import Any

import numpy as np

from smcore.toolkit import Floats
from smcore_plugins.kinds.petri_net.expression import Expression, Op
from smcore_plugins.methods.simulation.inner import called, inlined

_STEP = np.dtype([("op", "i8"), ("value", "f8")])
_END = -1


class Programs:
    """Lays programs end to end. Each is known by the position of its first step."""

    def __init__(self) -> None:
        self._steps: list[tuple[int, float]] = []
        self._longest = 1

    def add(self, expression: Expression | None, otherwise: float) -> int:
        program = (expression or Expression.of(otherwise)).program
        self._steps += [*((int(op), value) for op, value in program), (_END, 0.0)]
        self._longest = max(self._longest, len(program))
        return len(self._steps) - len(program) - 1

    def finished(self) -> tuple[Any, Floats]:
        """The steps, and a stack that is deep enough."""
        return np.array(self._steps, _STEP), np.zeros(self._longest)


@inlined
def _of_one(op: int, a: float) -> float:
    if op <= Op.ABS:
        return -a if op == Op.NEGATE else abs(a) if op == Op.ABS else 1.0 * (a == 0)
    if op <= Op.GAMMA:
        return math.exp(a) if op == Op.EXP else math.gamma(a)
    return math.log(a) if op == Op.LOG else math.sqrt(a)


@inlined
def _arithmetic(op: int, a: float, b: float) -> float:
    if op <= Op.SUBTRACT:
        return a + b if op == Op.ADD else a - b
    if op <= Op.DIVIDE:
        return a * b if op == Op.MULTIPLY else a / b
    return math.pow(a, b) if op == Op.POWER else min(a, b) if op == Op.MIN else max(a, b)


@inlined
def _holds(op: int, a: float, b: float) -> bool:
    if op <= Op.AT_MOST:
        return a < b if op == Op.LESS else a <= b
    if op <= Op.AT_LEAST:
        return a > b if op == Op.MORE else a >= b
    if op <= Op.UNEQUAL:
        return (a == b) == (op == Op.EQUAL)
    return b != 0  # The left side of `and` or `or` has not decided.


@called
def evaluate(steps: Any, position: int, marking: Floats, stack: Floats) -> float:
    top = -1
    while steps[position].op != _END:
        op, value = steps[position].op, steps[position].value
        position += 1
        if op <= Op.PLACE:
            top += 1
            stack[top] = marking[int(value)] if op == Op.PLACE else value
            continue
        b = stack[top]
        top -= op > Op.SQRT
        a = stack[top]
        if op >= Op.AND and not math.isnan(a) and (a != 0) == (op == Op.OR):
            value = 1.0 * (a != 0)
        elif math.isnan(a) or math.isnan(b):
            value = math.nan
        elif op <= Op.SQRT:
            value = _of_one(op, a)
        else:
            value = _arithmetic(op, a, b) if op <= Op.MAX else 1.0 * _holds(op, a, b)
        stack[top] = math.nan if math.isinf(value) else value
    return stack[0]
