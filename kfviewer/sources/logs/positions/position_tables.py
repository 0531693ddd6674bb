"""Positions from tables: an antennas file, a true path, and antenna columns within a log."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Literal

import numpy as np

from kfviewer.errors import AmbiguousInputError, InputError
from kfviewer.estimation.positions import Positions
from kfviewer.progress import silent
from kfviewer.scene.log_options import LogOptions
from kfviewer.sources.logs import limits
from kfviewer.sources.logs.binary.workbook import is_workbook, read_sheet
from kfviewer.sources.logs.log import Point
from kfviewer.sources.logs.names import antenna_key, is_name, listed, tidy_name
from kfviewer.sources.logs.tables.coordinates import AXES, Coordinates
from kfviewer.sources.logs.tables.delimited import DelimitedTable
from kfviewer.sources.logs.tables.header import Row, filled, width
from kfviewer.sources.logs.tables.table import Table
from kfviewer.sources.logs.tables.time_column import TimeColumn, time_columns
from kfviewer.sources.logs.text.headings import Role
from kfviewer.sources.logs.text.lines import Text, opened

_DEFAULTS = LogOptions()


def read_antennas(path: Path) -> dict[str, Point]:
    """Positions in metres by name, from a table `antenna,x,y[,z]`."""
    with _table(path, "antenna", None) as table:
        named = table.columns_for("antenna") or _text_columns(table)
        name_column, axes = _columns(table, "antenna", named)
        coordinates = Coordinates(table, axes, None)
        antennas: dict[str, Point] = {}
        for line, row in _antenna_rows(table):
            name = tidy_name(row[name_column])
            _check_new_name(name, line, antennas)
            antennas[name] = _antenna_position(coordinates, [row[axis] for axis in axes], line)
            limits.check_antenna_count(len(antennas))
        if not antennas:
            raise table.nothing_read("antennas")
        return antennas


def read_truth(
    path: Path, options: LogOptions = _DEFAULTS, warnings: list[str] | None = None
) -> Positions:
    """The true path, from a table `time,x,y`. Damaged rows are counted in `warnings`."""
    with _table(path, "time", options.encoding) as table:
        time_column, axes = _columns(table, "time", time_columns(table))
        times = TimeColumn(table, time_column, options.changed(time_unit=None))
        coordinates = Coordinates(table, axes[:2], options.decimal)
        blocks = [np.empty((0, 2))]
        for block in table.blocks(silent):
            blocks.append(coordinates.read([block.columns[axis] for axis in axes[:2]]))
            table.count_damaged(block, ~times.add(block) | np.isinf(blocks[-1]).any(axis=1))
        time, position = times.clock.seconds(), np.concatenate(blocks)
        rows = np.flatnonzero(np.isfinite(time) & np.isfinite(position).all(axis=1))
        if not len(rows):
            raise table.nothing_read("positions")
        if table.damage.count > max(3, len(rows) / 10):
            raise InputError(f"{table.damage.count:,} rows are damaged ({table.damage.where()}).")
        if table.damage.count and warnings is not None:
            skipped = f"{table.damage.count:,} ({table.damage.where()})"
            warnings.append(f"Damaged rows skipped in {path.name}: {skipped}.")
        rows = rows[np.argsort(time[rows], kind="stable")]
        return Positions(time[rows], position[rows])


def kind_of_table(path: Path) -> Literal["antennas", "truth", "log"]:
    """What a dropped file is meant as, by its headings. Whatever is unclear counts as a log."""
    with suppress(InputError), _table(path, "time", None) as table:
        has_positions = table.has_header and table.columns_for("x") and table.columns_for("y")
        if has_positions and not table.columns_for("range") and len(table.titles) <= 6:
            if not time_columns(table):
                return "antennas"
            if len(table.titles) <= 4:
                return "truth"
    return "log"


@contextmanager
def _table(path: Path, key: Role, encoding: str | None) -> Iterator[Table]:
    with opened(path) as file:
        try:
            if is_workbook(file):
                yield read_sheet(file, None, (key, "x", "y"))
            else:
                yield DelimitedTable(Text(file, encoding))
        except AmbiguousInputError as error:
            # Other questions could not be answered: the options belong to the log.
            if key == "time" and error.option in ("date_order", "decimal", "encoding"):
                raise
            raise InputError(str(error)) from error


def _text_columns(table: Table) -> list[int]:
    return [n for n in range(len(table.titles)) if table.sample(n) and not table.is_numeric(n)]


def _columns(table: Table, key: Role, key_columns: list[int]) -> tuple[int, list[int]]:
    """The column of names or times, and those of x, y and any z."""
    if not table.has_header and len(table.titles) in (3, 4):
        return 0, list(range(1, len(table.titles)))
    found = {key: key_columns} | {axis: table.columns_for(axis) for axis in AXES}
    for role, columns in found.items():
        if len(columns) > 1 and role != "antenna":
            titles = listed(table.titles[column] for column in columns)
            raise InputError(f"several columns could hold {role}: {titles}.")
        if not columns and role != "z":
            has = f"It has: {listed(table.titles)}." if table.has_header else "It has no header."
            raise InputError(f"no {role} column. The table needs the columns {key}, x and y. {has}")
    return key_columns[0], [column for axis in AXES for column in found[axis]]


def _antenna_rows(table: Table) -> Iterator[tuple[int, Row]]:
    """Every row counts here, so one that does not fit is refused and not skipped."""
    for line, row in _rows(table):
        is_note = len(filled(row)) == 1 and len(filled(row)[0].split()) > 2
        if table.is_aside(row) or is_note:
            continue
        if width(row) > len(table.titles):
            raise InputError(f"line {line} has more cells than the header has columns.")
        yield line, [*row, *[""] * (len(table.titles) - len(row))]


def _rows(table: Table) -> Iterator[tuple[int, Row]]:
    yield from enumerate(table.first_rows, table.first_line)
    last_seen = table.first_line + len(table.first_rows) - 1
    for block in table.blocks(silent):
        for index in np.flatnonzero(block.lines > last_seen).tolist():
            yield int(block.lines[index]), [column[index] for column in block.columns]


def _check_new_name(name: str, line: int, antennas: dict[str, Point]) -> None:
    if not is_name(name):
        raise InputError(f"line {line}: the antenna has no legible name.")
    if antenna_key(name) in map(antenna_key, antennas):
        raise InputError(f"line {line}: antenna {name} is listed twice.")


def _antenna_position(coordinates: Coordinates, cells: Row, line: int) -> Point:
    point = coordinates.point(cells)
    if point is None:
        shown = listed(repr(cell.strip()) for cell in cells)
        raise InputError(f"line {line}: the position {shown} is not made of numbers.")
    return point
