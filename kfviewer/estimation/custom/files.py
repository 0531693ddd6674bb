"""Filter files, and which of them the user has agreed to run."""

from dataclasses import dataclass, field
from pathlib import Path

from kfviewer.errors import InputError
from kfviewer.files import MEGABYTE, detect_encoding, read_bytes

MAX_FILTER_BYTES = MEGABYTE


class FilterError(InputError):
    """A user's filter has failed. The message names its file and line."""


@dataclass(frozen=True)
class FilterFile:
    """A filter's source as it was when it was read."""

    path: str
    source: str
    hangs: list[str] = field(default_factory=list, compare=False)
    """The message, once it has been stopped. It is not waited for a second time."""


LOADED: dict[str, FilterFile] = {}
"""By path. A scenario only names files; none runs until it is here."""


def load_filter(path: Path) -> FilterFile:
    """Read a file, or read it again. Nothing in it runs until a track is asked for."""
    content = read_bytes(path, MAX_FILTER_BYTES)
    loaded = FilterFile(str(path), content.decode(detect_encoding(content), errors="replace"))
    if LOADED.get(loaded.path) != loaded:
        LOADED[loaded.path] = loaded
    return LOADED[loaded.path]
