"""Finding the files that go with a log: beside it, or where they have moved to."""

import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from kfviewer.errors import InputError
from kfviewer.progress import Progress, silent
from kfviewer.scene.scenario import LogLink, Scenario
from kfviewer.sources.logs import (
    antenna_key,
    beside,
    read_truth,
    truth_within,
)
from kfviewer.sources.opening import (
    AntennasFile,
    Measurements,
    open_recording,
    read_antennas_file,
)
from kfviewer.sources.placed_log import overlap, truths_by_tag, unplaced


def antennas_beside(link: LogLink) -> AntennasFile | None:
    with suppress(InputError):  # it was not asked for, so its faults are not the user's
        if path := beside(link.paths[0], "antennas"):
            return read_antennas_file(path, link.options)
    return None


def open_with_neighbours(
    scenario: Scenario, link: LogLink, progress: Progress = silent
) -> tuple[Scenario, Measurements]:
    """For a log that comes with no antennas: look for them beside it, and then for a truth."""
    first, found = link.paths[0], antennas_beside(link)
    opened, measurements = open_recording(scenario, link, progress, found)
    log, taken = measurements.log, []
    is_needed = any(name not in log.positions for name in log.names)
    listed = set(map(antenna_key, found.heights if found else ()))
    is_known = len(unplaced(log.names, opened)) < len(log.names)
    if found and is_needed and (is_known or listed & set(map(antenna_key, log.names))):
        taken.append(f"the antennas from {found.path.name}")
    elif found:
        opened, measurements = open_recording(scenario, link, progress)
    is_whole_set = bool(taken) or first.is_dir() or "antennas_from" in log.assumed.given
    if is_whole_set and not link.truth and (scored := _with_truth_found(opened, measurements)):
        opened, measurements = scored
        taken.append(f"the truth from {_truth_name(opened)}")
    log = measurements.log
    said = [f"Taking {' and '.join(taken)}, found with the log."] if taken else []
    return opened, replace(measurements, log=replace(log, warnings=(*log.warnings, *said)))


def _with_truth_found(
    scenario: Scenario, measurements: Measurements
) -> tuple[Scenario, Measurements] | None:
    """With the truth that lies beside the log or in its file, if that covers the same time."""
    link, log = scenario.log, measurements.log
    if link is None:
        return None
    path, options = beside(link.paths[0], "truth"), link.options
    if path is None and (name := options.truth_from or truth_within(link.paths[0])):
        path, options = link.paths[0], options.changed(truth_from=name)
    with suppress(InputError):
        truths = read_truth(path, options, None, log.position_unit) if path else {}
        if path and any(overlap(truth, log.ranges) for truth in truths.values()):
            said = list(log.warnings)
            truths = truths_by_tag(truths, log, scenario, said)
            log = replace(log, warnings=tuple(said))
            linked = scenario.changed(log=link.changed(truth=str(path), options=options))
            return linked, replace(
                measurements, log=log, truths=truths, files=(*measurements.files, path)
            )
    return None


def _truth_name(scenario: Scenario) -> str:
    link = scenario.log
    return (link.options.truth_from or Path(link.truth or "").name) if link else ""


def relocated(link: LogLink, path: Path) -> LogLink:
    """A link whose log has moved here. The other files that are gone have moved with it."""
    old = Path(link.path)
    if not old.suffix and path.suffix and path.name != old.name:  # a file was picked for a folder
        path = path.parent

    def moved(name: str) -> str:
        if name == link.path:
            return str(path)
        with suppress(ValueError):  # another drive
            beside_it = os.path.normpath(path.parent / os.path.relpath(name, old.parent))
            return name if os.path.exists(name) else beside_it  # noqa: PTH110 (it never raises)
        return name

    return link.with_files(moved)
