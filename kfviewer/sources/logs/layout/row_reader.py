"""The ranges in a block of rows: their numbers, their units and whether they are marked good."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from kfviewer.errors import AmbiguousInputError
from kfviewer.estimation.algebra.arrays import Floats, Indices
from kfviewer.scene.log_options import LogOptions
from kfviewer.sources.logs import limits
from kfviewer.sources.logs.layout.sample import Channel
from kfviewer.sources.logs.names import Numbering
from kfviewer.sources.logs.tables.table import Block, Table
from kfviewer.sources.logs.text.headings import FLIGHT_WORDS, RANGE_METRES, metres_per

_FALSE = re.compile(r"0(?:\.0*)?|false|no", re.IGNORECASE)
_FAILED = re.compile(r"fail|err|time[ _]?out|invalid", re.IGNORECASE)


class RowReader:
    """Turns a block of rows into a number and an antenna for each channel."""

    def __init__(self, table: Table, channels: Sequence[Channel], options: LogOptions) -> None:
        self._channels = channels
        self._styles = [table.number_style(one.ranges, options.decimal) for one in channels]
        units = _range_units(table, channels, options, [style.unit for style in self._styles])
        self.in_metres = any(units)
        self.scales = np.array(
            [
                metres_per(unit or "m", table.headings[one.ranges])
                for unit, one in zip(units, channels, strict=True)
            ]
        )
        # With no unit they may yet prove to be millimetres.
        self._largest = limits.MAX_METRES / (self.scales if self.in_metres else RANGE_METRES["mm"])
        self.antennas = Numbering()
        self.fixed = self.antennas.indices([one.name for one in channels])
        self._flags = [_flag_column(table, one, len(channels)) for one in channels]
        self.flagged: dict[int, int] = {}
        """How many ranges each column of flags has marked as failed."""

    def values(self, block: Block) -> Floats:
        """(rows, channels), as written: NaN where there is none, and infinite where damaged."""
        columns = zip(self._styles, self._channels, strict=True)
        values = np.column_stack([style.read(block.columns[one.ranges]) for style, one in columns])
        values[abs(values) > self._largest] = np.inf
        for own, flag in zip(values.T, self._flags, strict=True):
            if flag:
                cells = block.columns[flag[0]]
                failures = {cell for cell in set(cells) if flag[1](cell.strip())}
                failed = np.array([cell in failures for cell in cells], dtype=bool) & np.isfinite(
                    own
                )
                own[failed] = np.nan
                self.flagged[flag[0]] = self.flagged.get(flag[0], 0) + int(failed.sum())
        return values

    def names(self, block: Block) -> Indices | None:
        """(rows, channels), unless each channel is one antenna's."""
        columns = [block.columns[one.antenna] for one in self._channels if one.antenna is not None]
        return np.column_stack(list(map(self.antennas.indices, columns))) if columns else None


def _flag_column(
    table: Table, channel: Channel, channels: int
) -> tuple[int, Callable[[str], object]] | None:
    """The column that says whether a channel's range is good, and what it says if not."""
    columns = table.neighbours(channel.ranges)
    for column in (
        columns
        if channels == 1 or table.hints[channel.ranges].slot or channel.antenna is not None
        else ()
    ):
        if table.hints[column].tells_status:
            return column, _FAILED.search
        cells = table.sample(column)
        is_flag = len(set(cells)) <= 2 and not all(map(_FALSE.fullmatch, cells))
        if table.hints[column].tells_validity and is_flag:
            return column, _FALSE.fullmatch
    return None


def _range_units(
    table: Table, channels: Sequence[Channel], options: LogOptions, in_cells: list[str | None]
) -> list[str | None]:
    headings = [table.headings[one.ranges] for one in channels]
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
