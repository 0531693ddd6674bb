"""Where machine code is kept."""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

_PACKAGE = Path(__file__).parents[1]


def _read_sources() -> list[tuple[bytes, int]]:
    """Each file's content and time of change. The time shows an edit that was undone again."""
    sources = []
    for path in sorted(_PACKAGE.rglob("*.py")):
        with suppress(OSError):  # an editor's lock, or a file that has just gone
            sources.append((path.read_bytes(), path.stat().st_mtime_ns))
    return sources


_SOURCES = _read_sources()
"""As they were when `kfviewer.estimation` was first imported."""


def sources_are_unchanged() -> bool:
    """Whether the cache may be used.

    Modules are imported when first needed. So after an edit a process may hold a mix of old and
    new code, which belongs in neither version's folder.
    """
    return _read_sources() == _SOURCES


@cache
def cache_folder() -> str:
    """The first writable place for machine code, or "" if there is none.

    Its name carries a digest of `estimation`, because numba alone misses an edit to a function
    that is called from another file, and a change of its bounds checks.
    """
    setting, sources = os.environ.get, b"".join(content for content, _ in _SOURCES)
    digest = hashlib.sha256(sources + setting("NUMBA_BOUNDSCHECK", "").encode()).hexdigest()
    personal = setting("LOCALAPPDATA") or setting("XDG_CACHE_HOME") or "~/.cache"
    for root in filter(None, (setting("NUMBA_CACHE_DIR"), f"{_PACKAGE}/__pycache__", personal)):
        with suppress(OSError, RuntimeError):
            folder = Path(root).expanduser() / f"kfviewer-{digest[:12]}"
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return str(folder)
    return ""


def is_cached(function: Callable[..., Any]) -> bool:
    """Found out without numba, which takes long to import."""
    module, line = function.__module__.rpartition(".")[2], function.__code__.co_firstlineno
    name = "{}.{}-{}.py{}{}.1.nbc".format(module, function.__name__, line, *sys.version_info)
    return bool(cache_folder()) and Path(cache_folder(), name).exists()
