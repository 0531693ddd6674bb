"""Which antennas reach which points in a scenario, and with what delay."""

import numpy as np

from kfviewer.estimation.algebra.arrays import Floats, Indices
from kfviewer.estimation.data.ranges import rows_by_number
from kfviewer.scene.scenario import Scenario, Wall


def link_excess(scenario: Scenario, antennas: Floats, points: Floats) -> Floats:
    """(antennas, points): metres added by walls; infinite if blocked or out of range."""
    excess = np.zeros((len(antennas), len(points)))
    if scenario.walls:
        from kfviewer.estimation.models.walls import wall_excess

        excess = wall_excess(
            antennas, np.ascontiguousarray(points[:, :2]), wall_array(scenario.walls)
        )
    if scenario.ranging.max_range is not None:
        excess[true_ranges(scenario, antennas, points) > scenario.ranging.max_range] = np.inf
    return excess


def true_ranges(scenario: Scenario, antennas: Floats, points: Floats) -> Floats:
    """(antennas, points): straight distances. Points with no z are at the tag's height."""
    height = points[:, 2] if points.shape[1] == 3 else scenario.height
    dx, dy = points[:, 0] - antennas[:, :1], points[:, 1] - antennas[:, 1:2]
    return np.sqrt(dx * dx + dy * dy + (antennas[:, 2:] - height) ** 2)


def antennas_of(scenario: Scenario) -> Floats:
    return np.array(scenario.antenna_positions, dtype=float).reshape(-1, 3)


def wall_array(walls: tuple[Wall, ...]) -> Floats:
    """(n, 5): start, end and excess, which is infinite for a wall that blocks."""
    rows = [(*w.start, *w.end, np.inf if w.blocks else w.excess) for w in walls]
    return np.array(rows, dtype=float).reshape(-1, 5)


def excess_along(scenario: Scenario, antennas: Floats, antenna: Indices, points: Floats) -> Floats:
    """For each range, from its antenna to its point: the excess that the trackers allow for."""
    excess = np.zeros(len(antenna))
    if scenario.walls and scenario.filter.use_walls:
        from kfviewer.estimation.models.walls import wall_excess

        walls = wall_array(scenario.walls)
        for index, rows in enumerate(rows_by_number(antenna, len(antennas))):
            excess[rows] = wall_excess(
                antennas[[index]], points[rows, :2], walls[np.isfinite(walls[:, 4])]
            )[0]
    return excess


def path_meets_a_wall(scenario: Scenario) -> bool:
    if not scenario.walls or len(vertices := scenario.path.curve.vertices) < 2:
        return False
    import shapely

    walls = shapely.multilinestrings(wall_array(scenario.walls)[:, :4].reshape(-1, 2, 2))
    return bool(shapely.LineString(vertices).intersects(walls))
