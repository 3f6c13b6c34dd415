"""A net as the keys of a model file, with values in the place of parameters.

Nets that differ only in a fractional threshold between the same two counts, such as `queue < 2.1`
and `queue < 2.9`, are one net, and are spelt alike: `queue < 2.5`. So `optimize` can tell that only
whole values of such a threshold matter.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

from smcore_plugins.kinds.petri_net.expression import UNARY, Expression, Op, Program, Step
from smcore_plugins.kinds.petri_net.net import Arc, PetriNet, Transition
from smcore_plugins.kinds.petri_net.parser import INFIX, Binding

_SIGNS = {op: (sign, level) for sign, (level, op) in INFIX.items()}
_PREFIXES = {Op.NOT: ("not ", Binding.NOT), Op.NEGATE: ("-", Binding.SIGN)}
_KEEP_FRACTIONS = {Op.ADD, Op.SUBTRACT, Op.NEGATE, Op.MIN, Op.MAX}
"""Of whole numbers and one fraction, these give a whole number, or one ± that fraction."""
_KEEP_WHOLES = {Op.MULTIPLY, Op.ABS}


def spelling(net: PetriNet) -> dict[str, Any]:
    def spelt(expression: Expression | None) -> float | str | None:
        if expression is None or expression.constant is not None:
            return expression.constant if expression else None
        return text_of(_centred(expression.program), net.places, _in_full)

    def arcs(own: Sequence[Arc]) -> dict[str, int] | None:
        return {net.places[place]: tokens for place, tokens in own} or None

    def keys(each: Transition) -> dict[str, Any]:
        return _given(
            **{"from": arcs(each.inputs), "to": arcs(each.outputs), "when": spelt(each.guard)},
            rate=spelt(each.rate),
            after=0 if each.weight else each.law and each.law.spec(),
            memory=each.memory or None,
            weight=spelt(each.weight),
            priority=each.priority or None,
        )

    signals: dict[str, str] = {}
    for condition, symbol in net.signal_rules.rules if net.signals else ():
        signals.setdefault(text_of(_centred(condition.program), net.places, _in_full), symbol)
    return _given(
        places=dict(zip(net.places, net.initial, strict=True)),
        transitions={each.name: keys(each) for each in net.transitions},
        up=spelt(net.up),
        rewards=spelt(net.reward),
        signals=signals or None,
    )


def text_of(program: Program, places: Sequence[str], spell: Callable[[float], str]) -> str:
    """A program in the usual notation, with only the brackets that it needs."""
    stack: list[tuple[str, int]] = []

    def operand(least: int = Binding.OR) -> str:
        text, level = stack.pop()
        return text if level >= least else f"({text})"

    for op, value in program:
        if op is Op.PLACE:
            stack.append((places[int(value)], Binding.OPERAND))
        elif op is Op.CONSTANT:
            stack.append((spell(value + 0.0), Binding.SIGN if value < 0 else Binding.OPERAND))
        elif op in _PREFIXES:
            sign, level = _PREFIXES[op]
            stack.append((sign + operand(level), level))
        elif op in _SIGNS:
            sign, level = _SIGNS[op]
            right = operand(level + 1)
            left = operand(level + (level in {Binding.COMPARISON, Binding.POWER}))
            stack.append((f"{left} {sign} {right}", level))
        else:
            arguments = [operand() for _ in range(1 if op in UNARY else 2)]
            stack.append((f"{op.name.lower()}({', '.join(arguments[::-1])})", Binding.OPERAND))
    return operand()


def _centred(program: Program) -> Program:
    """The same program, where a lone fraction that is compared with whole numbers ends in .5.

    The stack has, for each part, the positions of its fractions, or None if it may be any number.
    """
    steps, stack = list(program), list[list[int] | None]()
    for k, (op, value) in enumerate(program):
        if op <= Op.PLACE:
            stack.append([k] if value % 1 else [])
            continue
        parts = [stack.pop() for _ in range(1 if op in UNARY else 2)]
        found = None if None in parts else [each for part in parts for each in part or ()]
        if Op.LESS <= op <= Op.UNEQUAL and found and len(found) == 1:
            steps[found[0]] = Step(Op.CONSTANT, math.floor(program[found[0]].value) + 0.5)
        if op >= Op.LESS or op is Op.NOT:
            stack.append([])
        else:
            kept = op in _KEEP_FRACTIONS or (op in _KEEP_WHOLES and not found)
            stack.append(found if kept else None)
    return tuple(steps)


def _in_full(value: float) -> str:
    return repr(value).removesuffix(".0")


def _given(**keys: Any) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if value is not None}
