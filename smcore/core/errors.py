"""The faults that smcore reports to its user, each with its exit status."""

import difflib
import re
from collections.abc import Iterable
from contextvars import ContextVar
from typing import Any, ClassVar

WITH_FLAGS = ContextVar("with_flags", default=False)
"""Whether the user is at the command line. Messages are written with its flags."""
_FLAG = re.compile(
    r"""(?<!\w)'[^']*'|"[^"]*"|"""  # A user's own text is quoted, and stays as it is.
    r"(?<![\w/.-])--(?P<key>[a-z]+(?:-[a-z]+)*)(?![\w/-]|\.\w)"
    r"(?: (?P<value>dmy|mdy|serial|unix|point|comma|last|\w+=[A-Z,…]*|a,b,…)(?!\w))?"
)


def worded(message: str) -> str:
    """A message as its reader needs it: outside the command line, `--in` is the keyword `in_`."""

    def keyword(found: re.Match[str]) -> str:
        if not found["key"]:
            return found[0]
        key = "in_" if found["key"] == "in" else found["key"].replace("-", "_")
        return f'`{key}="{found["value"]}"`' if found["value"] else f"`{key}`"

    return message if WITH_FLAGS.get() or "--" not in message else _FLAG.sub(keyword, message)


class SmcoreError(Exception):
    """A fault whose message is written for the user."""

    exit_status: ClassVar[int] = 1

    def __str__(self) -> str:
        return worded(super().__str__())


class InputError(SmcoreError, ValueError):
    """A model or an option is wrong, as the `message` says.

    `place` holds the keys and indices that lead to the fault within the object being built.
    The reader of a file turns it into a line number.
    """

    exit_status = 2

    def __init__(self, message: str, *place: str | int) -> None:
        super().__init__(message)
        self.place = place


class NotApplicableError(InputError):
    """A method cannot answer this question about this model."""


class LimitError(SmcoreError):
    """A method gave up because the work would pass one of its limits."""


class AccuracyError(SmcoreError):
    """The tolerance was missed, as the `message` says. `answer` is the best one found."""

    def __init__(self, message: str, answer: Any = None) -> None:
        super().__init__(message)
        self.answer = answer


def unknown(what: str, word: str, known: Iterable[str]) -> str:
    """Say that a `word` is an unknown `what`, with the nearest one `known` or else the choices."""
    choices = list(known)
    by_lower = {choice.lower(): choice for choice in choices[:5000]}
    if close := difflib.get_close_matches(word.lower(), by_lower, n=1):
        return f"unknown {what} {word!r}; did you mean {by_lower[close[0]]!r}?"
    hint = f"choose from {listing(choices, most=14)}" if choices else "none is defined"
    return f"unknown {what} {word!r}; {hint}"


def series(names: Iterable[str]) -> str:
    """Join names for a sentence: a, b and c."""
    *first, last = names
    return " and ".join(filter(None, [listing(first, most=20), last]))


def listing(names: Iterable[str], most: int = 6) -> str:
    """Join `names` for a message, and show no more than the `most`."""
    names = list(names)
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
