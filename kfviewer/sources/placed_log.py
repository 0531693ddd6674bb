"""Joining a log's antenna names to the antennas of a scenario."""

from collections.abc import Mapping, Sequence

import numpy as np

from kfviewer.estimation.algebra.arrays import Floats
from kfviewer.estimation.data.positions import Positions
from kfviewer.estimation.data.ranges import Ranges
from kfviewer.scene.edits import room_around
from kfviewer.scene.log_options import flag_for
from kfviewer.scene.scenario import Antenna, Scenario
from kfviewer.sources.links import antennas_of
from kfviewer.sources.logs import Log, antenna_key
from kfviewer.sources.logs.names import listed
from kfviewer.sources.logs.text.headings import METRES
from kfviewer.sources.recording import Recording, suitable_max_age

Places = Mapping[str, tuple[float, float, float]]
_WHY_UNUSED = {
    "tag": "the log names no tags",
    "rate": "the log has times of its own",
    "time_unit": "the log has no times that are bare numbers",
    "sheet": "the log is no workbook",
    "topic": "the log is no ROS bag",
    "variable": "the log is no MATLAB or NumPy file",
    "antenna_columns": "it goes with --range-columns",
    "antenna_names": "it goes with --range-columns, or a --pattern with no {antenna}",
}


def with_places(scenario: Scenario, places: Places) -> Scenario:
    """Put these antennas in the scenario, moving any that it has already, and fit the room."""
    if not places:
        return scenario
    antennas = {antenna_key(antenna.name): antenna for antenna in scenario.antennas}
    for name, (x, y, z) in places.items():
        old = antennas.get(antenna_key(name))
        new = old.changed(x=x, y=y, z=z) if old else Antenna(name=name, x=x, y=y, z=z)
        antennas[antenna_key(name)] = new
    return with_room_fitted(scenario.changed(antennas=tuple(antennas.values())))


def with_room_fitted(scenario: Scenario) -> Scenario:
    """Round the antennas, unless something is drawn in it."""
    if scenario.walls or scenario.floor_plan or not scenario.antennas:
        return scenario
    return scenario.changed(room=room_around(antennas_of(scenario)[:, :2]))


def unplaced(names: Sequence[str], scenario: Scenario) -> list[str]:
    """The names that no antenna of the scenario answers to."""
    indices = _indices(names, scenario)
    return [name for name, index in zip(names, indices, strict=True) if index < 0]


def placed_ranges(ranges: Ranges, names: Sequence[str], scenario: Scenario) -> Ranges:
    """The ranges of antennas that have a position, numbered as in the scenario."""
    antenna = np.array(_indices(names, scenario), dtype=np.int64)[ranges.antenna]
    renumbered = Ranges(ranges.time, antenna, ranges.metres, ranges.tag)
    return renumbered[antenna >= 0] if (antenna < 0).any() else renumbered


def recording_of(log: Log, truth: Positions | None, scenario: Scenario) -> Recording:
    """Of a log of one tag."""
    ranges, warnings = placed_ranges(log.ranges, log.names, scenario), list(log.warnings)
    if log.unused:
        warnings.append(f"{unused_options(log)} It is ignored.")
    if missing := unplaced(log.names, scenario):
        warnings.append(
            f"No position is known for {', '.join(missing)}, so those ranges are left out."
        )
    if truth and len(ranges) and not (overlap(truth, ranges) or scenario.calibration.align):
        warnings.append(
            f"The truth runs from {truth.time[0]:.1f} to {truth.time[-1]:.1f} s and the ranges "
            f"from {ranges.time[0]:.1f} to {ranges.time[-1]:.1f} s, so nothing can be scored. "
            "If it is on another clock, use --align, or Tools > Align Truth."
        )
    return Recording(
        ranges,
        antennas_of(scenario),
        truth,
        suitable_max_age(ranges),
        simulated=False,
        device_track=log.device_track,
        warnings=tuple(warnings),
        tag=log.tags[0],
    )


def truth_in_metres(
    truth: Positions, log: Log, scenario: Scenario, warnings: list[str]
) -> Positions:
    """A truth that fits the ranges only as centimetres or millimetres is taken so."""
    points, antennas, ranges = _beside_its_ranges(truth, log, scenario)
    known = np.isfinite(points[:, 0])
    if not known.any():
        return truth

    def misfit(unit: str) -> float:
        flat = np.hypot(*(METRES[unit] * points - antennas[:, :2]).T)
        distances = np.hypot(flat, antennas[:, 2] - scenario.tag_height)
        return float(np.median(abs(distances - ranges.metres)[known]))

    unit, usual = min(("cm", "mm"), key=misfit), np.median(ranges.metres)
    # In another frame a truth is far off too, but then its size is right.
    is_large = np.ptp(points[known], axis=0).max() > 4 * usual or misfit(unit) < 0.1 * usual
    if not (is_large and misfit("m") > 4 * usual > 8 * misfit(unit)):
        return truth
    warnings.append(f"The truth fits the ranges only as {unit}, and is taken so.")
    height = None if truth.height is None else METRES[unit] * truth.height
    return Positions(truth.time, METRES[unit] * truth.position, height)


def truths_by_tag(
    truths: Mapping[str, Positions], log: Log, scenario: Scenario, warnings: list[str]
) -> dict[str, Positions]:
    """Under the log's names. A truth that names no tag is of the one whose ranges it fits best."""
    named, logs = {antenna_key(tag): truth for tag, truth in truths.items()}, log.by_tag
    found = {tag: named[antenna_key(tag)] for tag in logs if antenna_key(tag) in named}
    if not found and len(truths) == 1 and ("" in truths or "" in logs):
        (truth,) = truths.values()
        found = {min(logs, key=lambda tag: _misfit_of(truth, logs[tag], scenario)): truth}
        if len(logs) > 1:
            warnings.append(
                f"The truth names no tag. It fits {listed(found)} best, and is taken so."
            )
    elif not found:
        warnings.append(f"The truth is of the tags {listed(truths)}, and the log has none of them.")
    return {
        tag: truth_in_metres(truth, logs[tag], scenario, warnings) for tag, truth in found.items()
    }


def _beside_its_ranges(
    truth: Positions, log: Log, scenario: Scenario
) -> tuple[Floats, Floats, Ranges]:
    """Some ranges, each with its true position and its antenna."""
    ranges = placed_ranges(log.ranges[:: len(log.ranges) // 2000 + 1], log.names, scenario)
    return truth.at(ranges.time), antennas_of(scenario)[ranges.antenna], ranges


def _misfit_of(truth: Positions, log: Log, scenario: Scenario) -> float:
    points, antennas, ranges = _beside_its_ranges(truth, log, scenario)
    errors = np.hypot(*(points - antennas[:, :2]).T) - ranges.metres
    known = errors[np.isfinite(errors)]
    return float(np.median(abs(known - np.median(known)))) if len(known) else np.inf


def unused_options(log: Log) -> str:
    """Why the first of the options that do not apply to a log does not."""
    option = log.unused[0]
    reason = _WHY_UNUSED.get(option, f"the log is read as {log.format}")
    return f"{flag_for(option)} cannot apply: {reason}."


def overlap(truth: Positions, ranges: Ranges) -> bool:
    return bool(truth.time[0] <= ranges.time[-1] and ranges.time[0] <= truth.time[-1])


def _indices(names: Sequence[str], scenario: Scenario) -> list[int]:
    exact = {antenna.name: index for index, antenna in enumerate(scenario.antennas)}
    loose = {antenna_key(name): index for name, index in exact.items()}
    return [exact.get(name, loose.get(antenna_key(name), -1)) for name in names]
