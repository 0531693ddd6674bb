"""A loop and its parts, as numba's functions."""

import copy
from collections.abc import Callable, Mapping
from types import FunctionType
from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from kfviewer.estimation.compiling.cache import LoopCache
from kfviewer.estimation.compiling.folder import cache_folder

Plain = Callable[..., Any]
_COMMON = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_PARTS: dict[Plain, Any] = {}


def compiled_loop(function: Plain, parts: Mapping[Plain, bool]) -> Any:
    """`parts` are the functions that it may call, and whether each is inlined."""
    compiled = _compile(function, parts, nogil=True)
    if hasattr(compiled, "_cache") and cache_folder():
        compiled._cache = LoopCache(function)
    return compiled


def _part(function: Plain, parts: Mapping[Plain, bool]) -> Any:
    if function not in _PARTS:
        options = {"no_cpython_wrapper": True, "pipeline_class": _PartCompiler}
        _PARTS[function] = _compile(function, parts, forceinline=parts[function], **options)
    return _PARTS[function]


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


def _compile(function: Plain, parts: Mapping[Plain, bool], **options: Any) -> Any:
    """numba gets a twin that calls compiled parts, so the function itself stays plain Python."""
    names = dict(function.__globals__)
    for name in function.__code__.co_names:
        if isinstance(called := names.get(name), FunctionType) and called in parts:
            names[name] = _part(called, parts)
    twin = FunctionType(function.__code__, names, argdefs=function.__defaults__)
    # A failed bounds check raises, and that takes numba's runtime.
    checked = {"_nrt": True} if numba.config.BOUNDSCHECK else {}
    compiled = numba.njit(**_COMMON | checked, **options)(twin)
    if hasattr(compiled, "get_call_template"):
        # numba would compile a function again for each constant that it is called with.
        resolve, plain = compiled.get_call_template, numba.types.unliteral
        compiled.get_call_template = lambda args, kws: resolve(tuple(map(plain, args)), kws)
    return compiled
