"""numba.njit, made faster to compile and to run through numba's private hooks.

Anything here may fail with another version of numba; `machine_code` then does without it.
"""

import copy
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from kfviewer.estimation.compiling.folder import cache_folder


def tuned_loop(function: Callable[..., Any]) -> Any:
    compiled = _njit(function, nogil=True)
    with suppress(Exception):  # with no cache, it is only compiled again at each start
        from kfviewer.estimation.compiling.cache import LoopCache

        if hasattr(compiled, "_cache") and cache_folder():
            compiled._cache = LoopCache(function)
    return compiled


def tuned_part(function: Callable[..., Any], is_inlined: bool) -> Any:
    return _njit(
        function, forceinline=is_inlined, no_cpython_wrapper=True, pipeline_class=_PartCompiler
    )


def _njit(function: Callable[..., Any], **options: Any) -> Any:
    # A failed bounds check raises, and that takes numba's runtime.
    options |= {"_nrt": bool(numba.config.BOUNDSCHECK), "no_cfunc_wrapper": True}
    compiled = numba.njit(error_model="numpy", **options)(function)
    if hasattr(compiled, "get_call_template"):
        # numba would compile a function again for each constant that it is called with.
        resolve, plain = compiled.get_call_template, numba.types.unliteral
        compiled.get_call_template = lambda args, kws: resolve(tuple(map(plain, args)), kws)
    return compiled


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
