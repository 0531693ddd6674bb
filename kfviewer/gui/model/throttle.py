"""Doing something soon, but not too often, and not ahead of a frame that the user waits for."""

import threading
from collections.abc import Callable

from PySide6.QtCore import QObject, QTimer

FRAME_DUE = threading.Event()
"""Set from a move on the canvas until its consequence has been drawn."""
_RETRY_MILLISECONDS, _MOST_RETRIES = 5, 8


class Throttle(QObject):
    """Requests that come too soon are answered together, when the interval is over."""

    def __init__(self, parent: QObject, action: Callable[[], None], seconds: float) -> None:
        super().__init__(parent)
        self._action, self.is_waiting = action, False
        self._interval, self._retries = int(1000 * seconds), 0
        self._pause = QTimer(self, singleShot=True)
        self._pause.timeout.connect(self._answer_after_frame)

    def request(self) -> None:
        self.is_waiting = True
        if not self._pause.isActive():
            self._answer_after_frame()

    def finish(self) -> None:
        """Answer any request that waits, and let the next be answered at once."""
        self._answer()
        self._pause.stop()

    def _answer_after_frame(self) -> None:
        # In a brisk drag a frame is always due, so the wait has a limit.
        if self.is_waiting and FRAME_DUE.is_set() and self._retries < _MOST_RETRIES:
            self._retries += 1
            self._pause.start(_RETRY_MILLISECONDS)
        else:
            self._answer()

    def _answer(self) -> None:
        if self.is_waiting:
            self.is_waiting, self._retries = False, 0
            self._pause.start(self._interval)
            self._action()
