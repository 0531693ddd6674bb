"""Doing something at once, but not too often."""

from collections.abc import Callable

from PySide6.QtCore import QObject, QTimer


class Throttle(QObject):
    """Requests that come too soon are answered together, when the interval is over."""

    def __init__(self, parent: QObject, action: Callable[[], None], seconds: float) -> None:
        super().__init__(parent)
        self._action, self.is_waiting = action, False
        self._pause = QTimer(self, singleShot=True, interval=int(1000 * seconds))
        self._pause.timeout.connect(self._answer)

    def request(self) -> None:
        self.is_waiting = True
        if not self._pause.isActive():
            self._answer()

    def finish(self) -> None:
        """Answer any request that waits, and let the next be answered at once."""
        self._answer()
        self._pause.stop()

    def _answer(self) -> None:
        if self.is_waiting:
            self.is_waiting = False
            self._pause.start()
            self._action()
