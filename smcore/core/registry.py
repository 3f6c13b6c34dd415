"""Find the plugins, each under a guard, so that a broken one harms no other.

A plugin is a module named in the `smcore` entry-point group. One whose entry is named `SORT.NAME`,
as in `kinds.hmm`, is loaded only when that thing, or every thing of its sort, is wanted.
"""

import functools
import threading
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from importlib import metadata
from typing import Any, TypeVar

import pluggy
from pydantic import BaseModel

from smcore.core import hooks
from smcore.core.answers import Answer
from smcore.core.errors import InputError, unknown
from smcore.core.extensions import Estimator, Format, Kind, Query
from smcore.core.methods import Method, Options, Reduction
from smcore.core.questions import Guarantee, Question

DISTRIBUTION = "semimarkov"
_Item = TypeVar("_Item")
_BASES: dict[str, type] = {"methods": Method, "reductions": Reduction, "kinds": Kind}
_BASES |= {"formats": Format, "questions": Query, "estimators": Estimator}
_SORTS = (*_BASES, "laws", "commands")


@dataclass(frozen=True)
class Fault:
    """A plugin that could not be loaded, and why."""

    plugin: str
    fault: str


class Shelf(Mapping[str, _Item]):
    """The things of one sort, by name. Looking at it loads the plugins that could matter."""

    def __init__(self, sort: str, load: Callable[[str, str | None], None]) -> None:
        self.sort, self._load = sort, load
        self.loaded: dict[str, _Item] = {}

    def __getitem__(self, name: str) -> _Item:
        for wanted in name, None:
            if name not in self.loaded:
                self._load(self.sort, wanted)
        return self.loaded[name]

    def __iter__(self) -> Iterator[str]:
        self._load(self.sort, None)
        return iter(list(self.loaded))

    def __len__(self) -> int:
        return sum(1 for _ in self)


class Registry:
    """Everything that the plugins offer. Ours load first, so that no other takes their names."""

    def __init__(self, entries: list[metadata.EntryPoint]) -> None:
        self._waiting = sorted(entries, key=lambda e: (not _ours(e), e.name, e.value))
        self._lock = threading.RLock()
        self.methods = Shelf[Method]("methods", self._load)
        self.reductions = Shelf[Reduction]("reductions", self._load)
        self.laws = Shelf[Any]("laws", self._load)
        self.kinds = Shelf[Kind]("kinds", self._load)
        self.formats = Shelf[Format]("formats", self._load)
        self.questions = Shelf[Query]("questions", self._load)
        self.estimators = Shelf[Estimator]("estimators", self._load)
        self.commands = Shelf[Callable[..., None]]("commands", self._load)
        self.providers: dict[tuple[str, str], str] = {}
        """The distribution of each thing by its sort and name, or "" for one from `register`."""
        self.faults: list[Fault] = []

    def find(self, name: str, *shelves: Shelf[_Item]) -> _Item:
        """The thing of this name, or an error that tells of its broken plugin or the choices."""
        for shelf in shelves:
            if name in shelf:
                return shelf[name]
        for fault in (each for each in self.faults if each.plugin.rpartition(".")[2] == name):
            raise InputError(f"the plugin {name!r} is broken: {fault.fault}")
        raise InputError(unknown(shelves[0].sort[:-1], name, [k for s in shelves for k in s]))

    def load_all(self) -> None:
        for sort in _SORTS:
            self._load(sort, None)

    def _load(self, sort: str, name: str | None) -> None:
        with self._lock:
            for entry in self._waiting[:]:
                own_sort, _, own_name = entry.name.partition(".")
                fits = name in {None, own_name} if own_sort == sort else own_sort not in _SORTS
                if fits and (name is None or own_sort == sort) and entry in self._waiting:
                    self._waiting = [each for each in self._waiting if each.value != entry.value]
                    self._add(entry)

    def _add(self, entry: metadata.EntryPoint) -> None:
        """Add all that a plugin offers, or else nothing but its fault."""
        try:
            offered = _offers(entry.load())
            for sort, name in offered:
                for rival in () if _ours(entry) else _rivals(sort):
                    self._load(rival, None)
                if any((rival, name) in self.providers for rival in _rivals(sort)):
                    raise ValueError(f"the name {name!r} is already taken")
        except (Exception, SystemExit) as error:
            self.faults.append(Fault(entry.name, f"{type(error).__name__}: {error}"))
            return
        for (sort, name), item in offered.items():
            getattr(self, sort).loaded[name] = item
            self.providers[sort, name] = entry.dist.name if entry.dist else entry.name


