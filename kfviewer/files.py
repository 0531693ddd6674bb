"""Reading and writing files safely: size limits, encodings and atomic replacement."""

import codecs
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from kfviewer.errors import InputError

MEGABYTE = 1_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit: int) -> bytes:
    """The content of a file of at most `limit` bytes."""
    try:
        check_size(path, limit)
        with path.open("rb") as file:
            # A pipe or a device has no size to check beforehand.
            content = file.read() if path.is_file() else file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {describe(error)}.") from error
    if len(content) > limit:
        raise _too_large(path, limit)
    return content


def check_size(path: Path, limit: int) -> None:
    """Refuse a file of more than `limit` bytes without reading it."""
    if path.stat().st_size > limit:
        raise _too_large(path, limit)


def _too_large(path: Path, limit: int) -> InputError:
    return InputError(f"{path}: the file is larger than the limit of {limit / MEGABYTE:g} MB.")


def describe(error: OSError) -> str:
    """The system's reason for a failure, to go in the middle of a sentence."""
    reason = error.strerror or str(error)
    return reason[:1].lower() + reason[1:]


def detect_encoding(content: bytes) -> str:
    """The encoding of a text file, judged from its content or the start of it."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[0:4096:2], content[1:4096:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(content)
    except UnicodeDecodeError:
        return _legacy_encoding(content)
    return "utf-8"


def _legacy_encoding(content: bytes) -> str:
    from charset_normalizer import from_bytes

    # A few accents among digits fit many code pages equally well; Western is the usual one.
    matches = from_bytes(content[:200_000])
    best = matches.best()
    western = any("cp1252" in match.could_be_from_charset for match in matches)
    return "cp1252" if western or best is None else best.encoding


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Write a file so that a kill or a full disk leaves the old one whole."""
    try:
        if path.exists() and not path.is_file():
            with path.open("wb") as stream:  # /dev/stdout or a pipe must not be replaced
                yield stream
        else:
            yield from _through_draft(path.resolve())
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {describe(error)}.") from error


def _through_draft(target: Path) -> Iterator[BinaryIO]:
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError("the file is read-only")
    draft = target.with_name(f".{target.name[:100]}.{os.getpid()}.part")
    try:
        with draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
