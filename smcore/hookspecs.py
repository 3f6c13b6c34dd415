"""The hooks of a plugin. Each only returns things to register, and a plugin may have any of them.

A plugin is a module named in the `smcore` entry-point group.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import pluggy

from smcore.protocols import Method, Reduction

hookspec = pluggy.HookspecMarker("smcore")
hookimpl = pluggy.HookimplMarker("smcore")


@hookspec
def smcore_methods() -> Iterable[Method]:
    """Methods, as instances."""
    return ()


@hookspec
def smcore_reductions() -> Iterable[Reduction]:
    """Reductions, as instances."""
    return ()


@hookspec
def smcore_laws() -> Iterable[type[Any]]:
    """Subclasses of `smcore.LawSchema`, each of which adds a `law:` to model files."""
    return ()


@hookspec
def smcore_commands() -> Iterable[Callable[..., None]]:
    """Functions that become commands of the same name. Typer reads their signatures."""
    return ()
