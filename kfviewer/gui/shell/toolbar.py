"""The toolbar and its icons."""

from collections.abc import Mapping

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QAction, QColor, QIcon, QPixmap
from PySide6.QtWidgets import QComboBox, QToolBar

from kfviewer.gui.drawing.theme import Style, Theme
from kfviewer.gui.model.player import SPEEDS
from kfviewer.gui.model.workspace import Workspace

_OUTLINES = {
    "tool_select": "M4 2v11l3-3 2 4 2-1-2-4h4z",
    "tool_antenna": "M8 7l-4 7h8zM5 6a3 3 0 0 1 6 0M2.5 5a5.5 4 0 0 1 11 0",
    "tool_path": "M2 13c4 0 1-8 6-6s3-3 6-4",
    "tool_wall": "M2 3h12v10H2zM2 8h12M8 3v5M5 8v5M11 8v5",
    "play": "M4 2l9 6-9 6z",
    "pause": "M4 3h2v10H4zM10 3h2v10h-2z",
    "step": "M3 3l7 5-7 5zM13 3v10",
    "restart": "M13 3L6 8l7 5zM3 3v10",
    "new_noise": "M1 8l2-3 2 7 3-10 2 11 2-7 3 2",
    "pin_run": "M5 2h6M6 2v4l-2 3h8l-2-3V2M8 9v5",
    "fit": "M2 6V2h4M10 2h4v4M14 10v4h-4M6 14H2v-4",
    "export_figure": "M8 2v8M5 7l3 3 3-3M2 11v3h12v-3",
}
_GROUPS = (
    ("tool_select", "tool_antenna", "tool_path", "tool_wall"),
    ("play", "step", "restart", "speed", "new_noise"),
    ("pin_run", "fit", "export_figure"),
)


def _icon(name: str, theme: Theme) -> QIcon:
    drawing = (
        '<svg xmlns="http://www.w3.org/2000/svg" width="64" height="64" viewBox="0 0 16 16">'
        f'<path d="{_OUTLINES[name]}" fill="none" stroke="{theme.text}" stroke-width="1.3" '
        'stroke-linecap="round" stroke-linejoin="round"/></svg>'
    )
    pixmap = QPixmap()
    pixmap.loadFromData(drawing.encode())
    return QIcon(pixmap)


class Toolbar(QToolBar):
    def __init__(self, workspace: Workspace, actions: Mapping[str, QAction]) -> None:
        super().__init__("Toolbar", movable=False, iconSize=QSize(16, 16))
        self._workspace, self._actions, self._speed = workspace, actions, QComboBox()
        self._theme: Theme | None = None
        self.setObjectName("toolbar")
        self.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self._speed.addItems([f"{speed:g}×" for speed in SPEEDS])
        self._speed.setAccessibleName("Playback speed")
        self._speed.setToolTip("How fast the run is played. The results stay the same.")
        self._speed.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self._speed.activated.connect(lambda index: workspace.player.set_speed(SPEEDS[index]))
        for group in _GROUPS:
            for name in group:
                self.addWidget(self._speed) if name == "speed" else self.addAction(actions[name])
            self.addSeparator()
        # Play and Pause take the same width, so that the buttons after them stay put.
        self.widgetForAction(actions["play"]).setMinimumWidth(
            self.fontMetrics().horizontalAdvance("Pause") + 38
        )
        workspace.player.changed.connect(self._refresh)
        workspace.display.changed.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        player, theme = self._workspace.player, self._workspace.display.options.theme
        if theme is not self._theme:
            self._theme = theme
            tint = Style(theme.accent).qcolor(0.3).name(QColor.NameFormat.HexArgb)
            self.setStyleSheet(
                "QToolButton { border: none; border-radius: 4px; padding: 4px }"
                f"QToolButton {{ color: {theme.text} }}"
                f"QToolButton:disabled {{ color: {theme.faint} }}"
                f"QToolButton:hover {{ background: {theme.grid} }}"
                f"QToolButton:checked, QToolButton:pressed {{ background: {tint} }}"
            )
            for name in _OUTLINES.keys() & self._actions.keys():
                self._actions[name].setIcon(_icon(name, theme))
                self._actions[name].setIconVisibleInMenu(False)
        self._actions["play"].setText("&Pause" if player.is_playing else "&Play")
        self._actions["play"].setIcon(_icon("pause" if player.is_playing else "play", theme))
        self._speed.setCurrentIndex(SPEEDS.index(player.speed))
