"""A comparison as one self-contained document: HTML with its pictures, or Markdown."""

from __future__ import annotations

import base64
import datetime
import platform
import re
from dataclasses import dataclass
from importlib import metadata

import jinja2

from smcore.app.report import pictures
from smcore.app.report.pages import page_of, working
from smcore.core.comparison import Comparison
from smcore.core.errors import InputError
from smcore.core.registry import DISTRIBUTION, registry
from smcore.views import Layout, Table
from smcore.views.summary import Summary

_MARKUP = re.compile(r"[\\`*_\[\]<>|$~&#!@]|(?<=\w):(?=//)|(?<=www)\.")


@dataclass(frozen=True)
class Report:
    found: Comparison
    summary: Summary
    command: str
    made_with: str

    @classmethod
    def of(cls, found: Comparison, summary: Summary, command: str) -> Report:
        providers = (v for (_, name), v in registry().providers.items() if name in found.results)
        packages = dict.fromkeys(
            [DISTRIBUTION, *filter(None, providers), "numpy", "scipy", "numba"]
        )
        versions = ", ".join(f"{name} {metadata.version(name)}" for name in packages)
        made = (
            f"Made on {datetime.date.today()} with {versions}, Python {platform.python_version()}."
        )
        return cls(found, summary, command, made)

    def _results(self) -> list[Table]:
        return self.found.view.tables(self.found, Layout(self.found))

    def _details(self) -> list[tuple[str, tuple[str, ...], list[Table]]]:
        found = [
            (name, (*filter(None, [each.caveat]), *each.notes), list(working(each)))
            for name, each in self.found.results.items()
        ]
        return [(name, notes, tables) for name, notes, tables in found if notes or tables]

    def html(self) -> str:
        environment = jinja2.Environment(
            loader=jinja2.PackageLoader("smcore"),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        try:
            graph = _embedded(self.summary)
        except InputError:  # It is too large to draw, or its kind has no drawing.
            graph = ""
        return environment.get_template("comparison.html").render(
            report=self,
            results=self._results(),
            details=self._details(),
            model=page_of(self.summary).tables,
            curves=_embedded(self.found),
            graph=graph,
        )

    def markdown(self) -> str:
        found = self.found
        parts = [f"# {_text(found.model or 'A comparison of methods')}", _text(found.title) + "."]
        parts += [_text(line) for line in (found.caveat or "", *self.summary.warnings)]
        parts += [f"**{_text(found.verdict)}**", *(f"- {_text(c)}" for c in found.conflicts[1:])]
        parts += [*map(_markdown_table, self._results()), "## The model"]
        parts += map(_markdown_table, page_of(self.summary).tables)
        for name, notes, tables in self._details():
            parts += [f"## {_text(name)}", *map(_text, notes), *map(_markdown_table, tables)]
        parts += [
            "## How this was made",
            "    " + " ".join(self.command.split()),
            _text(self.made_with),
        ]
        return "\n\n".join(filter(None, parts)) + "\n"


def _embedded(result: object) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(pictures.render(result, "svg")).decode()


def _text(words: str) -> str:
    return _MARKUP.sub(lambda sign: "\\" + sign[0], " ".join(words.split()))


def _markdown_table(table: Table) -> str:
    if not table.rows:
        return ""
    header = table.header or ("", "")
    rule = ["---" if k < table.words or not table.header else "---:" for k in range(len(header))]
    lines = [map(_text, header), rule, *(map(_text, row) for row in table.rows)]
    grid = "\n".join(f"| {' | '.join(line)} |" for line in lines)
    return "\n\n".join(filter(None, [_text(table.title), grid, _text(table.footnote)]))
