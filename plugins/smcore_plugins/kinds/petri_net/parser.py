"""From the text of an expression to its program, by precedence climbing.

The operators bind as in Python, and `^` is a power. What reads no place is folded into a constant.
"""

import math
import re
from collections.abc import Mapping
from enum import IntEnum
from typing import Any

from smcore import InputError
from smcore.files import number
from smcore.toolkit import checkpoint, unknown
from smcore_plugins.kinds.petri_net.expression import Expression, Op, Program, Step

MOST_CHARACTERS = 1000
"""As for any arithmetic in a model file."""
_MOST_STEPS = 1000
"""A chained comparison repeats its middle, so a program may be longer than its text."""
_DEEPEST = 40
"""Brackets within brackets: far within Python's limit of recursion."""
_ROUNDING = 1e-15
"""Arithmetic that misses a whole number by so little, as 0.1 * 30 does, means that number."""

NAME = re.compile(r"[^\W\d]\w*")
_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_TOKEN = re.compile(rf"{_NUMBER.pattern}|{NAME.pattern}|\*\*|[<>=!]=|&&|\|\||\S")
_SAME = {"^": "**", "\N{MINUS SIGN}": "-", "≤": "<=", "≥": ">=", "≠": "!="}
_INSTEAD = {"=": "==", "&": "and", "&&": "and", "|": "or", "||": "or", "!": "not"}
_INSTEAD |= {"AND": "and", "OR": "or", "NOT": "not"}


class Binding(IntEnum):
    """How tightly an operator binds."""

    OR, AND, NOT, COMPARISON, SUM, PRODUCT, SIGN, POWER, OPERAND = range(9)


INFIX = {
    "or": (Binding.OR, Op.OR),
    "and": (Binding.AND, Op.AND),
    "<": (Binding.COMPARISON, Op.LESS),
    "<=": (Binding.COMPARISON, Op.AT_MOST),
    ">": (Binding.COMPARISON, Op.MORE),
    ">=": (Binding.COMPARISON, Op.AT_LEAST),
    "==": (Binding.COMPARISON, Op.EQUAL),
    "!=": (Binding.COMPARISON, Op.UNEQUAL),
    "+": (Binding.SUM, Op.ADD),
    "-": (Binding.SUM, Op.SUBTRACT),
    "*": (Binding.PRODUCT, Op.MULTIPLY),
    "/": (Binding.PRODUCT, Op.DIVIDE),
    "**": (Binding.POWER, Op.POWER),
}
_OF_ONE = {"abs": Op.ABS, "exp": Op.EXP, "gamma": Op.GAMMA, "log": Op.LOG, "sqrt": Op.SQRT}
_OF_SEVERAL = {"max": Op.MAX, "min": Op.MIN}
_CONSTANTS = {"pi": math.pi, "true": 1.0, "false": 0.0}
KEYWORDS = frozenset({"and", "or", "not", "true", "false"})


def parse(given: Any, places: Mapping[str, int], parameters: Mapping[str, float]) -> Expression:
    """Read text, a number or a truth, given the position of each of the `places`."""
    if not isinstance(given, str):
        return Expression.of(float(given) if isinstance(given, bool) else number(given))
    if len(given) > MOST_CHARACTERS:
        raise InputError(f"an expression may have at most {MOST_CHARACTERS:,} characters")
    checkpoint()
    text = " ".join(given.split())
    return Expression(text, _Parser(text, places, parameters).whole())


def snapped(value: float) -> float:
    """The whole number that a value is but for rounding, or else the value."""
    nearest = float(round(value))
    return nearest if abs(value - nearest) <= _ROUNDING * abs(nearest) else value


class _Parser:
    def __init__(
        self, text: str, places: Mapping[str, int], parameters: Mapping[str, float]
    ) -> None:
        self._text, self._places, self._parameters = text, places, parameters
        self._words = ["", *(_SAME.get(word, word) for word in reversed(_TOKEN.findall(text)))]
        self._depth = 0

    def whole(self) -> Program:
        program = self._above(Binding.OR)
        self._expect("")
        return program

    def _above(self, least: int) -> Program:
        """The longest expression from here whose operators bind at least so tightly."""
        self._depth += 1
        if self._depth > _DEEPEST:
            raise InputError("the expression is nested too deeply")
        left, compared = self._operand(), None
        while (found := INFIX.get(self._words[-1])) and found[0] >= least:
            self._words.pop()
            level, op = found
            right = self._above(Binding.SIGN if level == Binding.POWER else level + 1)
            if level == Binding.COMPARISON and compared:
                left = self._apply(Op.AND, left, self._apply(op, compared, right))
            else:
                left = self._apply(op, left, right)
            compared = right if level == Binding.COMPARISON else None
        self._depth -= 1
        return left

    def _operand(self) -> Program:
        word = self._words.pop()
        if word == "not":
            return self._apply(Op.NOT, self._above(Binding.NOT))
        if word in {"+", "-"}:
            inner = self._above(Binding.SIGN)
            return inner if word == "+" else self._apply(Op.NEGATE, inner)
        if word == "(":
            inner = self._above(Binding.OR)
            self._expect(")")
            return inner
        if _NUMBER.fullmatch(word):
            return (Step(Op.CONSTANT, number(word)),)
        if not NAME.fullmatch(word) or word in INFIX or word == "NOT":
            raise self._unexpected(word)
        return self._call(word) if self._words[-1] == "(" else (self._named(word),)

    def _named(self, word: str) -> Step:
        if word in self._places:
            return Step(Op.PLACE, self._places[word])
        if (value := self._parameters.get(word, _CONSTANTS.get(word))) is None:
            known = [*self._places, *self._parameters]
            raise InputError(unknown("place or parameter", word, known))
        return Step(Op.CONSTANT, snapped(value))

    def _call(self, word: str) -> Program:
        if word not in _OF_ONE | _OF_SEVERAL:
            raise InputError(unknown("function", word, _OF_ONE | _OF_SEVERAL))
        arguments: list[Program] = []
        while self._words[-1] == ("," if arguments else "("):
            self._words.pop()
            arguments.append(self._above(Binding.OR))
        self._expect(")")
        found, *rest = arguments
        if bool(rest) == (word in _OF_ONE):
            raise InputError(f"{word} takes {'one value' if rest else 'two values or more'}")
        for each in rest:
            found = self._apply(_OF_SEVERAL[word], found, each)
        return found if rest else self._apply(_OF_ONE[word], found)

    def _apply(self, op: Op, *operands: Program) -> Program:
        program = (*sum(operands, ()), Step(op))
        if len(program) > _MOST_STEPS:
            raise InputError(f"an expression may have at most {_MOST_STEPS:,} steps")
        if any(len(each) > 1 or each[0].op is Op.PLACE for each in operands):
            return program
        value = Expression("", program)(())
        return program if math.isnan(value) else (Step(Op.CONSTANT, snapped(value)),)

    def _expect(self, word: str) -> None:
        if (found := self._words.pop()) != word:
            raise self._unexpected(found)

    def _unexpected(self, word: str) -> InputError:
        if not word:
            hint = "; within {…}, put quotes round an expression with a comma"
            cut = hint if self._text.count("(") > self._text.count(")") else ""
            return InputError(f"the expression {self._text!r} ends too soon{cut}")
        hint = f"; write {_INSTEAD[word]}" if word in _INSTEAD else ""
        return InputError(f"the expression {self._text!r} has {word!r} out of place{hint}")
