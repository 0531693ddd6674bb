"""How each antenna behaves, judged without the truth."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from kfviewer.estimation.algebra.arrays import Flags, Floats
from kfviewer.estimation.data.track import XX, YY, Track
from kfviewer.limits import MAX_SIMULATED_RANGES, MAX_STEPS, MAX_WAYPOINTS
from kfviewer.pipeline.alignment import align
from kfviewer.pipeline.evaluate import score
from kfviewer.pipeline.faults import Cure, Fault
from kfviewer.pipeline.track import Run, run_trackers, settings_for
from kfviewer.progress import Progress, silent
from kfviewer.scene.edits import room_around, simplified, with_value
from kfviewer.scene.scenario import Calibrating, Ranging, Scenario, TagPath
from kfviewer.sources.links import excess_along
from kfviewer.sources.recording import Recording

_SIGMA_PER_MAD = 1.4826
_FEWEST_RANGES = 20
"""For each antenna. With fewer, the residuals are mostly the filter's own start."""
_LONG_SILENCE = 10.0
"""Seconds for which the others must answer before an antenna counts as silent."""


class AntennaReport(NamedTuple):
    name: str
    rate: float
    """Answers a second."""
    bias: float | None
    """The median residual, in metres."""
    noise: float | None
    """The residuals' standard deviation, outliers aside."""
    rejected: float | None
    """The share of its ranges that the filter rejected."""


@dataclass(frozen=True, eq=False)
class Diagnosis:
    run: Run
    track: Track
    """The estimate against which the ranges were judged."""
    residuals: Floats
    """For each range, how much longer it is than the distance to the estimate."""
    antennas: list[AntennaReport]
    warnings: list[str]
    faults: tuple[Fault, ...] = ()

    def faults_beyond(self, named: Sequence[Fault]) -> list[Fault]:
        """Those that calibration has not explained. A wrong layout spoils every figure here."""
        if any(fault.moves_antennas or fault.kind in ("unit", "misfit") for fault in named):
            return []
        blamed = {name for fault in named for name in fault.antennas}
        return [fault for fault in self.faults if not blamed.intersection(fault.antennas)]


def diagnose(run: Run, progress: Progress = silent) -> Diagnosis:
    recording, ranges = run.recording, run.recording.ranges
    track = _reference_track(run, progress)
    residuals = _residuals(recording, track, settings_for(run.scenario, recording).tag_height)
    if run.scenario.walls:
        points = np.repeat(track.plan, np.diff(recording.bounds), axis=0)
        residuals -= excess_along(run.scenario, recording.antennas, ranges.antenna, points)
    raw, taken_off = (recording.correction or (ranges, np.zeros(len(recording.antennas))))[:2]
    answered, rejected = np.isfinite(raw.metres), track.rejected
    reports, warnings, kept = [], [], _share_left(track, run.scenario.assumed_sigma)
    for index, antenna in enumerate(run.scenario.antennas):
        own = np.flatnonzero((ranges.antenna == index) & answered)
        rate = len(own) / duration_of(recording.time)
        reports.append(
            AntennaReport(
                antenna.name,
                rate,
                *_figures(residuals[own] + taken_off[index], rejected[own], kept),
            )
        )
        warnings += _silence(antenna.name, ranges.time[own], recording.time)
    if recording.simulated:
        return Diagnosis(run, track, residuals, reports, [])
    odd = _oddities(reports) if answered.sum() >= _FEWEST_RANGES * len(reports) else []
    return Diagnosis(run, track, residuals, reports, warnings, (*odd, *_other_frame(run, track)))


def as_simulation(diagnosis: Diagnosis) -> Scenario:
    """A scenario with the measured noise, biases and rate, whose path follows the estimate."""
    scenario = diagnosis.run.scenario
    pairs = list(zip(scenario.antennas, diagnosis.antennas, strict=True))
    antennas = tuple(
        a.changed(bias=_limited(r.bias or 0.0, -100, 100), known_bias=None) for a, r in pairs
    )
    scenario = scenario.changed(calibration=Calibrating())
    heard = [report for report in diagnosis.antennas if report.noise is not None]
    if not heard:
        return scenario.changed(log=None)
    rate = _limited(max(report.rate for report in heard), 0.001, 1000)
    # The median: one antenna that is always rejected is told by its bias alone.
    share = _limited(np.median([report.rejected or 0.0 for report in heard]), 0, 1)
    ranging = Ranging(
        sigma=_limited(np.sqrt(np.mean([(report.noise or 0.0) ** 2 for report in heard])), 0, 100),
        rate=rate,
        dropout=_limited(1 - np.mean([report.rate for report in heard]) / rate, 0, 1),
        nlos_probability=share,
    )
    path = _path_along(diagnosis.track, rate, len(antennas))
    corners = np.array([*scenario.room.corners, *path.points])
    return scenario.changed(
        log=None,
        more_paths=(),
        antennas=antennas,
        ranging=ranging,
        path=path,
        room=room_around(corners),
    )


def _limited(value: float | np.floating, low: float, high: float) -> float:
    return round(float(np.clip(value, low, high)), 3)


