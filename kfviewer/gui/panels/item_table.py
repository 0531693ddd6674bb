"""Antennas, waypoints or walls as a table in which their numbers can be typed."""

from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any

import numpy as np
from PySide6.QtCore import (
    QAbstractTableModel,
    QItemSelection,
    QItemSelectionModel,
    QModelIndex,
    QPersistentModelIndex,
    Qt,
)
from PySide6.QtGui import QColor
from PySide6.QtWidgets import (
    QHeaderView,
    QSizePolicy,
    QStyledItemDelegate,
    QStyleOptionViewItem,
    QTableView,
)

from kfviewer.errors import InputError
from kfviewer.gui.model.setting import Setting
from kfviewer.gui.model.workspace import Workspace
from kfviewer.gui.panels.cells import TableColumn, numbers_beside, pasted, value_of, with_cells
from kfviewer.gui.panels.layout import plain_tip
from kfviewer.gui.panels.table_clipboard import TableClipboard, rows_of, shown_columns
from kfviewer.gui.room.selection import noun
from kfviewer.scene.edits import value_at
from kfviewer.scene.pieces import rows_in
from kfviewer.scene.scenario import Scenario

Index = QModelIndex | QPersistentModelIndex
_Role = Qt.ItemDataRole
_ROOT = QModelIndex()
_ROW_HEIGHT, _MOST_ROWS = 21, 8


class _Items(QAbstractTableModel):
    def __init__(self, workspace: Workspace, key: str, columns: Sequence[TableColumn]) -> None:
        super().__init__(workspace)
        self._workspace, self._key, self._columns = workspace, key, columns
        self._items: tuple[Any, ...] = ()
        self._lists: dict[str, tuple[float, ...]] = {}
        workspace.document.changed.connect(self._refresh)
        workspace.document.calibrated.connect(self._refresh)

    def _refresh(self) -> None:
        scenario = self._workspace.document.settled
        items = value_at(scenario, self._key)
        lists = {c.beside: numbers_beside(scenario, c.beside) for c in self._columns if c.beside}
        is_same, self._lists = lists == self._lists, lists
        if len(items) != len(self._items):
            self.beginResetModel()
            self._items = items
            self.endResetModel()
        elif items != self._items or not is_same:
            self._items = items
            last = self.index(len(items) - 1, len(self._columns) - 1)
            self.dataChanged.emit(self.index(0, 0), last)

    def value(self, index: Index) -> Any:
        column = self._columns[index.column()]
        if column.beside:
            return self._lists[column.beside][index.row()]
        value = value_at(self._items[index.row()], column.key)
        return 0.0 if value is None else value

    def _is_learnt(self, index: Index) -> bool:
        key = self._columns[index.column()].key
        given = value_at(self._workspace.document.scenario, f"{self._key}.{index.row()}")
        return key == "known_bias" and given is not None and given.known_bias is None

    def rowCount(self, parent: Index = _ROOT) -> int:
        return 0 if parent.isValid() else len(self._items)

    def columnCount(self, parent: Index = _ROOT) -> int:
        return len(self._columns)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = 0) -> Any:
        if orientation == Qt.Orientation.Vertical:
            return None
        _, title, tip, _ = self._columns[section]
        return title if role == _Role.DisplayRole else tip if role == _Role.ToolTipRole else None

    def flags(self, index: Index) -> Qt.ItemFlag:
        is_switch = index.isValid() and isinstance(self.value(index), bool)
        edit = Qt.ItemFlag.ItemIsUserCheckable if is_switch else Qt.ItemFlag.ItemIsEditable
        return super().flags(index) | edit

    def data(self, index: Index, role: int = 0) -> Any:
        if role == _Role.ForegroundRole and self._is_learnt(index):
            return QColor(self._workspace.display.options.theme.faint)
        if role == _Role.ToolTipRole and isinstance(name := self.value(index), str):
            return plain_tip(name)
        if role not in (_Role.DisplayRole, _Role.EditRole, _Role.CheckStateRole):
            return None
        value = self.value(index)
        if isinstance(value, bool) != (role == _Role.CheckStateRole):
            return None
        if isinstance(value, bool):
            return Qt.CheckState.Checked if value else Qt.CheckState.Unchecked
        return value if isinstance(value, str) else f"{value:z.12g}"

    def setData(self, index: Index, value: Any, role: int = 0) -> bool:
        old, column = self.value(index), self._columns[index.column()]

        def change(scenario: Scenario) -> Scenario:
            new = not old if isinstance(old, bool) else value_of(value, column)
            return with_cells(scenario, self._key, {index.row(): {column: new}})

        return self._workspace.document.edit(f"Edit {noun(self._key)}", change)


class _Names(QStyledItemDelegate):
    """Names mostly differ at their ends."""

    def initStyleOption(self, option: QStyleOptionViewItem, index: Index) -> None:
        super().initStyleOption(option, index)
        option.textElideMode = Qt.TextElideMode.ElideMiddle


