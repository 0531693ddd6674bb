"""A listener on a thread of its own, keeping the newest ranges for a window to show."""

import threading
import time
from collections import deque
from contextlib import ExitStack

from kfviewer.estimation.data.ranges import Ranges
from kfviewer.sources.live.listener import SILENCE_SECONDS, Listener
from kfviewer.sources.logs import Log

MOST_RANGES = 12_000
"""Five minutes of four antennas at 10 Hz. A recording keeps what falls out."""


class Feed:
    """Opens the listener at once, raising InputError if it cannot. `log` is replaced whole."""

    def __init__(self, listener: Listener) -> None:
        self.log = Log(Ranges.join([]), ())
        self.rate = 0.0
        """Ranges a second, over the last few seconds."""
        self.failure: Exception | None = None
        """What has ended the listening, if anything has."""
        self.listener, self._stop, self._open = listener, threading.Event(), ExitStack()
        self._open.enter_context(listener)
        self._arrivals: deque[tuple[float, int]] = deque()
        self._thread = threading.Thread(target=self._listen, name="kfviewer device", daemon=True)
        self._thread.start()

    @property
    def status(self) -> str:
        return f"{self.listener.source}: {'stopped' if self.failure else self.listener.status}"

    def close(self) -> None:
        self._stop.set()
        self._thread.join()
        self._open.close()

    def _listen(self) -> None:
        try:
            while not self._stop.is_set():
                self._take()
        except Exception as error:  # the window tells it; nobody would see it on this thread
            self.rate, self.failure = 0.0, error

    def _take(self) -> None:
        listener = self.listener
        arrived, warnings = listener.poll(0.1), listener.take_warnings()
        self._count(len(arrived), time.monotonic())
        if len(arrived) or warnings:
            self.log = Log(
                Ranges.join([self.log.ranges, arrived])[-MOST_RANGES:],
                tuple(listener.names),
                listener.positions,
                warnings=(*self.log.warnings, *warnings),
            )

    def _count(self, ranges: int, now: float) -> None:
        arrivals = self._arrivals
        arrivals.extend([(now, ranges)] if ranges else [])
        while arrivals and now - arrivals[0][0] > SILENCE_SECONDS:
            arrivals.popleft()
        # From one arrival to another, so that a slow device's rate does not swing.
        span = arrivals[-1][0] - arrivals[0][0] if arrivals else 0.0
        self.rate = (sum(count for _, count in arrivals) - arrivals[0][1]) / span if span else 0.0
