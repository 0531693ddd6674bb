from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from kfviewer import Ranges, simulate
from kfviewer.pipeline.consistency import mean_nis, verdict
from kfviewer.pipeline.track import run_trackers
from kfviewer.pipeline.tune import tune
from tests.scenes import FILTER_NAMES, scenario, tracked


def blind_run(made, name):
    return tracked(made, replace(simulate(made), truth=None), [name])


@pytest.mark.parametrize("name", FILTER_NAMES)
def test_a_sound_filter_is_consistent_with_no_truth(name):
    kinds = {verdict(blind_run(scenario(seed=seed), name), name).kind for seed in range(8)}
    assert kinds == {"consistent"}


def test_too_few_particles_are_noticed_with_no_truth():
    for seed in range(8):
        found = verdict(blind_run(scenario(seed=seed, filter__particles=10), "pf"), "pf")
        assert found.kind == "overconfident" and "Raise Particles" in found.text


def test_a_nis_far_below_its_band_is_not_consistent():
    made = scenario(ranging__sigma=0.02, path__speed=0.1)
    recording = replace(simulate(made), truth=None)
    ranges, noise = recording.ranges, np.random.default_rng(0).normal(0, 0.01, (made.step_count, 4))
    metres = ranges.metres + lfilter([1], [1, -0.99], noise, axis=0).ravel()
    recording = replace(recording, ranges=Ranges(ranges.time, ranges.antenna, metres))
    run = tracked(made, recording, [])
    run = run_trackers(tune(run).applied_to(run), [run.setup.tracker("ekf")])
    assert mean_nis(run.tracks["ekf"]) < 0.3
    assert verdict(run, "ekf").kind == "underconfident" and "drift" in verdict(run, "ekf").text
