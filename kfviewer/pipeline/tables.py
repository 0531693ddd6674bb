"""Tracks as CSV."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from kfviewer.estimation.algebra.arrays import Floats
from kfviewer.files import replacing
from kfviewer.pipeline.track import Run
from kfviewer.progress import Progress, silent
from kfviewer.scene.scenario import Scenario

_ROWS_AT_A_TIME = 20_000


def write_csv(runs: Sequence[Run], path: Path, progress: Progress = silent) -> None:
    """One run for each tag. Several are in the order of time, with a column of tags."""
    has_truth = any(run.recording.truth is not None for run in runs)
    each = [_columns(run, has_truth) for run in runs]
    time, columns, tags = runs[0].recording.time, each[0], None
    if len(runs) > 1:
        time = np.concatenate([run.recording.time for run in runs])
        order = np.argsort(time, kind="stable")
        cells = np.array([as_cell(run.recording.tag) for run in runs], object)
        tags = cells.repeat([len(run.recording.time) for run in runs])[order].tolist()
        time, columns = (
            time[order],
            {name: np.vstack([one[name] for one in each])[order] for name in columns},
        )
    with replacing(path) as file:
        file.write(csv_header(columns, runs[0].scenario.dimension, tags is not None))
        for done, rows in enumerate(csv_rows(time, columns, tags)):
            progress(done * _ROWS_AT_A_TIME / len(time))
            file.write(rows)


def _columns(run: Run, has_truth: bool) -> dict[str, Floats]:
    recording, axes = run.recording, run.scenario.dimension
    true = np.full((len(recording.time) * has_truth, 3), np.nan)
    if recording.true_position is not None:
        true[:, :2], true[:, 2] = recording.true_position, recording.true_height
    tracks = {name: track.position for name, track in run.tracks.items()}
    return {"true": true[:, :axes]} | tracks if has_truth else tracks


def column_names(names: Iterable[str], dimension: int) -> list[str]:
    return [f"{name}_{axis}" for name in names for axis in "xyz"[:dimension]]


def csv_header(names: Iterable[str], dimension: int = 2, has_tags: bool = False) -> bytes:
    titles = map(as_cell, column_names(names, dimension))
    return ",".join(["time", *["tag"] * has_tags, *titles]).encode(errors="replace") + b"\n"


def as_cell(text: str) -> str:
    """A user's text, such that a spreadsheet takes it for text and not for a formula."""
    text = f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
    return '"' + text.replace('"', '""') + '"' if set(text) & set(',";\r\n\t') else text


def csv_rows(
    time: Floats, positions: Mapping[str, Floats], tags: Sequence[str] | None = None
) -> Iterator[bytes]:
    """Blocks of lines, to the micrometre. A missing value is an empty cell. `tags` are cells."""
    numbers = sum(one.shape[1] for one in positions.values())
    line = "%r" + ",%%s" * (tags is not None) + ",%.6f" * numbers + "\n"
    for first in range(0, len(time), _ROWS_AT_A_TIME):
        rows = slice(first, first + _ROWS_AT_A_TIME)
        block = np.column_stack([values[rows] for values in (time, *positions.values())])
        text = (line * len(block) % tuple(block.ravel().tolist())).replace("nan", "")
        yield (text if tags is None else text % tuple(tags[rows])).encode(errors="replace")


def antennas_table(scenario: Scenario, separator: str = ",") -> str:
    """The table that `--antennas` reads."""
    has_doubts = any(one.uncertainty is not None for one in scenario.antennas)
    rows = [["antenna", "x", "y", "z", "uncertainty"]]
    for one in scenario.antennas:
        numbers = (repr(value + 0.0) for value in (one.x, one.y, one.z))
        rows.append(
            [as_cell(one.name), *numbers, "" if one.uncertainty is None else repr(one.uncertainty)]
        )
    return "".join(separator.join(row[: 4 + has_doubts]) + "\n" for row in rows)


def write_antennas(scenario: Scenario, path: Path) -> None:
    """With a byte-order mark only if a name needs one for a spreadsheet to show it."""
    text = antennas_table(scenario)
    with replacing(path) as file:
        file.write(text.encode("utf-8" if text.isascii() else "utf-8-sig", errors="replace"))
