"""The accuracy that is promised, on the reference scenes and on real recordings."""

from dataclasses import replace

import numpy as np
import pytest

from kfviewer.pipeline.diagnose import diagnose
from kfviewer.pipeline.track import run_trackers
from kfviewer.pipeline.tune import tune
from kfviewer.planning.placement import Goal, place
from tests.recordings import RECORDINGS, real
from tests.scenes import (
    FILTER_NAMES,
    calibrated,
    changed,
    learn,
    monte_carlo,
    recorded,
    reference,
    rmse,
    surveyed_errors,
    tracked,
)


def hundred_runs(scene, **values):
    made = reference(scene)
    result = monte_carlo(changed(made, filter__trackers=FILTER_NAMES, **values), 100)
    return {name: score.rmse for name, score in result.scores.items()}, result.rms_bounds


def test_the_reference_scene():
    found, bounds = hundred_runs("reference", filter__smooth=True)
    assert bounds["fix"] == pytest.approx(0.310, abs=0.001)
    assert found["measured"] == pytest.approx(0.310, rel=0.03)
    assert max(found["kf"], found["ekf"], found["ukf"]) <= 0.185
    assert found["pf"] <= 0.195
    assert found["ekf_smoothed"] <= 0.105
    assert found["pf_smoothed"] < 0.7 * found["pf"]


def test_the_imm_gains_at_rest_and_loses_nothing_on_the_move():
    assert hundred_runs("reference", path__pauses=(6, 6, 6, 6, 0))[0]["imm"] <= 0.145
    moving = hundred_runs("reference", filter__smooth=True)[0]
    assert moving["imm"] <= 1.03 * moving["ekf"]
    assert moving["imm_smoothed"] <= 1.03 * moving["ekf_smoothed"]
    resting = {"path": {"points": [(3, 4)], "pauses": [30]}, "ranging__sigma": 0.1}
    assert hundred_runs("reference", **resting)[0]["imm"] <= 0.03


def test_obstructed_ranges():
    found, plain = (
        hundred_runs("nlos")[0],
        hundred_runs("nlos", filter__reject_outliers=False)[0],
    )
    for name in ("ekf", "ukf", "pf"):
        assert found[name] <= 0.26 < plain[name]


@pytest.mark.parametrize(
    ("scene", "count", "goal"), [("corridor", 6, 0.305), ("reference", 4, 0.311)]
)
def test_placement(scene, count, goal):
    after = place(reference(scene), count, Goal()).after
    assert after.coverage == 1
    assert after.rms_bound <= goal


@pytest.mark.parametrize("folder", RECORDINGS)
def test_real_recordings(folder):
    given, raw, published = recorded(real(folder))
    assert learn(given, raw).faults == ()
    run = calibrated(given, raw, ["measured", "ekf", "ukf", "ekf_smoothed"])
    goal = {"cuhk-fast": 0.075, "labyrinth": 0.16}.get(folder) or 0.85 * min(published.values())
    assert rmse(run, "ekf") <= goal
    assert rmse(run, "ukf") == pytest.approx(rmse(run, "ekf"), rel=0.15)
    assert rmse(run, "ekf_smoothed") <= (0.11 if folder == "labyrinth" else rmse(run, "ekf"))
    assert np.isfinite(run.tracks["measured"].position).mean() > 0.85
    assert diagnose(run).findings == ()
    plain = tracked(given, raw, run.tracks)
    assert max(rmse(run, name) / rmse(plain, name) for name in run.tracks) <= 1.05
    assert rmse(run_trackers(tune(run).applied_to(run)), "ekf") <= 1.05 * rmse(run, "ekf")


@pytest.mark.parametrize(
    ("folder", "goals"),
    [
        ("plaza2", {"ekf": 0.9, "ekf_smoothed": 0.5}),
        ("intel-office1", {"ekf": 3.0, "ekf_smoothed": 3.0, "measured": 5.0}),
        ("cuhk-fast", {"measured": 0.08, "kf": 0.07, "pf": 0.07}),
    ],
)
def test_radios_unlike_the_defaults(folder, goals):
    run = calibrated(*recorded(real(folder))[:2], goals)
    assert {name: rmse(run, name) for name in goals if rmse(run, name) > goals[name]} == {}


@pytest.mark.parametrize("folder", [name for name in RECORDINGS if "hanyang" in name])
def test_a_forgotten_tag_height_costs_little(folder):
    made, recording, _ = recorded(real(folder))
    given, learnt = (calibrated(m, recording) for m in (made, made.changed(tag_height=0)))
    assert rmse(learnt, "ekf") <= 1.15 * rmse(given, "ekf")


@pytest.mark.parametrize("folder", RECORDINGS)
def test_surveys_of_real_recordings(folder):
    made, recording, _ = recorded(real(folder))
    antennas, track = surveyed_errors(made, recording)
    usual = rmse(tracked(made, recording, ["ekf_smoothed"]), "ekf_smoothed")
    assert track <= {"cuhk-fast": 0.08, "labyrinth": 0.12}.get(folder, 1.25 * usual)
    assert antennas <= (0.25 if folder == "labyrinth" else 0.12)


@pytest.mark.parametrize("folder", RECORDINGS)
def test_no_starting_point_leaves_the_ekf_on_the_mirror_side(folder):
    made, recording, _ = recorded(real(folder))
    for start in np.linspace(*recording.truth.time[[0, -1]], 12)[:-2]:
        late = replace(recording, ranges=recording.ranges[recording.ranges.time >= start])
        run = tracked(made, late)
        # A wrong side doubles the error. A poor first fix can also skew the biases, by less.
        assert rmse(run, "ekf") < 1.5 * rmse(run, "measured"), start
