"""Copying and pasting ranges of cells, as spreadsheets do."""

import csv
import io
import re
from collections.abc import Callable

from PySide6.QtCore import QEvent, QModelIndex, QObject, Qt
from PySide6.QtGui import QGuiApplication, QKeyEvent, QKeySequence
from PySide6.QtWidgets import QTableView

from kfviewer.errors import InputError
from kfviewer.pipeline.tables import as_cell

_Key, _Role = QKeySequence.StandardKey, Qt.ItemDataRole
TABLE_KEYS = (_Key.Copy, _Key.Paste, _Key.SelectAll)
_MOST_CHARACTERS = 1_000_000
_NUMBER = re.compile(r"[-+]?[\d.]+(e[-+]\d+)?%?")
_SPACED = re.compile(r"([^\s,]+\s+(?=\S+\s))?([-+−]?\d+([.,]\d+)?(\s+|$))+")
"""Numbers between spaces, as in "1,5 2". Two or more may have a name before them."""


def shown_columns(table: QTableView) -> list[int]:
    return [c for c in range(table.model().columnCount()) if not table.isColumnHidden(c)]


def rows_of(text: str) -> list[list[str]]:
    """Cells are parted by tabs, semicolons, commas that are no decimal marks, or spaces."""
    if len(text) > _MOST_CHARACTERS:
        raise InputError(f"The clipboard holds over {_MOST_CHARACTERS:,} characters.")
    lines = [line.strip() for line in text.splitlines() if line.strip()]
    separator = next((mark for mark in "\t;" if mark in text), "")
    if not separator and all(map(_SPACED.fullmatch, lines)):
        return [line.split() for line in lines]
    try:
        rows = list(csv.reader(io.StringIO(text, newline=""), delimiter=separator or ","))
    except csv.Error as error:
        raise InputError(f"The clipboard holds no table: {error}.") from error
    cells = ([re.sub(r"^'(?=\s*[-=+@])", "", cell.strip()) for cell in row] for row in rows)
    return [row for row in cells if any(row)]


class TableClipboard(QObject):
    """Gives a table the usual keys, and a menu. Without `paste` it is only copied from."""

    def __init__(self, table: QTableView, paste: Callable[[str], None] | None = None) -> None:
        super().__init__(table)
        self._table, self._paste = table, paste
        table.installEventFilter(self)
        table.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
        table.addAction("Copy").triggered.connect(self.copy)
        if paste:
            table.addAction("Paste").triggered.connect(self.paste)
        table.addAction("Select All").triggered.connect(table.selectAll)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if isinstance(event, QKeyEvent) and event.type() == QEvent.Type.KeyPress:
            for key, command in ((_Key.Copy, self.copy), (_Key.Paste, self.paste)):
                if event.matches(key):
                    command()
                    return True
        return False

    def copy(self) -> None:
        """With nothing selected, the whole table and its headings."""
        model, chosen = self._table.model(), self._table.selectedIndexes()
        rows = sorted({index.row() for index in chosen}) or range(model.rowCount())
        columns = sorted({index.column() for index in chosen}) or shown_columns(self._table)
        titles = [
            model.headerData(c, Qt.Orientation.Horizontal, _Role.DisplayRole) for c in columns
        ]
        cells = [[_cell(model.index(row, column)) for column in columns] for row in rows]
        lines = ("\t".join(line) + "\n" for line in [titles] * (not chosen) + cells)
        QGuiApplication.clipboard().setText("".join(lines))

    def paste(self) -> None:
        if self._paste:
            self._paste(QGuiApplication.clipboard().text())


def _cell(index: QModelIndex) -> str:
    if (state := index.data(_Role.CheckStateRole)) is not None:
        return "TRUE" if Qt.CheckState(state) == Qt.CheckState.Checked else "FALSE"
    text = str(index.data() or "")
    return text if _NUMBER.fullmatch(text) else as_cell(text)
