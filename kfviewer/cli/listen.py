"""kfviewer listen SOURCE"""

import math
import signal
import sys
import time
from argparse import Namespace
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import BinaryIO

import numpy as np

from kfviewer.analysis.calibrating.telling import sentence
from kfviewer.analysis.running.live import LiveTracking
from kfviewer.analysis.running.run import track_names
from kfviewer.analysis.running.tables import csv_header, csv_rows
from kfviewer.cli.output import print_json, warn
from kfviewer.cli.report import with_filters
from kfviewer.cli.track import antennas_file, log_options, real_scenario
from kfviewer.estimation.algebra.arrays import Floats
from kfviewer.estimation.data.track import Track
from kfviewer.files import check_targets, unwritable
from kfviewer.sources.live import Listener

_PRINT_EVERY = 0.5
"""Seconds between the lines on stdout; the CSV and --json have every step."""


def execute(arguments: Namespace) -> None:
    check_targets((arguments.csv, arguments.record), [arguments.antennas])
    options, scenario = log_options(arguments), with_filters(real_scenario(arguments), arguments)
    if antennas := antennas_file(arguments, options):
        scenario = antennas.added_to(scenario)
    listener = Listener(
        arguments.source,
        record=arguments.record,
        tag=arguments.tag,
        baud=arguments.baud,
        options=options,
        antennas=[antenna.name for antenna in scenario.antennas],
    )
    tracking = LiveTracking(scenario, listener.source)
    with ExitStack() as stack:
        stack.callback(tracking.close)
        stack.enter_context(listener)
        printer = _Printer(track_names(scenario), arguments.csv, arguments.json, stack)
        # Stopping it, by Ctrl+C or by a service manager, is the usual way to end.
        stack.callback(signal.signal, signal.SIGTERM, signal.getsignal(signal.SIGTERM))
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        with suppress(KeyboardInterrupt):
            _follow(listener, tracking, printer, arguments.duration)
    warn([*listener.take_warnings(), *tracking.take_warnings()])
    print(f"{printer.steps} steps", file=sys.stderr if arguments.json else sys.stdout)
    if tracking.learnt.noise:
        print(sentence(tracking.scenario, tracking.learnt), file=sys.stderr)
    if not listener.names:
        warn([f"No ranges arrived from {listener.source}."])


def _follow(
    listener: Listener, tracking: LiveTracking, printer: "_Printer", duration: float | None
) -> None:
    end, status = time.monotonic() + (math.inf if duration is None else duration), ""
    while (left := end - time.monotonic()) > 0:
        if listener.status != status:
            print(status := listener.status, file=sys.stderr)
        ranges = listener.poll(min(left, 0.1))
        printer.show(tracking.feed(ranges, listener.names, listener.positions))
        warn([*listener.take_warnings(), *tracking.take_warnings()])


class _Printer:
    """Writes steps as they come, so that nothing piles up in memory."""

    def __init__(self, names: list[str], csv: Path | None, as_json: bool, stack: ExitStack) -> None:
        self.steps, self._printed_at = 0, -math.inf
        self._csv, self._as_json, self._stack = csv, as_json, stack
        self._file: BinaryIO | None = None
        self._write(csv_header(names))
        self._columns = [f"{name}_{axis}" for name in names for axis in "xy"]
        if not as_json:
            print(f"{'time':>15}", *(f"{column:>11}" for column in self._columns), flush=True)

    def show(self, tracks: dict[str, Track]) -> None:
        if not tracks:
            return
        times = next(iter(tracks.values())).time
        positions = {name: track.position for name, track in tracks.items()}
        self.steps += len(times)
        self._write(b"".join(csv_rows(times, positions)))
        if self._as_json:
            self._print_json(times, np.hstack(list(positions.values())))
        elif times[-1] - self._printed_at >= _PRINT_EVERY:
            self._printed_at = times[-1]
            cells = (f"{value:11.3f}" for position in positions.values() for value in position[-1])
            print(f"{times[-1]:15.3f}", *(cell.replace("nan", "  -") for cell in cells), flush=True)

    def _print_json(self, times: Floats, table: Floats) -> None:
        for moment, row in zip(times.tolist(), table.round(6).tolist(), strict=True):
            values = (value if math.isfinite(value) else None for value in row)
            print_json({"time": moment, **dict(zip(self._columns, values, strict=True))})
        sys.stdout.flush()

    def _write(self, content: bytes) -> None:
        if self._csv is None:
            return
        try:
            self._file = self._file or self._stack.enter_context(self._csv.open("wb", 0))
            self._file.write(content)
        except OSError as error:
            raise unwritable(self._csv, error) from error
