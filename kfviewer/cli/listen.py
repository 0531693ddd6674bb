"""kfviewer listen SOURCE"""

import math
import signal
import sys
import time
from argparse import Namespace
from contextlib import ExitStack, suppress

from kfviewer.cli.live_printer import LivePrinter
from kfviewer.cli.output import warn
from kfviewer.cli.report import with_filters
from kfviewer.cli.track import antennas_file, log_options, real_scenario
from kfviewer.files import check_targets
from kfviewer.pipeline.stream import LiveTracking
from kfviewer.pipeline.telling import sentence
from kfviewer.pipeline.track import track_names
from kfviewer.sources.live import Listener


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
        printer = LivePrinter(
            track_names(scenario), scenario.dimension, arguments.csv, arguments.json
        )
        stack.callback(printer.close)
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
    listener: Listener, tracking: LiveTracking, printer: LivePrinter, duration: float | None
) -> None:
    end, status = time.monotonic() + (math.inf if duration is None else duration), ""
    while (left := end - time.monotonic()) > 0:
        if listener.status != status:
            print(status := listener.status, file=sys.stderr)
        ranges = listener.poll(min(left, 0.1))
        printer.show(
            tracking.feed(ranges, listener.names, listener.positions, listener.tags), listener.tags
        )
        warn([*listener.take_warnings(), *tracking.take_warnings()])
