"""A page as a piece of HTML, in the colours of its notebook. Every word is escaped."""

import re
from collections.abc import Iterator, Sequence
from html import escape

from smcore.core.errors import worded
from smcore.views.page import Page, Table

_PLAIN = "tex2jax_ignore mathjax_ignore"
"""Without these classes, a notebook would typeset a name such as $x$."""
_ALARM = "border-left:4px solid #d55e00;padding-left:0.6em"
_QUIET = "opacity:0.75;font-size:0.9em"
_ELSEWHERE = {
    r"--json and --csv give": "to_frame() gives",
    r"--json (gives|has)": "the attributes have",
    r"are in --json": "are in the attributes",
}
"""Where the rest of a table is, for a reader who has no command line."""


def fragment(page: Page, warnings: Sequence[str], notes: Sequence[str], *, image: str = "") -> str:
    """Whatever limits the trust in the figures comes before them. `image` is a picture's URI."""
    parts = [_line(text, "" if k else "font-weight:bold") for k, text in enumerate(page.heading)]
    parts *= not image  # A picture has the heading on it.
    parts += [_line(page.caveat, _ALARM)] if page.caveat else []
    parts += [_line(f"Warning: {each}", _ALARM) for each in warnings]
    if image:
        name = escape(" ".join(page.heading))
        parts.append(f'<img src="{image}" alt="{name}" style="max-width:100%">')
    parts += [piece for table in page.tables if table.rows for piece in _table(table)]
    if page.closing:
        parts.append(_line(_for_python(page.closing), _ALARM if page.alarm else ""))
    parts += [_line(f"Note: {each}", _QUIET) for each in notes]
    return f'<div class="smcore {_PLAIN}">{"".join(parts)}</div>'


def _line(text: str, style: str) -> str:
    return f'<p style="margin:0.4em 0;{style}">{escape(text)}</p>'


def _table(table: Table) -> Iterator[str]:
    def style(k: int) -> str:
        side = "left" if k < table.words or not table.header else "right"
        bars = ";font-family:monospace;opacity:0.6" * bool(
            k and table.header and not table.header[k]
        )
        return f"text-align:{side};padding:0.15em 0.6em{bars}"

    def row(cells: Sequence[str], tag: str) -> str:
        own = (f'<{tag} style="{style(k)}">{escape(cell)}</{tag}>' for k, cell in enumerate(cells))
        return f"<tr>{''.join(own)}</tr>"

    if table.title:
        yield _line(table.title, "font-weight:bold")
    head = f"<thead>{row(table.header, 'th')}</thead>" if table.header else ""
    body = "".join(row(cells, "td") for cells in table.rows)
    yield f'<table style="margin:0.6em 0">{head}<tbody>{body}</tbody></table>'
    if table.footnote:
        yield _line(_for_python(table.footnote), _QUIET)


def _for_python(text: str) -> str:
    for pattern, instead in _ELSEWHERE.items():
        text = re.sub(pattern, instead, text)
    return worded(re.sub(r"^the attributes", "The attributes", text))
