"""What is installed: the plugins, and the examples."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from smcore.app.report.pages import page_of
from smcore.core.methods import Method
from smcore.core.questions import Guarantee
from smcore.core.registry import Fault, registry
from smcore.files.arguments import flag
from smcore.files.load import example_names, load
from smcore.views.page import Page, Table


@dataclass(frozen=True)
class MethodEntry:
    name: str
    role: str
    """`method` or `reduction`."""
    guarantee: Guarantee
    questions: tuple[str, ...]
    options: tuple[str, ...]
    package: str
    description: str


@dataclass(frozen=True)
class MethodList:
    methods: Mapping[str, MethodEntry]
    broken: tuple[Fault, ...]
    others: Mapping[str, tuple[str, ...]]
    """The names of the kinds, the formats, the questions and the estimators."""


@dataclass(frozen=True)
class ExampleList:
    examples: Mapping[str, str]
    """The title of each example, by the name that follows `example:`."""


def methods() -> MethodList:
    """The installed methods and reductions, all else that plugins add, and those that are broken.

    >>> smcore.methods().methods["laplace"].questions
    ('sojourn', 'steady', 'transient')
    """
    (found := registry()).load_all()
    shelves: Any = found.methods, found.reductions
    entries = [
        MethodEntry(
            name,
            shelf.sort[:-1],
            Guarantee(item.guarantee),
            tuple(question.name for question in item.questions),
            tuple(item.options.model_fields) if isinstance(item, Method) else (),
            found.providers[shelf.sort, name],
            inspect.cleandoc(type(item).__doc__ or "").partition("\n")[0],
        )
        for shelf in shelves
        for name, item in shelf.items()
    ]
    entries.sort(key=lambda entry: (list(Guarantee).index(entry.guarantee), entry.name))
    shelves = found.kinds, found.formats, found.questions, found.estimators
    others = {shelf.sort: tuple(sorted(shelf)) for shelf in shelves}
    return MethodList({entry.name: entry for entry in entries}, tuple(found.faults), others)


def examples() -> ExampleList:
    """The models shipped with the package. Each loads as `example:NAME`."""
    return ExampleList({name: load(f"example:{name}").name for name in example_names()})


@page_of.register
def _methods(found: MethodList) -> Page:
    rows = []
    for entry in found.methods.values():
        serves = "Answers" if entry.role == "method" else "A reduction, for"
        about = f"{entry.description} {serves} {', '.join(entry.questions)}."
        about += f" Takes {', '.join(map(flag, entry.options))}." * bool(entry.options)
        rows.append((entry.name, entry.guarantee, about.strip()))
    others = [(sort.capitalize(), ", ".join(names)) for sort, names in found.others.items()]
    faults = [(each.plugin, each.fault) for each in found.broken]
    broken = Table(faults, ("plugin", "fault"), "Broken plugins", words=2)
    return Page(
        [], [Table(rows, ("method", "guarantee", "what it does"), words=3), Table(others), broken]
    )


@page_of.register
def _examples(found: ExampleList) -> Page:
    rows = [(f"example:{name}", title) for name, title in found.examples.items()]
    closing = "`smcore examples NAME` prints a file, to start your own from."
    return Page([], [Table(rows, ("model", "what it is"), words=2)], closing)
