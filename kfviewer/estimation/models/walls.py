"""What walls do to a signal. The simulator, the accuracy map and placement all ask here."""

import numpy as np

from kfviewer.estimation.algebra.arrays import Floats
from kfviewer.estimation.compiled import loop, routine

TOUCHING = 1e-6
"""Metres. An antenna or a tag this near a wall is on it, and is heard on both sides."""


def wall_excess(antennas: Floats, points: Floats, walls: Floats) -> Floats:
    """(antennas, points): the metres that walls add to each link, infinite where one blocks it.

    `walls` is (n, 5): the start, the end, and the excess, infinite for a wall that blocks.
    """
    excess = np.zeros((len(antennas), len(points)))
    if len(walls):
        xs, ys = np.ascontiguousarray(points.T)
        _add_walls(np.ascontiguousarray(antennas[:, :2]), xs, ys, walls, excess)
    return excess


@loop
def _add_walls(antennas: Floats, xs: Floats, ys: Floats, walls: Floats, excess: Floats) -> None:
    for a in range(len(antennas)):
        for w in range(len(walls)):
            _add_shadow(antennas[a, 0], antennas[a, 1], xs, ys, walls[w], excess[a])


@routine
def _add_shadow(ax: float, ay: float, xs: Floats, ys: Floats, wall: Floats, excess: Floats) -> None:
    """A wall's shadow is the wedge between its two ends, beyond the wall itself."""
    x0, y0, x1, y1, added = wall[0] - ax, wall[1] - ay, wall[2] - ax, wall[3] - ay, wall[4]
    if x0 * y1 - y0 * x1 < 0:
        x0, y0, x1, y1 = x1, y1, x0, y0
    area, margin = x0 * y1 - y0 * x1, TOUCHING * np.sqrt((x1 - x0) ** 2 + (y1 - y0) ** 2)
    if area <= margin:
        return
    for p in range(len(xs)):
        x, y = xs[p] - ax, ys[p] - ay
        # The wedge is open on one edge, so a link through the joint of two walls meets just one.
        first, second = x0 * y - y0 * x, x1 * y - y1 * x
        shaded = (first >= 0) & (second < 0) & (first - second > area + margin)
        excess[p] += added if shaded else 0.0