class ItemTable(QTableView):
    """Its selected rows and the canvas's selection follow each other."""

    def __init__(self, workspace: Workspace, key: str, columns: Sequence[TableColumn]) -> None:
        super().__init__()
        self._display, self._key, self._columns = workspace.display, key, columns
        self._document, self._is_following = workspace.document, False
        self.setAccessibleName(f"{noun(key).capitalize()}s")
        self._items = _Items(workspace, key, columns)
        self.setModel(self._items)
        self.setSelectionMode(QTableView.SelectionMode.ExtendedSelection)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.setTabKeyNavigation(False)
        self.setWordWrap(False)
        if columns[0].key == "name":
            self.setItemDelegateForColumn(0, _Names(self))
        self.verticalHeader().hide()
        self.verticalHeader().setMinimumSectionSize(_ROW_HEIGHT)
        self.verticalHeader().setDefaultSectionSize(_ROW_HEIGHT)
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.horizontalHeader().setHighlightSections(False)
        self.selectionModel().selectionChanged.connect(self._select)
        TableClipboard(self, self._paste)
        self._sweep_wanted, self._sweep = workspace.sweep_wanted, self.addAction("Sweep")
        self._sweep.triggered.connect(self._ask_for_sweep)
        self.selectionModel().currentChanged.connect(self._offer_sweep)
        self._offer_sweep()
        self.model().modelReset.connect(self._fit_rows)
        self.model().modelReset.connect(self._follow)
        self._display.changed.connect(self._follow)
        self._fit_rows()

    def show_columns(self, shown: Mapping[str, bool]) -> None:
        for index, column in enumerate(self._columns):
            self.setColumnHidden(index, not shown.get(column.key, True))

    def _offer_sweep(self) -> None:
        index = self.currentIndex()
        self._sweep.setEnabled(index.isValid() and isinstance(self._items.value(index), float))

    def _ask_for_sweep(self) -> None:
        row, number = self.currentIndex().row(), self.currentIndex().column()
        column, item = (
            self._columns[number],
            value_at(self._document.scenario, f"{self._key}.{row}"),
        )

        def read() -> float:
            index = self._items.index(row, number)
            return float(self._items.value(index)) if index.isValid() else 0.0

        def write(scenario: Scenario, value: float) -> Scenario:
            if row >= len(value_at(scenario, self._key)):
                raise InputError("It has been deleted.")
            return with_cells(scenario, self._key, {row: {column: value}})

        title, _, unit = column.title.rstrip(")").partition(" (")
        label = f"{title} of {getattr(item, 'name', f'{noun(self._key)} {row + 1}')}"
        step = 0.3 if title[0] in "xyP" else 0.1  # ten of them reach across a small room
        self._sweep_wanted.emit(Setting(label, unit, read, write, (-np.inf, np.inf), step))

    def _fit_rows(self) -> None:
        rows = min(max(self.model().rowCount(), 1), _MOST_ROWS)
        self.setFixedHeight(self.horizontalHeader().sizeHint().height() + rows * _ROW_HEIGHT + 2)

    def _paste(self, text: str) -> None:
        """From the selection's corner on, or else at the end. One value fills a whole range."""
        chosen, shown = self.selectedIndexes(), shown_columns(self)
        top = min((index.row() for index in chosen), default=self.model().rowCount())
        left = min((index.column() for index in chosen), default=0)

        def change(scenario: Scenario) -> Scenario:
            if not (rows := rows_of(text)):
                raise InputError("There is no text on the clipboard.")
            cells = pasted(rows, top, [self._columns[c] for c in shown if c >= left])
            for index in chosen if [*map(len, rows)] == [1] else ():
                column = self._columns[index.column()]
                cells.setdefault(index.row(), {})[column] = value_of(rows[0][0], column)
            return with_cells(scenario, self._key, cells)

        self._document.edit("Paste", change)

    def _rows(self) -> list[int]:
        return sorted({index.row() for index in self.selectionModel().selectedIndexes()})

    def _select(self) -> None:
        if self.hasFocus() and not self._is_following:
            self._display.set(selected=tuple(f"{self._key}.{row}" for row in self._rows()))

    def _follow(self) -> None:
        model, selection = self.model(), QItemSelection()
        rows = [
            r for r in rows_in(self._display.options.selected, self._key) if r < model.rowCount()
        ]
        if rows == self._rows():
            return
        for _, run in groupby(enumerate(rows), lambda pair: pair[1] - pair[0]):
            span = [row for _, row in run]
            selection.select(
                model.index(span[0], 0), model.index(span[-1], model.columnCount() - 1)
            )
        self._is_following, flag = True, QItemSelectionModel.SelectionFlag
        self.selectionModel().setCurrentIndex(
            model.index(rows[0] if rows else -1, 0), flag.NoUpdate
        )
        self.selectionModel().select(selection, flag.ClearAndSelect)
        self._is_following = False
