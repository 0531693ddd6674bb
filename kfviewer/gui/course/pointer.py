"""A frame around the control that a lesson asks the student to use."""

from collections.abc import Collection
from functools import reduce

from PySide6.QtCore import QPoint, QRect, Qt, QTimer
from PySide6.QtGui import QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import (
    QAbstractButton,
    QAbstractSpinBox,
    QScrollArea,
    QTabWidget,
    QToolButton,
    QWidget,
)
from shiboken6 import isValid

_MARGIN, _THICKNESS = 3, 2
_FOLLOW_MILLISECONDS = 100
"""A control moves whenever any of its ancestors does, and no one event tells of that."""


class Pointer(QWidget):
    def __init__(self, window: QWidget) -> None:
        super().__init__(window)
        self._window, self.targets = window, list[QWidget]()
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self._timer = QTimer(self, interval=_FOLLOW_MILLISECONDS)
        self._timer.timeout.connect(self._follow)
        self.hide()

    def point_at(self, names: Collection[str]) -> None:
        """Bring the controls with these labels into view, and frame them."""
        named = [one for one in self._window.findChildren(QWidget) if _name(one) in names]
        if named != self.targets:
            self.targets = [one for one in named if one.isVisible()] or named
            for target in self.targets[:1]:
                _reveal(target)
            for field in [one for one in self.targets if isinstance(one, QAbstractSpinBox)][:1]:
                field.setFocus()  # a framed field looks ready to be typed into
                field.selectAll()
        self._timer.start() if self.targets else self._timer.stop()
        self._follow()

    def _follow(self) -> None:
        # A user's filter has sliders that come and go, so the targets are checked each time.
        shown = [one for one in self.targets if isValid(one) and not one.visibleRegion().isEmpty()]
        places = [QRect(one.mapTo(self._window, QPoint()), one.size()) for one in shown]
        if places:
            around = reduce(QRect.united, places)
            self.setGeometry(around.adjusted(-_MARGIN, -_MARGIN, _MARGIN, _MARGIN))
            self.raise_()
        self.setVisible(bool(places))

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(QPen(self.palette().highlight(), _THICKNESS))
            painter.drawRoundedRect(self.rect().adjusted(1, 1, -1, -1), 4, 4)


def _name(widget: QWidget) -> str:
    return widget.accessibleName() or (widget.text() if isinstance(widget, QAbstractButton) else "")


def _reveal(target: QWidget) -> None:
    """Choose the tab, open the fold and scroll to the place where a control is."""
    holder: QWidget | None = target
    while holder and (holder := holder.parentWidget()):
        if isinstance(holder, QTabWidget):
            for index in range(holder.count()):
                if (page := holder.widget(index)) and page.isAncestorOf(target):
                    holder.setCurrentIndex(index)
        elif isinstance(holder, QScrollArea):
            for fold in holder.findChildren(QToolButton):
                if not (target.isVisibleTo(holder) or fold.isChecked()):
                    fold.setChecked(True)
                    fold.setChecked(target.isVisibleTo(holder))
            # Once the fold has been laid out.
            QTimer.singleShot(50, target, lambda area=holder: area.ensureWidgetVisible(target))
