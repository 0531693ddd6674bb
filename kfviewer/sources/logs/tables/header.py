"""Finding a table's header among the titles, notes and units around it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from kfviewer.sources.logs.damage import is_remark
from kfviewer.sources.logs.text.headings import heading, unit_named
from kfviewer.sources.logs.text.numbers import is_number
from kfviewer.sources.logs.text.stamps import is_date, is_stamp

Row = Sequence[str]
_LATEST_HEADER = 100


@dataclass(frozen=True)
class Header:
    titles: tuple[str, ...]
    """One for each column; all empty in a table without a header."""
    body: int
    """The index of the first row below the header."""


def filled(row: Row) -> list[str]:
    return [cell for cell in map(str.strip, row) if cell]


def width(row: Row) -> int:
    """The number of cells up to the last that is not empty."""
    return next((len(row) - back for back, cell in enumerate(reversed(row)) if cell.strip()), 0)


def is_value(cell: str) -> bool:
    return any(map(str.isdigit, cell)) and (is_number(cell) or is_stamp(cell) or is_date(cell))


def is_data(row: Row) -> bool:
    cells = filled(row)
    return len(cells) > 1 and not is_remark(cells[0]) and any(map(is_value, cells))


def find_header(rows: Sequence[Row]) -> Header:
    """The header of a table that starts with these rows."""
    data = [index for index, row in enumerate(rows) if is_data(row)]
    index = header_by_names(rows)
    if index is None:
        index = _header_by_position(rows, data)
    if index is None:
        return Header(("",) * _usual_width([rows[index] for index in data]), data[0] if data else 0)
    return _with_units(rows, index)


def header_by_names(rows: Sequence[Row]) -> int | None:
    """The row with the most known column names, preferring one as full as the rows below."""
    sizes = [len(filled(row)) for row in rows]
    usual = Counter([size for size in sizes[-20:] if size > 1] or [0]).most_common(1)[0][0]
    scores = {
        index: (sizes[index] >= usual - 1, roles, sizes[index])
        for index, row in enumerate(rows[:_LATEST_HEADER])
        if sizes[index] > 1 and (roles := _count_roles(row))
    }
    return max(scores, key=scores.__getitem__, default=None)


def _count_roles(row: Row) -> int:
    cells = filled(row)
    # Antennas may be named by whole numbers, but a row with other values is a note or data.
    if any(is_value(cell) and not cell.removesuffix(".0").isdigit() for cell in cells):
        return 0
    return len({heading(cell).role for cell in cells if not cell.isdigit()} - {None})


def _header_by_position(rows: Sequence[Row], data: list[int]) -> int | None:
    """The row above the data that has words where the data has values."""
    if not data:
        return None
    valued = Counter(
        column for index in data for column, cell in enumerate(rows[index]) if is_value(cell)
    )
    columns = [column for column, count in valued.items() if count > len(data) / 2]
    found = None
    for index, row in enumerate(rows[:_LATEST_HEADER]):
        cells = [row[column] for column in columns if column < len(row)]
        if len(filled(cells)) == len(columns) and all(map(is_value, cells)):
            break
        if len(cells) == len(columns) and _could_be_titles(cells, row):
            found = index
    return found


def _could_be_titles(cells: Row, row: Row) -> bool:
    worded = any(cell.strip()[:1].isalpha() for cell in cells)
    return worded and len(filled(row)) > 1 and not _is_units(row)


def _is_units(row: Row) -> bool:
    return any(cell == "-" or unit_named(cell) for cell in filled(row)) and not any(
        map(is_value, row)
    )


def _with_units(rows: Sequence[Row], index: int) -> Header:
    titles = [cell.strip() for cell in rows[index][: width(rows[index])]]
    if index + 1 == len(rows) or not _is_units(rows[index + 1]):
        return Header(tuple(titles), index + 1)
    for column, cell in enumerate(rows[index + 1][: len(titles)]):
        if (unit := unit_named(cell)) and not heading(titles[column]).unit:
            titles[column] += f" ({unit})"
    return Header(tuple(titles), index + 2)


def _usual_width(rows: Sequence[Row]) -> int:
    return Counter(map(width, rows)).most_common(1)[0][0] if rows else 0
