"""Compile the functions that a loop calls once, with the loop.

Numba optimises each function and makes machine code of it, and then does both again within each
caller. One that has no entry from Python is only ever linked into its callers, so that work is
wasted: it is nearly half of the time that a simulation takes to compile.
"""

from typing import Any
from weakref import WeakSet

import numba
from llvmlite import binding  # type: ignore[import-untyped]
from numba.core import codegen, compiler, event

CHECKED = numba.__version__.startswith("0.68.")
"""This rests on Numba's private classes. Any other version compiles in its usual, slower way."""

loops: WeakSet[Any] = WeakSet()
"""The compiled functions whose callees are treated so. Other users of Numba are left alone."""


class _LinkedOnly(codegen.JITCodeLibrary):
    """Its code is kept for callers. Only the variables that Numba then sets are loaded."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        library: Any = super()
        self._finalized = True
        variables = library._get_module_for_linking().global_variables
        environments = (str(each) for each in variables if "NumbaEnv" in each.name)
        self._final_module = binding.parse_assembly("\n".join(environments))
        library._finalize_final_module()


class _Pipeline(compiler.Compiler):
    def compile_extra(self, func: Any) -> Any:
        pipeline: Any = super()
        library: Any = _LinkedOnly
        self.state.library = library(self.state.targetctx.codegen(), func.__qualname__)
        return pipeline.compile_extra(func)


class _Chooser(event.Listener):
    """Numba tells it of each compilation, under the compiler's lock. They nest as the calls do."""

    def __init__(self) -> None:
        self._under_way: list[Any] = []

    def on_start(self, event: Any) -> None:
        self._under_way.append(function := event.data["dispatcher"])
        if self._under_way[0] in loops:
            options = function.targetoptions
            # Code that counts references needs its own passes, to prune the counting.
            if options.get("no_cpython_wrapper") and options.get("_nrt") is False:
                function._compiler.pipeline_class = _Pipeline

    def on_end(self, event: Any) -> None:
        self._under_way.pop()


if CHECKED:
    event.register("numba:compile", _Chooser())  # type: ignore[no-untyped-call]
