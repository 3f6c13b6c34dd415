"""Compile loops with numba. Import this only where they are about to run: it is slow to load."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def _compiler(**options: Any) -> Callable[[_Function], _Function]:
    def compile_(function: _Function) -> _Function:
        try:
            jitted = numba.njit(cache=True, nogil=True, error_model="numpy", **options)(function)
        except RuntimeError:  # No folder for the cache can be written.
            jitted = numba.njit(nogil=True, error_model="numpy", **options)(function)
        return cast("_Function", jitted)

    return compile_


def compiled(function: _Function) -> _Function:
    return _compiler()(function)


def inner(function: _Function) -> _Function:
    """For a hot loop that allocates nothing. Its arrays are not reference-counted."""
    return _compiler(_nrt=False)(function)


def inlined(function: _Function) -> _Function:
    """As `inner`, for a function that is too small or has too many arguments to be worth a call."""
    return _compiler(_nrt=False, forceinline=True)(function)


def fused(function: _Function) -> _Function:
    """As `inner`, and a product and a sum may be rounded as one. Short sums run fastest so."""
    return _compiler(_nrt=False, fastmath={"contract"})(function)


def summing(function: _Function) -> _Function:
    """As `inner`, and sums may be taken in any order, which lets them be vectorised."""
    return _compiler(_nrt=False, fastmath={"reassoc", "contract", "nsz"})(function)
