"""What `methods`, `examples` and `new-plugin` report."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from smcore.protocols import Method, Reduction
from smcore.questions import Guarantee
from smcore.registry import Fault, registry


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


def list_methods() -> MethodList:
    found = registry()
    every: dict[str, Method | Reduction] = {**found.methods, **found.reductions}
    entries = [
        MethodEntry(
            name,
            "method" if isinstance(item, Method) else "reduction",
            Guarantee(item.guarantee),
            tuple(question.name for question in item.questions),
            tuple(item.options.model_fields) if isinstance(item, Method) else (),
            found.providers[name],
            (type(item).__doc__ or "").strip().partition("\n")[0],
        )
        for name, item in every.items()
    ]
    entries.sort(key=lambda entry: (list(Guarantee).index(entry.guarantee), entry.name))
    return MethodList({entry.name: entry for entry in entries}, tuple(found.faults))


@dataclass(frozen=True)
class ExampleList:
    examples: Mapping[str, str]
    """The title of each example, by the name that follows `example:`."""


@dataclass(frozen=True)
class NewPlugin:
    name: str
    folder: str
    files: tuple[str, ...]
