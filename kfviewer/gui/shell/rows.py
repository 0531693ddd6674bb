"""How the room and the tabs under it share the window's height."""

from typing import cast

from PySide6.QtCore import QEvent, QSettings, Qt
from PySide6.QtWidgets import QLayout, QSplitter, QTabWidget, QWidget

from kfviewer.gui.model.display import Display

_USUAL_TABS, _LEAST_TABS, _MORE_ROOM = 205, 150, 110
"""Pixels. Every tab has the same height, so that nothing jumps when one is chosen."""


class Rows(QSplitter):
    """The room comes first: in a low window the tabs fold to their titles, and open enlarged."""

    def __init__(self, display: Display, above: QWidget, canvas: QWidget, tabs: QTabWidget) -> None:
        super().__init__(Qt.Orientation.Vertical, childrenCollapsible=False)
        self._display, self._above, self._canvas, self._tabs = display, above, canvas, tabs
        kept = str(QSettings().value("tabs_height"))
        self._wanted = int(kept) if kept.isdecimal() else _USUAL_TABS
        self.addWidget(above)
        self.addWidget(tabs)
        self.splitterMoved.connect(self._keep_height)
        tabs.tabBarClicked.connect(self._open_if_folded)
        display.changed.connect(self._enlarge)

    def event(self, event: QEvent) -> bool:
        is_handled = super().event(event)
        if event.type() in (QEvent.Type.Resize, QEvent.Type.LayoutRequest) and self.count() == 2:
            self._share()
        return is_handled

    def _share(self) -> None:
        whole, layout = self.height() - self.handleWidth(), cast(QLayout, self._above.layout())
        layout.activate()
        # A splitter does not know that the notes above the room wrap.
        spare = whole - max(
            layout.minimumHeightForWidth(self.width()), layout.minimumSize().height()
        )
        room_for = spare - _MORE_ROOM
        tabs = (
            min(self._wanted, room_for) if room_for >= _LEAST_TABS else self._tabs.minimumHeight()
        )
        tabs = spare if self._canvas.isHidden() else tabs
        if self._display.options.stage is not None:  # the equations stand beside the room
            tabs = self._tabs.minimumHeight() + self._tabs.currentWidget().sizeHint().height()
        self.setSizes([max(whole - tabs, 1), tabs])

    def _keep_height(self) -> None:
        if not self._canvas.isHidden() and self._display.options.stage is None:
            self._wanted = self.sizes()[1]
            QSettings().setValue("tabs_height", self._wanted)

    def _open_if_folded(self) -> None:
        if self._tabs.height() <= self._tabs.minimumHeight():
            self._display.set(enlarged=True)

    def _enlarge(self) -> None:
        """The tabs take the room's place, and give it back as it was."""
        if (is_enlarged := self._display.options.enlarged) != self._canvas.isHidden():
            self._canvas.setHidden(is_enlarged)
            self._share()
            (self._tabs.tabBar() if is_enlarged else self._canvas).setFocus()
