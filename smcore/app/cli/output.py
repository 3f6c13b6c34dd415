"""Results go to standard output, and notes and faults to standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from smcore.app.report.data import to_json
from smcore.core import progress
from smcore.core.errors import AccuracyError


def tell(kind: str, message: str) -> None:
    print(f"{kind}: {message}", file=sys.stderr)


def present(compute: Callable[[], object], *, json: bool) -> None:
    """Print a result. An answer that missed the tolerance is printed too, before its fault."""
    try:
        with progress.shown_on(_bar if sys.stderr.isatty() else None):
            result = compute()
        _print(result, json=json)
    except AccuracyError as missed:
        if missed.answer is not None:
            _print(missed.answer, json=json)
        raise


@contextmanager
def one_line(title: str, steps: int) -> Iterator[progress.Advance]:
    """Progress that cannot be counted. It needs no terminal, and goes above any bar."""
    tell("wait", f"{title}.")
    yield lambda: None


@contextmanager
def _bar(title: str, steps: int) -> Iterator[progress.Advance]:
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(title, total=steps)
        yield lambda: bar.advance(task)


def _print(result: object, *, json: bool) -> None:
    if json:
        print(to_json(result))
    else:
        from rich.console import Console

        from smcore.app.report import terminal
        from smcore.app.report.pages import page_of

        terminal.show(page_of(result), Console(highlight=False))
    sys.stdout.flush()
    for kind in "note", "warning":
        for message in getattr(result, f"{kind}s", ()):
            tell(kind, message)
