"""A listener on a thread of its own, keeping the newest ranges for a window to show."""

import threading
import time
from collections import deque
from contextlib import ExitStack

from kfviewer.estimation.data.ranges import Ranges
from kfviewer.sources.live.listener import SILENCE_SECONDS, Listener
from kfviewer.sources.live.memory import Memory
from kfviewer.sources.logs import Log

MOST_RANGES = 12_000
"""Five minutes of four antennas at 10 Hz. A recording keeps what falls out."""
_SEVERAL_EVERY = 0.08
"""Seconds."""


class Feed:
    """Opens the listener at once, raising InputError if it cannot. `log` is replaced whole."""

    def __init__(self, listener: Listener) -> None:
        self.log = Log(Ranges.join([]), ())
        self._memory = Memory(MOST_RANGES)
        self._waiting, self._made_at = list[Ranges](), 0.0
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
        self._waiting += [arrived] * bool(len(arrived))
        # Many tags make many small deliveries, and each new log costs a copy of the old.
        is_due = time.monotonic() - self._made_at > _SEVERAL_EVERY or len(listener.tags) < 2
        if (self._waiting and is_due) or warnings:
            self._memory.add(Ranges.join(self._waiting), listener.tags)
            self._waiting, self._made_at = [], time.monotonic()
            self.log = Log(
                self._memory.ranges,
                tuple(listener.names),
                listener.positions,
                warnings=(*self.log.warnings, *warnings),
                tags=self._memory.tags,
            )

    def _count(self, ranges: int, now: float) -> None:
        arrivals = self._arrivals
        arrivals.extend([(now, ranges)] if ranges else [])
        while arrivals and now - arrivals[0][0] > SILENCE_SECONDS:
            arrivals.popleft()
        # From one arrival to another, so that a slow device's rate does not swing.
        span = arrivals[-1][0] - arrivals[0][0] if arrivals else 0.0
        self.rate = (sum(count for _, count in arrivals) - arrivals[0][1]) / span if span else 0.0
