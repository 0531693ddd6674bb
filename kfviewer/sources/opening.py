"""Opening scenarios and logs, for the window, the commands and the API alike."""

import os
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from kfviewer.errors import InputError
from kfviewer.estimation.data.positions import Positions
from kfviewer.estimation.data.settings import Settings
from kfviewer.estimation.registry import FILTERS
from kfviewer.files import read_bytes
from kfviewer.limits import MAX_SCENARIO_BYTES
from kfviewer.progress import Progress, silent
from kfviewer.scene.log_options import LogOptions
from kfviewer.scene.messages import explain
from kfviewer.scene.scenario import Filtering, LogLink, Ranging, Scenario
from kfviewer.scene.storage import is_scenario, read_scenario
from kfviewer.sources.logs import (
    KnownAntennas,
    Log,
    read_antennas,
    read_log,
    read_truth,
)
from kfviewer.sources.logs.log import scaled_places
from kfviewer.sources.logs.names import listed
from kfviewer.sources.logs.text.clock import in_seconds
from kfviewer.sources.logs.text.headings import METRES
from kfviewer.sources.placed_log import Places, truths_by_tag, unplaced, with_places

_DEFAULTS = LogOptions()


@dataclass(frozen=True, eq=False)
class Measurements:
    """Real ranges, from a log or a device, and each tag's truth if there is one."""

    log: Log
    truths: Mapping[str, Positions] = field(default_factory=dict)
    files: tuple[Path, ...] = ()
    """All that they were read from, which nothing may be written over."""
    unsurveyed: Mapping[str, float] = field(default_factory=dict)
    """The heights of the antennas that their file lists with no x and y."""


@dataclass(frozen=True, eq=False)
class AntennasFile:
    path: Path
    places: Places
    in_metres: bool
    """False if it states no unit, so that a log may yet show another."""
    scenario: Scenario | None = None
    has_names: bool = True
    heights: Mapping[str, float] = field(default_factory=dict)
    """Of all that a table lists, in its order."""

    def unsurveyed(self, unit: str = "m") -> dict[str, float]:
        return {
            name: z * METRES[unit] for name, z in self.heights.items() if name not in self.places
        }

    def added_to(self, scenario: Scenario, unit: str = "m") -> Scenario:
        """Of a scenario it also takes the room, its walls, the tag's height and the calibration."""
        placed = with_places_from(scenario, scaled_places(self.places, METRES[unit]), self.path)
        if self.scenario is None:
            return placed
        site, own = self.scenario, scenario.calibration
        biases = {one.name: one.known_bias for one in site.antennas}
        return placed.changed(
            room=site.room,
            walls=site.walls,
            floor=site.floor,
            tag_height=site.tag_height,
            antennas=[
                one.changed(known_bias=biases.get(one.name, one.known_bias))
                for one in placed.antennas
            ],
            calibration=site.calibration.changed(
                enabled=own.enabled,
                align=own.align,
                keeps_height=own.keeps_height or site.calibration.keeps_height,
            ),
        )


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


def link_to(*paths: Path, **more: Any) -> LogLink:
    names = tuple(map(str, paths))
    try:
        return LogLink(path=names[0], more=names[1:] or None, **more)
    except ValidationError as error:
        raise InputError(
            f"{listed(map(ascii, names))}: a file's name is not valid Unicode. Rename it."
        ) from error


def site_of(scenario: Scenario, antennas: AntennasFile | None = None) -> KnownAntennas:
    """What a log is read against: the antennas of a file if there is one, else a scenario's."""
    if antennas:
        height = (antennas.scenario or scenario).tag_height
        known = list(antennas.heights) if antennas.unsurveyed() else antennas.places
        return KnownAntennas(known, height, antennas.in_metres, antennas.has_names)
    return KnownAntennas(_places_of(scenario), scenario.tag_height)


def _places_of(scenario: Scenario) -> Places:
    return dict(
        zip((one.name for one in scenario.antennas), scenario.antenna_positions, strict=True)
    )


def open_recording(
    scenario: Scenario,
    link: LogLink,
    progress: Progress = silent,
    antennas: AntennasFile | None = None,
) -> tuple[Scenario, Measurements]:
    """Read a log with a scenario's antennas, or with those of a file, and link the two.

    The scenario comes back with the antennas of the file and of the log itself.
    """
    site = site_of(scenario, antennas)
    log = read_log(link.paths, link.all_options, progress, known_antennas=site)
    placed = antennas.added_to(scenario, log.position_unit) if antennas else scenario
    assumed = (link.assumed or LogOptions()).changed(**log.assumed.given)
    link = link.changed(assumed=assumed if assumed.given else None)
    placed = with_own_places(placed.changed(log=link), log.positions, link.path)
    warnings = list(log.warnings)
    truths: dict[str, Positions] = {}
    if link.truth:
        truths = read_truth(Path(link.truth), link.options, warnings, log.position_unit)
        if unit := link.all_options.time_unit:
            truths = {tag: _on_clock_of(log, truth, unit) for tag, truth in truths.items()}
        truths = truths_by_tag(truths, log, placed, warnings)
    others = [Path(link.truth) if link.truth else None, antennas.path if antennas else None]
    files = (*log.files, *filter(None, others))
    unsurveyed = antennas.unsurveyed(log.position_unit) if antennas else {}
    return placed, Measurements(
        replace(log, warnings=tuple(dict.fromkeys(warnings))), truths, files, unsurveyed
    )


def _on_clock_of(log: Log, truth: Positions, unit: str) -> Positions:
    """A truth's bare times are seconds, unless only the log's own unit brings the two together."""
    rescaled = replace(truth, time=in_seconds(truth.time, unit))

    def shared(one: Positions) -> float:
        ends = np.array([one.time[[0, -1]], log.ranges.time[[0, -1]]])
        return float((ends[:, 1].min() - ends[:, 0].max()) / (np.ptp(ends) + 1e-9))

    return rescaled if shared(rescaled) > max(10 * shared(truth), 0.1) else truth


def read_antennas_file(path: Path, options: LogOptions = _DEFAULTS) -> AntennasFile:
    """A table or a document of antennas, or a scenario."""
    try:
        other = load_scenario(path) if is_scenario(path) else None
    except InputError:
        with suppress(InputError):  # any JSON file may have a key called "antennas"
            if not re.search(
                rb'"(?:version|room|path|ranging)"', read_bytes(path, MAX_SCENARIO_BYTES)
            ):
                return _from_table(path, options)
        raise
    if other is None:
        return _from_table(path, options)
    return AntennasFile(path, _places_of(other), True, other)


def _from_table(path: Path, options: LogOptions) -> AntennasFile:
    antennas = read_antennas(path, options)
    return AntennasFile(
        path, antennas, antennas.has_unit, None, antennas.has_names, antennas.heights
    )


def with_places_from(scenario: Scenario, places: Places, origin: Path | str) -> Scenario:
    try:
        return with_places(scenario, places)
    except ValidationError as error:
        raise InputError(f"{origin}: an antenna is out of bounds: {explain(error)}") from error


def with_own_places(scenario: Scenario, places: Places, origin: Path | str) -> Scenario:
    """Add the antennas whose positions a log or a device gives and the scenario lacks."""
    new = {name: places[name] for name in unplaced(list(places), scenario)}
    return with_places_from(scenario, new, origin)
