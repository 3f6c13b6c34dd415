"""Find the plugins, each under a guard, so that a broken one harms no other."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from importlib import metadata
from typing import Any

import pluggy
from pydantic import BaseModel

from smcore import hookspecs
from smcore.errors import InputError
from smcore.protocols import Method, Options, Reduction
from smcore.questions import Guarantee, Question

DISTRIBUTION = "semimarkov"


@dataclass(frozen=True)
class Fault:
    """A plugin that could not be loaded, and why."""

    plugin: str
    fault: str


@dataclass
class Registry:
    """Everything that the plugins offer, by name."""

    methods: dict[str, Method] = field(default_factory=dict)
    reductions: dict[str, Reduction] = field(default_factory=dict)
    laws: dict[str, Any] = field(default_factory=dict)
    commands: dict[str, Callable[..., None]] = field(default_factory=dict)
    providers: dict[str, str] = field(default_factory=dict)
    """The distribution that each method and reduction came from."""
    faults: list[Fault] = field(default_factory=list)

    def load(self, entry: metadata.EntryPoint) -> None:
        """Add all that a plugin offers, or else nothing but its fault."""
        provider = entry.dist.name if entry.dist else ""
        try:
            offered = _offers(entry.load())
            for kind, found in offered.items():
                taken = self.providers if kind in {"methods", "reductions"} else getattr(self, kind)
                for name in found.keys() & taken.keys():
                    raise ValueError(f"the name {name!r} is already taken")
        except (Exception, SystemExit) as error:
            self.faults.append(Fault(entry.name, f"{type(error).__name__}: {error}"))
            return
        for kind, found in offered.items():
            getattr(self, kind).update(found)
        self.providers |= dict.fromkeys([*offered["methods"], *offered["reductions"]], provider)


def _offers(plugin: object) -> dict[str, dict[str, Any]]:
    manager = pluggy.PluginManager("smcore")
    manager.add_hookspecs(hookspecs)
    manager.register(plugin)
    manager.check_pending()
    if not manager.get_hookcallers(plugin):
        raise ValueError("it has no function marked with @smcore.hookimpl")

    def collect(hook: str, name_of: Callable[[Any], str]) -> dict[str, Any]:
        return {name_of(item): item for items in getattr(manager.hook, hook)() for item in items}

    return {
        "methods": collect("smcore_methods", lambda item: declared_name(item, Method)),
        "reductions": collect("smcore_reductions", lambda item: declared_name(item, Reduction)),
        "laws": collect("smcore_laws", _law_name),
        "commands": collect("smcore_commands", lambda item: item.__name__.replace("_", "-")),
    }


def declared_name(item: Any, base: type) -> str:
    """The name of a method or a reduction, once its declarations are found to be in order."""
    if not isinstance(item, base):
        raise InputError(f"{item!r} is not an instance of smcore.{base.__name__}")
    name, title = getattr(item, "name", None), type(item).__name__
    if not isinstance(name, str) or not name or "," in name:
        raise InputError(f"{title} needs a `name`, without commas")
    if getattr(item, "guarantee", None) not in list(Guarantee):
        raise InputError(f"{title} needs a `guarantee`: one of {', '.join(Guarantee)}")
    questions = getattr(item, "questions", None)
    if not isinstance(questions, tuple) or not all(_is_subclass(q, Question) for q in questions):
        raise InputError(f"{title} needs `questions`: a tuple such as (Sojourn,)")
    if not _is_subclass(getattr(item, "options", Options), Options):
        raise InputError(f"the `options` of {title} must be a subclass of smcore.Options")
    return name


def _law_name(item: Any) -> str:
    if not (_is_subclass(item, BaseModel) and hasattr(item, "build") and hasattr(item, "name")):
        raise InputError(f"{item!r} is not a subclass of smcore.LawSchema with a `name`")
    return str(item.name)


def _is_subclass(item: object, base: type) -> bool:
    return isinstance(item, type) and issubclass(item, base)


@functools.cache
def registry() -> Registry:
    """The installed plugins. Ours load first, so that no other can take their names."""

    def order(entry: metadata.EntryPoint) -> tuple[bool, str, str]:
        return not entry.module.startswith("smcore_plugins."), entry.name, entry.value

    found = Registry()
    for entry in sorted(metadata.entry_points(group="smcore"), key=order):
        found.load(entry)
    return found


def register(item: Method | Reduction) -> None:
    """Add a method or a reduction to this process. It replaces one registered under its name."""
    found = registry()
    name = declared_name(item, Reduction if isinstance(item, Reduction) else Method)
    if found.providers.get(name):
        raise InputError(f"the name {name!r} is taken by the package {found.providers[name]}")
    unregister(name)
    if isinstance(item, Reduction):
        found.reductions[name] = item
    else:
        found.methods[name] = item
    found.providers[name] = ""


def unregister(name: str) -> None:
    """Remove what `register` added under this name, if anything."""
    found = registry()
    if found.providers.get(name) == "":
        found.methods.pop(name, None)
        found.reductions.pop(name, None)
        del found.providers[name]
