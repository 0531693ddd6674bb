"""Decorators that turn plain loops into machine code on first use.

Compiled code allocates nothing: callers pass every array in. That lets numba drop reference
counting, which would otherwise cost more than the arithmetic of a step. Fast-math stays
off: with it, freshly compiled and cached code add up in different orders, and a seed would no
longer fix a result.
"""

import copy
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from kfviewer.estimation.cache import LoopCache, cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

_COMMON = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def loop(function: Function) -> Function:
    """A loop that Python calls. It releases the GIL and is cached on disk."""
    compiled: Any = _compile(function, nogil=True)
    if compiled is not function and cache_folder():
        compiled._cache = LoopCache(function)
    return cast(Function, compiled)


def step(function: Function) -> Function:
    """A small part of a loop, inlined into it."""
    return _compile(
        function, no_cpython_wrapper=True, pipeline_class=_PartCompiler, forceinline=True
    )


def routine(function: Function) -> Function:
    """A large or rarely run part of a loop, which is called and so compiled only once."""
    return _compile(function, no_cpython_wrapper=True, pipeline_class=_PartCompiler)


class _PartLibrary(JITCodeLibrary):
    """Code that is only ever linked into a loop, and optimised with it.

    numba would optimise it and make machine code of it at every level of calls, which doubles the
    time to compile.
    """

    @property
    def codegen(self) -> Any:
        # There is no machine code in which to set the address of a function's environment.
        codegen = copy.copy(self._codegen)
        codegen.set_env = lambda *_: None
        return codegen

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0


class _PartCompiler(Compiler):
    def __init__(self, typing: Any, target: Any, _library: Any, *more: Any) -> None:
        super().__init__(typing, target, _PartLibrary(target.codegen(), "part"), *more)


def _compile(function: Function, **options: Any) -> Function:
    # A failed bounds check raises, and that takes numba's runtime.
    checked = {"_nrt": True} if numba.config.BOUNDSCHECK else {}
    compiled = numba.njit(**_COMMON | checked, **options)(function)
    if hasattr(compiled, "get_call_template"):
        # numba would compile a function again for each constant that it is called with.
        resolve, plain = compiled.get_call_template, numba.types.unliteral
        compiled.get_call_template = lambda args, kws: resolve(tuple(map(plain, args)), kws)
    return cast(Function, compiled)
