"""What the libraries that read binary files raise, as one message."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from kfviewer.errors import InputError
from kfviewer.progress import Cancelled


@contextmanager
def refusing_damage(what: str) -> Iterator[None]:
    """They raise almost anything on a damaged file, and may quote its bytes in doing so."""
    try:
        yield
    except (InputError, Cancelled, GeneratorExit, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in a Rust reader is no Exception
        cause = str(error).rstrip(".")
        is_plain = cause.isascii() and cause.isprintable() and not re.search(r"\\x|b['\"]", cause)
        detail = f": {cause}" if is_plain and " " in cause and len(cause) < 150 else ""
        raise InputError(f"{what} is damaged or cut short{detail}.") from error
