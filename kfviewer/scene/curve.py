"""The line that the tag follows through its waypoints."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
_SAMPLES_PER_LEG = 32


@dataclass(frozen=True, eq=False)
class Curve:
    """A polyline, with the distance walked to each vertex and the leg that begins there."""

    vertices: Floats
    distance: Floats
    leg: NDArray[np.intp]
    """The index of the waypoint last passed."""

    @property
    def length(self) -> float:
        return float(self.distance[-1]) if len(self.distance) else 0.0

    def distance_to(self, waypoints: NDArray[np.intp]) -> Floats:
        return self.distance[np.minimum(np.searchsorted(self.leg, waypoints), len(self.leg) - 1)]

    def at(self, distance: Floats) -> Floats:
        if not len(self.vertices):
            return np.full((len(distance), 2), np.nan)
        return np.column_stack([np.interp(distance, self.distance, v) for v in self.vertices.T])


@lru_cache(maxsize=256)
def curve_through(points: tuple[tuple[float, float], ...], smooth: bool, closed: bool) -> Curve:
    vertices = np.array(points + points[:1] * closed, dtype=float).reshape(-1, 2)
    moved = np.diff(_walked(vertices), append=np.inf) > 1e-6
    vertices, leg = vertices[moved], np.flatnonzero(moved)
    if smooth and len(vertices) > 2:
        vertices = _spline(vertices)
        leg = np.repeat(leg, _SAMPLES_PER_LEG)[: len(vertices)]
    return Curve(vertices, _walked(vertices), leg)


def _walked(vertices: Floats) -> Floats:
    legs = np.hypot(*np.diff(vertices, axis=0, prepend=vertices[:1]).T)
    return np.asarray(np.cumsum(legs), dtype=float)


def _spline(points: Floats) -> Floats:
    """Centripetal Catmull-Rom: no loops between near points, and a drag bends four legs only.

    Importing SciPy's splines would take a quarter of the time allowed for start-up.
    """
    is_loop = len(points) > 3 and np.array_equal(points[0], points[-1])
    ends = points[[-2, 1]] if is_loop else 2 * points[[0, -1]] - points[[1, -2]]
    legs = np.diff(np.vstack([ends[0], points, ends[1]]), axis=0)
    spans = np.sqrt(np.linalg.norm(legs, axis=1, keepdims=True))
    slopes = legs / spans
    tangents = (slopes[:-1] * spans[1:] + slopes[1:] * spans[:-1]) / (spans[:-1] + spans[1:])
    t = np.arange(_SAMPLES_PER_LEG)[:, None, None] / _SAMPLES_PER_LEG
    bulge = spans[1:-1] * t * (1 - t) * ((1 - t) * tangents[:-1] - t * tangents[1:])
    samples = points[:-1] + t * t * (3 - 2 * t) * legs[1:-1] + bulge
    return np.vstack([samples.swapaxes(0, 1).reshape(-1, 2), points[-1]])
