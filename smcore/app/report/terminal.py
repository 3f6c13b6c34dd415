"""Print a page. Every cell is plain text: a name is never read as markup."""

from collections.abc import Callable

import rich.box
import rich.table
from rich.console import Console
from rich.text import Text

from smcore.views.page import Page, Table

_ASCII = str.maketrans({"█": "#", "·": ".", "→": "->", "±": "+/-"})


def show(page: Page, console: Console) -> None:
    def text(words: str, style: str = "") -> Text:
        return Text(words if console.encoding.startswith("utf") else words.translate(_ASCII), style)

    for k, line in enumerate(page.heading):
        console.print(text(line, "" if k else "bold"))
    if page.caveat:
        console.print(text(page.caveat, "bold yellow"))
    for k, table in enumerate(each for each in page.tables if each.rows):
        if k or page.heading:
            console.print()
        if table.title:
            console.print(text(table.title, "bold"))
        console.print(_grid(table, text, console.width))
        if table.footnote:
            console.print(text(table.footnote, "dim"))
    if page.closing:
        console.print()
        console.print(text(page.closing, "bold red" if page.alarm else ""))


def _grid(table: Table, text: Callable[[str], Text], width: int) -> rich.table.Table:
    """Where room is short, the gaps narrow, then headings wrap, and only then are words broken."""
    labels = table.header or ("", "")
    least = [
        min(max(len(word) for row in (labels, *table.rows) for word in [*row[k].split(), ""]), 26)
        for k in range(len(labels))
    ]
    grid = rich.table.Table(
        box=rich.box.SIMPLE_HEAD if table.header else None,
        show_header=bool(table.header),
        show_edge=False,
        pad_edge=False,
        collapse_padding=len(labels) > 5,
    )
    spare = width - sum(least) - (2 if len(labels) > 5 else 3) * (len(labels) - 1)
    tight = len(labels) > 5 and spare < sum(map(len, labels))
    least[0] = max(least[0] + min(spare, 0), min(least[0], 8))
    for k, label in enumerate(labels):
        words = k < table.words or not table.header
        cells = max(len(row[k]) for row in table.rows)
        grid.add_column(
            text(label),
            justify="left" if words else "right",
            overflow="fold",
            min_width=least[k],
            max_width=(max(least[k], cells) if spare >= 0 else least[k]) if tight else None,
        )
    for row in table.rows:
        grid.add_row(*map(text, row))
    return grid
