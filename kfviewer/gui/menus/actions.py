"""Menu entries, which toolbars and buttons share."""

from collections.abc import Callable

from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QAction, QKeyEvent, QKeySequence
from PySide6.QtWidgets import (
    QAbstractButton,
    QAbstractItemView,
    QApplication,
    QComboBox,
    QMenu,
    QSlider,
    QTableView,
    QWidget,
)

from kfviewer.gui.commands.dialogs import commit_typing, telling_failures
from kfviewer.gui.panels.table_clipboard import TABLE_KEYS

Condition = Callable[[], object]


def control_wants(event: QEvent) -> bool:
    """Whether a key means something to the control in focus, which comes before a shortcut."""
    focus, key = QApplication.focusWidget(), Qt.Key
    if not isinstance(event, QKeyEvent):
        return False
    if event.modifiers() & Qt.KeyboardModifier.ControlModifier:
        return isinstance(focus, QTableView) and any(map(event.matches, TABLE_KEYS))
    if isinstance(focus, QAbstractButton):
        return event.key() == key.Key_Space
    if isinstance(focus, QComboBox | QAbstractItemView):
        return event.text().isprintable() and bool(event.text())
    return isinstance(focus, QSlider) and event.key() in (key.Key_Home, key.Key_End)


class Actions(dict[str, QAction]):
    """By name. Whether one is ticked or enabled is asked of the models at each `refresh`."""

    def __init__(self, window: QWidget) -> None:
        super().__init__()
        self.window = window
        self._states: list[tuple[Callable[[bool], None], Condition]] = []

    def add(
        self,
        menu: QMenu,
        name: str,
        text: str,
        command: Callable[[], object],
        keys: str = "",
        *,
        tip: str = "",
        checked: Condition | None = None,
        enabled: Condition | None = None,
    ) -> QAction:
        """`keys` may list several shortcuts, with " | " between them."""
        action = self[name] = menu.addAction(text)
        action.setShortcuts([QKeySequence(key) for key in keys.split(" | ") if key])
        shortcut = action.shortcut().toString(QKeySequence.SequenceFormat.NativeText)
        action.setToolTip(f"{tip or action.iconText()}{f' ({shortcut})' if shortcut else ''}")
        action.setCheckable(checked is not None)
        action.triggered.connect(lambda: self._run(command))
        if checked:
            self._states.append((action.setChecked, checked))
        if enabled:
            self._states.append((action.setEnabled, enabled))
        return action

    def refresh(self) -> None:
        for apply, condition in self._states:
            apply(bool(condition()))

    def _run(self, command: Callable[[], object]) -> None:
        commit_typing()
        with telling_failures(self.window):
            command()
        self.refresh()
