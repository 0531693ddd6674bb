"""Reading a log of any kind, recognised by its content."""

from collections.abc import Collection
from pathlib import Path
from typing import BinaryIO

from kfviewer.errors import AmbiguousInputError, InputError
from kfviewer.progress import Progress, part_of, silent
from kfviewer.scene.log_options import LogOptions
from kfviewer.sources.logs.binary.workbook import is_workbook, read_sheet
from kfviewer.sources.logs.devices.device_log import first_device_lines, read_device_log
from kfviewer.sources.logs.layout.range_table import read_range_table
from kfviewer.sources.logs.log import Log, Preview
from kfviewer.sources.logs.tables.delimited import DelimitedTable
from kfviewer.sources.logs.tables.header import filled
from kfviewer.sources.logs.tables.table import Table
from kfviewer.sources.logs.text.lines import Text, opened

_DEFAULTS = LogOptions()
_PREVIEW_ROWS = 30
_PREVIEW_CHARACTERS = 500


def read_log(
    path: Path,
    options: LogOptions = _DEFAULTS,
    progress: Progress = silent,
    *,
    known_antennas: Collection[str] = (),
) -> Log:
    """The ranges of one tag, from a table or from a device's lines.

    `known_antennas` helps to tell the antennas of a wide table from its other columns.
    Raises InputError, or AmbiguousInputError where one more option would settle the matter.
    """
    reading = part_of(progress, 0.0, 0.95)
    with opened(path) as file:
        source = _source(file, options)
        if isinstance(source, Table):
            log = read_range_table(source, options, reading, known_antennas)
        else:
            log = read_device_log(source, options, reading)
    progress(1.0)
    return log


def preview_log(path: Path, options: LogOptions = _DEFAULTS) -> Preview:
    """The first rows of a log as text, even if it cannot be read without more options."""
    with opened(path) as file:
        try:
            source = _source(file, options)
        except AmbiguousInputError as error:
            source = _source(file, options.changed(**{error.option: error.choices[0]}))
    if isinstance(source, Text):
        lines = filled(source.head)[:_PREVIEW_ROWS]
        return Preview(("line",), tuple((line[:_PREVIEW_CHARACTERS],) for line in lines))
    rows = [row for row in source.first_rows if filled(row)][:_PREVIEW_ROWS]
    size = len(source.titles)
    padded = (tuple(cell.strip() for cell in [*row, *[""] * size][:size]) for row in rows)
    return Preview(tuple(source.titles), tuple(padded))


def _source(file: BinaryIO, options: LogOptions) -> Table | Text:
    """A file as a table, or as text if it holds a device's lines."""
    if is_workbook(file):
        return read_sheet(file, options.sheet, ("time", "antenna", "range"))
    text = Text(file, options.encoding)
    if first_device_lines(text):
        return text
    if text.is_binary():
        raise InputError("this is neither a text file nor an xlsx workbook.")
    table = DelimitedTable(text)
    if not table.titles or "".join(text.head[:3]).lstrip("[ ").startswith("{"):
        raise InputError(
            "found neither a table of ranges nor an intact line of a known device "
            "(JSON needs one object a line). "
            f"The file starts with {' '.join(filled(text.head))[:60]!r}."
        )
    return table
