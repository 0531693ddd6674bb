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


@cache
def cache_folder() -> str:
    """The first writable place for machine code, or "" if there is none.

    Its name carries a digest of `estimation`, because numba alone misses an edit to a function
    that is called from another file, and a change of its bounds checks.
    """
    package, setting = Path(__file__).parents[1], os.environ.get
    sources = b"".join(path.read_bytes() for path in sorted(package.rglob("*.py")))
    digest = hashlib.sha256(sources + setting("NUMBA_BOUNDSCHECK", "").encode()).hexdigest()
    personal = setting("LOCALAPPDATA") or setting("XDG_CACHE_HOME") or "~/.cache"
    for root in filter(None, (setting("NUMBA_CACHE_DIR"), f"{package}/__pycache__", personal)):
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
