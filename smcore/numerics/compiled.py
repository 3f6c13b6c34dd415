"""Compile loops with numba. Import this only where they are about to run: it is slow to load."""

import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Literal, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import FunctionCache

from smcore.core.arrays import Floats
from smcore.numerics import linking
from smcore.numerics.compiling import announce

_Function = TypeVar("_Function", bound=Callable[..., Any])


class _Sealed:
    """Numba's files, with a checksum, and with what each was compiled from.

    Numba writes its index first. If the disk then fills, the index names an older file's code.
    """

    def __init__(self, files: Any) -> None:
        self._files, self.flush = files, files.flush

    def save(self, key: Any, data: Any) -> None:
        sealed = self._files._dump((self._files._source_stamp, key, data))
        try:
            self._files.load(key)
        except Exception:  # A damaged index could never be added to.
            self.flush()
        self._files.save(key, (zlib.crc32(sealed), sealed))

    def load(self, key: Any) -> Any:
        checksum, sealed = self._files.load(key) or (None, b"")
        if checksum != zlib.crc32(sealed):
            return None
        *origin, data = pickle.loads(sealed)
        return data if origin == [self._files._source_stamp, key] else None


class _Cache(FunctionCache):
    """A cache only saves time: what cannot be read is compiled, and need not be written."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)  # type: ignore[no-untyped-call]
        self._cache_file: Any = _Sealed(self._cache_file)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):
            return super().load_overload(sig, target_context)  # type: ignore[no-untyped-call]
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)  # type: ignore[no-untyped-call]


class _Announcer(event.Listener):
    """Numba tells it of each compilation, and not of a load from the cache."""

    def on_start(self, event: Any) -> None:
        announce()

    def on_end(self, event: Any) -> None:
        pass


event.register("numba:compile", _Announcer())  # type: ignore[no-untyped-call]

_STYLES: dict[str, dict[str, Any]] = {
    "allocating": {"_nrt": True},
    "inner": {},
    "inlined": {"forceinline": True},
    "fused": {"fastmath": {"contract"}},
    "summing": {"fastmath": {"reassoc", "contract", "nsz"}},
}


def jit(
    style: Literal["allocating", "inner", "inlined", "fused", "summing"] = "allocating",
) -> Callable[[_Function], _Function]:
    """A decorator that compiles a loop with numba, frees the GIL, and caches the code on disk.

    The `style` says what the compiler may assume. Only the first may create arrays:

    - "allocating": nothing;
    - "inner": a hot loop, whose arrays are not reference-counted;
    - "inlined": as "inner", and too small or with too many arguments to be worth a call;
    - "fused": as "inner", and a product and a sum may be rounded as one;
    - "summing": as "inner", and sums may be taken in any order, so that they are vectorised.
    """
    options = {"_nrt": False, "no_cfunc_wrapper": True, **_STYLES[style]}

    def compile_(function: _Function) -> _Function:
        jitted: Any = numba.njit(nogil=True, error_model="numpy", **options)(function)
        linking.loops.add(jitted)
        with suppress(Exception):  # Such as when no folder for the cache can be written.
            jitted._cache = _Cache(function)
        return cast("_Function", jitted)

    return compile_


def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for k in range(len(b)):
        total += a[k] * b[k]
    return total


dot = jit("summing")(_dot)
"""The scalar product of two vectors, for compiled loops that allocate nothing."""
