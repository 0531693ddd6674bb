"""kfviewer track LOG..."""

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from pydantic import ValidationError

from kfviewer.cli.output import figure_files, progress_bar
from kfviewer.cli.report import report, with_filters
from kfviewer.errors import InputError
from kfviewer.files import check_targets
from kfviewer.pipeline.results import recordings_for
from kfviewer.pipeline.survey import Surveyed, needs_survey, surveyed, usually_held
from kfviewer.scene.edits import with_value
from kfviewer.scene.log_options import LogOptions
from kfviewer.scene.messages import explain
from kfviewer.scene.scenario import Calibrating, LogLink, Scenario
from kfviewer.scene.storage import is_scenario
from kfviewer.sources.logs import kind_of_file
from kfviewer.sources.logs.log import Kind
from kfviewer.sources.neighbours import open_with_neighbours
from kfviewer.sources.opening import (
    AntennasFile,
    Measurements,
    link_to,
    open_recording,
    read_antennas_file,
    scenario_for_real_ranges,
)
from kfviewer.sources.placed_log import unused_options


def execute(arguments: Namespace) -> None:
    scenario = with_filters(real_scenario(arguments), arguments)
    _track(arguments, [open_logs(arguments, scenario, (arguments.csv, *figure_files(arguments)))])


def open_logs(
    arguments: Namespace, scenario: Scenario, outputs: Sequence[Path | None]
) -> tuple[Scenario, Measurements]:
    options, logs = log_options(arguments), _sorted_out(arguments)
    link = link_to(*logs, truth=arguments.truth and str(arguments.truth), options=options)
    check_targets(outputs, [arguments.antennas, *logs, arguments.truth])
    antennas = antennas_file(arguments, options)
    with progress_bar("Reading") as progress:
        if antennas:
            scenario, measurements = open_recording(scenario, link, progress, antennas)
        else:
            scenario, measurements = open_with_neighbours(scenario, link, progress)
    if measurements.log.unused:
        raise InputError(f"{link.path}: {unused_options(measurements.log)}")
    return scenario, measurements


def survey_of(scenario: Scenario, measurements: Measurements, advice: str = "") -> Surveyed:
    log = measurements.log
    try:
        with progress_bar("Surveying") as progress:
            return surveyed(
                scenario, log, measurements.unsurveyed, usually_held(scenario, log), progress
            )
    except InputError as error:
        raise InputError(f"{measurements.files[0]}: {advice}{error}") from error


def track_linked(arguments: Namespace, scenario: Scenario, link: LogLink) -> None:
    with progress_bar("Reading") as progress:
        opened = [open_recording(scenario, link, progress)]
    _track(arguments, opened)


def log_options(arguments: Namespace) -> LogOptions:
    try:
        return LogOptions(
            **{name: getattr(arguments, name, None) for name in LogOptions.model_fields}
        )
    except ValidationError as error:
        raise InputError(f"--{explain(error)}") from error


def antennas_file(arguments: Namespace, options: LogOptions) -> AntennasFile | None:
    """--tag-height overrules the height in a scenario."""
    antennas = arguments.antennas and read_antennas_file(arguments.antennas, options)
    if antennas and antennas.scenario and arguments.tag_height is not None:
        return replace(
            antennas, scenario=antennas.scenario.changed(tag_height=arguments.tag_height)
        )
    return antennas or None


def real_scenario(arguments: Namespace) -> Scenario:
    height = arguments.tag_height
    return scenario_for_real_ranges().changed(
        tag_height=height or 0.0, calibration=Calibrating(keeps_height=height == 0)
    )


def _sorted_out(arguments: Namespace) -> list[Path]:
    """The logs among the files. `*.csv` may bring the antennas and the truth too."""
    paths: list[Path] = list(dict.fromkeys(arguments.log))
    kinds: dict[Path, Kind] = {
        path: kind_of_file(path) if len(paths) > 1 else "log" for path in paths
    }
    for path, kind in kinds.items():
        if kind == "log" and is_scenario(path):
            raise InputError(f"{path}: this is not a log. For a scenario, use: kfviewer run")
        if kind != "log" and (other := getattr(arguments, kind)) not in (None, path):
            raise InputError(f"{path}: it holds positions and no ranges, as {other} does.")
        if kind != "log":
            setattr(arguments, kind, path)
    if "log" not in kinds.values():
        raise InputError(f"{paths[0]}: it holds positions and no ranges.")
    return [path for path in paths if kinds[path] == "log"]


def _track(arguments: Namespace, opened: list[tuple[Scenario, Measurements]]) -> None:
    """The log comes in a list so that it can be let go: a large one need not be held twice."""
    scenario, measurements = opened.pop()
    check_targets((arguments.csv, *figure_files(arguments)), measurements.files)
    said: list[str] = []
    if needs_survey(scenario, measurements):
        advice = "no position is known for its antennas. Use --antennas FILE, as a survey fails. "
        found, is_free = survey_of(scenario, measurements, advice), len(scenario.antennas) < 3
        # No truth can be in a frame that the survey has chosen.
        aligns = scenario.calibration.align or (is_free and bool(measurements.truths))
        scenario = with_value(found.scenario, "calibration.align", aligns)
        said = [f"The antennas are surveyed from the ranges. {found.summary}", *found.warnings]
    recordings = [
        replace(one, warnings=(*one.warnings, *said))
        for one in recordings_for(scenario, measurements)
    ]
    if not any(len(one.ranges) for one in recordings):
        known = ", ".join(
            [*(antenna.name for antenna in scenario.antennas), *measurements.unsurveyed]
        )
        raise InputError(
            f"{measurements.files[0]}: no position is known for its antennas "
            f"({', '.join(measurements.log.names)}). "
            + (f"The names with a position are {known}." if known else "Use --antennas FILE.")
        )
    del measurements
    report(arguments, scenario, recordings)
