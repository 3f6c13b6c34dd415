"""Text and tables in LaTeX that needs no package. A user's words are never read as commands."""

import re
import unicodedata
from collections.abc import Iterator, Sequence

from smcore.views import Table

_SIGNS = {
    **{sign: "\\" + sign for sign in "&%$#_{}"},
    **{sign: f"{{{sign}}}" for sign in "[]*`"},  # After \\, ! or ?, these would mean more.
    "\\": r"\textbackslash{}",
    "~": r"$\sim$",
    "^": r"\textasciicircum{}",
    '"': r"\texttt{\char34}",
    **{sign: f"${sign}$" for sign in "<>|"},
    **{
        sign: f"$\\{name}$"
        for sign, name in zip(
            "±→≤≥×·∞≈", ("pm", "to", "le", "ge", "times", "cdot", "infty", "approx"), strict=True
        )
    },
    "−": "$-$",
    "…": r"\dots{}",
}
_POWER = re.compile(r"(?<![\w.])(\d+(?:\.\d+)?)e([-+])0*(\d+)(?!\w)")
_ROWS = 32
"""A longer table is cut into pieces, each of which fits a page."""
_LETTERS = 82
"""These fit across a page. In a wider table, the longest column of words wraps."""


def text(words: str) -> str:
    escaped = "".join(_SIGNS.get(sign) or _letter(sign) for sign in " ".join(words.split()))
    return re.sub(r"-(?=-)", "-{}", escaped)


def _letter(sign: str) -> str:
    """Letters of other alphabets stay as they are, for the document to provide."""
    if unicodedata.category(sign).startswith("C"):
        return ""
    if sign in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ":
        case, _, name = unicodedata.name(sign).lower().replace("lamda", "lambda").split()[1:]
        return f"$\\{name.capitalize() if case == 'capital' else name}$"
    return sign


def heading(words: str, level: str) -> str:
    return f"\\{level}*{{{text(words)}}}"


def _number(cell: str) -> str:
    def power(found: re.Match[str]) -> str:
        factor = "" if found[1] == "1" else rf"{found[1]}{{\times}}"
        return f"${factor}10^{{{found[2].strip('+')}{found[3]}}}$"

    return _POWER.sub(power, text(cell))


def tabulars(table: Table) -> Iterator[str]:
    if not table.rows:
        return
    words = table.words if table.header else len(table.rows[0])
    columns = _columns(table, words)

    def line(cells: Sequence[str]) -> str:
        return " & ".join((text if k < words else _number)(c) for k, c in enumerate(cells)) + r" \\"

    head = [line(table.header), r"\hline"] if table.header else []
    for first in range(0, len(table.rows), _ROWS):
        title = text(table.title + ", continued" * bool(first and table.title))
        lines = [r"\begin{center}\footnotesize\setlength{\tabcolsep}{3pt}"]
        lines.append(r"\renewcommand{\arraystretch}{1.2}")
        lines += [rf"\textit{{{title}}}\par\nopagebreak\smallskip"] * bool(title)
        lines += [rf"\begin{{tabular}}{{{columns}}}", r"\hline", *head]
        lines += [*map(line, table.rows[first : first + _ROWS]), r"\hline", r"\end{tabular}"]
        if table.footnote and first + _ROWS >= len(table.rows):
            lines.append(rf"\par\nopagebreak\smallskip {text(table.footnote)}")
        yield "\n".join([*lines, r"\end{center}"])


def _columns(table: Table, words: int) -> str:
    rows = [table.header] * bool(table.header) + list(table.rows)
    widths = [max(map(len, column)) + 1 for column in zip(*rows, strict=True)]
    room, kinds = _LETTERS - sum(widths[words:]), ["r"] * len(widths)
    for left, k in enumerate(sorted(range(words), key=widths.__getitem__)):
        share = min(widths[k], max(room // (words - left), 12))
        kinds[k] = "l" if share == widths[k] else rf"p{{{share / _LETTERS * 0.95:.2f}\linewidth}}"
        room -= share
    return "".join(kinds)
