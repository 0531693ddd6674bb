"""Writing what arrives to a file that reads back as a log."""

from contextlib import suppress
from pathlib import Path

from kfviewer.errors import InputError
from kfviewer.files import MEGABYTE, describe, unwritable
from kfviewer.sources.logs import limits


class RecordingStopped(Exception):
    """Nothing more can be recorded. The message says why."""


class Recorder:
    """Writes unbuffered, so that a kill loses nothing that had arrived."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._size = 0
        try:
            if path.is_file() and path.stat().st_size:
                raise InputError(f"{path}: the file exists already. Record to a new one.")
            self._file = path.open("ab", buffering=0)
        except OSError as error:
            raise unwritable(path, error) from error

    def write(self, text: str) -> None:
        """Append whole lines. After a failure the file keeps those written before."""
        data = text.encode()
        if self._size + len(data) > limits.MAX_LOG_BYTES:
            raise self._stop(f"it has reached the limit of {limits.MAX_LOG_BYTES / MEGABYTE:g} MB")
        try:
            written = 0
            while written < len(data):
                written += self._file.write(data[written:])
        except OSError as error:
            with suppress(OSError):
                self._file.truncate(self._size)
            raise self._stop(describe(error)) from error
        self._size += len(data)

    def _stop(self, reason: str) -> RecordingStopped:
        self.close()
        return RecordingStopped(f"Recording to {self._path} stopped: {reason}. Tracking goes on.")

    def close(self) -> None:
        with suppress(OSError):
            self._file.close()
