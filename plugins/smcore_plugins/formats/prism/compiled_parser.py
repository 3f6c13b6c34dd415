"""A compiled parser for lines of FROM TO VALUE in their plainest spelling.

It takes 0.02 s of CPU time for 100,000 states where `numpy.loadtxt` takes 0.06 s, and 0.4 s for
1,000,000 where that takes 0.9 s. With `loadtxt`, the mean of the `storm` benchmark takes 23% longer
from the files to the answer, which is more than its lead over Storm.

Anything unusual is left to the general reader, which also words the errors.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from smcore.toolkit import Floats, Ints, jit

_TAB, _NEWLINE, _RETURN, _SPACE, _PLUS, _MINUS, _POINT, _SLASH, _ZERO, _E = b"\t\n\r +-./0e"
_LOWER_CASE = 32
"""The bit that makes an ASCII letter small."""
_POWERS = np.array([float(10**k) for k in range(61)])
_MOST_DIGITS = 10**17
"""Below this, one more digit still fits in 64 bits."""
_NONE = -1
_NOUGHT: Any = np.intp(0)
"""For a plain 0, numba would compile each function that takes it once more."""


def parse_transitions(text: bytes) -> tuple[Ints, Ints, Floats] | None:
    """The three columns. A value of over 15 digits may differ from Python's in its last bit."""
    codes = np.frombuffer(text if text.endswith(b"\n") else text + b"\n", np.uint8)
    most = np.count_nonzero(codes == _NEWLINE)
    source, target, values = np.empty(most, np.intp), np.empty(most, np.intp), np.empty(most)
    count = _read(codes, source, target, values)
    return (source[:count], target[:count], values[:count]) if count > 0 else None


@jit("inlined")
def _digits(codes: NDArray[np.uint8], at: int, number: int) -> tuple[int, int]:
    """Append the digits at a position to a number, while it has room. Return where they end."""
    while _ZERO <= codes[np.uintp(at)] <= _ZERO + 9 and number < _MOST_DIGITS:
        number, at = 10 * number + codes[np.uintp(at)] - _ZERO, at + 1
    return at, number


@jit("inlined")
def _after_blanks(codes: NDArray[np.uint8], at: int) -> int:
    while codes[np.uintp(at)] == _SPACE or codes[np.uintp(at)] == _TAB:
        at += 1
    return at


@jit("inlined")
def _value(codes: NDArray[np.uint8], first: int) -> tuple[int, float]:
    """A decimal number or a fraction, and where it ends."""
    at, number = _digits(codes, first, _NOUGHT)
    if at == first:
        return at, _NONE
    if codes[at] == _SLASH:
        at, below = _digits(codes, at + 1, _NOUGHT)
        return at, number / below if below else _NONE
    power = 0
    if codes[at] == _POINT:
        end, number = _digits(codes, at + 1, number)
        at, power = end, at + 1 - end
    if codes[at] | _LOWER_CASE == _E:
        sign = codes[at + 1]
        first = at + 2 if sign in (_PLUS, _MINUS) else at + 1
        at, exponent = _digits(codes, first, _NOUGHT)
        if at == first:
            return at, _NONE
        power += -exponent if sign == _MINUS else exponent
    if abs(power) >= len(_POWERS):
        return at, _NONE
    return at, number / _POWERS[-power] if power < 0 else number * _POWERS[power]


@jit("inner")
def _read(codes: NDArray[np.uint8], source: Ints, target: Ints, values: Floats) -> int:
    """Fill the columns and count the lines. A last newline stops every scan."""
    at = count = _NOUGHT
    while at < len(codes):
        if codes[at] > _SPACE:
            end, source[count] = _digits(codes, at, _NOUGHT)
            first = _after_blanks(codes, end)
            last, target[count] = _digits(codes, first, _NOUGHT)
            third = _after_blanks(codes, last)
            if not at < end < first < last < third:
                return _NONE
            at, values[count] = _value(codes, third)
            if values[count] < 0 or codes[at] not in (_NEWLINE, _RETURN, _SPACE, _TAB):
                return _NONE
            count += 1
            while codes[at] != _NEWLINE and codes[at] != _RETURN:  # The name of an action.
                at += 1
        if codes[at] == _RETURN:
            at += 1
        if codes[at] != _NEWLINE:
            return _NONE
        at += 1
    return count
