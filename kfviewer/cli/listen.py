"""kfviewer listen SOURCE"""

import math
import signal
import sys
import time
from argparse import Namespace
from contextlib import ExitStack, suppress

from kfviewer.cli.flags import input_files, output_files, reading_options, with_flags
from kfviewer.cli.live_printer import LivePrinter
from kfviewer.cli.output import warn
from kfviewer.estimation.custom.files import FilterFile
from kfviewer.files import check_targets
from kfviewer.pipeline.door import setup_of
from kfviewer.pipeline.feed import POLL_SECONDS, relay
from kfviewer.pipeline.stream import Stream
from kfviewer.sources.live import Listener
from kfviewer.sources.places import with_own_places
from kfviewer.sources.reading import antennas_file, log_options, starting_scenario


def execute(arguments: Namespace) -> None:
    options = log_options(reading_options(arguments))
    scenario = starting_scenario(arguments.scenario, arguments.tag_height)
    check_targets(output_files(arguments), input_files(arguments, scenario))
    if antennas := antennas_file(arguments.antennas, options, arguments.tag_height):
        scenario = antennas.added_to(scenario)
    scenario = with_flags(scenario, arguments)
    listener = Listener(
        arguments.source,
        record=arguments.record,
        tag=arguments.tag,
        baud=arguments.baud,
        options=options,
        antennas=[antenna.name for antenna in scenario.antennas],
    )
    specs = [spec for spec in setup_of(scenario).trackers if not spec.smooth]
    filters = [s.filter.path if isinstance(s.filter, FilterFile) else s.label for s in specs]
    with ExitStack() as stack:
        stream = stack.enter_context(Stream(scenario, filters))
        stack.enter_context(listener)
        printer = LivePrinter([spec.label for spec in specs], scenario.dimension, arguments)
        stack.callback(printer.close)
        # Stopping it, by Ctrl+C or by a service manager, is the usual way to end.
        stack.callback(signal.signal, signal.SIGTERM, signal.getsignal(signal.SIGTERM))
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        with suppress(KeyboardInterrupt):
            _follow(listener, stream, filters, printer, arguments.duration)
    _warn(listener, stream)
    print(f"{printer.steps} steps", file=sys.stderr if arguments.json else sys.stdout)
    if stream.calibration.noise:
        print(stream.calibration.summary(setup_of(stream.scenario)), file=sys.stderr)
    if not listener.names:
        warn([f"No ranges arrived from {listener.source}."])


def _follow(
    listener: Listener,
    stream: Stream,
    filters: list[str],
    printer: LivePrinter,
    duration: float | None,
) -> None:
    end, status = time.monotonic() + (math.inf if duration is None else duration), ""
    while (left := end - time.monotonic()) > 0:
        if listener.status != status:
            print(status := listener.status, file=sys.stderr)
        ranges = listener.poll(min(left, POLL_SECONDS))
        placed = with_own_places(stream.scenario, listener.positions, listener.source)
        if placed is not stream.scenario:
            stream.use(placed, filters)
        printer.show(relay(ranges, listener, stream), listener.tags)
        _warn(listener, stream)


def _warn(listener: Listener, stream: Stream) -> None:
    warn([*listener.take_warnings(), *(finding.text for finding in stream.take_findings())])