def _path_along(track: Track, rate: float, antennas: int) -> TagPath:
    """Waypoints along the first minutes of a track, as many as a simulation can take."""
    known = np.isfinite(track.plan[:, 0])
    time, position = track.time[known], track.plan[known]
    most_steps = min(MAX_STEPS, MAX_SIMULATED_RANGES // antennas) / 2
    duration = min(time[-1] - time[0], MAX_WAYPOINTS / 10, most_steps / rate)
    moments = time[0] + np.linspace(0, duration, int(2 * duration) + 2)
    stroke = np.column_stack([np.interp(moments, time, axis) for axis in position.T])
    path = TagPath(points=simplified(stroke, 0.15))
    return path.changed(speed=_limited(path.curve.length / max(duration, 1), 0.001, 1000))


def _reference_track(run: Run, progress: Progress) -> Track:
    """The run's own EKF if it calibrates itself and rejects outliers; else one that does."""
    chosen = run.scenario.filter
    if "ekf" in run.tracks and chosen.estimate_bias and chosen.reject_outliers:
        return run.tracks["ekf"]
    robust = run.scenario.changed(filter=chosen.changed(estimate_bias=True, reject_outliers=True))
    return run_trackers(robust, run.recording, ["ekf"], progress).tracks["ekf"]


def _residuals(recording: Recording, track: Track, tag_height: float) -> Floats:
    counts, which = np.diff(recording.bounds), recording.ranges.antenna
    squared = (recording.antennas[which, 2] - tag_height) ** 2 * (track.heights is None)
    for axis, values in enumerate(track.position.T):
        squared += (np.repeat(values, counts) - recording.antennas[which, axis]) ** 2
    return np.asarray(recording.ranges.metres - np.sqrt(squared), dtype=float)


def duration_of(time: Floats) -> float:
    """From the first step to one step past the last."""
    return float(np.ptp(time)) * len(time) / (len(time) - 1) if len(time) > 1 else np.inf


def _share_left(track: Track, sigma: float) -> float:
    """A track follows part of the noise: its residuals have the variance R − H P Hᵀ."""
    stride = len(track) // 1000 + 1
    variances = track.table[::stride, [XX, YY]].mean(axis=1)
    known = variances[np.isfinite(variances)]
    followed = float(np.median(known)) / max(sigma**2, 1e-6) if len(known) else 0.0
    return math.sqrt(1 - min(followed, 0.3))


def _figures(
    residuals: Floats, rejected: Flags, kept: float
) -> tuple[float | None, float | None, float | None]:
    known = residuals[np.isfinite(residuals)]
    if not len(known):
        return None, None, None
    bias = float(np.median(known))
    return (
        bias,
        _SIGMA_PER_MAD * float(np.median(np.abs(known - bias))) / kept,
        float(rejected.mean()),
    )


def _silence(name: str, answers: Floats, steps: Floats) -> list[str]:
    advice = "Check its power, its name and its line of sight."
    if not len(answers):
        return [f"{name} is silent: it never answers. {advice}"] if len(steps) else []
    marks = np.concatenate([[0], np.searchsorted(steps, answers), [len(steps) - 1]])
    missed = np.diff(marks)
    start, end = steps[marks[missed.argmax()]], steps[marks[missed.argmax() + 1]]
    is_long = end - start > min(_LONG_SILENCE, np.ptp(steps) / 2)
    if not is_long or missed.max() < 20 * max(np.median(missed), 1):
        return []
    span = f"from {start - steps[0]:.0f} s to {end - steps[0]:.0f} s into the run"
    return [f"{name} is silent {span}, while others answer. {advice}"]


def _oddities(reports: list[AntennaReport]) -> list[Fault]:
    """Antennas that behave much worse than the typical one."""
    heard = [(r.name, r.noise, r.rejected or 0) for r in reports if r.noise is not None]
    if not heard:
        return []
    usual_noise, usually_rejected = np.median([figures for _, *figures in heard], axis=0)
    faults = []
    for name, noise, rejected in heard:
        if rejected > 0.2 + 2 * usually_rejected:
            sign = f"{rejected:.0%} of its ranges are rejected"
        elif noise > max(3 * usual_noise, 0.2) and usually_rejected < 0.1:
            sign = f"its ranges stray by {noise:.2f} m and the others' by {usual_noise:.2f} m"
        else:
            continue
        advice = "Look for metal near it, a weak signal, or something in its line of sight."
        faults.append(Fault("noisy", f"{name} is unreliable: {sign}.", (name,), advice=advice))
    return faults


def _other_frame(run: Run, track: Track) -> list[Fault]:
    """Suggests alignment where it would take away most of the error."""
    truth, true = run.recording.truth, run.recording.true_position
    if truth is None or true is None or run.scenario.calibration.align:
        return []
    error, found = (
        score(np.hypot(*(track.plan - true).T)).rmse,
        align(replace(truth, height=None), track),
    )
    if found is None or (error is not None and (error < 0.15 or found.error > 0.4 * error)):
        return []
    before = "" if error is None else f"from {error:.2f} "
    text = (
        "The truth seems to be in another frame or on another clock: aligning it would bring the "
        f"error {before}to {found.error:.2f} m."
    )
    cure = Cure("Align Truth", lambda made: with_value(made, "calibration.align", True))
    return [Fault("frame", text, cures=(cure,), advice="Use --align, or Tools > Align Truth.")]
