"""Where antennas may go, as a box of numbers from 0 to 1 that an optimiser can search."""

from typing import Protocol

import numpy as np

from kfviewer.errors import InputError
from kfviewer.estimation.algebra.arrays import Floats
from kfviewer.scene.edits import distance_to_segments
from kfviewer.scene.floor import Floor, floor_of
from kfviewer.scene.scenario import Scenario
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
    floor = floor_of(scenario)
    return np.where(floor.contains(moved)[:, None], moved, points)


class Mounts(Protocol):
    dimensions: int
    """How many numbers fix one antenna."""

    def positions(self, numbers: Floats) -> Floats:
        """(n, 2) from n times `dimensions` numbers."""


class Anywhere:
    """The floor's box. A point that is off the floor stands for the nearest on its edge."""

    dimensions = 2

    def __init__(self, scenario: Scenario) -> None:
        self._floor = floor_of(scenario).shrunk(STAND_OFF)
        self._corner, self._size = (
            np.array(self._floor.box[:2]),
            np.subtract(self._floor.box[2:], self._floor.box[:2]),
        )
        self._starts, self._along = _edges(self._floor.rings)

    def positions(self, numbers: Floats) -> Floats:
        points = np.asarray(self._corner + numbers.reshape(-1, 2) * self._size, dtype=float)
        if self._floor.shape is not None and (is_off := ~self._floor.contains(points)).any():
            offsets = points[is_off, None] - self._starts
            shares = np.clip(
                (offsets * self._along).sum(axis=2) / (self._along**2).sum(axis=1), 0, 1
            )
            misses = shares[..., None] * self._along - offsets
            points[is_off] += misses[np.arange(len(misses)), (misses**2).sum(axis=2).argmin(axis=1)]
        return points


class OnWalls:
    """The faces of the walls that look onto the floor, laid end to end.

    Where no walls enclose the floor, its outline is taken for one.
    """

    dimensions = 1

    def __init__(self, scenario: Scenario) -> None:
        floor, walls = floor_of(scenario), wall_array(scenario.walls)
        starts, ends = walls[:, :2], walls[:, 2:4]
        along = (ends - starts) / np.linalg.norm(ends - starts, axis=1, keepdims=True) * STAND_OFF
        off = along[:, ::-1] * (-1, 1)
        faces = [
            *np.stack([starts + along + off, ends - along + off], 1),
            *np.stack([starts + along - off, ends - along - off], 1),
        ]
        whole = floor_of(scenario.changed(floor=scenario.floor.changed(left_out=())))
        if floor_of(scenario.changed(floor={})).origin != "walls":
            faces += whole.shrunk(STAND_OFF).rings
        self._starts, self._along = _edges(
            faces if floor.shape is None and not len(walls) else _within(faces, floor)
        )
        lengths = np.linalg.norm(self._along, axis=1)
        self._marks = np.append(0, np.cumsum(lengths)) / lengths.sum()

    def positions(self, numbers: Floats) -> Floats:
        place = np.interp(numbers, self._marks, np.arange(len(self._marks)))
        face = np.minimum(place.astype(int), len(self._starts) - 1)
        return np.asarray(self._starts[face] + (place - face)[:, None] * self._along[face])


def _within(lines: list[Floats], floor: Floor) -> list[Floats]:
    import shapely

    area = shapely.box(*floor.box) if floor.shape is None else floor.shrunk(STAND_OFF / 2).shape
    parts = shapely.get_parts(
        shapely.intersection([shapely.LineString(line) for line in lines], area)
    )
    return [shapely.get_coordinates(part) for part in parts]


def _edges(lines: list[Floats]) -> tuple[Floats, Floats]:
    """The start of each straight piece, and the way to its end."""
    starts = np.vstack([np.empty((0, 2)), *(line[:-1] for line in lines)])
    along = np.vstack([np.empty((0, 2)), *(np.diff(line, axis=0) for line in lines)])
    if not (is_long := np.linalg.norm(along, axis=1) > 1e-6).any():
        raise InputError("There is no floor, or no wall on it, to put antennas on.")
    return starts[is_long], along[is_long]
