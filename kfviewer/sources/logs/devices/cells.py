"""A device's lines that a logger kept in one column of a sheet, a bag or an array."""

from collections.abc import Iterator
from contextlib import suppress

from kfviewer.errors import InputError
from kfviewer.progress import Progress, silent
from kfviewer.scene.log_options import LogOptions
from kfviewer.sources.logs.devices.device_log import first_device_lines
from kfviewer.sources.logs.devices.pattern import pattern_format
from kfviewer.sources.logs.tables.header import Row
from kfviewer.sources.logs.tables.table import Table
from kfviewer.sources.logs.tables.time_column import time_columns
from kfviewer.sources.logs.text.lines import Lines


class CellLines:
    """Each cell as a line, with the time of its row as the prefix."""

    def __init__(self, table: Table, column: int) -> None:
        self._table, self._column = table, column
        self._time = next(iter(time_columns(table)), None)
        self.head = [self._line(row) for row in table.sample_rows]

    def blocks(self, progress: Progress = silent) -> Iterator[Lines]:
        for block in self._table.blocks(progress):
            if len(block.lines):
                lines = list(map(self._line, zip(*block.columns, strict=True)))
                yield Lines(int(block.lines[0]), lines, ended=True)

    def _line(self, row: Row) -> str:
        text = " ".join(row[self._column].splitlines())
        return text if self._time is None else f"{row[self._time]} {text}"


def device_lines_in(table: Table, options: LogOptions) -> CellLines | None:
    pattern = None if options.pattern is None else pattern_format(options.pattern)
    for column in range(len(table.titles)):
        cells = [" ".join(cell.splitlines()) for cell in table.sample(column)[:50]]
        with suppress(InputError):
            if cells and max(map(len, cells)) > 10 and first_device_lines(cells, pattern):
                return CellLines(table, column)
    return None
