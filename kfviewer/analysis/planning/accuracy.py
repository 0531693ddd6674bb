"""What accuracy a layout of antennas allows, over the floor or along the path."""

from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from kfviewer.estimation.algebra.arrays import Floats
from kfviewer.estimation.data.settings import SMALLEST_SIGMA
from kfviewer.limits import MAX_ANTENNAS
from kfviewer.scene.edits import with_value
from kfviewer.scene.scenario import Ranging, Room, Scenario
from kfviewer.sources.links import antennas_of, link_excess

if TYPE_CHECKING:
    from kfviewer.estimation.fixes.bounds import Bounds

MAP_CELLS = 200
"""Along each side of the room."""


class Summary(NamedTuple):
    coverage: float
    """The share of the points that get an unambiguous fix."""
    rms_bound: float | None
    """The Cramér-Rao position bound in metres, RMS over those points."""
    within_target: float
    """The share of all points that are covered and no worse than the target."""


@dataclass(frozen=True, eq=False)
class AccuracyMap:
    """Arrays are (rows, columns), from the room's lower left; NaN marks floor not covered."""

    scenario: Scenario
    bound: Floats
    gdop: Floats
    heard: Floats
    vertical: Floats
    """The bound of the height, in three dimensions."""
    summary: Summary

    def cell_at(self, x: float, y: float) -> tuple[int, int] | None:
        room, (rows, columns) = self.scenario.room, self.bound.shape
        up, across = (y - room.y) / room.depth, (x - room.x) / room.width
        return (int(up * rows), int(across * columns)) if 0 <= up < 1 and 0 <= across < 1 else None


@lru_cache(maxsize=4)
def floor_points(room: Room, columns: int = MAP_CELLS, rows: int = MAP_CELLS) -> Floats:
    """The centres of a grid of cells, row by row."""
    points = np.empty((rows, columns, 2))
    points[..., 0] = room.x + (np.arange(columns) + 0.5) * room.width / columns
    points[..., 1] = room.y + (np.arange(rows)[:, None] + 0.5) * room.depth / rows
    return points.reshape(-1, 2)


def path_points(scenario: Scenario, count: int = 2000) -> Floats:
    curve = scenario.path.curve
    return curve.at(np.linspace(0, curve.length, count))


def bounds_at(scenario: Scenario, points: Floats) -> "Bounds":
    antennas = antennas_of(scenario)
    return bounds_given(scenario, antennas, points, link_excess(scenario, antennas, points))


def bounds_given(scenario: Scenario, antennas: Floats, points: Floats, excess: Floats) -> "Bounds":
    from kfviewer.estimation.fixes.bounds import position_bounds

    if points.shape[1] == 2:
        antennas = antennas - (0, 0, scenario.height)
        points = np.pad(points, ((0, 0), (0, 1))) if scenario.dimension == 3 else points
    return position_bounds(antennas, points, excess, max(scenario.ranging.sigma, SMALLEST_SIGMA))


def summarise(bound: Floats, target: float) -> Summary:
    covered = bound[np.isfinite(bound)]
    rms = float(np.sqrt(np.mean(covered**2))) if len(covered) else None
    return Summary(len(covered) / bound.size, rms, float((covered <= target).sum() / bound.size))


def accuracy_map(given: Scenario, height: float | None = None) -> AccuracyMap:
    """At the tag's height, or at another."""
    scenario = given if height is None else with_value(given, "path.height", height)
    # Only what the links depend on, so that a drag finds the other antennas' shadows cached.
    setting = Scenario(
        room=scenario.room,
        walls=scenario.walls,
        tag_height=scenario.height,
        ranging=Ranging(max_range=scenario.ranging.max_range),
    )
    points, antennas = floor_points(scenario.room), antennas_of(scenario)
    excess = [_floor_excess(setting, antenna) for antenna in scenario.antenna_positions]
    bounds = bounds_given(scenario, antennas, points, np.reshape(excess, (-1, len(points))))
    gdop = np.where(bounds.covered > 0, bounds.gdop, np.nan)
    vertical = np.where(bounds.covered > 0, np.sqrt(bounds.covariance[:, 3]), np.nan)
    bound, gdop, heard, vertical = (
        a.reshape(MAP_CELLS, -1) for a in (bounds.metres, gdop, bounds.heard, vertical)
    )
    return AccuracyMap(
        given, bound, gdop, heard, vertical, summarise(bound, scenario.target_accuracy)
    )


@lru_cache(maxsize=MAX_ANTENNAS + 1)
def _floor_excess(setting: Scenario, antenna: tuple[float, float, float]) -> Floats:
    return link_excess(setting, np.array([antenna]), floor_points(setting.room))


def describe(summary: Summary, target: float) -> str:
    if summary.rms_bound is None:
        return "nothing covered"
    return (
        f"{summary.coverage:.1%} covered, RMS bound {summary.rms_bound:.3f} m, "
        f"{summary.within_target:.1%} within {target:g} m"
    )
