"""The unscented Kalman filter: each range is fitted through sigma points.

The points are the scaled set with α = 1, β = 0 and κ = 3 − n, drawn after Q is added. Only the
first two columns of P's Cholesky factor move the position, and a range is linear in the rest of
the state, so five points give exactly what all 2n + 1 would. What the fit misses is common to
the ranges of a step; it lives in two spare unit-variance states, so ranges can go one by one.
"""

import math

from kfviewer.estimation.compiled import loop, step
from kfviewer.estimation.data.ranges import Floats
from kfviewer.estimation.data.track import Track
from kfviewer.estimation.filters.belief import SPARE, Belief, Notes
from kfviewer.estimation.filters.range_filter import (
    Model,
    Output,
    RangeFilter,
    begin_step,
    end_step,
    update,
)
from kfviewer.estimation.models.ranging import Steps, answered, sight

SPREAD = math.sqrt(3)
SigmaPoints = tuple[float, float, float, float, float]
"""The mean position x, y, and the Cholesky factor [[a, 0], [b, c]] of its covariance."""


class UnscentedKalmanTracker(RangeFilter):
    def _filter(self, steps: Steps, track: Track, notes: Notes) -> None:
        _filter(self._model, steps, self._output(track, notes))


@loop
def _filter(model: Model, steps: Steps, out: Output) -> None:
    belief, size = model.belief, model.dynamics.size
    for k in range(len(steps.time)):
        variance, nis, freedom = begin_step(model, steps, k, out), 0.0, 0
        if not math.isnan(variance):
            points = _draw_points(belief, size)
            for i in range(steps.bounds[k], steps.bounds[k + 1]):
                if answered(steps.metres[i]):
                    offset = _fit(model.site.antennas, steps.antenna[i], points, belief.h, size)
                    more, counted = update(model, size + SPARE, steps, i, offset, out)
                    nis, freedom = nis + more, freedom + counted
        end_step(model, steps, k, out, (variance, nis, freedom))


@step
def _draw_points(belief: Belief, size: int) -> SigmaPoints:
    """Take the sigma points of the prediction, and renew the spare states."""
    P = belief.P
    for i in range(size, size + SPARE):
        for j in range(size + SPARE):
            P[i, j] = P[j, i] = 0.0
        belief.x[i], P[i, i] = 0.0, 1.0
    # A position known exactly still needs points apart to have a slope.
    a = math.sqrt(max(P[0, 0], 1e-16))
    b = P[0, 1] / a
    return belief.x[0], belief.x[1], a, b, math.sqrt(max(P[1, 1] - b * b, 1e-16))


@step
def _fit(antennas: Floats, antenna: int, points: SigmaPoints, h: Floats, size: int) -> float:
    """Fill h so that offset + h·x has the range's unscented mean and covariances."""
    x, y, a, b, c = points
    centre = sight(antennas, antenna, x, y)[0]
    slope_1, bend_1 = _differences(antennas, antenna, x, y, a, b, centre)
    slope_2, bend_2 = _differences(antennas, antenna, x, y, 0.0, c, centre)
    h[1] = slope_2 / c
    h[0] = (slope_1 - b * h[1]) / a
    h[size] = (bend_1 + bend_2) / math.sqrt(18)
    h[size + 1] = (bend_1 - bend_2) / math.sqrt(6)
    return float(centre + (bend_1 + bend_2) / 3 - h[0] * x - h[1] * y)


@step
def _differences(
    antennas: Floats, antenna: int, x: float, y: float, dx: float, dy: float, centre: float
) -> tuple[float, float]:
    """The range's slope and bend between the two points on one column of the factor."""
    ahead = sight(antennas, antenna, x + SPREAD * dx, y + SPREAD * dy)[0]
    behind = sight(antennas, antenna, x - SPREAD * dx, y - SPREAD * dy)[0]
    return (ahead - behind) / (2 * SPREAD), (ahead + behind) / 2 - centre
