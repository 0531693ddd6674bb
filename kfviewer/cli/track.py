"""kfviewer track LOG"""

from argparse import Namespace

from pydantic import ValidationError

from kfviewer.analysis.opening import (
    link_to,
    read_linked,
    scenario_for_real_ranges,
    with_antennas_file,
    with_own_places,
)
from kfviewer.cli.output import progress_bar
from kfviewer.cli.report import report, with_filters
from kfviewer.errors import InputError
from kfviewer.files import check_targets
from kfviewer.scene.log_options import LogOptions
from kfviewer.scene.messages import explain
from kfviewer.scene.scenario import LogLink, Scenario
from kfviewer.scene.storage import is_scenario
from kfviewer.sources.placed_log import recording_of


def execute(arguments: Namespace) -> None:
    check_targets((arguments.csv, arguments.png), [arguments.antennas])
    if is_scenario(arguments.log):
        raise InputError(f"{arguments.log}: this is not a log. For a scenario, use: kfviewer run")
    try:
        options = LogOptions(**{name: getattr(arguments, name) for name in LogOptions.model_fields})
    except ValidationError as error:
        raise InputError(f"--{explain(error)}") from error
    truth = arguments.truth and str(arguments.truth)
    link = link_to(arguments.log, truth=truth, options=options)
    track_linked(arguments, real_scenario(arguments), link)


def real_scenario(arguments: Namespace) -> Scenario:
    scenario = scenario_for_real_ranges()
    if arguments.antennas:
        scenario = with_antennas_file(scenario, arguments.antennas)
    if arguments.tag_height is not None:
        scenario = scenario.changed(tag_height=arguments.tag_height)
    return with_filters(scenario, arguments)


def track_linked(arguments: Namespace, scenario: Scenario, link: LogLink) -> None:
    check_targets((arguments.csv, arguments.png), (link.path, link.truth))
    with progress_bar("Reading") as progress:
        measurements = read_linked(scenario, link, progress)
    scenario = with_own_places(scenario, measurements.log.positions, link.path)
    recording = recording_of(measurements.log, measurements.truth, scenario)
    if not len(recording.ranges):
        known = ", ".join(antenna.name for antenna in scenario.antennas)
        raise InputError(
            f"{link.path}: no position is known for its antennas "
            f"({', '.join(measurements.log.names)}). "
            + (f"The names with a position are {known}." if known else "Use --antennas FILE.")
        )
    del measurements  # a large log need not be held twice
    report(arguments, scenario, recording)
