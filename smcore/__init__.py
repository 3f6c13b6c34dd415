"""Semi-Markov reliability models, with answers that say how far they can be trusted.

Each name is imported when it is first used, so that a command loads only what it needs.
"""

import importlib
from typing import TYPE_CHECKING

from smcore.version import __version__

if TYPE_CHECKING:
    from smcore.api.catalogue import check, examples, methods
    from smcore.api.comparing import compare
    from smcore.api.consolidating import consolidate
    from smcore.api.converting import from_hmmlearn, to_hmmlearn
    from smcore.api.filtering import Filter
    from smcore.api.fitting import fit
    from smcore.api.hidden import forecast, train
    from smcore.api.questions import sojourn, steady, transient
    from smcore.api.scaffold import new_plugin
    from smcore.api.studies import optimize, sweep
    from smcore.errors import AccuracyError, InputError, LimitError, NotApplicableError, SmcoreError
    from smcore.files.laws import LawSchema
    from smcore.files.load import load
    from smcore.files.schema import Number
    from smcore.hookspecs import hookimpl
    from smcore.laws import Law
    from smcore.models import Model
    from smcore.protocols import Method, Offer, Options, Reduced, Reduction, Refusal
    from smcore.questions import Answer, Guarantee, Question
    from smcore.registry import register, unregister
    from smcore.service import serve

__all__ = [
    "AccuracyError",
    "Answer",
    "Filter",
    "Guarantee",
    "InputError",
    "Law",
    "LawSchema",
    "LimitError",
    "Method",
    "Model",
    "NotApplicableError",
    "Number",
    "Offer",
    "Options",
    "Question",
    "Reduced",
    "Reduction",
    "Refusal",
    "SmcoreError",
    "__version__",
    "check",
    "compare",
    "consolidate",
    "examples",
    "fit",
    "forecast",
    "from_hmmlearn",
    "hookimpl",
    "load",
    "methods",
    "new_plugin",
    "optimize",
    "register",
    "serve",
    "sojourn",
    "steady",
    "sweep",
    "to_hmmlearn",
    "train",
    "transient",
    "unregister",
]

_HOMES = {
    "api.catalogue": ("check", "examples", "methods"),
    "api.comparing": ("compare",),
    "api.consolidating": ("consolidate",),
    "api.converting": ("from_hmmlearn", "to_hmmlearn"),
    "api.filtering": ("Filter",),
    "api.fitting": ("fit",),
    "api.hidden": ("forecast", "train"),
    "api.questions": ("sojourn", "steady", "transient"),
    "api.scaffold": ("new_plugin",),
    "api.studies": ("optimize", "sweep"),
    "errors": ("AccuracyError", "InputError", "LimitError", "NotApplicableError", "SmcoreError"),
    "files.laws": ("LawSchema",),
    "files.load": ("load",),
    "files.schema": ("Number",),
    "hookspecs": ("hookimpl",),
    "laws": ("Law",),
    "models": ("Model",),
    "protocols": ("Method", "Offer", "Options", "Reduced", "Reduction", "Refusal"),
    "questions": ("Answer", "Guarantee", "Question"),
    "registry": ("register", "unregister"),
    "service": ("serve",),
}

if not TYPE_CHECKING:  # A type checker must still refuse a name that is not there.

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                globals()[name] = getattr(importlib.import_module(f"smcore.{home}"), name)
                return globals()[name]
        raise AttributeError(f"module 'smcore' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
