"""Semi-Markov reliability models, with answers that say how far they can be trusted.

The public names are listed in `__init__.pyi`. Each is imported when it is first used, so that a
command loads only what it needs.
"""

import importlib.util

from smcore.lazy import exports

_listed, __dir__, __all__ = exports(__name__, __file__)


def __getattr__(name: str) -> object:
    """A module, such as `laws`, needs no import, and a plugin's question is a function here."""
    try:
        return _listed(name)
    except AttributeError:
        if name in __all__ or name.startswith("_"):
            raise
    if name.isidentifier() and importlib.util.find_spec(f"smcore.{name}"):
        return importlib.import_module(f"smcore.{name}")
    return getattr(importlib.import_module("smcore.app.api.questions"), name)