def _ours(entry: metadata.EntryPoint) -> bool:
    return entry.module.startswith("smcore_plugins.")


def _rivals(sort: str) -> tuple[str, ...]:
    """`--method` names a method or a reduction, so the two share their names."""
    return ("methods", "reductions") if sort in {"methods", "reductions"} else (sort,)


def _offers(plugin: object) -> dict[tuple[str, str], Any]:
    manager = pluggy.PluginManager("smcore")
    manager.add_hookspecs(hooks)
    manager.register(plugin)
    manager.check_pending()
    if not manager.get_hookcallers(plugin):
        raise ValueError("it has no function marked with @smcore.hookimpl")
    found = ((s, items) for s in _SORTS for items in getattr(manager.hook, f"smcore_{s}")())
    return {(sort, declared_name(item, sort)): item for sort, items in found for item in items}


def declared_name(item: Any, sort: str) -> str:
    """The name of a thing of a sort, once its declarations are found to be in order."""
    if sort == "commands":
        return str(item.__name__).replace("_", "-")
    if sort == "laws" and not (_extends(item, BaseModel) and hasattr(item, "name")):
        raise InputError(f"{item!r} is not a subclass of smcore.LawSchema with a `name`")
    if sort in _BASES and not isinstance(item, _BASES[sort]):
        raise InputError(f"{item!r} is not an instance of smcore.{_BASES[sort].__name__}")
    for key, holds, wanted in _DECLARATIONS.get(sort, ()):
        if not holds(getattr(item, key, None)):
            raise InputError(f"{type(item).__name__} needs `{key}`: {wanted}")
    if not isinstance(name := getattr(item, "name", None), str) or not name or "," in name:
        raise InputError(f"{type(item).__name__} needs a `name`, without commas")
    return name


def _extends(item: object, base: type) -> bool:
    return isinstance(item, type) and issubclass(item, base)


def _all_questions(items: object) -> bool:
    return isinstance(items, tuple) and all(_extends(each, Question) for each in items)


_Declaration = tuple[str, Callable[[Any], bool], str]
_GUARANTEE: _Declaration = "guarantee", list(Guarantee).__contains__, " or ".join(Guarantee)
_QUESTIONS: _Declaration = "questions", _all_questions, "a tuple such as (Sojourn,)"
_DECLARATIONS: dict[str, list[_Declaration]] = {
    "methods": [_GUARANTEE, _QUESTIONS, ("options", lambda x: _extends(x, Options), "an Options")],
    "reductions": [_GUARANTEE, _QUESTIONS],
    "formats": [("suffixes", lambda x: isinstance(x, tuple), 'a tuple such as (".dot",)')],
    "questions": [
        ("question", lambda x: _extends(x, Question), "a subclass of smcore.Question"),
        ("answer", lambda x: _extends(x, Answer), "a subclass of smcore.Answer"),
    ],
}


@functools.cache
def registry() -> Registry:
    return Registry(list(metadata.entry_points(group="smcore")))


def register(item: Method | Reduction | Kind | Format | Query | Estimator) -> None:
    """Add an `item` to this process, as a plugin would. It replaces one added under its name."""
    found = registry()
    sort = next((sort for sort, base in _BASES.items() if isinstance(item, base)), "methods")
    name = declared_name(item, sort)
    for rival in _rivals(sort):
        if name in getattr(found, rival) and (provider := found.providers[rival, name]):
            raise InputError(f"the name {name!r} is taken by the package {provider}")
        getattr(found, rival).loaded.pop(name, None)
        found.providers.pop((rival, name), None)
    getattr(found, sort).loaded[name], found.providers[sort, name] = item, ""


def unregister(name: str) -> None:
    """Remove what `register` added under this `name`, if anything."""
    found = registry()
    for sort in (sort for sort in _BASES if found.providers.get((sort, name)) == ""):
        del getattr(found, sort).loaded[name], found.providers[sort, name]
