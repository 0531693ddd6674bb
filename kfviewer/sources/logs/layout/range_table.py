"""Ranges from a table in long form (time, antenna, range) or wide form (a column per antenna)."""

import re
from collections.abc import Collection
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from kfviewer.errors import AmbiguousInputError
from kfviewer.estimation.ranges import Flags, Floats, Indices
from kfviewer.limits import MAX_ANTENNAS
from kfviewer.progress import Progress
from kfviewer.scene.log_options import LogOptions
from kfviewer.sources.logs import limits
from kfviewer.sources.logs.layout.layout import Layout, find_layout
from kfviewer.sources.logs.log import Log, named_ranges
from kfviewer.sources.logs.names import NO_NAME, Numbering, listed, of_one_tag
from kfviewer.sources.logs.tables.coordinates import CarriedPositions
from kfviewer.sources.logs.tables.table import Block, Table
from kfviewer.sources.logs.tables.time_column import TimeColumn
from kfviewer.sources.logs.text import clock
from kfviewer.sources.logs.text.headings import FLIGHT_WORDS, RANGE_METRES

Number = TypeVar("Number", np.float64, np.int64)

# More distinct names than this are no antennas with some damage, but the wrong column.
_MOST_NAMES = 100 * MAX_ANTENNAS


def read_range_table(
    table: Table, options: LogOptions, progress: Progress, known_antennas: Collection[str]
) -> Log:
    rows = _Rows(table, find_layout(table, options, known_antennas), options)
    for block in table.blocks(progress):
        rows.add(block)
    return rows.log()


class _Rows:
    """A table's rows as numbers. A damaged row is kept, with no ranges, until the end."""

    def __init__(self, table: Table, layout: Layout, options: LogOptions) -> None:
        self._table, self._layout, self._options = table, layout, options
        self._styles = [table.number_style(column, options.decimal) for column in layout.ranges]
        self._units = _range_units(table, layout, options, [style.unit for style in self._styles])
        self._times = None if layout.time is None else TimeColumn(table, layout.time, options)
        self._positions = CarriedPositions(table, layout.antenna, options.decimal)
        self._antennas, self._tags = Numbering(), Numbering()
        self._warnings = list(layout.warnings)
        self._count = 0
        self._metres = [np.empty((0, len(layout.ranges)))]
        self._line: list[Indices] = []
        self._antenna: list[Indices] = []
        self._tag: list[Indices] = []

    def add(self, block: Block) -> None:
        intact = self._times.add(block) if self._times else np.ones(len(block.lines), dtype=bool)
        intact &= _add_names(block, self._layout.antenna, self._antennas, self._antenna)
        intact &= _add_names(block, self._layout.tag, self._tags, self._tag)
        metres = self._read_metres(block)
        wild = abs(metres) > limits.MAX_METRES
        self._table.count_damaged(block, ~intact | wild.any(axis=1))
        metres[wild | ~intact[:, None]] = np.nan
        self._metres.append(metres)
        self._line.append(block.lines)
        self._positions.add(block, intact)
        self._count += metres.size
        limits.check_range_count(self._count)
        if len(self._antennas.names) > _MOST_NAMES:
            limits.check_antenna_count(len(self._antennas.names))

    def _read_metres(self, block: Block) -> Floats:
        columns = zip(self._styles, self._layout.ranges, strict=True)
        values = np.column_stack([style.read(block.columns[column]) for style, column in columns])
        with np.errstate(over="ignore"):
            return np.asarray(values * [RANGE_METRES[unit or "m"] for unit in self._units])

    def log(self) -> Log:
        metres = _drained(self._metres)
        kept = np.asarray(np.isfinite(metres).any(axis=1))
        if not kept.any():
            raise self._table.nothing_read("ranges")
        if self._tag:
            tag = np.where(kept, _drained(self._tag), NO_NAME)
            kept &= of_one_tag(tag, self._tags.names, self._options.tag)
        antenna = _drained(self._antenna) if self._antenna else None
        time = self._seconds(kept, antenna)
        row, column = np.nonzero(np.isfinite(metres) & np.isfinite(time)[:, None])
        if not len(row):
            raise self._table.nothing_read("ranges")
        ranges, names = named_ranges(
            time[row],
            column if antenna is None else antenna[row],
            metres[row, column],
            self._layout.names or self._antennas.names,
        )
        if silent := [name for name in self._layout.names if name not in names]:
            self._warnings.append(f"No ranges in the columns of {listed(silent)}.")
        return Log(
            ranges,
            names,
            self._positions.of(names),
            format=f"{self._table.kind}, {'wide' if antenna is None else 'long'} form",
            warnings=(*self._table.damage.warnings(), *self._warnings),
        )

    def _seconds(self, kept: Flags, antenna: Indices | None) -> Floats:
        """The time of each row, and NaN for those not kept."""
        time = np.full(len(kept), np.nan)
        if self._times is None:
            # A row without ranges is still a round, unless it may be another tag's.
            counted = kept if self._tags.names or antenna is not None else np.ones_like(kept)
            time[counted] = clock.at_rate(
                _rounds(counted, antenna), self._options.rate, self._warnings
            )
            return time
        series = (
            kept if antenna is None else kept & (antenna == np.bincount(antenna[kept]).argmax())
        )
        time[kept] = self._times.clock.seconds(series)[kept]
        self._table.damage.add(_drained(self._line)[kept & np.isnan(time)].tolist())
        timed = np.isfinite(time)
        if _is_coarse(time[series & timed], time[timed]):
            time[timed] = clock.spread(time[timed], _rounds(timed, antenna, time))
            self._warnings.append("The times are whole seconds; rounds are spread evenly in each.")
        return time


def _add_names(block: Block, column: int | None, names: Numbering, found: list[Indices]) -> Flags:
    """Number a column's names, if there is such a column, and tell which rows are intact."""
    if column is None:
        return np.ones(len(block.lines), dtype=bool)
    found.append(names.indices(block.columns[column]))
    return np.asarray(found[-1] != NO_NAME)


def _drained(blocks: list[NDArray[Number]]) -> NDArray[Number]:
    """Join blocks and let go of them, so that a long log is not in memory twice."""
    joined = np.concatenate(blocks)
    blocks.clear()
    return joined


def _rounds(rows: Flags, antenna: Indices | None, time: Floats | None = None) -> Indices:
    if antenna is None:
        return np.arange(rows.sum())
    return clock.rounds_of(antenna[rows], None if time is None else time[rows])


def _is_coarse(one_antenna: Floats, time: Floats) -> bool:
    """Whether the stamps are whole seconds that each cover several rounds."""
    repeats = np.count_nonzero(np.diff(one_antenna) == 0)
    return bool(repeats > max(2, len(one_antenna) / 3) and (time == np.round(time)).all())


def _range_units(
    table: Table, layout: Layout, options: LogOptions, in_cells: list[str | None]
) -> list[str | None]:
    headings = [table.headings[column] for column in layout.ranges]
    units = [
        options.range_unit or cell or one.unit for cell, one in zip(in_cells, headings, strict=True)
    ]
    stated = set(units) - {None}
    if len(stated) == 1:  # a unit written once holds for all antennas
        units = [*stated] * len(units)
    for unit, heading in zip(units, headings, strict=True):
        is_flight = re.search(rf"\b(?:{FLIGHT_WORDS})(?![a-z])", heading.words)
        if unit not in RANGE_METRES and (unit or is_flight or stated):
            raise AmbiguousInputError(
                f"the unit of column {heading.text!r} is not clear.",
                "range_unit",
                ("m", "cm", "mm", "ns"),
            )
    return units
