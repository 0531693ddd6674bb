"""A listener on a thread of its own, keeping the newest ranges for a window to show."""

import threading
from contextlib import ExitStack

from kfviewer.estimation.ranges import Ranges
from kfviewer.sources.live.listener import Listener
from kfviewer.sources.logs import Log

MOST_RANGES = 12_000
"""Five minutes of four antennas at 10 Hz. A recording keeps what falls out."""


class Feed:
    """Opens the listener at once, raising InputError if it cannot. `log` is replaced whole."""

    def __init__(self, listener: Listener) -> None:
        self.log = Log(Ranges.join([]), ())
        self._listener, self._stop, self._open = listener, threading.Event(), ExitStack()
        self._open.enter_context(listener)
        self._thread = threading.Thread(target=self._listen, name="kfviewer device", daemon=True)
        self._thread.start()

    @property
    def status(self) -> str:
        return f"{self._listener.source}: {self._listener.status}"

    def close(self) -> None:
        self._stop.set()
        self._thread.join()
        self._open.close()

    def _listen(self) -> None:
        listener = self._listener
        while not self._stop.is_set():
            arrived, warnings = listener.poll(0.1), listener.take_warnings()
            if len(arrived) or warnings:
                self.log = Log(
                    Ranges.join([self.log.ranges, arrived])[-MOST_RANGES:],
                    tuple(listener.names),
                    listener.positions,
                    warnings=(*self.log.warnings, *warnings),
                )
