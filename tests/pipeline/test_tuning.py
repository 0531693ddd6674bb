from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from kfviewer import InputError, simulate
from kfviewer.pipeline.consistency import verdict
from kfviewer.pipeline.track import run_trackers
from kfviewer.pipeline.tune import _Likelihood, tune
from kfviewer.progress import silent
from tests.buildings import building
from tests.rooms import as_log
from tests.scenes import changed, rmse, run_of, scenario, steady, tracked

REFERENCE = scenario([(0.5, 0.5), (9.5, 0.5), (9.5, 7.5), (0.5, 7.5)])
LABELS = {"process_noise": "Process noise Q", "assumed_sigma": "Measurement noise R"}
WRONG = [
    ("process_noise", 0.003, "lagging", "raise"),
    ("process_noise", 30, "underconfident", "lower"),
    ("assumed_sigma", 0.03, "overconfident", "raise"),
    ("assumed_sigma", 3, "underconfident", "lower"),
]


@pytest.mark.parametrize(("control", "value", "kind", "direction"), WRONG)
def test_the_verdict_points_the_right_way(control, value, kind, direction):
    for seed in range(10):
        found = verdict(run_of(changed(REFERENCE, seed=seed, filter={control: value})), "kf")
        assert found.kind == kind
        assert found.advice.startswith(f"{direction.capitalize()} {LABELS[control]}")


def test_right_settings_raise_no_alarm():
    kinds = [verdict(run_of(REFERENCE.changed(seed=seed)), "kf").kind for seed in range(100)]
    assert kinds.count("consistent") >= 90


@pytest.mark.parametrize(("scale", "direction"), [(1, "lower"), (1e-4, "raise")])
def test_the_papers_constants_are_judged_by_the_nis(scale, direction):
    made = changed(REFERENCE, filter={"paper": {"q": scale, "r": scale}, "reject_outliers": False})
    assert verdict(run_of(made), "kf").advice == f"{direction.capitalize()} Q and R."


@pytest.mark.parametrize("seed", range(1, 6))
def test_tuning_comes_near_a_grid_search_that_knows_the_truth(seed):
    made = REFERENCE.changed(seed=seed)
    best = min(
        rmse(
            run_of(changed(made, filter={"process_noise": q, "assumed_sigma": sigma}), ["kf"]), "kf"
        )
        for q in np.geomspace(0.003, 30, 25)
        for sigma in (0.15, 0.3, 0.6)
    )
    blind = replace(simulate(made), truth=None)
    for control, value, *_ in WRONG:
        start = changed(made, filter={control: value})
        tuning = tune(tracked(start, blind, []))
        assert rmse(run_trackers(tuning.applied_to(run_of(start, []))), "kf") <= 1.1 * best


def test_drifting_errors_are_not_mistaken_for_small_ones():
    made = changed(REFERENCE, ranging__sigma=0.03, path__speed=0.1)
    white = simulate(made)
    kicks = np.random.default_rng(0).normal(0, 0.015, (len(white.time), 4))
    drift = lfilter([1], [1, -0.99], kicks, axis=0)
    drifting = replace(white, ranges=steady(white.ranges.metres.reshape(-1, 4) + drift))
    assert tune(tracked(made, white)).drift == 1
    assert tune(tracked(made, white)).sigma == pytest.approx(0.03, rel=0.1)
    assert tune(tracked(made, drifting)).sigma > drift.std()


def test_too_few_ranges_are_refused():
    made = changed(REFERENCE, path__speed=50)
    with pytest.raises(InputError, match="at least 60 ranges"):
        tune(tracked(made, simulate(made)))
    assert verdict(tracked(made, simulate(made)), "kf").kind == "unknown"


def test_a_filter_on_the_mirror_side_is_not_called_consistent():
    mirrored = scenario([(0, 3), (5, 3), (10, 3)], path__points=[(2, 1), (8, 1), (2, 0)])
    assert "mirror image" in verdict(run_of(mirrored), "kf").text


def test_drift_and_calibration_change_both_noises_and_keep_their_ratio():
    log = as_log(building(0, "multipath", "floor", sigma=0.03))
    plain = tracked(changed(log[0], calibration__enabled=False), log[1], [])
    drifting, kept = tune(plain), tune(tracked(*log, []))
    assert (drifting.drift > 2, kept.sigma) == (True, 0.15)
    cost = _Likelihood(plain, silent).cost
    best = np.log([drifting.sigma / drifting.drift**0.5, drifting.process_noise / drifting.drift])
    assert cost(best) < min(cost(best + np.array([0, by])) for by in (-0.7, 0.7))
    ratios = [one.process_noise / one.sigma**2 for one in (drifting, kept)]
    assert ratios[0] == pytest.approx(ratios[1], rel=0.02)
