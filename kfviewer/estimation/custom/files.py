"""Filter files, and which of them the user has agreed to run."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from kfviewer.errors import InputError
from kfviewer.estimation.custom.parameters import Parameter, declared_by, declared_in
from kfviewer.files import MEGABYTE, detect_encoding, read_bytes

MAX_FILTER_BYTES = MEGABYTE


class FilterError(InputError):
    """A user's filter has failed. The message names its file and line."""


@dataclass(frozen=True)
class FilterFile:
    """A filter's source as it was when it was read."""

    path: str
    source: str
    hangs: dict[tuple[float, ...], str] = field(default_factory=dict, compare=False)
    """By its parameters' values, why it was stopped. It is not waited for a second time."""

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        """Those that it declares. Raises `FilterError` if the source does not tell."""
        try:
            return declared_in(self.source, self.path)
        except InputError as error:
            raise FilterError(str(error)) from error
        except SyntaxError as error:
            place = f"{self.path}, line {error.lineno or 1}"
            raise FilterError(f"{place}: {type(error).__name__}: {error.msg}") from error
        except (ValueError, RecursionError, MemoryError) as error:
            raise FilterError(f"{self.path}: this cannot be read as Python.") from error


def parameters_of(kind: type[Any] | FilterFile) -> tuple[str, dict[str, Parameter]]:
    """The name under which a file's or a class's parameters are given, and those parameters."""
    if isinstance(kind, FilterFile):
        return Path(kind.path).stem, kind.parameters
    return kind.__name__, declared_by(kind)


LOADED: dict[str, FilterFile] = {}
"""By path. A scenario only names files; none runs until it is here."""


def load_filter(path: Path) -> FilterFile:
    """Read a file, or read it again. Nothing in it runs until a track is asked for."""
    content = read_bytes(path, MAX_FILTER_BYTES)
    loaded = FilterFile(str(path), content.decode(detect_encoding(content), errors="replace"))
    if LOADED.get(loaded.path) != loaded:
        LOADED[loaded.path] = loaded
    return LOADED[loaded.path]
