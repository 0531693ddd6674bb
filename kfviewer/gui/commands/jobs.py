"""Long jobs: they run on a thread behind a progress dialog that can cancel them."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import TypeVar

from PySide6.QtCore import QEventLoop, Qt, QTimer
from PySide6.QtWidgets import QApplication, QProgressBar, QProgressDialog, QWidget

from kfviewer.gui.model.engine import Engine
from kfviewer.progress import Cancelled, Progress

Result = TypeVar("Result")
_QUIET_MILLISECONDS = 300


class Jobs:
    def __init__(self, window: QWidget, engine: Engine) -> None:
        self._window, self._lane = window, engine.add_lane("jobs")
        self._loop = QEventLoop(window)

    def run(self, label: str, job: Callable[[Progress], Result]) -> Result:
        """The job's result. Raises what the job raises, or `Cancelled`.

        The window keeps drawing meanwhile, but takes no edits.
        """
        future: Future[Result] = Future()
        self._lane.submit(
            lambda progress: _settle(future, job, progress), lambda _: self._loop.quit()
        )
        self._wait_quietly()
        if self._lane.is_busy:
            self._wait_in_dialog(label)
        if not future.done():
            raise Cancelled
        return future.result()

    @contextmanager
    def here(self, label: str) -> Iterator[Progress]:
        """For drawing, which must stay on this thread. Each report lets the dialog answer."""
        dialog = self._dialog(label)
        dialog.reset()  # else it shows itself after a while, reported to or not

        def progress(share: float) -> None:
            if dialog.wasCanceled():
                raise Cancelled
            dialog.show()
            dialog.setValue(int(100 * share))
            QApplication.processEvents()

        try:
            yield progress
        finally:
            dialog.close()
            dialog.deleteLater()

    def cancel(self) -> None:
        self._lane.drop()
        self._loop.quit()

    def _wait_quietly(self) -> None:
        """Most jobs are over before a dialog could be read. Input waits until this returns."""
        timer = QTimer(singleShot=True, interval=_QUIET_MILLISECONDS)
        timer.timeout.connect(self._loop.quit)
        timer.start()
        self._loop.exec(QEventLoop.ProcessEventsFlag.ExcludeUserInputEvents)
        timer.stop()

    def _dialog(self, label: str) -> QProgressDialog:
        dialog = QProgressDialog(f"{label}…", "Cancel", 0, 100, self._window)
        dialog.setWindowTitle("kfviewer")
        dialog.setMinimumWidth(320)
        dialog.setWindowModality(Qt.WindowModality.WindowModal)
        return dialog

    def _wait_in_dialog(self, label: str) -> None:
        dialog = self._dialog(label)
        dialog.canceled.connect(self.cancel)
        # The dialog's own setValue would run the event loop from inside this one.
        dialog.setBar(bar := QProgressBar(dialog))
        poll = QTimer(dialog, interval=50)
        poll.timeout.connect(lambda: bar.setValue(int(100 * self._lane.share)))
        poll.start()
        dialog.show()
        self._loop.exec()
        poll.stop()
        dialog.canceled.disconnect(self.cancel)
        dialog.close()
        dialog.deleteLater()


def _settle(future: Future[Result], job: Callable[[Progress], Result], progress: Progress) -> None:
    try:
        future.set_result(job(progress))
    except Exception as error:
        future.set_exception(error)
