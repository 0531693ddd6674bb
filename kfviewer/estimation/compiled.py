"""Decorators for the plain Python that is turned into machine code on first use.

Compiled code allocates nothing: callers pass every array in. That lets numba drop reference
counting, which would otherwise cost more than the arithmetic of a step. Fast-math stays
off: with it, freshly compiled and cached code add up in different orders, and a seed would no
longer fix a result.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from kfviewer.estimation.compiling.loops import PARTS, Loop

Function = TypeVar("Function", bound=Callable[..., Any])


def loop(function: Function) -> Function:
    """A loop that Python calls. It releases the GIL and is cached on disk."""
    return cast(Function, Loop(function))


def step(function: Function) -> Function:
    """A small part of a loop, inlined into it."""
    PARTS[function] = True
    return function


def routine(function: Function) -> Function:
    """A large or rarely run part of a loop, which is called and so compiled only once."""
    PARTS[function] = False
    return function
