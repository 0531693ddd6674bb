"""What is wrong with a scenario or a run, and what to do about it, in plain words."""

import numpy as np

from kfviewer.estimation.data.settings import SAME_SPOT, SMALLEST_SIGMA
from kfviewer.estimation.fixes.mirror import mirror_plane
from kfviewer.estimation.registry import MEASURED
from kfviewer.pipeline.heights import height_warnings
from kfviewer.pipeline.track import Run, track_label
from kfviewer.scene.scenario import Antenna, Scenario
from kfviewer.sources.links import antennas_of, path_meets_a_wall

NO_PATH = "There is no path. Draw one with the Path tool to see the filters at work."


def layout_warnings(scenario: Scenario) -> list[str]:
    """Faults in where the antennas stand."""
    spots, twins = _spots(scenario.antennas)
    if len(spots) < 3:
        shared = f" {twins[0]} stand on one spot and count as one." if twins else ""
        mirror = " Two leave a mirror pair of positions." if len(spots) == 2 else ""
        return [
            f"A fix needs three antennas in different places, and there {_are(len(spots))}."
            f"{shared}{mirror} Add {'or move ' * bool(twins)}antennas."
        ]
    warnings = [f"{pair} stand on one spot, so one adds little. Move it." for pair in twins[:1]]
    if mirror_plane(antennas_of(scenario)).is_ambiguous(scenario.assumed_sigma):
        warnings.append(
            "The antennas are nearly in line, so the ranges cannot tell which side of it the tag "
            "is on. Move one antenna well off the line."
        )
    if scenario.dimension == 3 and len(scenario.antennas) < 4:
        warnings.append("A fix in three dimensions needs four antennas. Add one, or turn 3-D off.")
    return warnings


def simulation_warnings(scenario: Scenario) -> list[str]:
    too_short = "The run has a single step. Lengthen the path, slow the tag or raise the rate."
    lack = too_short if scenario.path.curve.length else NO_PATH
    warnings = [] if scenario.step_count > 1 else [lack]
    if (
        "pf" in scenario.filter.trackers
        and scenario.filter.use_walls
        and path_meets_a_wall(scenario)
    ):
        warnings.append(
            "The path goes through a wall, and the particle filter will not. Leave a door."
        )
    if scenario.ranging.sigma == 0:
        warnings.append(
            "The noise is zero, so there is nothing to filter out. Raise Noise to see the filter "
            "work."
        )
    if scenario.assumed_sigma < SMALLEST_SIGMA <= scenario.ranging.sigma:
        warnings.append("The assumed noise is next to zero: the filter takes 1 mm. Raise it.")
    return warnings


def run_warnings(run: Run) -> list[str]:
    """All that a user should know of a run, bar the diagnosis of real antennas."""
    scenario, recording = run.scenario, run.recording
    warnings = layout_warnings(scenario)
    if not warnings and MEASURED in run.tracks:
        warnings += _missing_fixes(run) + height_warnings(run)
    if recording.simulated:
        warnings += simulation_warnings(scenario)
    return [*run.failures.values(), *warnings, *recording.warnings, *_restarts(run)]


def _missing_fixes(run: Run) -> list[str]:
    missing = np.isnan(run.tracks[MEASURED].plan[:, 0])
    if not len(missing) or missing.mean() < 0.25:
        return []
    return [
        f"No fix in {missing.mean():.0%} of the steps: too few antennas answered, or "
        "their ranges contradict each other. The Kalman filter coasts there; the other filters "
        "use what ranges there are."
    ]


def _restarts(run: Run) -> list[str]:
    warnings = []
    for name in run.filters:
        times = run.tracks[name].time[run.tracks[name].restarted]
        if len(times):
            when = f"{times[0] - run.recording.time[0]:.1f} s into the run"
            often = when if len(times) == 1 else f"{len(times)} times, first {when}"
            warnings.append(
                f"{track_label(name)} lost the tag and restarted from a fresh fix {often}."
            )
    return warnings


def _spots(antennas: tuple[Antenna, ...]) -> tuple[list[Antenna], list[str]]:
    """One antenna for each place in the floor plan, and the pairs that share a place."""
    spots: list[Antenna] = []
    twins = []
    for antenna in antennas:
        near = [s for s in spots if abs(s.x - antenna.x) + abs(s.y - antenna.y) <= SAME_SPOT]
        if not near:
            spots.append(antenna)
        elif abs(near[0].z - antenna.z) <= SAME_SPOT or len(antennas) < 4:
            twins.append(f"{near[0].name} and {antenna.name}")
    return spots, twins


def _are(count: int) -> str:
    return ("are none", "is one", "are two")[count]
