"""Decorators that turn plain loops into machine code on first use.

Compiled code allocates nothing: callers pass every array in. That lets numba drop reference
counting, which would otherwise cost more than the arithmetic of a step. Fast-math stays
off: with it, freshly compiled and cached code add up in different orders, and a seed would no
longer fix a result.
"""

import hashlib
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_COMMON = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def loop(function: Function) -> Function:
    """A loop that Python calls. It releases the GIL and is cached on disk."""
    folder, theirs = _cache_folder(), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder or theirs
    try:
        return _compile(function, nogil=True, cache=bool(folder))
    finally:
        numba.config.CACHE_DIR = theirs


def step(function: Function) -> Function:
    """A small part of a loop, inlined into it."""
    return _compile(function, no_cpython_wrapper=True, forceinline=True)


def routine(function: Function) -> Function:
    """A large or rarely run part of a loop, which is called and so compiled only once."""
    return _compile(function, no_cpython_wrapper=True)


def _compile(function: Function, **options: Any) -> Function:
    compiled = numba.njit(**_COMMON, **options)(function)
    if hasattr(compiled, "get_call_template"):
        # numba would compile a function again for each constant that it is called with.
        resolve, plain = compiled.get_call_template, numba.types.unliteral
        compiled.get_call_template = lambda args, kws: resolve(tuple(map(plain, args)), kws)
    return cast(Function, compiled)


@cache
def _cache_folder() -> str:
    """The first writable place for machine code, or "" if there is none.

    Its name carries a digest of this package, because numba alone misses an edit to a function
    that is called from another file.
    """
    package = Path(__file__).parent
    sources = b"".join(path.read_bytes() for path in sorted(package.rglob("*.py")))
    name = f"kfviewer-{hashlib.sha256(sources).hexdigest()[:12]}"
    personal = os.environ.get("LOCALAPPDATA") or os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    for root in filter(None, (numba.config.CACHE_DIR, package / "__pycache__", personal)):
        try:
            folder = Path(root).expanduser() / name
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except (OSError, RuntimeError):
            continue
        return str(folder)
    return ""
