"""How well the antennas can tell a tag's height, and how to do better."""

import numpy as np

from kfviewer.estimation.algebra.arrays import Floats
from kfviewer.estimation.data.settings import SMALLEST_SIGMA
from kfviewer.estimation.fixes.mirror import mirror_plane
from kfviewer.pipeline.track import Run, settings_for

_POOR = 3.0
"""Times the error on the floor."""
_MOVE = 1.5
"""Metres by which an antenna is tried higher and lower."""


def height_warnings(run: Run) -> list[str]:
    scenario, antennas = run.scenario, run.recording.antennas
    if scenario.dimension == 2:
        is_ignored = run.recording.simulated and np.ptp(scenario.path.heights or [0]) > 0.3
        return [
            "The tag climbs and sinks, and the filters hold it at one height. Tick 3-D."
        ] * bool(is_ignored)
    track = run.leading
    points = track.position[:: len(track) // 40 + 1]
    points = points[np.isfinite(points).all(axis=1)]
    if not len(points):
        return []
    sigma = max(scenario.assumed_sigma, SMALLEST_SIGMA)
    flat, vertical = _bounds(antennas, points, sigma)
    is_level = mirror_plane(antennas, 3).is_ambiguous(sigma)
    if not (is_level or vertical > _POOR * flat):
        return []
    floor = min(antennas[:, 2].min(), 0)
    moves = [
        (n, by)
        for by in (_MOVE, -_MOVE)
        for n in range(len(antennas))
        if antennas[n, 2] + by >= floor
    ]
    better, index, by = min(
        (_bounds(_moved(antennas, *move), points, sigma)[1], *move) for move in moves
    )
    is_told = len(settings_for(scenario, run.recording).near or ()) == 3
    side = (
        "on the side of its given height"
        if is_told
        else "below them, unless you give it a height above"
    )
    level = f"The antennas are nearly level, so the tag is taken to be {side}. " * is_level
    how = f"{'Raise' if by > 0 else 'Lower'} {scenario.antennas[index].name} by {_MOVE} m"
    tells = f"the height to {vertical:.2f} m" if vertical < 20 else "nothing of the height"
    return [
        f"{level}A fix tells {tells}, against {flat:.2f} m on the floor. {how} to make that "
        f"{better:.2f} m."
    ]


def _moved(antennas: Floats, index: int, by: float) -> Floats:
    moved = antennas.copy()
    moved[index, 2] += by
    return moved


def _bounds(antennas: Floats, points: Floats, sigma: float) -> tuple[float, float]:
    """The typical Cramér-Rao bound on the floor, and of the height."""
    from kfviewer.estimation.fixes.bounds import position_bounds

    bounds = position_bounds(antennas, points, np.zeros((len(antennas), len(points))), sigma)
    xx, _, yy, zz = np.median(bounds.covariance, axis=0)
    return float(np.sqrt(xx + yy)), float(np.sqrt(zz))
