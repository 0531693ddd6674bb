"""A small read-only table of figures."""

from collections.abc import Sequence
from typing import NamedTuple

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem

from kfviewer.gui.drawing.theme import Theme, track_style
from kfviewer.gui.panels.table_clipboard import TableClipboard
from kfviewer.pipeline.evaluate import SCORE_LABELS, Score, percent
from kfviewer.pipeline.setup import track_label

_ROW_HEIGHT = 20


class Row(NamedTuple):
    name: str
    colour: str
    cells: tuple[str, ...]


def figure(value: float | None, pattern: str = ".3f") -> str:
    return (
        "–"
        if value is None
        else format(value, pattern if abs(value) < 10 else pattern.replace("3f", "1f"))
    )


def score_rows(scores: dict[str, Score], theme: Theme) -> list[Row]:
    def cells(score: Score) -> tuple[str, ...]:
        return *map(figure, score[:-1]), percent(score.inside) or figure(None)

    return [
        Row(track_label(name), track_style(name, theme).colour, cells(score))
        for name, score in scores.items()
    ]


class FigureTable(QTableWidget):
    def __init__(self, name: str, titles: Sequence[str] = ("Error (m)", *SCORE_LABELS)) -> None:
        super().__init__(0, len(titles))
        self._rows: list[Row] = []
        self.setAccessibleName(name)
        self.setHorizontalHeaderLabels(titles)
        self.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.setSelectionBehavior(QTableWidget.SelectionBehavior.SelectRows)
        self.setSelectionMode(QTableWidget.SelectionMode.ExtendedSelection)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        TableClipboard(self)
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.setTabKeyNavigation(False)
        self.setIconSize(QSize(8, 8))
        self.verticalHeader().hide()
        self.verticalHeader().setMinimumSectionSize(_ROW_HEIGHT)
        self.verticalHeader().setDefaultSectionSize(_ROW_HEIGHT)
        self.horizontalHeader().setHighlightSections(False)
        self.horizontalHeader().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        for column, title in enumerate(titles[1:], 1):
            widest = max(map(self.fontMetrics().horizontalAdvance, (title, "+0.000")))
            self.setColumnWidth(column, widest + 6)
        self._show_what_is_known()

    def _show_what_is_known(self) -> None:
        """A table of scores has room for four figures, so two columns can take others' places."""
        if self.columnCount() > len(SCORE_LABELS):
            for extra, usual in (("rmse_3d", "max"), ("inside", "median")):
                index = Score._fields.index(extra)
                is_known = any(row.cells[index] != figure(None) for row in self._rows)
                self.setColumnHidden(1 + index, not is_known)
                self.setColumnHidden(1 + Score._fields.index(usual), is_known)

    def show_rows(self, rows: list[Row]) -> None:
        if rows == self._rows:
            return
        self._rows = rows
        self._show_what_is_known()
        self.setRowCount(len(rows))
        for index, (name, colour, cells) in enumerate(rows):
            for column, text in enumerate((name, *cells)):
                self._item(index, column).setText(text)
            self._item(index, 0).setData(Qt.ItemDataRole.DecorationRole, QColor(colour))

    def height_for_rows(self) -> int:
        header = self.horizontalHeader().sizeHint().height()
        return header + _ROW_HEIGHT * self.rowCount() + 2 * self.frameWidth()

    def _item(self, row: int, column: int) -> QTableWidgetItem:
        if (item := self.item(row, column)) is None:
            self.setItem(row, column, item := QTableWidgetItem())
            if column:
                item.setTextAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        return item
