"""Tracks as CSV."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import numpy as np

from kfviewer.analysis.running.run import Run
from kfviewer.estimation.algebra.arrays import Floats
from kfviewer.files import replacing
from kfviewer.progress import Progress, silent

_ROWS_AT_A_TIME = 20_000


def write_csv(run: Run, path: Path, progress: Progress = silent) -> None:
    time, true = run.recording.time, run.recording.true_position
    columns = {} if true is None else {"true": true}
    columns |= {name: track.position for name, track in run.tracks.items()}
    with replacing(path) as file:
        file.write(csv_header(columns))
        for done, rows in enumerate(csv_rows(time, columns)):
            progress(done * _ROWS_AT_A_TIME / len(time))
            file.write(rows)


def csv_header(names: Iterable[str]) -> bytes:
    titles = (as_cell(f"{name}_{axis}") for name in names for axis in "xy")
    return ",".join(["time", *titles]).encode(errors="replace") + b"\n"


def as_cell(text: str) -> str:
    """A user's text, such that a spreadsheet takes it for text and not for a formula."""
    text = f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
    return '"' + text.replace('"', '""') + '"' if set(text) & set(',";\r\n\t') else text


def csv_rows(time: Floats, positions: Mapping[str, Floats]) -> Iterator[bytes]:
    """Blocks of lines, to the micrometre. A missing value is an empty cell."""
    line = "%r" + ",%.6f" * (2 * len(positions)) + "\n"
    for first in range(0, len(time), _ROWS_AT_A_TIME):
        block = np.column_stack(
            [values[first : first + _ROWS_AT_A_TIME] for values in (time, *positions.values())]
        )
        yield (line * len(block) % tuple(block.ravel().tolist())).replace("nan", "").encode()
