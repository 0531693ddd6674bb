"""A text file as blocks of lines, so that a long log is never in memory whole."""

import codecs
import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import BinaryIO, NamedTuple

from kfviewer import files
from kfviewer.errors import AmbiguousInputError, InputError
from kfviewer.progress import Progress, silent
from kfviewer.sources.logs import limits

_BLOCK_CHARACTERS = 1 << 18


@contextmanager
def opened(path: Path) -> Iterator[BinaryIO]:
    """Open an input for reading more than once. Errors raised meanwhile get the file's name."""
    is_pipe = not os.path.isfile(path)  # noqa: PTH113 (Path.is_file raises on a forbidden folder)
    content = files.read_bytes(path, limits.MAX_LOG_BYTES) if is_pipe else b""
    files.check_size(path, limits.MAX_LOG_BYTES)
    try:
        with io.BytesIO(content) if is_pipe else path.open("rb") as file:
            yield file
    except OSError as error:
        raise files.unreadable(path, error) from error
    except InputError as error:
        error.args = (f"{path}: {error}",)
        raise


class Lines(NamedTuple):
    """Consecutive lines; the first has line number `first`."""

    first: int
    lines: list[str]
    ended: bool
    """False if the last line has no line end, so that it may have been cut short."""


class Text:
    """A decoded file. `head` holds its first lines, from which its format is judged."""

    def __init__(self, file: BinaryIO, encoding: str | None) -> None:
        self._file = file
        self._size = file.seek(0, io.SEEK_END)
        file.seek(0)
        self._encoding = encoding or files.detect_encoding(file.read(4 * _BLOCK_CHARACTERS))
        is_guess = not encoding and not self._encoding.startswith("utf")
        self.guess = f" in {self._encoding}" if is_guess else ""
        """Names a code page that was guessed, to go after the name of the format."""
        self.head = [line for block in islice(self.blocks(), 2) for line in block.lines]
        if not any(map(str.strip, self.head)) and self._size < _BLOCK_CHARACTERS:
            raise InputError("the file is empty.")

    def is_binary(self) -> bool:
        start = "".join(self.head)[:4000]
        return sum(character < "\t" for character in start) > len(start) / 50

    def blocks(self, progress: Progress = silent) -> Iterator[Lines]:
        number, rest = 1, ""
        for chunk in self._chunks():
            *lines, rest = (rest + chunk).split("\n")
            if lines:
                yield Lines(number, lines, ended=True)
                number += len(lines)
            if len(rest) > _BLOCK_CHARACTERS // 2:
                # A capture of a TCP stream is one endless line of JSON objects.
                cut = rest.rfind("}{") + 1 or len(rest)
                yield Lines(number, [rest[:cut]], ended=False)
                rest = rest[cut:]
            progress(min(self._file.tell() / max(self._size, 1), 1.0))
        if rest:
            yield Lines(number, [rest], ended=False)

    def _chunks(self) -> Iterator[str]:
        self._file.seek(0)
        try:
            decoder = io.IncrementalNewlineDecoder(_decoder(self._encoding), translate=True)
            while content := self._file.read(_BLOCK_CHARACTERS):
                yield decoder.decode(content).replace("\ufeff", "")
            yield decoder.decode(b"", final=True)
        except (LookupError, ValueError) as error:
            raise AmbiguousInputError(
                f"it cannot be read in the encoding {self._encoding!r}.",
                "encoding",
                ("utf-8", "utf-16-le", "cp1252", "cp1251", "gb18030"),
            ) from error


def _decoder(encoding: str) -> codecs.IncrementalDecoder:
    "".encode(encoding)  # refuses codecs that are not for text, such as zip
    return codecs.getincrementaldecoder(encoding)(errors="replace")
