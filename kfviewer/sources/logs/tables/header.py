"""Finding a table's header among the titles, notes and units around it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, zip_longest

from kfviewer.sources.logs.damage import is_remark
from kfviewer.sources.logs.text.headings import heading, unit_named
from kfviewer.sources.logs.text.numbers import NumberStyle, is_number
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
        body = data[0] + _numbers_columns([rows[n] for n in data]) if data else 0
        return Header(("",) * _usual_width([rows[index] for index in data]), body)
    rows, index = _with_groups(rows, index)
    header = _with_units(rows, index)
    below = [rows[one] for one in data if one >= header.body]
    return Header(_with_untitled(header.titles, len(rows[index]), below), header.body)


def _with_groups(rows: Sequence[Row], index: int) -> tuple[Sequence[Row], int]:
    """Two rows of headings as one, where the upper tells the lower's repeats apart."""
    for lower in (index, index + 1):
        if not 0 < lower < len(rows):
            continue
        groups, titles = rows[lower - 1], filled(rows[lower])
        is_worded = not any(map(is_value, [*filled(groups), *titles])) and not _is_units(
            rows[lower]
        )
        if is_worded and len(set(titles)) < len(titles) and len(set(filled(groups))) > 1:
            joined, group = [], ""
            for above, title in zip_longest(groups, rows[lower], fillvalue=""):
                group = above.strip() or (group if title.strip() else "")  # cells that were merged
                joined.append(f"{group} {title}".strip())
            return [*rows[:lower], joined, *rows[lower + 1 :]], lower
    return rows, index


def _numbers_columns(rows: Sequence[Row]) -> bool:
    """Whether the first row is the 0, 1, 2, … that pandas writes above columns with no names."""
    cells = filled(rows[0])
    is_count = len(cells) + (len(rows) > 100) > 3 and cells == [str(n) for n in range(len(cells))]
    return is_count and len(rows) > 1 and filled(rows[1])[1:] != cells[1:]


def _with_untitled(titles: tuple[str, ...], cells: int, below: Sequence[Row]) -> tuple[str, ...]:
    """Titles for all columns, where the header leaves some blank or out."""
    widths = Counter(map(width, below))
    usual, count = widths.most_common(1)[0] if widths else (0, 0)
    missing = ("",) * (usual - len(titles))
    if usual <= cells:
        return titles + missing
    # Without points, the extra cells may be the decimals of numbers with a decimal comma.
    has_points = any("." in cell and is_number(cell) for row in below[:9] for cell in row)
    if count < max(2, 0.9 * len(below)) or not has_points:
        return titles
    return (
        missing + titles
        if len(missing) == 1 and _has_row_names(titles, below)
        else titles + missing
    )


def _has_row_names(titles: Row, below: Sequence[Row]) -> bool:
    """R and pandas write no title, and no separator for one, above the names of the rows."""
    first, role = [row[0].strip() for row in below], heading(titles[0]).role
    is_count = all(map(str.isdecimal, first)) and {int(b) - int(a) for a, b in pairwise(first)} == {
        1
    }
    if role == "time":
        seconds = NumberStyle().read([row[1] for row in below])
        return is_count and bool((seconds[1:] >= seconds[:-1]).all() and seconds[-1] > seconds[0])
    return role != "antenna" and (is_count or (role == "x" and not any(map(is_value, first))))


def header_by_names(rows: Sequence[Row]) -> int | None:
    """The row with the most known column names, preferring one as full as the rows below."""
    sizes = [len(filled(row)) for row in rows]
    usual = Counter([size for size in sizes[-20:] if size > 1] or [0]).most_common(1)[0][0]
    scores = {
        index: (sizes[index] >= usual - 1, roles, sizes[index])
        for index, row in enumerate(rows[:_LATEST_HEADER])
        if sizes[index] > 1 and (roles := _count_roles(row)) and not _is_labelled_data(row, rows)
    }
    return max(scores, key=scores.__getitem__, default=None)


def _is_labelled_data(row: Row, rows: Sequence[Row]) -> bool:
    """Whether a row's words come again in many rows with other numbers, as in `range,7,224`."""
    words = {column: cell for column, cell in enumerate(row) if heading(cell).role}
    alike = {
        tuple(other)
        for other in rows[:_LATEST_HEADER]
        if all(other[column : column + 1] == row[column : column + 1] for column in words)
    }
    return any(map(is_value, row)) and len(alike) > 3


def _count_roles(row: Row) -> int:
    cells = filled(row)
    # Antennas may be named by whole numbers, but a row with other values is a note or data.
    if any(is_value(cell) and not cell.removesuffix(".0").isdigit() for cell in cells):
        return 0
    if sum("=" in cell for cell in cells) > len(cells) / 2:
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
    worded = any(cell.strip()[:1].isalpha() for cell in cells) and ":" not in row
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
    """The commonest width, or a greater one that is common too, as where antennas come and go."""
    widths = Counter(map(width, rows))
    common = [size for size, count in widths.items() if count >= max(3, len(rows) / 10)]
    return max([*common, *(size for size, _ in widths.most_common(1))], default=0)
