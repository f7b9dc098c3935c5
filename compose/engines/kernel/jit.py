"""How kernels are compiled.

Left to itself, Numba optimises each function together with all that it calls, and generates machine code for it. For a
hundred small functions that takes minutes. Here a `kernel` is only lowered to LLVM, and an `entry` gathers all that it
reaches and optimises them once. Kernels avoid `:=`, which Numba sometimes fails to type.
"""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar

import numba
from llvmlite import binding
from numba import types
from numba.core import cgutils, compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from compose.engines.kernel.cache import kernel_cache

F = TypeVar("F", bound=Callable[..., Any])


class _Lowered(JITCodeLibrary):
    """One kernel for one set of argument types, as unoptimised LLVM."""

    def __init__(self, function: Callable[..., Any], arguments: tuple[Any, ...], inline: bool) -> None:
        super().__init__(cpu_target.target_context.codegen(), function.__qualname__)
        self.modules: list[Any] = []
        self.libraries: list[Any] = []
        flags = compiler.Flags()
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = flags.no_rewrites = True
        flags.nrt = False
        flags.error_model = "numpy"
        flags.forceinline = inline
        # No array overlaps a struct, so its numbers can stay in registers.
        flags.noalias = not any(isinstance(argument, types.CPointer) for argument in arguments)
        contexts = cpu_target.typing_context, cpu_target.target_context
        self.result = compiler.compile_extra(*contexts, function, arguments, None, flags, {}, library=self)

    def add_ir_module(self, module: Any) -> None:
        self.modules.append(module)

    def add_linking_library(self, library: Any) -> None:
        self.libraries.append(library)

    def call(self, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        caller = context.active_code_library
        if isinstance(caller, _Lowered):
            caller.add_linking_library(self)
        else:
            self._link_into(caller)
        return context.call_internal(builder, self.result.fndesc, signature, arguments)

    def _link_into(self, entry_library: Any) -> None:
        reached = [self]
        for library in reached:
            for needed in dict.fromkeys(library.libraries):
                if not isinstance(needed, _Lowered):
                    entry_library.add_linking_library(needed)
                elif needed not in reached:
                    reached.append(needed)
        texts = [cgutils.normalize_ir_text(str(module)) for library in reached for module in library.modules]
        whole, *others = map(binding.parse_assembly, texts)
        for other in others:
            whole.link_in(other)
        for library in reached[1:]:
            whole.get_function(library.result.fndesc.mangled_name).linkage = "internal"
        entry_library.add_llvm_module(whole)


def _as_intrinsic(function: Callable[..., Any], inline: bool) -> Any:
    lowered = functools.cache(lambda arguments: _Lowered(function, arguments, inline))

    @functools.wraps(function)
    def typed(_: Any, *arguments: Any) -> Any:
        own = lowered(tuple(types.int64 if isinstance(a, types.Integer) else types.unliteral(a) for a in arguments))
        return own.result.signature, own.call

    names = ("typing_context", *inspect.signature(function).parameters)
    parameters = [inspect.Parameter(name, inspect.Parameter.POSITIONAL_OR_KEYWORD) for name in names]
    typed.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return intrinsic(typed)


def kernel(function: F) -> F:
    """A compiled function that only other kernels call. All its whole-number arguments are 64 bits wide."""
    return _as_intrinsic(function, inline=False)


def inlined(function: F) -> F:
    """A kernel on the path of every event."""
    return _as_intrinsic(function, inline=True)


def entry(function: F) -> F:
    """A function that Python calls, and that calls one kernel. It releases the GIL, and is cached on disk."""
    compiled = numba.njit(nogil=True, no_cfunc_wrapper=True, _nrt=False)(function)
    compiled._cache = kernel_cache(function)
    return compiled


def load(function: Any) -> None:
    """Compile an entry of whole numbers, or read it from the cache, now: in the thread that Ctrl-C reaches."""
    function.compile((types.int64,) * len(inspect.signature(function.py_func).parameters))
