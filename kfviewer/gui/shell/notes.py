"""A scenario's notes, above the canvas: what to try and what to look for."""

from PySide6.QtWidgets import QHBoxLayout, QToolButton, QWidget

from kfviewer.gui.model.workspace import Workspace
from kfviewer.gui.panels.layout import plain_label

NOTES = "notes"


class NotesBar(QWidget):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._document, self._display = workspace.document, workspace.display
        self.text, close = plain_label(), QToolButton(autoRaise=True)
        self.text.setMaximumHeight(5 * self.fontMetrics().lineSpacing())
        close.setText("✕")
        close.setToolTip("Hide these notes. View > Show > Notes brings them back.")
        layout = QHBoxLayout(self)
        layout.setContentsMargins(10, 3, 2, 3)
        layout.addWidget(self.text, 1)
        layout.addWidget(close)
        close.clicked.connect(lambda: self._display.set_shown(NOTES, False))
        self._document.replaced.connect(lambda: self._display.set_shown(NOTES, True))
        self._document.changed.connect(self._refresh)
        self._display.changed.connect(self._refresh)

    def _refresh(self) -> None:
        notes = self._document.scenario.notes
        self.text.setText(notes)
        self.setVisible(bool(notes) and NOTES not in self._display.options.hidden)
