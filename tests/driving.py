"""Driving the real window with mouse and key events, for tests, benchmarks and screenshots."""

import os
import time

from PySide6.QtCore import QEvent, QEventLoop, QPoint, QSettings, Qt, QTimer
from PySide6.QtGui import QKeySequence
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QWidget

from kfviewer.gui.throttle import Throttle
from kfviewer.gui.window import MainWindow

LEFT, NO_KEYS = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier


def isolate_settings(folder):
    """Keep the user's own settings and unsaved work out of it."""
    os.environ["XDG_CONFIG_HOME"] = os.environ["XDG_DATA_HOME"] = str(folder)
    QSettings.setDefaultFormat(QSettings.Format.IniFormat)
    QSettings.setPath(QSettings.Format.IniFormat, QSettings.Scope.UserScope, str(folder))


def spin(seconds):
    """Run the event loop. QTest's own waiting holds the GIL, and would starve the workers."""
    loop = QEventLoop()
    QTimer.singleShot(int(1000 * seconds), loop.quit)
    loop.exec()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)


def wait_until(condition, seconds=120):
    end = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end, "it never happened"
        spin(0.002)


class Driver:
    def __init__(self, size=(1280, 720)):
        self.window = MainWindow()
        self.window.setWindowState(Qt.WindowState.WindowNoState)
        self.window.resize(*size)
        self.window.show()
        self.workspace, self.canvas = self.window.workspace, self.window.canvas
        self.document, self.display = self.workspace.document, self.workspace.display
        self.player = self.workspace.player
        QTest.qWaitForWindowExposed(self.window)

    @property
    def scenario(self):
        return self.document.scenario

    def close(self):
        self.document.cancel_gesture()
        self.document.history.setClean()
        self.window.close()
        self.window.shut_down()
        self.window.deleteLater()
        spin(0)

    def load(self, scenario):
        self.document.replace(scenario)
        return self.settle()

    def settle(self):
        """Wait for every result, and give the run."""
        spin(0.002)
        throttles = self.window.findChildren(Throttle)
        wait_until(
            lambda: not (self.workspace.engine.is_busy or any(t.is_waiting for t in throttles))
        )
        spin(0.002)
        return self.workspace.run

    def control(self, name):
        """The controls with this accessible name or text."""
        return [
            widget
            for widget in self.window.findChildren(QWidget)
            if widget.accessibleName() == name
            or (widget.inherits("QAbstractButton") and widget.text() == name)
        ]

    def choose(self, entry):
        action = self.window.entries[entry]
        assert action.isEnabled(), entry
        action.trigger()

    def keys(self, *sequences):
        self.window.activateWindow()
        wait_until(self.window.isActiveWindow)
        for sequence in sequences:
            QTest.keySequence(QApplication.focusWidget() or self.window, QKeySequence(sequence))

    def pixel(self, point):
        return self.canvas.position_of(point).toPoint()

    def press(self, point, keys=NO_KEYS):
        QTest.mousePress(self.canvas.viewport(), LEFT, keys, self.pixel(point))

    def move(self, point):
        QTest.mouseMove(self.canvas.viewport(), self.pixel(point))

    def release(self, point, keys=NO_KEYS):
        QTest.mouseRelease(self.canvas.viewport(), LEFT, keys, self.pixel(point))

    def click(self, point):
        self.press(point)
        self.release(point)

    def drag(self, *points, keys=NO_KEYS):
        self.press(points[0], keys)
        for point in points[1:]:
            self.move(point)
        self.release(points[-1], keys)

    def drag_slider(self, slider, pixels):
        share = (slider.value() - slider.minimum()) / (slider.maximum() - slider.minimum())
        grip = QPoint(int(7 + share * (slider.width() - 14)), slider.height() // 2)
        QTest.mousePress(slider, LEFT, NO_KEYS, grip)
        for part in (0.3, 0.6, 1):
            QTest.mouseMove(slider, grip + QPoint(int(part * pixels), 0))
        QTest.mouseRelease(slider, LEFT, NO_KEYS, grip + QPoint(pixels, 0))
