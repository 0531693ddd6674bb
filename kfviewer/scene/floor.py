"""The floor: what is drawn or what the walls enclose, less the areas that are left out."""

from functools import lru_cache
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kfviewer.scene.curve import Floats
from kfviewer.scene.scenario import FloorShape, Room, Scenario, Wall

if TYPE_CHECKING:
    from shapely.geometry.base import BaseGeometry

DOOR = 2.0
"""Metres. A gap in the walls up to this wide is a door."""
_NEAR_MISS = 0.3
_ENCLOSED = 0.85
"""The share of the walls' length that must lie in or on what they enclose: else it is one room."""
_SMALLEST = 0.25
"""Of the room's rectangle. Walls that span less enclose a cupboard in it, and not the floor."""


class Floor(NamedTuple):
    room: Room
    origin: Literal["room", "walls", "drawn"]
    shape: "BaseGeometry | None"
    """None for the room's plain rectangle, which needs no geometry library."""

    @property
    def box(self) -> tuple[float, float, float, float]:
        """Left, bottom, right and top."""
        if self.shape is None or self.shape.is_empty:
            return (*self.room.corners[0], *self.room.corners[2])
        return self.shape.bounds

    @property
    def rings(self) -> list[Floats]:
        """Its outlines and those of its holes, each closed."""
        if self.shape is None:
            return [np.array([*self.room.corners, self.room.corners[0]])]
        import shapely

        return [
            shapely.get_coordinates(ring)
            for ring in shapely.get_rings(shapely.get_parts(self.shape))
        ]

    def contains(self, points: Floats) -> NDArray[np.bool_]:
        if self.shape is None:
            return np.asarray(
                ((self.box[:2] <= points[:, :2]) & (points[:, :2] <= self.box[2:])).all(axis=1)
            )
        import shapely

        return np.asarray(shapely.intersects_xy(self.shape, points[:, 0], points[:, 1]))

    def shrunk(self, metres: float) -> "Floor":
        return (
            self
            if self.shape is None
            else self._replace(shape=self.shape.buffer(-metres, join_style="mitre"))
        )


def floor_of(scenario: Scenario) -> Floor:
    return _floor(scenario.room, scenario.walls, scenario.floor)


@lru_cache(maxsize=8)
def _floor(room: Room, walls: tuple[Wall, ...], drawn: FloorShape) -> Floor:
    if len(walls) < 3 and drawn == FloorShape():
        return Floor(room, "room", None)
    import shapely

    floor = Floor(room, "room", shapely.Polygon(room.corners))
    if drawn.outline:
        floor = Floor(room, "drawn", _filled(drawn.outline))
    elif (inside := _enclosed(walls, room)) is not None:
        floor = Floor(room, "walls", inside)
    elif not drawn.left_out:
        return Floor(room, "room", None)
    shape = shapely.difference(
        floor.shape, shapely.union_all([_filled(one) for one in drawn.left_out])
    )
    shapely.prepare(shape)
    return floor._replace(shape=shape)


def _filled(corners: tuple[tuple[float, float], ...]) -> "BaseGeometry":
    """An outline that crosses itself counts with all its loops."""
    import shapely

    return _area_within(shapely.linestrings([[*corners, corners[0]]]))


def _area_within(lines: object) -> "BaseGeometry":
    import shapely

    noded = shapely.get_parts(shapely.union_all(lines, grid_size=1e-4))  # type: ignore[call-overload]
    area: BaseGeometry = shapely.union_all(shapely.get_parts(shapely.polygonize(noded)))
    return area if area.area else shapely.Polygon()


def _enclosed(walls: tuple[Wall, ...], room: Room) -> "BaseGeometry | None":
    import shapely

    if len(walls) < 3:
        return None
    ends = np.array([(wall.start, wall.end) for wall in walls])
    lines = np.asarray(shapely.linestrings(ends))
    area = _area_within([*lines, *map(shapely.LineString, _doors(ends))])
    # Walls that overshoot a corner leave slivers outside it.
    area = area.buffer(-0.1, join_style="mitre").buffer(0.1, join_style="mitre")
    if area.is_empty or area.envelope.area < _SMALLEST * room.width * room.depth:
        return None
    within = shapely.length(shapely.intersection(lines, area.buffer(_NEAR_MISS))).sum()
    return area if within >= _ENCLOSED * shapely.length(lines).sum() else None


def _doors(ends: Floats) -> list[Floats]:
    """From each loose end of a wall: to a wall that it all but meets, or straight on, or across."""
    tips, starts, along = ends.reshape(-1, 2), ends[:, 0], ends[:, 1] - ends[:, 0]
    offsets, owner = tips[:, None] - starts, np.arange(len(tips)) // 2
    shares = np.clip((offsets * along).sum(axis=2) / (along**2).sum(axis=1), 0, 1)
    misses = shares[..., None] * along - offsets
    gaps = np.linalg.norm(misses, axis=2)
    gaps[np.arange(len(tips)), owner] = np.inf
    loose, doors = np.flatnonzero(gaps.min(axis=1) > 1e-6), []
    for tip in loose:
        way = along[owner[tip]] * (1 if tip % 2 else -1) / np.linalg.norm(along[owner[tip]])
        moves = [misses[tip, gaps[tip].argmin()]] * bool(gaps[tip].min() < _NEAR_MISS)
        # A point of a wall that lies straight ahead, give or take a shaky hand.
        ahead, aside = misses[tip] @ way, abs(misses[tip] @ (way[::-1] * (1, -1)))
        is_ahead = (ahead > 0) & (gaps[tip] <= DOOR) & (aside < _NEAR_MISS)
        others = tips[loose[owner[loose] != owner[tip]]] - tips[tip]
        others = others[(np.linalg.norm(others, axis=1) <= DOOR) & (others @ way > -_NEAR_MISS)]
        for found in (misses[tip][is_ahead], others):
            if len(found) and not moves:
                moves.append(found[np.linalg.norm(found, axis=1).argmin()])
        # A little too far, so that rounding leaves no gap.
        doors += [
            tips[tip] + np.outer((0, 1 + 1e-3 / np.linalg.norm(move)), move) for move in moves
        ]
    return doors
