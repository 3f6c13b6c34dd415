"""A report as one self-contained document: HTML with its pictures, Markdown, or LaTeX."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from smcore.app.report import latex, pictures
from smcore.app.report.recipe import Recipe
from smcore.views import Table

_MARKUP = re.compile(r"[\\`*_\[\]<>|$~&#!@]|(?<=\w):(?=//)|(?<=www)\.")
_OPENS_A_BLOCK = re.compile(r"^(\d*)((?<!\d)[-+=]|(?<=\d)[.)](?= |$))")


class Picture(NamedTuple):
    result: object
    description: str


class Section(NamedTuple):
    title: str
    paragraphs: Sequence[str]
    tables: Sequence[Table]
    picture: Picture | None = None


class Report(NamedTuple):
    title: str
    subtitle: str
    alarms: Sequence[str]
    verdicts: Sequence[str]
    sections: Sequence[Section]


def as_html(report: Report, recipe: Recipe) -> str:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("smcore"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    template = environment.get_template("report.html")
    return template.render(report=report, recipe=recipe, embedded=_embedded)


def _embedded(picture: Picture | None) -> str:
    return pictures.embedded(picture.result) if picture else ""


def as_markdown(report: Report, recipe: Recipe) -> str:
    parts = [f"# {_text(report.title)}", _paragraph(report.subtitle)]
    parts += [*(f"**{_text(line)}**" for line in report.alarms), *map(_paragraph, report.verdicts)]
    for section in report.sections:
        parts += [f"## {_text(section.title)}", *map(_paragraph, section.paragraphs)]
        parts += (part for table in section.tables if table.rows for part in _table(table))
    parts += ["## How this was made", _code(recipe.command), *map(_paragraph, recipe.needs)]
    for name, text in recipe.files.items():
        parts += [f"### {_text(name)}", _code(text)]
    return "\n\n".join(filter(None, [*parts, _paragraph(recipe.made_with)])) + "\n"


def _text(words: str) -> str:
    return _MARKUP.sub(lambda sign: "\\" + sign[0], " ".join(words.split()))


def _paragraph(words: str) -> str:
    return _OPENS_A_BLOCK.sub(r"\1\\\2", _text(words))


def _code(text: str) -> str:
    return "\n".join(f"    {line}" for line in text.splitlines())


def _table(table: Table) -> Iterator[str]:
    header = table.header or ("", "")
    rule = ["---" if k < table.words or not table.header else "---:" for k in range(len(header))]
    lines = [map(_text, header), rule, *(map(_text, row) for row in table.rows)]
    yield _paragraph(table.title)
    yield "\n".join(f"| {' | '.join(line)} |" for line in lines)
    yield _paragraph(table.footnote)


def as_latex(report: Report, recipe: Recipe) -> str:
    """For `\\input`. It needs no package, and the recipe is in comments."""
    made = [recipe.command, *recipe.needs, recipe.made_with]
    made += (line for name, text in recipe.files.items() for line in (f"{name}:", text))
    parts = ["\n".join(f"% {line}" for each in made for line in each.splitlines())]
    parts += [latex.heading(report.title, "section"), latex.text(report.subtitle)]
    parts += [rf"\textbf{{{latex.text(line)}}}" for line in report.alarms]
    parts += map(latex.text, report.verdicts)
    for section in report.sections:
        parts += [latex.heading(section.title, "subsection"), *map(latex.text, section.paragraphs)]
        parts += (part for table in section.tables for part in latex.tabulars(table))
    return "\n\n".join(filter(None, parts)) + "\n"
