"""Tables in text files, separated by commas, semicolons, tabs, bars or spaces."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import compress, repeat

import numpy as np

from kfviewer.estimation.ranges import Indices
from kfviewer.progress import Progress
from kfviewer.sources.logs.damage import is_remark
from kfviewer.sources.logs.header import Row, filled, header_by_names
from kfviewer.sources.logs.table import HEAD_ROWS, Block, Table
from kfviewer.sources.logs.text import Text

# In order of preference: a comma may be a decimal mark, and a space may be anything.
_SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}
# Spaces, except those before a unit in brackets or between a date and its time.
_GAP = re.compile(r"(?!(?<=\d) \d\d?:\d\d)\s+(?![\s(\[])")
_LONGEST_LINE = 50_000
_MOST_LINES_IN_A_CELL = 10


class DelimitedTable(Table):
    def __init__(self, text: Text) -> None:
        head = [line[:_LONGEST_LINE] for line in text.head[:HEAD_ROWS]]
        self._text = text
        self._separator = max(_SEPARATORS, key=lambda separator: _fitness(head, separator))
        super().__init__(
            _split(head, self._separator),
            f"{_SEPARATORS[self._separator]}-separated table",
            usual_mark="," if self._separator == ";" else ".",
        )

    def blocks(self, progress: Progress) -> Iterator[Block]:
        before: list[str] = []
        for first, lines, ended in self._text.blocks(progress):
            skipped = max(self.first_line - first, 0)
            body = lines[skipped:]
            if body and not ended and _is_cut(body[-1], before) and not is_remark(body[-1]):
                self.damage.add([first])
            elif body:
                yield self._read(first + skipped, body)
                before = body[-20:]

    def _read(self, first: int, lines: list[str]) -> Block:
        if self._separator != " " and '"' not in "".join(lines):
            sizes = np.fromiter(map(str.count, lines, repeat(self._separator)), np.int64) + 1
            size = int(np.bincount(sizes).argmax())
            if size >= len(self.titles) and (block := self._at_once(first, lines, sizes, size)):
                return block
        return self._block(range(first, first + len(lines)), _split(lines, self._separator))

    def _at_once(self, first: int, lines: list[str], sizes: Indices, size: int) -> Block | None:
        """Split all lines of the usual size in one go, unless the others hold data too."""
        usual = sizes == size
        others = {
            first + n: lines[n].split(self._separator) for n in np.flatnonzero(~usual).tolist()
        }
        cells = self._separator.join(compress(lines, usual.tolist())).split(self._separator)
        columns = [cells[column::size] for column in range(size)]
        if any(map(self._fit, others.values())) or any(map(any, columns[len(self.titles) :])):
            return None
        self.damage.add(line for line, row in others.items() if not self.is_aside(row))
        return Block(first + np.flatnonzero(usual), columns[: len(self.titles)])


def _fitness(lines: list[str], separator: str) -> tuple[bool, bool]:
    """Whether a separator splits most lines that hold digits, and whether it reveals a header."""
    rows = _split(lines, separator)
    split = [len(row) > 1 for row in rows[-40:] if re.search(r"\d", "".join(row))]
    return sum(split) >= len(split) / 2, header_by_names(rows) is not None


def _split(lines: list[str], separator: str) -> list[Row]:
    """One row for each line. A row that spans lines is followed by empty ones."""
    if separator == " ":
        return _split([_GAP.sub("\t", line.strip().lstrip("#%").strip()) for line in lines], "\t")
    rows = _quoted_rows(lines, separator)
    if len(rows) == len(lines):
        return rows
    rows = []
    while len(rows) < len(lines):
        rows += _next_row(lines[len(rows) : len(rows) + _MOST_LINES_IN_A_CELL], separator)
    return rows


def _quoted_rows(lines: Sequence[str], separator: str) -> list[Row]:
    try:
        return list(csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        return []


def _next_row(lines: list[str], separator: str) -> list[Row]:
    reader = csv.reader(
        (f"{line}\n" for line in lines), delimiter=separator, skipinitialspace=True, strict=True
    )
    try:
        return [next(reader), *[()] * (reader.line_num - 1)]
    except csv.Error:  # a quote that is never closed, or a space after one that is
        return [[_unquoted(cell.strip()) for cell in lines[0].split(separator)]]


def _unquoted(cell: str) -> str:
    return cell[1:-1] if len(cell) > 1 and cell[0] == cell[-1] == '"' else cell


def _is_cut(line: str, before: list[str]) -> bool:
    """Whether a last line ends in fewer decimals than every line before it does."""
    endings = [re.search(r"\d\.(\d+)$|;\d+,(\d+)$", one[-40:]) for one in filled(before)]
    decimals = {len(ending[1] or ending[2]) if ending else 0 for ending in endings}
    if len(endings) < 8 or len(decimals) > 1 or line[-1] not in "0123456789.":
        return False
    return bool(max(decimals)) and not re.search(rf"[.,]\d{{{max(decimals)},}}$", line[-40:])
