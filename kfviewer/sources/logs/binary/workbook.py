"""Tables in xlsx workbooks."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from itertools import islice
from typing import IO, TYPE_CHECKING, BinaryIO

from kfviewer.errors import AmbiguousInputError, InputError
from kfviewer.files import MEGABYTE
from kfviewer.progress import Progress
from kfviewer.sources.logs import limits
from kfviewer.sources.logs.names import listed
from kfviewer.sources.logs.tables.header import Row, is_data
from kfviewer.sources.logs.tables.table import HEAD_ROWS, Block, Table
from kfviewer.sources.logs.text.headings import Role

if TYPE_CHECKING:
    from python_calamine import CalamineSheet

_BLOCK_ROWS = 5000
_CELL_ADDRESS = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]*)(\d{1,20})""")
_STRING_COUNT = re.compile(rb"""uniqueCount\s*=\s*["'](\d{1,20})""")


class SheetTable(Table):
    def __init__(self, sheet: "CalamineSheet") -> None:
        self._sheet = sheet
        self.name = sheet.name
        super().__init__(list(islice(self._rows(), HEAD_ROWS)), "xlsx table")

    def blocks(self, progress: Progress) -> Iterator[Block]:
        line = self.first_line
        rows = islice(self._rows(), line - 1, None)
        while batch := list(islice(rows, _BLOCK_ROWS)):
            # In a sheet, a cell beside the table is a note and no sign of damage.
            cells = [row[: len(self.titles)] for row in batch]
            yield self._block(range(line, line + len(batch)), cells)
            line += len(batch)
            progress(min(line / (self._sheet.total_height + 1), 1.0))

    def _rows(self) -> Iterator[Row]:
        for row in self._sheet.iter_rows() if self._sheet.height else ():
            yield [_as_text(cell) for cell in row]


def is_workbook(file: BinaryIO) -> bool:
    file.seek(0)
    signature = file.read(4)
    if signature == b"\xd0\xcf\x11\xe0":
        raise InputError("this is an old xls file, or has a password. Save it as xlsx or CSV.")
    return signature == b"PK\x03\x04"


def read_sheet(file: BinaryIO, name: str | None, wanted: tuple[Role, ...]) -> Table:
    """The named sheet, or else the one whose header has the most of the wanted roles."""
    sheets = _sheets(file)
    if name is not None:
        for sheet in sheets:
            if sheet.name.strip().casefold() == name.strip().casefold():
                return SheetTable(sheet)
        raise _which_sheet(f"there is no sheet {name!r}", [sheet.name for sheet in sheets])
    tables = [SheetTable(sheet) for sheet in sheets]
    scores = [_fitness(table, wanted) for table in tables]
    best = [table for table, score in zip(tables, scores, strict=True) if score == max(scores)]
    if not best or not max(scores)[0]:
        raise InputError("the workbook holds no table with numbers.")
    if len(best) > 1:
        raise _which_sheet("several sheets hold such a table", [table.name for table in best])
    return best[0]


def _fitness(table: Table, wanted: tuple[Role, ...]) -> tuple[bool, int]:
    """Whether a table has data, and how many wanted roles its header names less how many others."""
    roles = {heading.role for heading in table.headings} - {None, "tag", "date", "z"}
    return any(map(is_data, table.first_rows)), sum(1 if role in wanted else -1 for role in roles)


def _which_sheet(problem: str, names: list[str]) -> AmbiguousInputError:
    return AmbiguousInputError(f"{problem}. Sheets: {listed(names)}.", "sheet", names)


def _sheets(file: BinaryIO) -> list["CalamineSheet"]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    with _refusing_damage():
        _check_size(file)
        file.seek(0)
        workbook = CalamineWorkbook.from_filelike(file)
        return [
            workbook.get_sheet_by_name(sheet.name)
            for sheet in workbook.sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet
        ]


@contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in the Rust reader is no Exception
        raise InputError(f"the workbook is damaged: {error}.") from error


def _check_size(file: BinaryIO) -> None:
    """Refuse a small file that would fill the memory, by unpacking or by one far-off cell."""
    with zipfile.ZipFile(file) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError("this archive is no xlsx workbook. Unpack it, or save it as xlsx.")
        if sum(part.file_size for part in archive.infolist()) > limits.MAX_WORKBOOK_BYTES:
            most = limits.MAX_WORKBOOK_BYTES / MEGABYTE
            raise InputError(f"the workbook unpacks to more than the limit of {most:g} MB.")
        cells = 0
        for part in archive.infolist():
            if part.filename.lower().endswith(".xml"):
                with archive.open(part) as content:
                    cells += _cells_claimed(content)
    if cells > limits.MAX_WORKBOOK_CELLS:
        raise InputError(
            f"its sheets span more than the limit of {limits.MAX_WORKBOOK_CELLS:,} cells."
        )


def _cells_claimed(content: IO[bytes]) -> int:
    """The cells of the rectangle from A1 that a part of a workbook reaches into."""
    columns = rows = strings = 0
    overlap = b""
    while chunk := content.read(MEGABYTE):
        text, overlap = overlap + chunk, chunk[-60:]
        strings = max([strings, *map(int, _STRING_COUNT.findall(text))])
        if addresses := _CELL_ADDRESS.findall(text):
            columns = max(columns, *map(_column_number, {letters for letters, _ in addresses}))
            rows = max(rows, *map(int, {digits for _, digits in addresses}))
    return max(columns * rows, strings)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters[:8].upper()[::-1]))


def _as_text(cell: object) -> str:
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        return text + "0" if text[-4:-3] == "." else text  # 2.125 could be taken for 2125
    if isinstance(cell, timedelta):
        return repr(cell.total_seconds())
    if isinstance(cell, date) and not isinstance(cell, datetime):
        return str(datetime.combine(cell, time()))  # a stamp at midnight comes as a bare date
    return str(cell)
