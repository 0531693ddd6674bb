"""Ranges from a live device, stamped as they arrive and recorded if wanted."""

import time
from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Self

from kfviewer.errors import InputError
from kfviewer.estimation.data.ranges import Ranges
from kfviewer.scene.log_options import LogOptions
from kfviewer.sources.live.decoder import Decoder, Step
from kfviewer.sources.live.link import Link
from kfviewer.sources.live.mqtt_link import MqttLink, without_password
from kfviewer.sources.live.network_links import NETWORK_SOURCES, open_network_link
from kfviewer.sources.live.recorder import Recorder, RecordingStopped
from kfviewer.sources.live.serial_link import SerialLink
from kfviewer.sources.live.stamper import Stamper
from kfviewer.sources.logs.devices.formats import LEC, LES
from kfviewer.sources.logs.log import Point

# Plain lines with one time make one step, which is over after this long without another.
STEP_SECONDS = 0.05
SILENCE_SECONDS = 3.0
_BURST_GAP_SECONDS = 0.004
"""Lines that follow each other this closely are stamped together, as one burst."""
_MOST_WARNINGS = 100


class Listener:
    """A connection to a serial port, `udp://HOST:PORT`, `tcp://HOST:PORT` or `mqtt://HOST/TOPIC`.

    Enter it, then call `poll` again and again. `names` only ever grows, and `Ranges.antenna`
    indexes it. `positions` holds the antenna positions that the device reports. `source` never
    holds a password.
    """

    def __init__(
        self,
        source: str,
        *,
        record: Path | None = None,
        tag: str | None = None,
        baud: int = 115200,
        password: str | None = None,
        options: LogOptions | None = None,
        antennas: Sequence[str] = (),
    ) -> None:
        self.source, self._record = without_password(source.strip()), record
        self._open_link = partial(_open_link, source.strip(), baud, password)
        self._decoder = Decoder(tag, self._warn, options, antennas)
        self.names: list[str] = self._decoder.names
        self.positions: dict[str, Point] = {}
        self.status = "not connected"
        self._link: Link | None = None
        self._recorder: Recorder | None = None
        self._warnings: list[str] = []
        self._warnings_taken = 0
        self._has_header = False
        self._stamper = Stamper()
        self._last_line = time.monotonic()
        self._last_step: float | None = None

    @property
    def is_recording(self) -> bool:
        return self._recorder is not None

    def __enter__(self) -> Self:
        with ExitStack() as on_failure:
            link = self._open_link()
            on_failure.callback(link.close)
            self._recorder = Recorder(self._record) if self._record else None
            on_failure.pop_all()
        self._link = link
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
            steps = self._receive(self._link, min(deadline - time.monotonic(), STEP_SECONDS))
            if steps or time.monotonic() >= deadline:
                break
        # A burst may come in pieces, and its first piece must leave room for the rest.
        end, seen = time.monotonic() + STEP_SECONDS, 0.0
        while steps and seen != self._last_line and time.monotonic() < end:
            seen = self._last_line
            steps += self._receive(self._link, _BURST_GAP_SECONDS)
        ranges = self._deliver(steps)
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
        steps = [step for line in lines for step in self._decoder.decode(line)]
        if lines:
            self._last_line = time.monotonic()
        elif time.monotonic() - self._last_line >= STEP_SECONDS:
            steps = self._decoder.close_step()
        if isinstance(link, SerialLink) and any(step.device not in (LES, LEC) for step in steps):
            link.leave_alone()
        return steps

    def _deliver(self, steps: list[Step]) -> Ranges:
        if not steps:
            return Ranges.join([])
        times = self._stamper.stamps(steps, self._last_line)
        self._last_step = self._last_line
        self.positions = self._decoder.votes.positions(self.names)
        self._write(times, steps)
        return Ranges(
            [stamp for stamp, step in zip(times, steps, strict=True) for _ in step.metres],
            [antenna for step in steps for antenna in step.metres],
            [metres for step in steps for metres in step.metres.values()],
        )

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
        rows = (
            f"{stamp:.6f},{_as_cell(self.names[n])},{metres!r}\n"
            for n, metres in step.metres.items()
        )
        return header + "".join(rows)

    def _update_status(self, link: Link) -> None:
        if link.trouble:
            self.status = link.trouble
        elif self._last_step is None or time.monotonic() - self._last_step > SILENCE_SECONDS:
            self.status = "waiting for ranges"
        else:
            self.status = "receiving"


def _as_cell(name: str) -> str:
    return '"' + name.replace('"', '""') + '"' if set(name) & set(',"') else name


def _open_link(source: str, baud: int, password: str | None) -> Link:
    if not source:
        raise InputError(f"No source is given: name a serial port, {NETWORK_SOURCES}.")
    if source.lower().startswith(("mqtt:", "mqtts:")):
        return MqttLink(source, password)
    if "://" in source or source.lower().startswith(("udp:", "tcp:")):
        return open_network_link(without_password(source))
    return SerialLink(without_password(source), baud)
