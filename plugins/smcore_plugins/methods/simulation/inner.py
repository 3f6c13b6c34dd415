"""Decorators for functions that only compiled code calls.

They get no entry from Python and no version for each constant argument, so they compile
sooner than with `jit`. They are cached within their callers, and may not create arrays.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from numba.extending import register_jitable

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS: Any = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def called(function: _Function) -> _Function:
    return register_jitable(**_OPTIONS)(function)


def inlined(function: _Function) -> _Function:
    return register_jitable(forceinline=True, **_OPTIONS)(function)
