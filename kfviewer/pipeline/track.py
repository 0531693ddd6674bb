"""One run: a recording, and the tracks that the chosen filters make of it."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import PurePath
from typing import TYPE_CHECKING

import numpy as np

from kfviewer.estimation.algebra.arrays import Flags, Floats
from kfviewer.estimation.custom.files import LOADED, FilterError, FilterFile
from kfviewer.estimation.data.ranges import Ranges
from kfviewer.estimation.data.settings import Settings
from kfviewer.estimation.data.track import Track, Z
from kfviewer.estimation.registry import FILTERS, MEASURED, SMOOTHED, make_tracker
from kfviewer.progress import Progress, silent
from kfviewer.scene.scenario import Scenario
from kfviewer.sources.links import wall_array
from kfviewer.sources.recording import Recording

if TYPE_CHECKING:
    from kfviewer.estimation.filters.tracker import Tracker

_PLAIN_NAMES = (MEASURED, "true", "device")
_WORTH_THREADS = 200_000
"""Ranges from which the tracks of one run are worked out side by side."""


@dataclass(frozen=True, eq=False)
class Run:
    scenario: Scenario
    recording: Recording
    tracks: dict[str, Track]
    """By name: "measured", "kf", "kf_smoothed" and so on."""
    failures: dict[str, str] = field(default_factory=dict)
    """By name, why a user's own filter has an empty track."""
    _errors: dict[str, Floats] = field(default_factory=dict, init=False, repr=False)

    @property
    def filters(self) -> list[str]:
        """The names of the tracks that are neither measured nor smoothed."""
        return [name for name in self.tracks if name != MEASURED and not name.endswith(SMOOTHED)]

    def error(self, name: str) -> Floats | None:
        """A track's distance from the truth at each step; None with no truth."""
        true = self.recording.true_position
        if true is not None and name not in self._errors:
            self._errors[name] = np.hypot(*(self.tracks[name].plan - true).T)
        return self._errors.get(name)

    def error_3d(self, name: str) -> Floats | None:
        """None unless both the track and the truth have heights."""
        flat, found = self.error(name), self.tracks[name].heights
        if flat is None or found is None or (true := self.recording.true_height) is None:
            return None
        return np.hypot(flat, found[:, Z] - true)

    @property
    def leading(self) -> Track:
        """The first filter's track, else the measured one: whose outliers the plots mark."""
        return self.tracks[(self.filters or [MEASURED])[0]]

    @cached_property
    def rejected_steps(self) -> Flags:
        """The steps at which the leading track rejected a range."""
        return np.logical_or.reduceat(self.leading.rejected, self.recording.bounds[:-1])


def track_names(scenario: Scenario) -> list[str]:
    """The tracks that a scenario asks for, in the order in which they are listed."""
    endings = ("", SMOOTHED) if scenario.filter.smooth else ("",)
    chosen = [name for name in FILTERS if name in scenario.filter.trackers]
    built_in = (name + ending for name in chosen for ending in endings)
    return [MEASURED, *built_in, *own_filters(scenario)]


def own_filters(scenario: Scenario) -> dict[str, FilterFile]:
    """By the name of its track, each filter file of a scenario that the user has agreed to run."""
    files = filter(None, map(LOADED.get, scenario.filter.files or ()))
    return {own_name(file.path): file for file in files}


def own_name(path: str) -> str:
    """The file's name, with its ending only where another track is called the same."""
    stem = PurePath(path).stem
    is_taken = stem in (*FILTERS, *_PLAIN_NAMES) or stem.endswith(SMOOTHED)
    return f"{stem}.py" if is_taken else stem


def track_label(name: str) -> str:
    base = name.removesuffix(SMOOTHED)
    label = (
        FILTERS[base].label
        if base in FILTERS
        else base.capitalize()
        if base in _PLAIN_NAMES
        else base
    )
    return label if base == name else f"{label} smoothed"


def settings_for(scenario: Scenario, recording: Recording, name: str = MEASURED) -> Settings:
    """What the scenario has the named filter assume."""
    chosen, paper = scenario.filter, scenario.filter.paper
    height = (
        scenario.following(recording.tag).height if recording.simulated else scenario.tag_height
    )
    tells_side = chosen.estimate_height and (scenario.has_tag_height or height != 0)
    settings = Settings(
        sigma=scenario.assumed_sigma,
        process_noise=chosen.process_noise,
        motion=chosen.motion,
        tag_height=height,
        dimension=scenario.dimension,
        reject_outliers=chosen.reject_outliers,
        estimate_bias=chosen.estimate_bias,
        max_age=recording.max_age,
        near=(*scenario.room.centre, *[height] * tells_side),
        particles=chosen.particles,
        seed=scenario.seed,
        walls=wall_array(scenario.walls) if chosen.use_walls else None,
    )
    if known := recording.correction:
        settings = replace(
            settings, outlier_share=known.outlier_share, outlier_mean=known.outlier_mean
        )
    if name != "kf" or paper is None:
        return settings
    start: tuple[float, ...] | None = paper.x0
    if start and chosen.estimate_height:
        start = (*start[:2], height, *start[2:], 0.0)
    return replace(
        settings,
        motion="constant_velocity",
        constant_q=paper.q,
        constant_r=paper.r,
        start=start,
        start_covariance=paper.p0,
        # The paper predicts once from X0 before its first measurement.
        start_lead=1 / scenario.ranging.rate,
    )


def run_trackers(
    scenario: Scenario,
    recording: Recording,
    names: Iterable[str] | None = None,
    progress: Progress = silent,
) -> Run:
    """Run the scenario's filters, or the named tracks, on the same ranges."""
    wanted = track_names(scenario) if names is None else list(names)
    jobs = [_job(scenario, recording, name) for name in wanted]
    shares = [0.0] * len(jobs)
    failures: dict[str, str] = {}

    def work(index: int) -> Track:
        def report(share: float) -> None:
            shares[index] = share
            progress(sum(shares) / len(shares))

        try:
            track = jobs[index](recording.ranges, report)
        except FilterError as error:
            failures[wanted[index]] = str(error)
            track = Track.blank(recording.time, len(recording.ranges), scenario.dimension)
        shares[index] = 1.0
        return track

    if len(recording.ranges) < _WORTH_THREADS:
        tracks = list(map(work, range(len(jobs))))
    else:
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            tracks = list(pool.map(work, range(len(jobs))))
    return Run(scenario, recording, dict(zip(wanted, tracks, strict=True)), failures)


def tracker_for(scenario: Scenario, recording: Recording, name: str) -> "Tracker":
    kind: str | FilterFile = name
    if name != MEASURED and name not in FILTERS:
        # It may have been unloaded since this job was asked for.
        kind = own_filters(scenario).get(name) or FilterFile(name, "", [f"{name} is not loaded."])
    return make_tracker(kind, recording.antennas, settings_for(scenario, recording, name))


def _job(
    scenario: Scenario, recording: Recording, name: str
) -> Callable[[Ranges, Progress], Track]:
    base = name.removesuffix(SMOOTHED)
    tracker = tracker_for(scenario, recording, base)
    return tracker.run if base == name else tracker.smooth
