"""The ranges of a whole table, by its layout."""

from collections.abc import Iterable
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from kfviewer.estimation.algebra.arrays import Flags, Floats, Indices
from kfviewer.limits import MAX_ANTENNAS
from kfviewer.scene.log_options import LogOptions
from kfviewer.sources.logs import limits, no_answer
from kfviewer.sources.logs.layout.layout import Layout
from kfviewer.sources.logs.layout.row_reader import RowReader
from kfviewer.sources.logs.log import Log, Part, named_ranges
from kfviewer.sources.logs.names import NO_NAME, Numbering, listed, of_one_tag
from kfviewer.sources.logs.tables.coordinates import CarriedPositions
from kfviewer.sources.logs.tables.table import Block, Table
from kfviewer.sources.logs.tables.time_column import TimeColumn
from kfviewer.sources.logs.text import clock
from kfviewer.sources.logs.text.restarts import joined_stretches

Number = TypeVar("Number", np.float64, np.int64)

# More distinct names than this are no antennas with some damage, but the wrong column.
_MOST_NAMES = 100 * MAX_ANTENNAS


def read_range_table(
    table: Table, blocks: Iterable[Block], layout: Layout, options: LogOptions
) -> Part:
    rows = _Rows(table, layout, options)
    for block in blocks:
        rows.add(block)
    return rows.part()


