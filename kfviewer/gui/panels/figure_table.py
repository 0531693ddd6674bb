"""A small read-only table of figures."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem

from kfviewer.estimation.registry import MEASURED
from kfviewer.gui.charts.ghosts import Ghost
from kfviewer.gui.drawing.magnifying import follow_font
from kfviewer.gui.drawing.theme import Theme, track_style
from kfviewer.gui.panels.layout import plain_tip
from kfviewer.gui.panels.table_clipboard import TableClipboard
from kfviewer.pipeline.evaluate import SCORE_LABELS, Score, percent
from kfviewer.pipeline.setup import track_label


class Row(NamedTuple):
    name: str
    colour: str
    """Of the square before its name; "" for none."""
    cells: tuple[str, ...]
    """A row with none is a title, which takes the whole width."""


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


def ghost_rows(ghost: Ghost, now: Mapping[str, Score], theme: Theme) -> list[Row]:
    """A pinned run's title, and for each track its figures and how they have changed since."""
    rows, filters = [Row(ghost.label, "", ())], [name for name in now if name != MEASURED]
    names = [name for name in ghost.scores if name in ghost.names or name == MEASURED]
    for name in names:
        if name in ghost.names or ghost.scores[name][:4] != now.get(name, Score())[:4]:
            rows.append(
                score_rows({name: ghost.scores[name]}, theme)[0]._replace(colour=theme.faint)
            )
            rival = name if name in now else next(iter(filters), MEASURED)
            label = "change" if rival == name else f"to {track_label(rival)}"
            rows.append(
                Row(f"     {label}", "", _changes(ghost.scores[name], now.get(rival, Score())))
            )
    return rows


def _changes(old: Score, new: Score) -> tuple[str, ...]:
    """An error's change in per cent of what it was, and the share inside in percentage points."""
    factors = [b / a if a and b is not None else None for a, b in zip(old[:-1], new, strict=False)]
    texts = (
        figure(None) if f is None else f"×{f:.{int(f < 10)}f}" if f >= 2 else f"{f - 1:+z.0%}"
        for f in factors
    )
    has_both = old.inside is not None and new.inside is not None
    points = f"{100 * ((new.inside or 0) - (old.inside or 0)):+z.0f}" if has_both else figure(None)
    return *(text.replace("%", " %") if len(text) < 5 else text for text in texts), points


class FigureTable(QTableWidget):
    def __init__(self, name: str, titles: Sequence[str] = ("Error (m)", *SCORE_LABELS)) -> None:
        super().__init__(0, len(titles))
        self._rows: list[Row] = []
        self.setAccessibleName(name)
        self._holds_scores = tuple(titles[1:]) == SCORE_LABELS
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
        self.horizontalHeader().setHighlightSections(False)
        self.horizontalHeader().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        follow_font(self, self._measure)
        self._show_what_is_known()

    def _measure(self) -> None:
        metrics = self.fontMetrics()
        self.verticalHeader().setMinimumSectionSize(height := max(20, metrics.height() + 2))
        self.verticalHeader().setDefaultSectionSize(height)
        for column in range(1, self.columnCount()):
            title = self.model().headerData(column, Qt.Orientation.Horizontal)
            widest = max(map(metrics.horizontalAdvance, (str(title), "+0.000")))
            self.setColumnWidth(column, widest + 6)

    def _show_what_is_known(self) -> None:
        """A table of scores has room for four figures, so two columns can take others' places."""
        if self._holds_scores:
            for extra, usual in (("rmse_3d", "max"), ("inside", "median")):
                index = Score._fields.index(extra)
                cells = (row.cells[index] for row in self._rows if row.cells)
                is_known = any(cell != figure(None) for cell in cells)
                self.setColumnHidden(1 + index, not is_known)
                self.setColumnHidden(1 + Score._fields.index(usual), is_known)

    def show_titles(self, titles: Sequence[str]) -> None:
        """For a table whose columns depend on what it shows. It is left with no rows."""
        self.show_rows([])
        self.setColumnCount(len(titles))
        self.setHorizontalHeaderLabels(titles)

    def show_rows(self, rows: list[Row]) -> None:
        if rows == self._rows:
            return
        old, self._rows = self._rows, rows
        self._show_what_is_known()
        self.setRowCount(len(rows))
        for index, new in enumerate(rows):
            if old[index : index + 1] != [new]:
                self._show_row(index, new)

    def _show_row(self, index: int, new: Row) -> None:
        texts = new.name, *(new.cells or [""] * (self.columnCount() - 1))
        for column, text in enumerate(texts):
            self._item(index, column).setText(text)
        first, span = self._item(index, 0), 1 if new.cells else self.columnCount()
        first.setData(Qt.ItemDataRole.DecorationRole, QColor(new.colour) if new.colour else None)
        first.setToolTip("" if new.cells else plain_tip(new.name))
        if span != self.columnSpan(index, 0):
            self.setSpan(index, 0, 1, span)

    def height_for(self, rows: int) -> int:
        header = self.horizontalHeader().sizeHint().height()
        return header + self.verticalHeader().defaultSectionSize() * rows + 2 * self.frameWidth()

    def _item(self, row: int, column: int) -> QTableWidgetItem:
        if (item := self.item(row, column)) is None:
            self.setItem(row, column, item := QTableWidgetItem())
            if column:
                item.setTextAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        return item
