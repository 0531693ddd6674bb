"""A table's x, y and z columns."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from kfviewer.errors import InputError
from kfviewer.estimation.ranges import Flags, Floats
from kfviewer.limits import MAX_ANTENNAS
from kfviewer.sources.logs.limits import MAX_METRES
from kfviewer.sources.logs.log import Point
from kfviewer.sources.logs.names import antenna_key
from kfviewer.sources.logs.tables.table import Block, Table
from kfviewer.sources.logs.text.headings import METRES, Role

AXES: tuple[Role, ...] = ("x", "y", "z")
_MOST_SPELLINGS = 4 * MAX_ANTENNAS


class Coordinates:
    """Reads the columns of a position, in metres."""

    def __init__(self, table: Table, columns: list[int], decimal: str | None) -> None:
        self._styles = [table.number_style(column, decimal) for column in columns]
        units = [
            style.unit or table.headings[column].unit
            for style, column in zip(self._styles, columns, strict=True)
        ]
        if wrong := [unit for unit in units if unit and unit not in METRES]:
            raise InputError(f"a position cannot be in {wrong[0]}.")
        usual = next(filter(None, units), "m")
        self._scales = np.array([METRES[unit or usual] for unit in units])

    def read(self, columns: Sequence[Sequence[str]]) -> Floats:
        """A row for each position, with NaN where a cell is empty and inf where it is damaged."""
        pairs = zip(self._styles, columns, strict=True)
        values = np.column_stack([style.read(cells) for style, cells in pairs])
        values[abs(values) > MAX_METRES / self._scales] = np.inf
        return np.asarray(values * self._scales)

    def point(self, cells: Sequence[str]) -> Point | None:
        """The position that these cells give, if they give one. A missing height is 0."""
        values: list[float] = self.read([[cell] for cell in cells])[0].tolist()
        x, y, z = [*values, 0.0][:3]
        point = (x, y, 0.0 if np.isnan(z) else z)
        return point if np.isfinite(point).all() else None


class CarriedPositions:
    """The antenna positions in a long table: x, y and z columns that are fixed for each antenna.

    Columns that change hold the tag's position or something else, and are ignored.
    """

    def __init__(self, table: Table, antenna_column: int | None, decimal: str | None) -> None:
        self._table, self._decimal = table, decimal
        x, y, z = [table.columns_for(axis)[:1] for axis in AXES]
        self._columns = (
            [antenna_column, *x, *y, *z] if antenna_column is not None and x and y else []
        )
        self._rows: set[tuple[str, ...]] = set()

    def add(self, block: Block, intact: Flags) -> None:
        if self._columns and len(self._rows) <= _MOST_SPELLINGS:
            rows = zip(*(block.columns[column] for column in self._columns), strict=True)
            self._rows.update(compress(rows, intact.tolist()))

    def of(self, names: Sequence[str]) -> dict[str, Point]:
        if not 0 < len(self._rows) <= _MOST_SPELLINGS:
            return {}
        coordinates = Coordinates(self._table, self._columns[1:], self._decimal)
        found = {
            (antenna_key(name), point)
            for name, *cells in self._rows
            if (point := coordinates.point(cells))
        }
        points = dict(found)
        if len(points) < len(found) or len(set(points.values())) < 2:
            return {}
        return {name: points[key] for name in names if (key := antenna_key(name)) in points}
