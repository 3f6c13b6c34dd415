"""Print a page. Every cell is plain text: a name is never read as markup."""

from collections.abc import Callable, Sequence

import rich.box
import rich.table
from rich.cells import cell_len
from rich.console import Console, JustifyMethod
from rich.text import Text

from smcore.views.page import Page, Table

_ASCII = str.maketrans({"█": "#", "·": ".", "→": "->", "±": "+/-"})
_LONGEST_WORD = 26
"""A longer one is a name, which may be broken. No number is so long."""
_FEW_COLUMNS = 5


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
        _show_table(table, console, text)
    if page.closing:
        console.print()
        console.print(text(page.closing, "bold red" if page.alarm else ""))


def _show_table(table: Table, console: Console, text: Callable[..., Text]) -> None:
    if table.title:
        console.print(text(table.title, "bold"))
    for block, columns in enumerate(_blocks(table, console.width)):
        if block:
            console.print()
        console.print(_grid(table, columns, text, console.width), crop=False)
    if table.footnote:
        console.print(text(table.footnote, "dim"))


def _labels(table: Table) -> Sequence[str]:
    return table.header or ("", "")


def _narrowest(table: Table, column: int) -> int:
    words = (word for row in (_labels(table), *table.rows) for word in row[column].split())
    return min(max(map(cell_len, words), default=0), _LONGEST_WORD)


def _gap(columns: int) -> int:
    return 3 if columns <= _FEW_COLUMNS else 2


def _spare(least: Sequence[int], width: int) -> int:
    return width - sum(least) - _gap(len(least)) * (len(least) - 1)


def _blocks(table: Table, width: int) -> list[list[int]]:
    """Columns that do not fit go on in another block, which repeats the first."""
    least = [_narrowest(table, k) for k in range(len(_labels(table)))]
    if _spare(least, width) >= 0:
        return [[*range(len(least))]]
    blocks = [[0]]
    for k in range(1, len(least)):
        if len(blocks[-1]) > 1 and _spare([least[j] for j in (*blocks[-1], k)], width) < 0:
            blocks.append([0])
        blocks[-1].append(k)
    return blocks


def _widths(table: Table, columns: Sequence[int], width: int) -> list[int]:
    """The room that is left goes to whole cells, and then to whole headings, the shortest first."""
    widths = [_narrowest(table, k) for k in columns]
    for rows in table.rows, [_labels(table)]:
        wanted = [max(cell_len(row[k]) for row in rows) for k in columns]
        for j in sorted(range(len(columns)), key=lambda j: wanted[j] - widths[j]):
            widths[j] += max(min(wanted[j] - widths[j], _spare(widths, width)), 0)
    return widths


def _grid(
    table: Table, columns: Sequence[int], text: Callable[[str], Text], width: int
) -> rich.table.Table:
    """Rich would cut off what does not fit, digits too, so it is given widths that do."""
    widths = _widths(table, columns, width)
    grid = rich.table.Table(
        box=rich.box.SIMPLE_HEAD if table.header else None,
        show_header=bool(table.header),
        show_edge=False,
        pad_edge=False,
        padding=(0, _gap(len(columns)) - 1, 0, 0),
        width=width - _spare(widths, width) if _spare(widths, width) < 0 else None,
    )
    for k, own in zip(columns, widths, strict=True):
        words = k < table.words or not table.header
        side: JustifyMethod = "left" if words else "right"
        grid.add_column(text(_labels(table)[k]), justify=side, overflow="fold", width=own)
    for row in table.rows:
        grid.add_row(*(text(row[k]) for k in columns))
    return grid
