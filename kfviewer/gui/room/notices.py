"""What is wrong and what to do, written on the canvas."""

from PySide6.QtCore import QEvent, QObject, Qt, QTimer, Signal
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QLabel, QWidget

from kfviewer.gui.model.workspace import Workspace
from kfviewer.gui.room.toolbox import hint_for

NOTICES = "notices"
_MOST_SHOWN = 3
_PASSING_MILLISECONDS = 7000
_LEFT, _RIGHT, _BOTTOM = 64, 100, 44
"""Pixels, to clear the axes and the colour bar."""


class Notices(QLabel):
    diagnosed = Signal()
    """A diagnosis has come in, some time after the tracks."""

    def __init__(self, workspace: Workspace, canvas: QWidget) -> None:
        super().__init__(canvas)
        self._workspace, self._canvas, self._passing = workspace, canvas, ""
        self._expiry = QTimer(self, singleShot=True, interval=_PASSING_MILLISECONDS)
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setWordWrap(True)
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.hide()
        canvas.installEventFilter(self)
        self._expiry.timeout.connect(self._forget)
        workspace.told.connect(lambda text: self._tell(f"⚠ {text}"))
        workspace.hinted.connect(self._tell)
        workspace.document.replaced.connect(self._forget)
        workspace.picture_changed.connect(self._refresh)
        workspace.diagnosis.changed.connect(self._refresh)
        workspace.diagnosis.changed.connect(self.diagnosed)

    @property
    def covered(self) -> int:
        """How many pixels of the plot's height it hides."""
        return self.height() if self.text() else 0

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Resize:
            self._place()
        return False

    def _tell(self, text: str) -> None:
        self._passing = text
        self._expiry.start()
        self._refresh()

    def _forget(self) -> None:
        self._passing = ""
        self._refresh()

    def _refresh(self) -> None:
        options = self._workspace.display.options
        warnings = [] if NOTICES in options.hidden else self._workspace.warnings
        lines = [self._passing] * bool(self._passing) + [f"⚠ {text}" for text in warnings]
        if len(lines) > _MOST_SHOWN:
            lines[_MOST_SHOWN - 1 :] = [f"and {len(lines) - _MOST_SHOWN + 1} more: View > Warnings"]
        theme = options.theme
        colour = QColor(theme.notice)
        style = (
            f"background: rgba({colour.red()}, {colour.green()}, {colour.blue()}, 220);"
            f"color: {theme.text}; border-radius: 4px; padding: 3px 6px"
        )
        if ("\n".join(lines), style) != (self.text(), self.styleSheet()):
            self.setText("\n".join(lines))
            self.setStyleSheet(style)
            self.setVisible(bool(lines))
            self._place()

    def _place(self) -> None:
        longest = max(map(self.fontMetrics().horizontalAdvance, self.text().split("\n")))
        width = min(longest + 24, self._canvas.width() - _LEFT - _RIGHT)
        height = self.heightForWidth(width)
        self.setGeometry(_LEFT, self._canvas.height() - _BOTTOM - height, width, height)


class Prompt(QLabel):
    """What the chosen tool waits for. It lies over the axis's title, and hides no floor."""

    def __init__(self, workspace: Workspace, canvas: QWidget) -> None:
        super().__init__(canvas)
        self._workspace, self._canvas = workspace, canvas
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setWordWrap(True)
        self.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.setStyleSheet("background: #1f66b0; color: white; padding: 2px 6px")
        self.hide()
        canvas.installEventFilter(self)
        for source in (workspace.display, workspace.document):
            source.changed.connect(self._refresh)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Resize:
            self._place()
        return False

    def _refresh(self) -> None:
        is_waiting = self._workspace.display.options.tool != "select"
        if (text := hint_for(self._workspace) if is_waiting else "") != self.text():
            self.setText(text)
            self.setVisible(is_waiting)
            self._place()

    def _place(self) -> None:
        width = self._canvas.width()
        height = self.heightForWidth(width)
        self.setGeometry(0, self._canvas.height() - height, width, height)
