"""Where antennas may go, as a box of numbers from 0 to 1 that an optimiser can search."""

from typing import Protocol

import numpy as np

from kfviewer.estimation.algebra.arrays import Floats
from kfviewer.scene.edits import distance_to_segments
from kfviewer.scene.scenario import Room, Scenario
from kfviewer.sources.links import wall_array

STAND_OFF = 0.02
"""Metres. An antenna hangs on one face of a wall; inside it, it would be heard on both."""


def clear_of_walls(points: Floats, scenario: Scenario) -> Floats:
    """Points all but on a wall, moved out from the face that they are on, so rounding is safe."""
    moved = points.copy()
    for start, end in wall_array(scenario.walls)[:, :4].reshape(-1, 2, 2):
        normal = (end - start)[::-1] * (-1, 1) / np.linalg.norm(end - start)
        is_near = distance_to_segments(moved, start, end) < STAND_OFF / 4
        sides = np.where((moved[is_near] - start) @ normal < 0, -1, 1)
        moved[is_near] += STAND_OFF * sides[:, None] * normal
    low, _, high, _ = scenario.room.corners
    return np.asarray(np.clip(moved, low, high), dtype=float)


class Mounts(Protocol):
    dimensions: int
    """How many numbers fix one antenna."""

    def positions(self, numbers: Floats) -> Floats:
        """(n, 2) from n times `dimensions` numbers."""


class Anywhere:
    dimensions = 2

    def __init__(self, room: Room) -> None:
        self._corner, self._size = np.array([room.x, room.y]), np.array([room.width, room.depth])

    def positions(self, numbers: Floats) -> Floats:
        return np.asarray(self._corner + numbers.reshape(-1, 2) * self._size, dtype=float)


class OnWalls:
    """The room's outline and both faces of each wall in it, laid end to end."""

    dimensions = 1

    def __init__(self, scenario: Scenario) -> None:
        corners, walls = np.array(scenario.room.corners), wall_array(scenario.walls)
        starts, ends = walls[:, :2], walls[:, 2:4]
        along = (ends - starts) / np.linalg.norm(ends - starts, axis=1, keepdims=True) * STAND_OFF
        off = along[:, ::-1] * (-1, 1)
        self._starts = np.vstack([corners, starts + along + off, ends - along - off])
        self._ends = np.vstack([np.roll(corners, -1, 0), ends - along + off, starts + along - off])
        lengths = np.linalg.norm(self._ends - self._starts, axis=1)
        self._marks = np.append(0, np.cumsum(lengths)) / lengths.sum()
        self._low, self._high = corners[0], corners[2]

    def positions(self, numbers: Floats) -> Floats:
        place = np.interp(numbers, self._marks, np.arange(len(self._marks)))
        face = np.minimum(place.astype(int), len(self._starts) - 1)
        start, end = self._starts[face], self._ends[face]
        points = start + (place - face)[:, None] * (end - start)
        return np.asarray(np.clip(points, self._low, self._high), dtype=float)
