from itertools import pairwise

import numpy as np
import pytest
import shapely

from kfviewer import load_scenario, simulate
from kfviewer.scene.edits import with_origin_at
from kfviewer.scene.examples import resource
from kfviewer.scene.floor import floor_of
from tests.floors import SHAPES, random_floor
from tests.scenes import reference, scenario


def walled(*corners):
    return scenario(walls=[{"start": a, "end": b} for a, b in pairwise(corners)])


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("shake", [0, 0.05])
def test_walls_with_a_door_enclose_the_floor_however_shakily_drawn(shape, seed, shake):
    (made, corners), random = random_floor(shape, seed), np.random.default_rng(seed)
    ends = np.array([(w.start, w.end) for w in made.walls])
    ends += random.uniform(-shake, shake, ends.shape)
    floor = floor_of(made.changed(walls=[{"start": a, "end": b} for a, b in ends.tolist()]))
    true = shapely.Polygon(corners)
    assert floor.origin == "walls"
    assert floor.shape.symmetric_difference(true).area < (0.001 + shake) * true.area


@pytest.mark.parametrize(
    "made",
    [
        load_scenario(resource("examples", "3-flat.json")),
        walled((1, 1), (2, 1), (2, 2), (1, 2), (1, 1)),
        walled((1, 7), (1, 1), (9, 1), (9, 7)),
    ],
    ids=["partitions", "a cupboard", "an open side"],
)
def test_walls_that_enclose_no_floor_leave_the_rectangle(made):
    assert (floor_of(made).origin, floor_of(made).box[2]) == ("room", made.room.width)


def test_a_drawn_outline_wins_and_areas_are_left_out():
    shape = {"outline": [(0, 0), (8, 0), (0, 8)], "left_out": [[(1, 1), (2, 1), (2, 3), (1, 3)]]}
    floor = floor_of(reference("office").changed(floor=shape))
    assert (floor.origin, floor.shape.area) == ("drawn", pytest.approx(30))
    assert floor.contains(np.array([(3, 3), (1.5, 2), (7, 7)])).tolist() == [True, False, False]


def test_moving_the_origin_changes_no_range():
    office = reference("office")
    moved = with_origin_at(office, office.walls[0].start)
    assert moved.walls[0].start == (0, 0)
    assert floor_of(moved).shape.area == pytest.approx(floor_of(office).shape.area)
    np.testing.assert_allclose(
        simulate(moved).ranges.metres, simulate(office).ranges.metres, atol=1e-5
    )
