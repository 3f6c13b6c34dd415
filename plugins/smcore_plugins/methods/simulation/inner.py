"""Decorators for functions that only compiled code calls.

They get no entry from Python and no version for each constant argument, so they compile
sooner than with `jit`. They are cached within their callers, and may not create arrays.
"""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar, cast

from numba.extending import overload, register_jitable

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS: Any = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def called(function: _Function) -> _Function:
    return register_jitable(**_OPTIONS)(function)


def inlined(function: _Function) -> _Function:
    return register_jitable(forceinline=True, **_OPTIONS)(function)


def by_engine(engines: Mapping[type, Any]) -> Callable[[_Function], _Function]:
    """`engines` has a module for each class of arrays, which are a function's first argument.

    The function of the same name in that module is called, or if there is none, the one decorated.
    """

    def decorate(usual: _Function) -> _Function:
        def step(*given: Any) -> Any:
            return getattr(engines[type(given[0])], usual.__name__, usual)(*given)

        @overload(step, jit_options=_OPTIONS | {"forceinline": True}, strict=False)
        def _(*given: Any) -> Any:
            own = getattr(engines[given[0].instance_class], usual.__name__, usual)
            return getattr(own, "py_func", own)  # Each level of calls is optimised over again.

        return cast("_Function", step)

    return decorate
