"""Light or dark, and the usual size or the lecture hall's. Both choices are remembered."""

from PySide6.QtCore import QObject, QSettings, Qt
from PySide6.QtWidgets import QApplication

from kfviewer.gui.drawing.magnifying import magnification, magnify
from kfviewer.gui.drawing.theme import DARK, LIGHT, widget_palette
from kfviewer.gui.model.display import Display

THEME_CHOICES = ("System", "Light", "Dark")


class Appearance(QObject):
    def __init__(self, display: Display) -> None:
        super().__init__(display)
        self._display, self.choice = display, str(QSettings().value("theme", "System"))
        QApplication.styleHints().colorSchemeChanged.connect(self._apply)
        self._apply()
        magnify(bool(QSettings().value("lecture_hall", False, bool)))

    @property
    def is_for_hall(self) -> bool:
        """Whether type is large and lines are thick."""
        return magnification() > 1

    def toggle_hall(self) -> None:
        magnify(not self.is_for_hall)
        QSettings().setValue("lecture_hall", self.is_for_hall)
        self._display.changed.emit()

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
