"""What is installed: the plugins, and the examples."""

import inspect
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

from smcore.app.report.pages import page_of
from smcore.core.display import Shown
from smcore.core.extensions import View
from smcore.core.methods import Method
from smcore.core.questions import Guarantee
from smcore.core.registry import Fault, registry
from smcore.files.arguments import flag
from smcore.files.load import example_names, load
from smcore.views.page import Page, Table

if TYPE_CHECKING:
    from smcore.views import Canvas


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


class _MethodsView(View):
    def rows(self, found: "MethodList") -> Iterator[Sequence[Any]]:
        yield "method", "role", "guarantee", "questions", "options", "package", "description"
        for each in found.methods.values():
            lists = ", ".join(each.questions), ", ".join(each.options)
            yield each.name, each.role, each.guarantee, *lists, each.package, each.description

    def plot(self, found: "MethodList", canvas: "Canvas") -> None:
        """Which method answers which question, and with what guarantee at best."""
        entries = list(found.methods.values())
        asked = list(dict.fromkeys(name for each in entries for name in each.questions))
        canvas.figure.set_size_inches(0.85 * len(asked) + 2.2, 0.23 * len(entries) + 1.3)
        axes = canvas.figure.add_subplot(xlim=(-0.5, len(asked) - 0.5), ylim=(len(entries), -1))
        for guarantee, marker in zip(Guarantee, "oDs^", strict=True):
            own = ((row, each) for row, each in enumerate(entries) if each.guarantee is guarantee)
            if marks := [(asked.index(name), row) for row, each in own for name in each.questions]:
                axes.plot(*zip(*marks, strict=True), marker, label=guarantee)
        axes.set_xticks(range(len(asked)), asked)
        axes.set_yticks(range(len(entries)), list(found.methods))
        canvas.figure.suptitle("The methods, and the best guarantee of each")
        canvas.figure.legend(loc="outside lower center", ncols=len(Guarantee))


@dataclass(frozen=True)
class MethodList(Shown):
    methods: Mapping[str, MethodEntry]
    broken: tuple[Fault, ...]
    others: Mapping[str, tuple[str, ...]]
    """The names of the kinds, the formats, the questions and the estimators."""
    view: ClassVar = _MethodsView()


@dataclass(frozen=True)
class ExampleList(Shown):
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
    """The models shipped with the package. Each loads as `example:NAME`.

    >>> smcore.examples().examples["queue"]
    'Queue with one server and limited room'
    """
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
