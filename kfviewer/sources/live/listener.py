"""Ranges from a live device, stamped as they arrive and recorded if wanted."""

import time
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from kfviewer.errors import InputError
from kfviewer.estimation.ranges import Ranges
from kfviewer.sources.live.decoder import Decoder, Step
from kfviewer.sources.live.link import Link
from kfviewer.sources.live.network_links import open_network_link
from kfviewer.sources.live.recorder import Recorder, RecordingStopped
from kfviewer.sources.live.serial_link import SerialLink
from kfviewer.sources.logs.log import Point

# Plain lines with one time make one step, which is over after this long without another.
STEP_SECONDS = 0.05
SILENCE_SECONDS = 3.0
_BURST_STEP_SECONDS = 0.1
_MOST_WARNINGS = 100
_MICROSECONDS = 1_000_000


class Listener:
    """A connection to a device: a serial port, `udp://HOST:PORT` or `tcp://HOST:PORT`.

    Enter it, then call `poll` again and again; it has no thread of its own.
    `names` only ever grows, and `Ranges.antenna` indexes it. `positions` holds the antenna
    positions that the device reports.
    """

    def __init__(
        self, source: str, *, record: Path | None = None, tag: str | None = None, baud: int = 115200
    ) -> None:
        self.source, self._record, self._baud = source.strip(), record, baud
        self._decoder = Decoder(tag, self._warn)
        self.names: list[str] = self._decoder.names
        self.positions: dict[str, Point] = {}
        self.status = "not connected"
        self._link: Link | None = None
        self._recorder: Recorder | None = None
        self._warnings: list[str] = []
        self._warnings_taken = 0
        self._has_header = False
        self._unix_offset = time.time() - time.monotonic()
        self._last_stamp = 0
        self._last_look = self._last_line = time.monotonic()
        self._last_step: float | None = None

    def __enter__(self) -> Self:
        with ExitStack() as on_failure:
            link = _open_link(self.source, self._baud)
            on_failure.callback(link.close)
            self._recorder = Recorder(self._record) if self._record else None
            on_failure.pop_all()
        self._link, self._last_look = link, time.monotonic()
        self._update_status(link)
        return self

    def __exit__(self, *exception: object) -> None:
        for resource in (self._link, self._recorder):
            if resource:
                resource.close()
        self._link, self._recorder, self.status = None, None, "not connected"

    def poll(self, timeout: float) -> Ranges:
        """The whole steps that have arrived, waiting up to `timeout` seconds for the first."""
        if self._link is None:
            raise RuntimeError("poll needs an open listener: use it in a with statement")
        deadline = time.monotonic() + timeout
        while True:
            since = self._last_look
            steps = self._receive(self._link, min(deadline - time.monotonic(), STEP_SECONDS))
            if steps or time.monotonic() >= deadline:
                break
        ranges = self._deliver(steps, since)
        self._update_status(self._link)
        return ranges

    def take_warnings(self) -> list[str]:
        """The warnings that have arisen since the last call."""
        new, self._warnings_taken = self._warnings[self._warnings_taken :], len(self._warnings)
        return new

    def _warn(self, warning: str) -> None:
        if len(self._warnings) < _MOST_WARNINGS and warning not in self._warnings:
            self._warnings.append(warning)

    def _receive(self, link: Link, timeout: float) -> list[Step]:
        lines = link.receive(max(timeout, 0.0))
        self._last_look = time.monotonic()
        if lines:
            self._last_line = self._last_look
        elif self._last_look - self._last_line >= STEP_SECONDS:
            return self._decoder.close_step()
        return [step for line in lines for step in self._decoder.decode(line)]

    def _deliver(self, steps: list[Step], since: float) -> Ranges:
        if not steps:
            return Ranges.join([])
        times = self._stamps(len(steps), since)
        self._last_step = self._last_look
        self.positions = self._decoder.votes.positions(self.names)
        self._write(times, steps)
        return Ranges(
            [stamp for stamp, step in zip(times, steps, strict=True) for _ in step.metres],
            [antenna for step in steps for antenna in step.metres],
            [metres for step in steps for metres in step.metres.values()],
        )

    def _stamps(self, count: int, since: float) -> list[float]:
        """Rising times that end now. A burst is spread over the time in which it piled up."""
        spacing = min((self._last_look - since) / count, _BURST_STEP_SECONDS)
        stamps = []
        for later in reversed(range(count)):
            # Whole microseconds are recorded without loss.
            arrival = round((self._unix_offset + self._last_look - later * spacing) * _MICROSECONDS)
            self._last_stamp = max(arrival, self._last_stamp + 1)
            stamps.append(self._last_stamp / _MICROSECONDS)
        return stamps

    def _write(self, times: list[float], steps: list[Step]) -> None:
        if self._recorder is None:
            return
        try:
            self._recorder.write("".join(map(self._as_text, times, steps)))
        except RecordingStopped as stopped:
            self._recorder = None
            self._warnings.append(str(stopped))

    def _as_text(self, stamp: float, step: Step) -> str:
        if step.text is not None:
            return f"{stamp:.6f} {step.text}\n"
        header, self._has_header = "" if self._has_header else "time,antenna,range\n", True
        rows = (f"{stamp:.6f},{self.names[n]},{metres!r}\n" for n, metres in step.metres.items())
        return header + "".join(rows)

    def _update_status(self, link: Link) -> None:
        if link.trouble:
            self.status = link.trouble
        elif self._last_step is None or time.monotonic() - self._last_step > SILENCE_SECONDS:
            self.status = "waiting for ranges"
        else:
            self.status = "receiving"


def _open_link(source: str, baud: int) -> Link:
    if not source:
        raise InputError(
            "No source is given: name a serial port, udp://HOST:PORT or tcp://HOST:PORT."
        )
    if "://" in source or source.lower().startswith(("udp:", "tcp:")):
        return open_network_link(source)
    return SerialLink(source, baud)
