"""A floor plan's file as an image: PDF and SVG are drawn once, when they are imported."""

import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryFile

from kfviewer.errors import AmbiguousInputError, InputError
from kfviewer.files import read_bytes
from kfviewer.gui.plans import rasterise
from kfviewer.limits import MAX_DRAWING_BYTES, MAX_DRAWING_SECONDS, MAX_IMAGE_BYTES
from kfviewer.progress import Progress, silent

PLAN_SUFFIXES = (".png", ".jpg", ".jpeg", ".pdf", ".svg")


def image_of(path: Path, page: int = 0, progress: Progress = silent) -> bytes:
    """Raises `AmbiguousInputError` if a PDF has several pages and none is chosen."""
    if (kind := path.suffix.lower()) not in (".pdf", ".svg"):
        return read_bytes(path, MAX_IMAGE_BYTES)
    command = [sys.executable, "-P", rasterise.__file__, kind, str(page)]
    status, output = _run(command, read_bytes(path, MAX_DRAWING_BYTES), progress)
    if status == rasterise.PAGES:
        pages = [str(number) for number in range(1, min(int(output), 999) + 1)]
        raise AmbiguousInputError(
            f"{path.name} has {int(output)} pages. Which is the plan?", "page", pages
        )
    if status == rasterise.REFUSED:
        raise InputError(f"{path}: {output.decode(errors='replace')}")
    if status or len(output) > MAX_IMAGE_BYTES:
        raise InputError(
            f"{path}: the drawing is damaged, or too large or intricate to draw. Save it as a PNG."
        )
    return output


def _run(command: list[str], content: bytes, progress: Progress) -> tuple[int, bytes]:
    with TemporaryFile() as given:
        given.write(content)
        given.seek(0)
        begun = time.monotonic()
        with subprocess.Popen(
            command, stdin=given, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        ) as process:
            try:
                while (share := (time.monotonic() - begun) / MAX_DRAWING_SECONDS) < 1:
                    progress(share)
                    with suppress(subprocess.TimeoutExpired):
                        output = process.communicate(timeout=0.1)[0]
                        return process.returncode, output
            finally:
                process.kill()
    return 1, b""
