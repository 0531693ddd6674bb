"""Simulate This: a scenario whose simulated ranges are like some real ones."""

import numpy as np

from kfviewer.estimation.data.track import Track
from kfviewer.limits import MAX_SIMULATED_RANGES, MAX_STEPS, MAX_WAYPOINTS
from kfviewer.pipeline.diagnose import Diagnosis
from kfviewer.pipeline.door import showing
from kfviewer.scene.edits import room_around, simplified
from kfviewer.scene.scenario import Calibrating, Ranging, Scenario, TagPath

_POINTS_A_SECOND = 2
_PATH_TOLERANCE = 0.15
"""Metres by which the drawn path may leave the track, whose own noise is no part of the walk."""


def as_simulation(scenario: Scenario, diagnosis: Diagnosis) -> Scenario:
    """With the measured noise, biases and rate, and a path that follows the estimate."""
    scenario = showing(scenario, diagnosis.run.radio).changed(calibration=Calibrating())
    antennas = tuple(
        antenna.changed(bias=_limited(report.bias or 0.0, -100, 100), known_bias=None)
        for antenna, report in zip(scenario.antennas, diagnosis.antennas, strict=True)
    )
    heard = [report for report in diagnosis.antennas if report.noise is not None]
    if not heard:
        return scenario.changed(log=None)
    rate = _limited(max(report.rate for report in heard), 0.001, 1000)
    ranging = Ranging(
        sigma=_limited(np.sqrt(np.mean([(report.noise or 0.0) ** 2 for report in heard])), 0, 100),
        rate=rate,
        dropout=_limited(1 - np.mean([report.rate for report in heard]) / rate, 0, 1),
        # The median: one antenna that is always rejected is told by its bias alone.
        nlos_probability=_limited(np.median([report.rejected or 0.0 for report in heard]), 0, 1),
    )
    path = _path_along(diagnosis.track, rate, len(antennas))
    room = room_around(np.array([*scenario.room.corners, *path.points]))
    return scenario.changed(
        log=None, more_paths=(), antennas=antennas, ranging=ranging, path=path, room=room
    )


def _limited(value: float | np.floating, low: float, high: float) -> float:
    """Within what a scenario holds, and to as many digits as its controls show."""
    return round(float(np.clip(value, low, high)), 3)


def _path_along(track: Track, rate: float, antennas: int) -> TagPath:
    """Waypoints along the first minutes of a track, as many as a simulation can take."""
    known = np.isfinite(track.plan[:, 0])
    time, position = track.time[known], track.plan[known]
    most_steps = min(MAX_STEPS, MAX_SIMULATED_RANGES // antennas) / 2
    duration = min(time[-1] - time[0], MAX_WAYPOINTS / 10, most_steps / rate)
    moments = time[0] + np.linspace(0, duration, int(_POINTS_A_SECOND * duration) + 2)
    stroke = np.column_stack([np.interp(moments, time, axis) for axis in position.T])
    path = TagPath(points=simplified(stroke, _PATH_TOLERANCE))
    return path.changed(speed=_limited(path.curve.length / max(duration, 1), 0.001, 1000))
