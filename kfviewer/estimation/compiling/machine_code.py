"""A loop and its parts, as numba's functions: tuned if numba allows it, and else plain."""

from collections.abc import Callable, Mapping
from types import FunctionType
from typing import Any

import numba

Plain = Callable[..., Any]
_PARTS: dict[tuple[Plain, bool], Any] = {}


class CompiledLoop:
    """`parts` are the functions that the loop may call, and whether each is inlined."""

    def __init__(self, function: Plain, parts: Mapping[Plain, bool]) -> None:
        self._function, self._parts = function, parts
        try:
            self._compiled = self._tuned = _compile(function, parts, is_tuned=True)
        except Exception:  # a hook that has changed may raise anything
            self._compiled, self._tuned = _compile(function, parts, is_tuned=False), None

    def __call__(self, *arguments: Any) -> Any:
        compiled = self._compiled
        try:
            return compiled(*arguments)
        except Exception:
            # numba compiles at the first call. A loop that got to run has changed its arrays.
            if compiled is not self._tuned or _has_code_for(compiled, arguments):
                raise
        self._compiled = _compile(self._function, self._parts, is_tuned=False)
        return self._compiled(*arguments)

    def code_for(self, arguments: tuple[Any, ...]) -> Plain:
        """The machine code for just these types, if there is any yet; else the loop itself."""
        signature = tuple(map(numba.typeof, arguments))
        if signature not in getattr(self._compiled, "signatures", ()):
            return self
        code: Plain = self._compiled.get_overload(signature)
        return code


def _has_code_for(compiled: Any, arguments: tuple[Any, ...]) -> bool:
    if isinstance(compiled, FunctionType):  # NUMBA_DISABLE_JIT is set
        return True
    return tuple(map(numba.typeof, arguments)) in compiled.signatures


def _compile(function: Plain, parts: Mapping[Plain, bool], is_tuned: bool) -> Any:
    """numba gets a twin that calls compiled parts, so the function itself stays plain Python."""
    names = dict(function.__globals__)
    for name in function.__code__.co_names:
        if isinstance(called := names.get(name), FunctionType) and called in parts:
            if (called, is_tuned) not in _PARTS:
                _PARTS[called, is_tuned] = _compile(called, parts, is_tuned)
            names[name] = _PARTS[called, is_tuned]
    twin = FunctionType(function.__code__, names, argdefs=function.__defaults__)
    if not is_tuned:
        return numba.njit(error_model="numpy", nogil=True)(twin)
    from kfviewer.estimation.compiling.tuned import tuned_loop, tuned_part

    return tuned_part(twin, parts[function]) if function in parts else tuned_loop(twin)
