"""Machine code on disk. A cache that cannot be read or written only costs time."""

import hashlib
import os
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

import numba
from numba.core import caching


@cache
def cache_folder() -> str:
    """The first writable place for machine code, or "" if there is none.

    Its name carries a digest of this package, because numba alone misses an edit to a function
    that is called from another file, and a change of its bounds checks.
    """
    package = Path(__file__).parent
    sources = b"".join(path.read_bytes() for path in sorted(package.rglob("*.py")))
    digest = hashlib.sha256(sources + bytes(bool(numba.config.BOUNDSCHECK))).hexdigest()
    personal = os.environ.get("LOCALAPPDATA") or os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    for root in filter(None, (numba.config.CACHE_DIR, package / "__pycache__", personal)):
        with suppress(OSError, RuntimeError):
            folder = Path(root).expanduser() / f"kfviewer-{digest[:12]}"
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return str(folder)
    return ""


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
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # a damaged pickle raises almost anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)
