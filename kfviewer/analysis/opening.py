"""Opening scenarios and logs, for the window, the commands and the API alike."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from kfviewer.errors import InputError
from kfviewer.estimation.positions import Positions
from kfviewer.estimation.registry import FILTERS
from kfviewer.estimation.settings import Settings
from kfviewer.progress import Progress, silent
from kfviewer.scene.messages import explain
from kfviewer.scene.scenario import Filtering, LogLink, Ranging, Scenario
from kfviewer.scene.storage import is_scenario, read_scenario
from kfviewer.sources.logs import Log, read_antennas, read_log, read_truth
from kfviewer.sources.placed_log import Places, unplaced, with_places


@dataclass(frozen=True, eq=False)
class Measurements:
    """Real ranges, from a log or a device, and the truth if there is one."""

    log: Log
    truth: Positions | None = None


def load_scenario(path: str | os.PathLike[str]) -> Scenario:
    """Read a scenario file. Raises `InputError` with the file, the place and the cause."""
    scenario = read_scenario(Path(path))
    for name in scenario.filter.trackers:
        if name not in FILTERS:
            known = ", ".join(FILTERS)
            raise InputError(f"{path}: filter.trackers: {name[:40]!r} is not one of {known}.")
    return scenario


def scenario_for_real_ranges(link: LogLink | None = None) -> Scenario:
    """The one setting with which every log and device starts."""
    return Scenario(
        ranging=Ranging(sigma=Settings().sigma),
        filter=Filtering(trackers=("ekf",), estimate_bias=True),
        log=link,
    )


def link_to(path: Path, **more: Any) -> LogLink:
    try:
        return LogLink(path=str(path), **more)
    except ValidationError as error:
        raise InputError(
            f"{str(path)!a}: a file's name is not valid Unicode. Rename it."
        ) from error


def read_linked(scenario: Scenario, link: LogLink, progress: Progress = silent) -> Measurements:
    known = [antenna.name for antenna in scenario.antennas]
    log = read_log(Path(link.path), link.options, progress, known_antennas=known)
    warnings = list(log.warnings)
    truth = read_truth(Path(link.truth), link.options, warnings) if link.truth else None
    return Measurements(replace(log, warnings=tuple(warnings)), truth)


def with_antennas_file(scenario: Scenario, path: Path) -> Scenario:
    """Take the antennas from a table, or the antennas and the tag's height from a scenario."""
    if not is_scenario(path):
        return with_places_from(scenario, read_antennas(path), path)
    other = load_scenario(path)
    places = dict(zip((a.name for a in other.antennas), other.antenna_positions, strict=True))
    placed = with_places_from(scenario, places, path)
    return placed.changed(room=other.room, tag_height=other.tag_height)


def with_places_from(scenario: Scenario, places: Places, origin: Path | str) -> Scenario:
    try:
        return with_places(scenario, places)
    except ValidationError as error:
        raise InputError(f"{origin}: an antenna is out of bounds: {explain(error)}") from error


def with_own_places(scenario: Scenario, places: Places, origin: Path | str) -> Scenario:
    """Add the antennas whose positions a log or a device gives and the scenario lacks."""
    new = {name: places[name] for name in unplaced(list(places), scenario)}
    return with_places_from(scenario, new, origin)
