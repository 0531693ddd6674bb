"""Light or dark: the system's choice, or the user's."""

from PySide6.QtCore import QObject, QSettings, Qt
from PySide6.QtWidgets import QApplication

from kfviewer.gui.drawing.theme import DARK, LIGHT, widget_palette
from kfviewer.gui.model.display import Display

THEME_CHOICES = ("System", "Light", "Dark")


class Appearance(QObject):
    def __init__(self, display: Display) -> None:
        super().__init__(display)
        self._display, self.choice = display, str(QSettings().value("theme", "System"))
        QApplication.styleHints().colorSchemeChanged.connect(self._apply)
        self._apply()

    def choose(self, choice: str) -> None:
        self.choice = choice
        QSettings().setValue("theme", choice)
        self._apply()

    def _apply(self) -> None:
        system_is_dark = QApplication.styleHints().colorScheme() == Qt.ColorScheme.Dark
        is_dark = self.choice == "Dark" or (self.choice != "Light" and system_is_dark)
        theme = DARK if is_dark else LIGHT
        QApplication.setPalette(widget_palette(theme))
        self._display.set(theme=theme)
