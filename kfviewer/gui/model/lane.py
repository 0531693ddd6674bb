"""A worker thread that always turns to the newest request."""

import threading
import time
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from PySide6.QtCore import QObject, Qt, Signal

from kfviewer.progress import Cancelled, Progress

Result = TypeVar("Result")
PATIENCE = 0.4
"""Seconds. A job that is overtaken may finish within this, or a drag would never show anything."""


NOT_PAINTING = threading.Event()
"""Python's threads take turns, so a job that can wait lets a frame be drawn first."""
NOT_PAINTING.set()


class _Request(NamedTuple):
    generation: int
    job: Callable[[Progress], Any]
    deliver: Callable[[Any], None]


class Lane(QObject):
    """Runs one job at a time, and keeps only the newest of those that wait.

    A job must not touch Qt objects. Its result, or its exception, reaches the GUI thread.
    """

    _finished = Signal(object, object, object)

    def __init__(self, parent: QObject, name: str) -> None:
        super().__init__(parent)
        self.share = 0.0
        """How much of the running job is done."""
        self.seconds = 0.0
        """How much processor time the last job took."""
        self.patience, self.yields = PATIENCE, False
        self._wake = threading.Condition()
        self._waiting: _Request | None = None
        self._submitted = self._answered = self._dropped = 0
        self._stopping = False
        self._finished.connect(self._deliver, Qt.ConnectionType.QueuedConnection)
        self._thread = threading.Thread(target=self._work, name=f"kfviewer {name}", daemon=True)
        self._thread.start()

    @property
    def is_busy(self) -> bool:
        return self._answered < self._submitted

    def submit(self, job: Callable[[Progress], Result], deliver: Callable[[Result], None]) -> None:
        self._submitted += 1
        with self._wake:
            self._waiting = _Request(self._submitted, job, deliver)
            self._wake.notify()

    def drop(self) -> None:
        """Cancel all that was submitted so far, and deliver none of it."""
        with self._wake:
            self._waiting, self._answered, self._dropped = None, self._submitted, self._submitted

    def stop(self) -> None:
        """Interrupt the thread and wait for it. Compiling cannot be interrupted."""
        self.drop()
        with self._wake:
            self._stopping = True
            self._wake.notify()
        self._thread.join()

    def _work(self) -> None:
        while True:
            with self._wake:
                self._wake.wait_for(lambda: self._waiting or self._stopping)
                request, self._waiting = self._waiting, None
            if request is None:
                return
            self._run(request)

    def _run(self, request: _Request) -> None:
        begun, used = time.monotonic(), time.thread_time()

        def progress(share: float) -> None:
            self.share = share
            if self.yields:
                NOT_PAINTING.wait(0.05)
            is_overtaken = self._waiting is not None and time.monotonic() - begun > self.patience
            if is_overtaken or request.generation <= self._dropped:
                raise Cancelled

        try:
            progress(0.0)
            result = request.job(progress)
            self.seconds = time.thread_time() - used
            self._finished.emit(request, result, None)
        except Cancelled:
            pass
        except Exception as error:
            self._finished.emit(request, None, error)

    def _deliver(self, request: _Request, result: object, error: Exception | None) -> None:
        if request.generation > self._dropped:
            self._answered = request.generation
            if error:
                raise error
            request.deliver(result)
