"""Results go to standard output, and notes and faults to standard error."""

from __future__ import annotations

import sys
from collections.abc import Callable

from smcore.errors import AccuracyError
from smcore.report.data import to_json


def tell(kind: str, message: str) -> None:
    print(f"{kind}: {message}", file=sys.stderr)


def present(compute: Callable[[], object], *, json: bool) -> None:
    """Print a result. An answer that missed the tolerance is printed too, before its fault."""
    try:
        _print(compute(), json=json)
    except AccuracyError as missed:
        if missed.answer is not None:
            _print(missed.answer, json=json)
        raise


def _print(result: object, *, json: bool) -> None:
    if json:
        print(to_json(result))
    else:
        from rich.console import Console

        from smcore.report import terminal
        from smcore.report.pages import page_of

        terminal.show(page_of(result), Console(highlight=False))
    sys.stdout.flush()
    for kind in "note", "warning":
        for message in getattr(result, f"{kind}s", ()):
            tell(kind, message)
