"""Semi-Markov reliability models, with answers that say how far they can be trusted."""

from smcore.api.catalogue import check, examples, methods
from smcore.api.questions import sojourn, steady, transient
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
from smcore.version import __version__

__all__ = [
    "AccuracyError",
    "Answer",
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
    "examples",
    "hookimpl",
    "load",
    "methods",
    "register",
    "sojourn",
    "steady",
    "transient",
    "unregister",
]
