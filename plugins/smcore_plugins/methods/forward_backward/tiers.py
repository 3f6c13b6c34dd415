"""Run the loops as plain Python until there has been enough work to be worth compiling them."""

import functools
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np

from smcore_plugins.methods.forward_backward import loops

_WORTH_COMPILING = 100_000
"""Of signals × (states + transitions), in one process. Python takes about as long over these as
numba does to load the loops from its cache, and a tenth as long as it does to compile them."""
_work = 0


def loops_for(work: int) -> Any:
    """The module `loops`, or the same functions uncompiled."""
    global _work
    _work += work
    return loops if _work > _WORTH_COMPILING else _interpreted()


@functools.cache
def _interpreted() -> SimpleNamespace:
    """Each function gets globals in which the others are uncompiled too."""
    names = dict(vars(loops))
    own = {
        name: FunctionType(each.py_func.__code__, names)
        for name, each in names.items()
        if hasattr(each, "py_func")
    }
    names.update(own)
    return SimpleNamespace(**{name: np.errstate(all="ignore")(each) for name, each in own.items()})
