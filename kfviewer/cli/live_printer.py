"""What `listen` prints and writes, step by step, so that nothing piles up in memory."""

import math
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np

from kfviewer.cli.output import print_json, print_text
from kfviewer.estimation.algebra.arrays import Floats
from kfviewer.estimation.data.track import Track
from kfviewer.files import replacing, unwritable
from kfviewer.pipeline.tables import as_cell, column_names, csv_header, csv_rows

Steps = dict[str, dict[str, Track]]
_PRINT_EVERY = 0.5
"""Seconds between a tag's lines on stdout; the CSV and --json have every step."""
_FIRST_ROUNDS = 0.25
"""Seconds for which a named tag's first steps are held, to see whether it is the only one."""


class LivePrinter:
    """With several tags, every row names its own."""

    def __init__(self, names: list[str], dimension: int, csv: Path | None, as_json: bool) -> None:
        self.steps, self._names, self._dimension = 0, names, dimension
        self._csv, self._as_json, self._has_tags = csv, as_json, False
        self._file: BinaryIO | None = None
        self._printed_at: dict[str, float] = {}
        self._held: list[Steps] | None = []
        self._held_until = math.inf
        self._columns = column_names(names, dimension)
        self._write(csv_header(names, dimension))
        self._print_header()

    def show(self, steps: Steps, tags: Sequence[str]) -> None:
        if len(tags) > 1 and not self._has_tags:
            self._add_tag_column(tags[0])
        if self._held is None:
            self._show(steps)
        elif steps or self._held:
            self._held.append(steps)
            self._held_until = min(self._held_until, time.monotonic() + _FIRST_ROUNDS * any(tags))
            if self._has_tags or time.monotonic() >= self._held_until:
                self._release()

    def close(self) -> None:
        try:
            self._release()
        finally:
            if self._file:
                self._file.close()

    def _release(self) -> None:
        held, self._held = self._held or [], None
        for steps in held:
            self._show(steps)

    def _show(self, steps: Steps) -> None:
        for tag, tracks in steps.items():
            times = next(iter(tracks.values())).time
            positions = {name: track.position for name, track in tracks.items()}
            self.steps += len(times)
            cells = [as_cell(tag)] * len(times) if self._has_tags else None
            self._write(b"".join(csv_rows(times, positions, cells)))
            table = np.hstack(list(positions.values()))
            (self._print_json if self._as_json else self._print_line)(tag, times, table)
        sys.stdout.flush()

    def _print_header(self) -> None:
        if not self._as_json:
            columns = (f"{column:>11}" for column in self._columns)
            print(f"{'time':>15}", *columns, *[" tag"] * self._has_tags, flush=True)

    def _print_line(self, tag: str, times: Floats, table: Floats) -> None:
        if times[-1] - self._printed_at.get(tag, -math.inf) >= _PRINT_EVERY:
            recent = {t: at for t, at in self._printed_at.items() if times[-1] - at < _PRINT_EVERY}
            self._printed_at = recent | {tag: times[-1]}
            cells = " ".join(f"{value:z11.3f}" for value in table[-1]).replace("nan", "  -")
            print_text(f"{times[-1]:15.3f} {cells}" + f"  {tag}" * self._has_tags)

    def _print_json(self, tag: str, times: Floats, table: Floats) -> None:
        named = {"tag": tag} if self._has_tags else {}
        for moment, row in zip(times.tolist(), table.round(6).tolist(), strict=True):
            values = (value if math.isfinite(value) else None for value in row)
            print_json({"time": moment, **named, **dict(zip(self._columns, values, strict=True))})

    def _add_tag_column(self, first: str) -> None:
        """The rows so far are written again, with the first tag's name."""
        self._has_tags = True
        self._print_header()
        header, cell = (
            csv_header(self._names, self._dimension, True),
            f",{as_cell(first)},".encode(),
        )
        if not (self._csv and self._file and self._csv.is_file()):
            self._write(header)
            return
        self._file.close()
        with replacing(self._csv) as new, self._csv.open("rb") as old:
            old.readline()
            new.write(header)
            new.writelines(line.replace(b",", cell, 1) for line in old)
        self._file = None

    def _write(self, content: bytes) -> None:
        if self._csv is None:
            return
        try:
            self._file = self._file or self._csv.open("ab" if self._has_tags else "wb", 0)
            self._file.write(content)
        except OSError as error:
            raise unwritable(self._csv, error) from error
