from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from kfviewer import kf_predict, kf_update
from kfviewer.pipeline.inspection import Inspector, update_of
from tests.scenes import SQUARE, changed, distances, run_of, scenario

ROUGH = scenario(SQUARE + 3, ranging__nlos_probability=0.15, ranging__dropout=0.15)
SETTINGS = [{}, {"estimate_bias": True, "motion": "constant_acceleration"}, {"paper": {}}]


@pytest.mark.parametrize("settings", SETTINGS)
@pytest.mark.parametrize("name", ["kf", "ekf", "ukf"])
def test_the_numbers_are_the_trackers_own_and_obey_the_papers_functions(name, settings):
    run, inspector, checked = run_of(changed(ROUGH, filter=settings), [name]), Inspector(), 0
    for index in [*range(5, 120), 60, 7]:
        step = inspector.inspect(run, name, index).step
        assert_array_equal(step.updated[0][:2], run.tracks[name].position[index])
        assert_array_equal(step.previous[0][:2], run.tracks[name].position[index - 1])
        for ours, papers in zip(
            step.predicted, kf_predict(*step.previous, step.A, step.Q), strict=True
        ):
            assert_allclose(ours, papers, atol=1e-9)
        if (update := update_of(step)) and not step.restarted:
            model, checked = step.measurement, checked + 1
            X, P = kf_update(*step.predicted, model.Y - model.offset, model.H, model.R)[:2]
            assert_allclose(step.updated[0], X, atol=1e-9)
            assert_allclose(step.updated[1], P, atol=1e-9)
            assert_allclose(step.updated[0], step.predicted[0] + update.K @ update.V, atol=1e-9)
            assert_allclose(P, step.predicted[1] - update.K @ update.S @ update.K.T, atol=1e-8)
    assert checked > 90


def test_the_ekfs_innovation_is_the_range_less_the_predicted_distance():
    step = Inspector().inspect(run_of(scenario(SQUARE + 3), ["ekf"]), "ekf", 30).step
    expected = distances(step.predicted[0][:2], SQUARE + 3)[0]
    assert_allclose(update_of(step).V, step.measurement.Y - expected, atol=1e-9)


def test_the_cloud_shown_gives_the_estimate():
    run = run_of(ROUGH, ["pf"])
    cloud = Inspector().inspect(run, "pf", 50).step
    assert_allclose(cloud.weights @ cloud.positions, run.tracks["pf"].position[50], atol=1e-4)
    assert np.sum(cloud.weights) == pytest.approx(1)
    assert 1 < cloud.effective_size < 1000


def test_a_replay_is_not_carried_on_under_other_settings():
    run, inspector = run_of(ROUGH, ["ekf"]), Inspector()
    other = run_of(changed(ROUGH, filter__process_noise=9), ["ekf"])
    inspector.inspect(run, "ekf", 20)
    step = inspector.inspect(replace(other, recording=run.recording), "ekf", 30).step
    assert_array_equal(step.updated[0][:2], other.tracks["ekf"].position[30])