class _Rows:
    """A table's rows as numbers. A damaged row is kept, with no ranges, until the end."""

    def __init__(self, table: Table, layout: Layout, options: LogOptions) -> None:
        self._table, self._layout, self._options, self._notes = table, layout, options, layout.notes
        self._reader = RowReader(table, layout.channels, options)
        self._times = None if layout.time is None else TimeColumn(table, layout.time, options)
        ids = [one.antenna for one in layout.channels]
        self._positions = CarriedPositions(
            table, ids if ids[0] is not None or len(ids) == 1 else [], options.decimal
        )
        self._tags = Numbering()
        self._count = 0
        self._values = [np.empty((0, len(layout.channels)))]
        self._line: list[Indices] = []
        self._antenna: list[Indices] = []
        self._tag: list[Indices] = []

    def add(self, block: Block) -> None:
        intact = self._times.add(block) if self._times else np.ones(len(block.lines), dtype=bool)
        values, names = self._reader.values(block), self._reader.names(block)
        is_empty = np.isnan(values).all(axis=1)
        if names is not None:
            self._antenna.append(names)
            unnamed = names == NO_NAME
            intact &= ~(unnamed.all(axis=1) | (unnamed & (values > 0)).any(axis=1))
            values[unnamed] = np.nan
        if self._layout.tag is not None:
            self._tag.append(self._tags.indices(block.columns[self._layout.tag]))
            intact &= (self._tag[-1] != NO_NAME) | (not self._layout.tag_is_sure)
        wild = np.isinf(values)
        is_pairs = values.shape[1] > 1 and names is not None
        is_other_kind = is_empty & (self._table.is_sparse or is_pairs)
        self._table.count_damaged(block, (~intact | wild.any(axis=1)) & ~is_other_kind)
        values[wild | ~intact[:, None]] = np.nan
        self._values.append(values)
        self._line.append(block.lines)
        self._positions.add(block, intact & ~is_empty)
        self._count += int(np.isfinite(values).sum()) if self._table.is_sparse else values.size
        limits.check_range_count(self._count)
        if len(self._reader.antennas.names) > _MOST_NAMES:
            limits.check_antenna_count(len(self._reader.antennas.names))

    def part(self) -> Part:
        values = _drained(self._values)
        kept = np.asarray(np.isfinite(values).any(axis=1))
        if not kept.any():
            raise self._table.nothing_read("ranges")
        antennas = (
            _drained(self._antenna)
            if self._antenna
            else np.broadcast_to(self._reader.fixed, values.shape)
        )
        first = (
            antennas[np.arange(len(values)), np.isfinite(values).argmax(axis=1)]
            if values.shape[1] > 1
            else antennas[:, 0]
        )
        kept, tag = self._of_one_tag(kept, first)
        # Ranges that come singly have a row each; else a row is a round.
        is_single = values.shape[1] == 1 or (
            self._table.is_sparse and np.isfinite(values[kept]).sum() < 1.5 * kept.sum()
        )
        time = self._seconds(kept, first if is_single else None, bool(tag))
        row, column = np.nonzero(np.isfinite(values) & np.isfinite(time)[:, None])
        time, antenna, values = time[row], antennas[row, column], values[row, column]
        answered = ~no_answer.unanswered(values, antenna)
        self._tell_unanswered(values, antenna, answered)
        values *= self._reader.scales[column]
        del row, column
        if not answered.all():
            time, antenna, values = time[answered], antenna[answered], values[answered]
        if not len(values):
            raise self._table.nothing_read("ranges")
        ranges, names = named_ranges(time, antenna, values, self._reader.antennas.names)
        if silent := [
            one.name for one in self._layout.channels if one.name and one.name not in names
        ]:
            self._notes.warnings.append(f"No ranges in the columns of {listed(silent)}.")
        self._notes.warnings[:0] = self._table.damage.warnings()
        kind = f"{self._table.kind}, {self._layout.form}"
        log = Log(ranges, names, self._positions.of(names), format=kind)
        return Part(log, self._notes, self._reader.in_metres, self._times is not None, tag)

    def _tell_unanswered(self, values: Floats, antenna: Indices, answered: Flags) -> None:
        """Slots that were never used are told as silent columns."""
        if not answered.all():
            missed = ~answered & np.isin(antenna, np.unique(antenna[answered]))
            if missed.any():
                self._notes.assume(no_answer.said_of(values[missed]))
        if count := sum(self._reader.flagged.values()):
            column = self._table.hints[next(iter(self._reader.flagged))].leaf
            self._notes.assume(f"ranges that {column!r} marks as failed are left out ({count:,})")

    def _of_one_tag(self, kept: Flags, antenna: Indices) -> tuple[Flags, str]:
        if not self._tag or self._layout.tag is None:
            return kept, ""
        tags, wanted = np.where(kept, _drained(self._tag), NO_NAME), self._options.tag
        if wanted is None and not self._layout.tag_is_sure:
            one = (
                tags[kept]
                if len(self._layout.channels) > 1
                else _commonest(tags[kept], antenna[kept])
            )
            if np.count_nonzero(np.diff(one)) < max(len(np.unique(one)), 2):
                return kept, ""
        self._notes.used.add("tag")
        followed, tag = of_one_tag(tags, self._tags.names, wanted)
        if not self._layout.tag_is_sure:
            column = self._layout.tag
            self._notes.assume(
                f"{self._table.label(column)} is the tag", tag_column=self._table.handle(column)
            )
        return kept & followed, tag

    def _seconds(self, kept: Flags, antenna: Indices | None, has_tags: bool) -> Floats:
        """The time of each row, and NaN for those not kept."""
        time = np.full(len(kept), np.nan)
        if self._times is None:
            # A row without ranges is still a round, unless it may be something else's.
            is_plain = antenna is None and not has_tags and not self._table.is_sparse
            counted = np.ones_like(kept) if is_plain else kept
            time[counted] = clock.at_rate(
                _rounds(counted, antenna), self._options.rate, self._notes
            )
            return time
        series = (
            kept if antenna is None else kept & (antenna == np.bincount(antenna[kept]).argmax())
        )
        time[kept] = self._times.clock.seconds(self._notes, series)[kept]
        self._table.damage.add(_drained(self._line)[kept & np.isnan(time)].tolist())
        timed = np.isfinite(time)
        whose = np.zeros(timed.sum(), dtype=np.int64) if antenna is None else antenna[timed]
        time[timed] = joined_stretches(time[timed], whose, self._notes.warnings)
        if _is_coarse(time[series & timed], time[timed]):
            time[timed] = clock.spread(time[timed], _rounds(timed, antenna, time))
            self._notes.warnings.append(
                "The times are whole seconds; rounds are spread evenly in each."
            )
        return time


def _commonest(tags: Indices, antenna: Indices) -> Indices:
    """The tags in the rows of the antenna that has most."""
    return np.asarray(tags[antenna == np.bincount(antenna).argmax()])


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
