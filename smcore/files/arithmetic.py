"""Numbers, which may be arithmetic over parameters. Arithmetic never runs code."""

from __future__ import annotations

import ast
import functools
import math
import numbers
import operator
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from smcore.core.arrays import Floats, floats
from smcore.core.errors import InputError, unknown

MOST_CHARACTERS = 1000

NAME = re.compile(r"[^\W\d]\w*")
NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_PLAIN = re.compile(rf"[-+]?{NUMBER}")
_TOKEN = re.compile(rf"(?P<number>{NUMBER})|(?P<name>{NAME.pattern})|\*\*|\S")
_SIGNS = {"^": "**", "\N{MINUS SIGN}": "-"} | {s: s for s in ("+", "-", "*", "/", "**", *"(),")}
_CONSTANTS = {"pi": math.pi}
_FUNCTIONS = {
    "abs": abs,
    "exp": math.exp,
    "gamma": math.gamma,
    "log": math.log,
    "max": max,
    "min": min,
    "sqrt": math.sqrt,
}
_OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}


def number(value: Any, parameters: Mapping[str, float] | None = None) -> float:
    """A `value` as a finite number. Text may be arithmetic over the `parameters`.

    >>> smcore.files.number("2 * h + 1", {"h": 3})
    7.0
    """
    if isinstance(value, str):
        text = value.strip()
        found = float(text) if _PLAIN.fullmatch(text) else _evaluate(text, parameters or {})
    elif type(value) is float:  # The test against an abstract class is slow.
        found = value
    elif isinstance(value, numbers.Real) and not isinstance(value, bool | np.timedelta64):
        found = float(value) if -1e308 < value < 1e308 else math.inf  # type: ignore[operator]
    else:
        raise InputError(f"expected a number, not {describe(value)}")
    if not math.isfinite(found):
        raise InputError(f"{str(value)[:40]} is not a finite number")
    return found


def describe(value: Any) -> str:
    """A wrong `value` in a user's words, for a message: "nothing", "a list", "'abc'"."""
    if value is None:
        return "nothing"
    if isinstance(value, Mapping | list | tuple):
        return "a mapping" if isinstance(value, Mapping) else "a list"
    text = repr(value)
    return f"a {type(value).__name__}" if "\n" in text else text[:60]


def renamed(text: str, rename: Callable[[str], str]) -> str:
    """The same arithmetic, with each name that is not a function's put through `rename`."""

    def operand(token: re.Match[str]) -> str:
        called = text[token.end() :].lstrip().startswith("(")
        return rename(token[0]) if token["name"] and not called else token[0]

    return _TOKEN.sub(operand, text)


def over_arrays(text: str, columns: Mapping[str, Floats]) -> Floats:
    """Arithmetic over whole `columns` at once. Where it has no value, it is NaN or infinite."""
    from scipy import special

    def among(pairwise: np.ufunc) -> Callable[..., Floats]:
        return lambda first, second, *rest: functools.reduce(pairwise, (first, second, *rest))

    def of_one(function: np.ufunc) -> Callable[..., Floats]:
        return lambda values: function(values)  # A second argument would be written to.

    single = {"abs": np.abs, "exp": np.exp, "gamma": special.gamma, "log": np.log, "sqrt": np.sqrt}
    functions = {name: of_one(each) for name, each in single.items()}
    functions |= {"max": among(np.maximum), "min": among(np.minimum)}
    with np.errstate(all="ignore"):
        return _evaluate(text, columns, _OPERATORS | {ast.Pow: np.power}, functions, floats)


def _evaluate(
    text: str,
    parameters: Mapping[str, Any],
    operators: Mapping[Any, Any] = _OPERATORS,
    functions: Mapping[str, Any] = _FUNCTIONS,
    convert: Callable[[Any], Any] = float,
) -> Any:
    from simpleeval import InvalidExpression, SimpleEval

    if len(text) > MOST_CHARACTERS:
        raise InputError(f"an expression may have at most {MOST_CHARACTERS:,} characters")
    if re.fullmatch(r"-?\d+,\d+(?:[eE][-+]?\d+)?", text):
        raise InputError(f"{text!r} is not a number: write a decimal point, and no commas")
    source, names = _with_plain_names(text, {**_CONSTANTS, **parameters})
    try:
        return convert(SimpleEval(operators, dict(functions), names).eval(source))
    except ZeroDivisionError:
        raise InputError(f"{text!r} divides by zero") from None
    except (OverflowError, ValueError):
        raise InputError(f"{text!r} has no finite real value") from None
    except (InvalidExpression, SyntaxError, TypeError, RecursionError, MemoryError):
        raise InputError(f"{text!r} is not a number or arithmetic") from None


def _with_plain_names(text: str, known: Mapping[str, float]) -> tuple[str, dict[str, float]]:
    """Give every operand a name of our own: a parameter may be `lambda`, and a number `007`."""
    parts: list[str] = []
    names: dict[str, float] = {}
    for token in _TOKEN.finditer(text):
        word, called = token[0], text[token.end() :].lstrip().startswith("(")
        if token["name"] and parts and parts[-1] in names:
            raise InputError(
                f"{text!r} is not a number or arithmetic: leave out any unit. Parameters and "
                "arithmetic are in the model's own units, and a product needs *"
            )
        if token["name"] and called:
            if word not in _FUNCTIONS:
                raise InputError(
                    f"only arithmetic is allowed: {unknown('function', word, _FUNCTIONS)}"
                )
            parts.append(word)
        elif token["name"] and word not in known:
            raise InputError(unknown("parameter", word, known.keys() - _CONSTANTS.keys()))
        elif token["name"] or token["number"]:
            parts.append(f"x{len(names)}")
            names[parts[-1]] = known[word] if token["name"] else float(word)
        elif word in _SIGNS:
            parts.append(_SIGNS[word])
        else:
            raise InputError(f"only arithmetic is allowed, and {text!r} has {word!r} in it")
    return " ".join(parts), names
