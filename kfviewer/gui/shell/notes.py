"""A scenario's notes, above the canvas: what to try and what to look for."""

from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path

from PySide6.QtCore import QTimer
from PySide6.QtGui import QAction
from PySide6.QtWidgets import (
    QHBoxLayout,
    QPushButton,
    QScrollArea,
    QTabWidget,
    QToolButton,
    QWidget,
)

from kfviewer.gui.model.workspace import Workspace
from kfviewer.gui.panels.layout import plain_label
from kfviewer.scene.examples import example_files

NOTES = "notes"


class NotesBar(QWidget):
    def __init__(self, workspace: Workspace, actions: Mapping[str, QAction]) -> None:
        super().__init__()
        self._actions, self._following, self.next = actions, "", QPushButton("Next Lesson ›")
        self._document, self._display = workspace.document, workspace.display
        self.text, close = plain_label(), QToolButton(autoRaise=True)
        self.text.setMaximumHeight(5 * self.fontMetrics().lineSpacing())
        close.setText("✕")
        close.setToolTip("Hide these notes. View > Show > Notes brings them back.")
        layout = QHBoxLayout(self)
        layout.setContentsMargins(10, 3, 2, 3)
        layout.addWidget(self.text, 1)
        layout.addWidget(self.next)
        layout.addWidget(close)
        self.next.hide()
        self.next.clicked.connect(lambda: actions[self._following].trigger())
        self._document.replaced.connect(self.next.hide)
        workspace.example_opened.connect(self._offer_next)
        close.clicked.connect(lambda: self._display.set_shown(NOTES, False))
        self._document.replaced.connect(lambda: self._display.set_shown(NOTES, True))
        self._document.changed.connect(self._refresh)
        self._display.changed.connect(self._refresh)

    def _offer_next(self, path: Path) -> None:
        if following := dict(pairwise(example_files("lessons"))).get(path):
            self._following = following.stem
            self.next.setToolTip(self._actions[following.stem].iconText())
            self.next.show()

    def _refresh(self) -> None:
        notes = self._document.scenario.notes
        self.text.setText(notes)
        self.setVisible(bool(notes) and NOTES not in self._display.options.hidden)


def show_what_is_named(notes: str, *groups: QTabWidget) -> None:
    """Open the tab that the notes speak of in each group, or else its first, and any fold."""
    for tabs in groups:
        named = (i for i in range(tabs.count()) if f"{tabs.tabText(i)} tab" in notes)
        tabs.setCurrentIndex(next(named, 0))
        page = tabs.currentWidget()
        for fold in page.findChildren(QToolButton):
            if fold.isCheckable() and fold.text() in notes and isinstance(page, QScrollArea):
                fold.setChecked(True)
                bar = page.verticalScrollBar()  # once the fold has been laid out
                QTimer.singleShot(50, bar, lambda bar=bar: bar.setValue(bar.maximum()))
