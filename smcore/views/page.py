"""A result laid out as a heading and tables of text, for a terminal or a document to show."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self


@dataclass(frozen=True)
class Table:
    """`rows` of text under a `header`, with a `title` above and a `footnote` below.

    Without a header, the rows are pairs of a label and its value.

    >>> from smcore.views import Table
    >>> len(Table([("pump", "0.99")] * 100, ("unit", "availability")).shortened().rows)
    40
    """

    rows: Sequence[Sequence[str]]
    header: Sequence[str] = ()
    title: str = ""
    words: int = 1
    """How many columns, from the left, hold words. The rest hold numbers."""
    footnote: str = ""
    MOST_ROWS: ClassVar[int] = 40
    """About a screenful."""

    def shortened(self, whole: int = 0) -> Self:
        """No more rows than can be read. `whole` is their number, if some are already left out."""
        if (left_out := max(whole, len(self.rows)) - self.MOST_ROWS) <= 0:
            return self
        footnote = f"{left_out:,} more rows are in --json."
        return replace(self, rows=self.rows[: self.MOST_ROWS], footnote=footnote)


@dataclass(frozen=True)
class Page:
    heading: Sequence[str]
    tables: Sequence[Table]
    closing: str = ""
    alarm: bool = False
    """Whether the closing line must not be overlooked."""
    caveat: str | None = None
    """It comes before any figure."""
