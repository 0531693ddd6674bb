"""The start of a log and how it reads, to show while the user settles how to read it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from kfviewer.errors import AmbiguousInputError, InputError
from kfviewer.progress import silent
from kfviewer.scene.log_options import LogOptions
from kfviewer.sources.logs.layout.layout import Layout
from kfviewer.sources.logs.log import Log
from kfviewer.sources.logs.reader import Known, RecordingReader
from kfviewer.sources.logs.tables.header import filled

_DEFAULTS = LogOptions()
_ROWS = 30
_CHARACTERS = 500


@dataclass(frozen=True)
class Preview:
    columns: tuple[str, ...]
    """Just "line" for a file that is no table."""
    rows: tuple[tuple[str, ...], ...]
    lines: tuple[str, ...] = ()
    """As the file has them, if it is text."""
    handles: tuple[str, ...] = ()
    """How an option names each column of a table."""
    units: tuple[str | None, ...] = ()
    """Those that the headings state."""
    layout: Layout | None = None
    """The columns' roles, or the best guess at them."""
    tables: tuple[str, ...] = ()
    table_option: str = ""
    table: str = ""
    log: Log | None = None
    """The ranges of the first rows, unless there is a problem."""
    problem: InputError | None = None


def preview_log(
    paths: Path | Sequence[Path], options: LogOptions = _DEFAULTS, known_antennas: Known = ()
) -> Preview:
    """As much as can be shown, even of a log that cannot be read without more options."""
    recording, log, problem = RecordingReader(paths, options, known_antennas), None, None
    try:
        log = recording.read(silent, most_blocks=1)
    except InputError as error:
        problem = error
    reader = recording.shown
    is_hidden = not (reader.table or reader.lines)
    if is_hidden and isinstance(problem, AmbiguousInputError) and problem.option in options.given:
        # A wrong answer must not hide the file.
        shown = preview_log(paths, options.changed(**{problem.option: None}), known_antennas)
        return replace(shown, log=None, problem=problem)
    lines = tuple(line[:_CHARACTERS] for line in filled(reader.lines[:2000])[:_ROWS])
    preview = Preview(("line",), tuple((line,) for line in lines), lines, log=log, problem=problem)
    if reader.tables:
        preview = replace(
            preview,
            tables=tuple(one.name for one in reader.tables.all),
            table_option=reader.tables.option,
        )
    if (table := reader.table) is None:
        return preview
    size = len(table.titles)
    rows = [row for row in table.first_rows if filled(row)][:_ROWS]
    return replace(
        preview,
        columns=tuple(table.titles),
        rows=tuple(
            tuple(cell.strip()[:_CHARACTERS] for cell in [*row, *[""] * size][:size])
            for row in rows
        ),
        handles=tuple(map(table.handle, range(size))),
        units=tuple(one.unit for one in table.headings),
        layout=reader.layout,
        table=table.name,
    )
