"""A scenario's notes, above the canvas: what to try and what to look for."""

from collections.abc import Mapping

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QAction
from PySide6.QtWidgets import (
    QHBoxLayout,
    QLabel,
    QScrollArea,
    QTabWidget,
    QToolButton,
    QWidget,
)

from kfviewer.gui.model.workspace import Workspace
from kfviewer.gui.panels.layout import close_button, plain_label
from kfviewer.scene.examples import example_files

NOTES = "notes"
_OFFER = 'New to Kalman filters? <a href="#">Take the course.</a>'


class NotesBar(QWidget):
    """Beside the first example's notes, it offers the course."""

    def __init__(self, workspace: Workspace, actions: Mapping[str, QAction]) -> None:
        super().__init__()
        self._document, self._display = workspace.document, workspace.display
        self.text, self.offer = plain_label(), QLabel(_OFFER)
        self.text.setMaximumHeight(5 * self.fontMetrics().lineSpacing())
        self.offer.setTextInteractionFlags(Qt.TextInteractionFlag.LinksAccessibleByMouse)
        tip = "Hide these notes. View > Show > Notes brings them back."
        close = close_button(lambda: self._display.set_shown(NOTES, False), tip)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(10, 3, 2, 3)
        layout.addWidget(self.text, 1)
        layout.addWidget(self.offer)
        layout.addWidget(close)
        self.offer.hide()
        self.offer.linkActivated.connect(lambda: actions["lesson_1"].trigger())
        self._document.replaced.connect(self.offer.hide)
        workspace.example_opened.connect(
            lambda path: self.offer.setVisible(path == example_files()[0])
        )
        self._document.replaced.connect(lambda: self._display.set_shown(NOTES, True))
        self._document.changed.connect(self._refresh)
        self._display.changed.connect(self._refresh)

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
