"""Floors of any shape, trackers that allow for walls, and a map that keeps its promise."""

from functools import cache

import numpy as np
import pytest
import shapely
from scipy.spatial.distance import pdist

from kfviewer import Settings, load_scenario, make_tracker, simulate
from kfviewer.pipeline.inspection import Inspector
from kfviewer.planning.accuracy import accuracy_map
from kfviewer.planning.measuring import nearest_walls
from kfviewer.planning.placement import Goal, place
from kfviewer.scene.edits import distance_to_segments
from kfviewer.scene.examples import resource
from kfviewer.sources.links import antennas_of, wall_array
from tests.floors import SHAPES, random_floor
from tests.scenes import (
    FILTER_NAMES,
    SQUARE,
    as_real,
    changed,
    distances,
    learn,
    promised_and_found,
    reference,
    rmse,
    run_of,
    scenario,
    steady,
    tracked,
)

OFFICE = [(1.93, 1.99), (11.02, 1.99), (11.02, 9.02), (22.16, 9.02), (22.16, 16.13), (1.93, 16.13)]


@cache
def placed(name):
    """A floor with antennas placed on it, and its true outline."""
    if name == "flat":
        made, corners = load_scenario(resource("examples", "3-flat.json")), None
    else:
        made, corners = (reference(name), OFFICE) if name == "office" else random_floor(name, 0)
    goal = Goal(on_walls=name in ("office", "U"), height=None if name == "flat" else 2.4)
    return place(made, 7 if name == "flat" else 5, goal), corners


@pytest.mark.parametrize("name", ["office", *SHAPES])
def test_antennas_are_placed_indoors_apart_and_at_the_height(name):
    result, corners = placed(name)
    antennas, walls = antennas_of(result.scenario), wall_array(result.scenario.walls)
    assert shapely.contains_xy(shapely.Polygon(corners), *antennas[:, :2].T).all()
    assert (antennas[:, 2] == 2.4).all() and pdist(antennas).min() > 0.5
    gaps = distance_to_segments(antennas[:, None, :2], walls[:, :2], walls[:, 2:4]).min(axis=1)
    assert gaps.min() > 0.003
    assert name not in ("office", "U") or gaps.max() < 0.05


@pytest.mark.parametrize("uses_walls", [True, False])
@pytest.mark.parametrize("name", ["flat", "office", *SHAPES])
def test_the_map_promises_what_the_fixes_give(name, uses_walls):
    found = promised_and_found(changed(placed(name)[0].scenario, filter__use_walls=uses_walls), 20)
    assert found["promised"] == pytest.approx(found["measured"], rel=0.2)


def test_placement_mends_the_flat():
    result = placed("flat")[0]
    assert result.before.coverage < 0.8 < 0.98 < result.after.coverage
    assert promised_and_found(result.scenario, 20)["ekf"] <= 0.11


@pytest.mark.parametrize("factor", [0.7, 1, 1.3])
def test_walls_that_are_roughly_known_still_help_every_tracker(factor):
    drawn = changed(placed("flat")[0].scenario, filter__trackers=FILTER_NAMES)
    real = simulate(drawn.changed(walls=[w.changed(excess=factor * w.excess) for w in drawn.walls]))
    used, ignored = (tracked(changed(drawn, filter__use_walls=on), real) for on in (True, False))
    assert max(rmse(used, name) / rmse(ignored, name) for name in used.tracks) < 0.8


def test_a_log_through_drawn_walls_is_tracked_and_no_antenna_is_blamed():
    made, recording = as_real(placed("flat")[0].scenario)
    assert learn(made, recording).faults == ()
    assert rmse(tracked(made, recording), "ekf") < 0.12


def test_a_fix_takes_off_exactly_what_a_wall_adds():
    metres = distances((3, 4)) + np.array([0, 0.4, 0.4, 0])
    settings = Settings(sigma=0.01, walls=[(6, -1, 6, 9, 0.4)])
    track = make_tracker("measured", SQUARE, settings).run(steady(np.tile(metres, (3, 1))))
    assert track.position[-1] == pytest.approx((3, 4), abs=1e-3)


@pytest.mark.parametrize("uses_walls", [True, False])
def test_particles_keep_to_their_side_of_a_wall(uses_walls):
    made = scenario(
        walls=[{"start": (0.5, 4), "end": (9.5, 4)}],
        path={"points": [(2, 2), (3, 3.9), (8, 3.9)]},
        filter={"trackers": ["pf"], "use_walls": uses_walls},
    )
    run, inspector = run_of(made), Inspector()
    clouds = [inspector.inspect(run, "pf", step).step for step in range(25, 70)]
    beyond = np.mean([cloud.weights[cloud.positions[:, 1] > 4].sum() for cloud in clouds])
    assert beyond < 0.01 if uses_walls else beyond > 0.1


def test_the_map_and_its_shares_keep_to_the_floor():
    made = scenario(ranging__max_range=9.5, floor={"outline": [(2, 2), (8, 2), (8, 6), (2, 6)]})
    assert (
        accuracy_map(made).summary.coverage
        == 1
        > accuracy_map(made.changed(floor={})).summary.coverage
    )
    office = accuracy_map(reference("office"))
    assert office.cell_at(18, 4) is None and office.cell_at(5, 4)


def test_placing_again_keeps_each_name_near_where_it_was():
    made = scenario(np.array([(9, 7), (1, 1), (1, 7), (9, 1)]))
    after = place(made, 4, Goal()).scenario
    assert [one.name for one in after.antennas] == ["A1", "A2", "A3", "A4"]
    nearest = np.linalg.norm(antennas_of(after)[:, None] - antennas_of(made), axis=2).argmin(axis=1)
    assert nearest.tolist() == [0, 1, 2, 3]


def test_an_antenna_is_measured_to_two_walls_at_right_angles():
    office = reference("office")
    measures = nearest_walls(office, office.antennas[0].changed(x=3, y=2.5))
    assert list(map(str, measures)) == ["0.51 m, bottom", "1.07 m, left"]
