import io

from hypothesis import given, settings
from hypothesis import strategies as st
from rich.console import Console

from smcore.app.report import terminal
from smcore.views.page import Page, Table

WORDS = st.lists(st.text("abc泵", min_size=1, max_size=12), min_size=1, max_size=4).map(" ".join)
NUMBERS = st.floats(1e-30, 1e30).flatmap(lambda x: st.integers(1, 15).map(lambda n: f"{x:.{n}g}"))


@st.composite
def tables(draw):
    words, count = draw(st.integers(0, 2)), draw(st.integers(2, 9))
    row = st.tuples(*[WORDS] * words, *[NUMBERS] * (count - words))
    header = draw(st.tuples(*[WORDS] * count))
    return Table(draw(st.lists(row, min_size=1, max_size=3)), header, words=words)


@settings(max_examples=150)
@given(tables(), st.integers(20, 120))
def test_every_number_is_printed_whole(table, width):
    console = Console(file=io.StringIO(), width=width)
    terminal.show(Page((), [table]), console)
    printed = console.file.getvalue()
    assert {cell for row in table.rows for cell in row[table.words :]} <= {*printed.split()}
    if width >= 60:
        assert max(len(line) + line.count("泵") for line in printed.splitlines()) <= width
