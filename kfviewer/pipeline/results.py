"""A run with its figures and warnings, as the window shows it."""

from dataclasses import dataclass, replace

from kfviewer.estimation.data.ranges import Ranges
from kfviewer.estimation.data.track import Track
from kfviewer.estimation.registry import FILTERS, MEASURED, SMOOTHED
from kfviewer.pipeline.calibration import NOTHING, Learnt, corrected
from kfviewer.pipeline.checks import run_warnings
from kfviewer.pipeline.evaluate import Score, scores
from kfviewer.pipeline.track import Run, run_trackers, track_names
from kfviewer.progress import Progress, silent
from kfviewer.scene.scenario import Scenario
from kfviewer.sources.links import antennas_of
from kfviewer.sources.opening import Measurements
from kfviewer.sources.placed_log import recording_of
from kfviewer.sources.recording import Recording
from kfviewer.sources.simulator import simulate

_QUICK_SMOOTHING = 6000
"""Ranges times filters up to which smoothing takes a small part of a frame."""


@dataclass(frozen=True, eq=False)
class Results:
    run: Run
    scores: dict[str, Score]
    warnings: list[str]
    pending: tuple[str, ...] = ()
    """Slow tracks that are still to come. `run` may hold an outdated one in the meantime."""

    @classmethod
    def of(cls, run: Run, pending: tuple[str, ...] = ()) -> "Results":
        return cls(run, scores(run), run_warnings(run), pending)

    def with_stand_ins(self, other: "Results") -> "Results":
        """Show another run's version of the pending tracks, so that they don't blink."""
        shape = len(self.run.recording.time), len(self.run.recording.ranges)
        one, two = ((r.recording.tag, r.scenario.dimension) for r in (self.run, other.run))
        is_alike = one == two
        usable = {
            name: track
            for name, track in other.run.tracks.items()
            if name in self.pending and (len(track), len(track.weights)) == shape and is_alike
        }
        if not usable:
            return self
        run = _with_tracks(self.run, usable)
        known = self.scores | {name: other.scores[name] for name in usable}
        return replace(self, run=run, scores={name: known[name] for name in run.tracks} | known)


def tags_of(scenario: Scenario, measurements: Measurements | None) -> list[str]:
    if measurements:
        return list(measurements.log.tags)
    return [""] if scenario.log else [path.name for path in scenario.paths]


def recordings_for(scenario: Scenario, measurements: Measurements | None) -> list[Recording]:
    return [recording_for(scenario, measurements, tag) for tag in tags_of(scenario, measurements)]


def recording_for(
    scenario: Scenario, measurements: Measurements | None, tag: str = ""
) -> Recording:
    """Of that tag. If there is none such, of a log's first, or of the scenario's `path`."""
    if measurements:
        tag = tag if tag in measurements.log.tags else measurements.log.tags[0]
        return recording_of(measurements.log.by_tag[tag], measurements.truths.get(tag), scenario)
    if scenario.log:
        warning = f"{scenario.log.path} is not read. Find it with File > Link to Log."
        return Recording(Ranges.join([]), antennas_of(scenario), None, 0, False, None, (warning,))
    return simulate(scenario.following(tag))


def quick_results(
    scenario: Scenario, recording: Recording, progress: Progress = silent, learnt: Learnt = NOTHING
) -> Results:
    """All but the tracks that would hold the others back."""
    scenario, recording = corrected(scenario, recording, learnt)
    is_long = len(recording.ranges) * len(scenario.filter.trackers) > _QUICK_SMOOTHING
    names = track_names(scenario)
    slow = tuple(name for name in names if _is_slow(name) or (is_long and SMOOTHED in name))
    run = run_trackers(scenario, recording, [n for n in names if n not in slow], progress)
    return Results.of(run, slow)


def completed(results: Results, progress: Progress = silent) -> Results:
    run = results.run
    slow = run_trackers(run.scenario, run.recording, results.pending, progress)
    return Results.of(_with_tracks(replace(run, failures=slow.failures), slow.tracks))


def _is_slow(name: str) -> bool:
    entry = FILTERS.get(name.removesuffix(SMOOTHED))
    return name != MEASURED and (entry is None or entry.slow)


def _with_tracks(run: Run, more: dict[str, Track]) -> Run:
    tracks = run.tracks | more
    return replace(run, tracks={n: tracks[n] for n in track_names(run.scenario) if n in tracks})
