"""Machine code on disk. A cache that cannot be read or written only costs time."""

from contextlib import suppress
from typing import Any, ClassVar

import numba
from numba.core import caching

from kfviewer.estimation.compiling.folder import cache_folder, sources_are_unchanged


class _Locator(caching._CacheLocator):
    """Sends our functions to that folder, with no change to numba's settings for other code."""

    def __init__(self, function: Any) -> None:
        self._line = function.__code__.co_firstlineno

    @classmethod
    def from_function(cls, py_func: Any, py_file: str) -> "_Locator":
        return cls(py_func)

    def get_cache_path(self) -> str:
        return cache_folder()

    def get_source_stamp(self) -> str:
        return ""  # the folder's name does this job

    def get_disambiguator(self) -> str:
        return str(self._line)


class _Implementation(caching.CompileResultCacheImpl):
    _locator_classes: ClassVar[list[Any]] = [_Locator]


class LoopCache(caching.FunctionCache):
    _impl_class = _Implementation

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        if not sources_are_unchanged():
            return None
        try:
            if numba.config.BOUNDSCHECK:
                return super().load_overload(sig, target_context)
            # numba would first load all that it can compile, which takes longer than a small job.
            return self._load_overload(sig, target_context)
        except Exception:  # a damaged pickle raises almost anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        if sources_are_unchanged():
            with suppress(Exception):
                super().save_overload(sig, data)
