"""Antennas, waypoints or walls as a table in which their numbers can be typed."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, Qt
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QHeaderView, QSizePolicy, QTableView

from kfviewer.gui.model.workspace import Workspace
from kfviewer.gui.room.selection import noun
from kfviewer.scene.edits import spliced, value_at, waypoint_heights

Index = QModelIndex | QPersistentModelIndex
_Role = Qt.ItemDataRole
_ROOT = QModelIndex()
_ROW_HEIGHT, _MOST_ROWS = 21, 8


class Column(NamedTuple):
    key: str
    title: str
    tip: str
    beside: str = ""
    """The key of a list of numbers, one for each item, if the value is no part of the item."""


class _Items(QAbstractTableModel):
    def __init__(self, workspace: Workspace, key: str, columns: Sequence[Column]) -> None:
        super().__init__(workspace)
        self._workspace, self._key, self._columns = workspace, key, columns
        self._items: tuple[Any, ...] = ()
        self._lists: dict[str, tuple[float, ...] | None] = {}
        workspace.document.changed.connect(self._refresh)
        workspace.document.calibrated.connect(self._refresh)

    def _refresh(self) -> None:
        scenario = self._workspace.document.settled
        items = value_at(scenario, self._key)
        lists = {one.beside: value_at(scenario, one.beside) for one in self._columns if one.beside}
        lists |= {"path.heights": waypoint_heights(scenario)} if "path.heights" in lists else {}
        is_same, self._lists = lists == self._lists, lists
        if len(items) != len(self._items):
            self.beginResetModel()
            self._items = items
            self.endResetModel()
        elif items != self._items or not is_same:
            self._items = items
            last = self.index(len(items) - 1, len(self._columns) - 1)
            self.dataChanged.emit(self.index(0, 0), last)

    def _value(self, index: Index) -> Any:
        column = self._columns[index.column()]
        if column.beside:
            return self._numbers(column.beside)[index.row()]
        value = value_at(self._items[index.row()], column.key)
        return 0.0 if value is None else value

    def _is_learnt(self, index: Index) -> bool:
        key = self._columns[index.column()].key
        given = value_at(self._workspace.document.scenario, f"{self._key}.{index.row()}")
        return key == "known_bias" and given is not None and given.known_bias is None

    def _numbers(self, key: str) -> tuple[float, ...]:
        return self._lists.get(key) or (0.0,) * len(self._items)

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
        is_switch = index.isValid() and isinstance(self._value(index), bool)
        edit = Qt.ItemFlag.ItemIsUserCheckable if is_switch else Qt.ItemFlag.ItemIsEditable
        return super().flags(index) | edit

    def data(self, index: Index, role: int = 0) -> Any:
        if role == _Role.ForegroundRole and self._is_learnt(index):
            return QColor(self._workspace.display.options.theme.faint)
        if role not in (_Role.DisplayRole, _Role.EditRole, _Role.CheckStateRole):
            return None
        value = self._value(index)
        if isinstance(value, bool) != (role == _Role.CheckStateRole):
            return None
        if isinstance(value, bool):
            return Qt.CheckState.Checked if value else Qt.CheckState.Unchecked
        return value if isinstance(value, str) else f"{value:.12g}"

    def setData(self, index: Index, value: Any, role: int = 0) -> bool:
        old = self._value(index)
        new = not old if isinstance(old, bool) else value.strip()
        column = self._columns[index.column()]
        if column.key == "known_bias" and not new:
            new = None
        elif isinstance(old, float) and not math.isfinite(new := _number(value)):
            self._workspace.told.emit(f"{value!r} is not a number.")
            return False
        key, label = f"{self._key}.{index.row()}.{column.key}", f"Edit {noun(self._key)}"
        if column.beside:
            numbers = spliced(self._numbers(column.beside), index.row(), 1, new)
            key, new = column.beside, numbers if any(numbers) or column.key else None
        return self._workspace.document.set(label, key, new)


def _number(text: str) -> float:
    try:
        return float(text.strip().removesuffix("m").replace(",", ".").replace("−", "-"))
    except ValueError:
        return math.nan


class ItemTable(QTableView):
    """Its current row and the canvas's selection follow each other."""

    def __init__(self, workspace: Workspace, key: str, columns: Sequence[Column]) -> None:
        super().__init__()
        self._display, self._key, self._columns = workspace.display, key, columns
        self.setAccessibleName(f"{noun(key).capitalize()}s")
        self.setModel(_Items(workspace, key, columns))
        self.setSelectionMode(QTableView.SelectionMode.SingleSelection)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.setTabKeyNavigation(False)
        self.verticalHeader().hide()
        self.verticalHeader().setMinimumSectionSize(_ROW_HEIGHT)
        self.verticalHeader().setDefaultSectionSize(_ROW_HEIGHT)
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.horizontalHeader().setHighlightSections(False)
        self.selectionModel().currentChanged.connect(self._select)
        self.model().modelReset.connect(self._fit_rows)
        self._display.changed.connect(self._follow)
        self._fit_rows()

    def show_columns(self, shown: Mapping[str, bool]) -> None:
        for index, column in enumerate(self._columns):
            self.setColumnHidden(index, not shown.get(column.key, True))

    def _fit_rows(self) -> None:
        rows = min(max(self.model().rowCount(), 1), _MOST_ROWS)
        self.setFixedHeight(self.horizontalHeader().sizeHint().height() + rows * _ROW_HEIGHT + 2)

    def _select(self, current: QModelIndex) -> None:
        if current.isValid() and self.hasFocus():
            self._display.set(selected=f"{self._key}.{current.row()}")

    def _follow(self) -> None:
        where, _, row = self._display.options.selected.rpartition(".")
        if where != self._key:
            self.selectionModel().clear()
        elif int(row) != self.currentIndex().row():
            self.setCurrentIndex(self.model().index(int(row), 0))
