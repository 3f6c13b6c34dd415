"""A result laid out as a heading and tables of text, for a terminal or a document to show."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

MOST_ROWS = 40


@dataclass(frozen=True)
class Table:
    """Without a header, the rows are pairs of a label and its value."""

    rows: Sequence[Sequence[str]]
    header: Sequence[str] = ()
    title: str = ""
    words: int = 1
    """How many columns, from the left, hold words. The rest hold numbers."""
    footnote: str = ""


@dataclass(frozen=True)
class Page:
    heading: Sequence[str]
    tables: Sequence[Table]
    closing: str = ""
    alarm: bool = False
    """Whether the closing line must not be overlooked."""
    caveat: str | None = None
    """It comes before any figure."""


def shortened(rows: Sequence[Sequence[str]], header: Sequence[str], **more: str | int) -> Table:
    """A table of no more rows than can be read."""
    left_out = len(rows) - MOST_ROWS
    footnote = f"{left_out:,} more rows are in --json." if left_out > 0 else ""
    return Table(rows[:MOST_ROWS], header, footnote=footnote, **more)  # type: ignore[arg-type]
