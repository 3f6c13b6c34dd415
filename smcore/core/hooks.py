"""The hooks. Each returns things to register, and a plugin may have any of them."""

from collections.abc import Callable, Iterable
from typing import Any

import pluggy

from smcore.core.extensions import Estimator, Format, Kind, Query
from smcore.core.methods import Method, Reduction

hookspec = pluggy.HookspecMarker("smcore")
hookimpl = pluggy.HookimplMarker("smcore")
"""Marks a function of a plugin as one of the hooks."""


@hookspec
def smcore_methods() -> Iterable[Method] | None:
    """Ways to answer questions."""


@hookspec
def smcore_reductions() -> Iterable[Reduction] | None:
    """Ways to turn one model into another."""


@hookspec
def smcore_laws() -> Iterable[type[Any]] | None:
    """Subclasses of `smcore.LawSchema`, each of which adds a `law:` to model files."""


@hookspec
def smcore_kinds() -> Iterable[Kind] | None:
    """Kinds of model."""


@hookspec
def smcore_formats() -> Iterable[Format] | None:
    """Formats of model files."""


@hookspec
def smcore_questions() -> Iterable[Query] | None:
    """Questions, each of which becomes a command, a function and a route."""


@hookspec
def smcore_estimators() -> Iterable[Estimator] | None:
    """Ways to fit a model to a table."""


@hookspec
def smcore_commands() -> Iterable[Callable[..., None]] | None:
    """Functions that become commands of the same name. Typer reads their signatures."""
