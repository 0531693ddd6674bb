"""What is learnt from real ranges, what is said of it, and what the trackers then get."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kfviewer.estimation.algebra.rigid import Rigid
from kfviewer.estimation.data.positions import Positions
from kfviewer.pipeline.alignment import align
from kfviewer.pipeline.diagnose import diagnose
from kfviewer.pipeline.door import cured, keeping, setup_of
from kfviewer.sources.links import antennas_of, link_excess
from tests.rooms import (
    FAR_RADIOS,
    FAULTS,
    as_log,
    distances,
    installation,
    is_named_rightly,
    with_fault,
)
from tests.scenes import FILTER_NAMES, calibrated, changed, learn, rmse, tracked

ROOM = installation(2, sigma=0.05, count=5)
RADIOS = {"usual": {}, **FAR_RADIOS}


@pytest.mark.parametrize("radio", RADIOS)
def test_sound_installations_get_no_diagnosis(radio):
    rooms = (installation(seed, **RADIOS[radio]) for seed in range(6))
    assert [fault for room in rooms for fault in learn(*as_log(room)).faults] == []


@pytest.mark.parametrize("radio", RADIOS)
@pytest.mark.parametrize("fault", FAULTS)
def test_each_fault_is_named(fault, radio):
    # A metre of height is lost in 3 m of noise: nothing is said, and nothing lost.
    # Across 3 m, a scale cannot be told from an offset and some multipath.
    is_visible = (radio, fault) not in (("coarse", "height"), ("fine", "scale"))
    assert is_named_rightly(installation(1, **RADIOS[radio]), fault, 1) == is_visible


@pytest.mark.parametrize("fault", ["place", "swap", "elevation"])
def test_the_cure_puts_the_antennas_right(fault):
    made, recording = as_log(with_fault(ROOM, fault, 0))
    mended = cured(made, learn(made, recording).faults[0].cures[0])
    assert_allclose(antennas_of(mended), ROOM.antennas, atol=0.2)
    assert learn(mended, recording).faults == ()


@pytest.mark.parametrize("fault", ["offset", "scale", "bias", "stuck", "height"])
def test_every_track_is_as_good_as_without_the_fault(fault):
    names = ["measured", *FILTER_NAMES]
    sound, mended = (calibrated(*as_log(r), names) for r in (ROOM, with_fault(ROOM, fault, 0)))
    assert max(rmse(mended, name) / rmse(sound, name) for name in names) < 1.5


def test_behind_walls_the_share_and_size_of_long_ranges_are_learnt_and_used():
    room, random = (
        installation(4, sigma=0.5, side=40, count=8, rate=3, seconds=200),
        np.random.default_rng(0),
    )
    excess = (random.random(room.metres.shape) < 0.45) * random.exponential(6, room.metres.shape)
    log = as_log(replace(room, metres=room.metres + excess))
    share, mean = (learnt := learn(*log)).outlier_share, learnt.outlier_mean
    assert (share.value, mean.value) == pytest.approx((0.47, 6), rel=0.15)
    names = ["measured", *FILTER_NAMES]
    plain, run = tracked(*log, names), calibrated(*log, names)
    assert max(rmse(run, name) / rmse(plain, name) for name in FILTER_NAMES) < 0.7
    assert rmse(run, "measured") < rmse(plain, "measured")


def test_what_the_user_gives_wins():
    made, recording = as_log(replace(ROOM, metres=1.1 * ROOM.metres + 2))
    given = changed(
        made, calibration__offset=1.9, filter__assumed_sigma=0.4, antennas__0__known_bias=0.01
    )
    learnt = learn(given, recording)
    used = learnt.applied_to(setup_of(given)).radio
    assert (learnt.offset, used.offset[:2], used.noise[:2]) == (
        None,
        (1.9, "given"),
        (0.4, "given"),
    )
    assert (used.biases["A0"].value, used.tag_height.value) == (0.01, ROOM.height)
    assert used.scale[:2] == (pytest.approx(0.1, abs=0.02), "learnt")


@pytest.mark.parametrize("height", [0, 2.2])
def test_a_wrong_height_that_was_given_is_questioned_but_used(height):
    made, recording = as_log(ROOM)
    made = changed(made, tag_height=height, calibration__keeps_height=True)
    learnt = learn(made, recording)
    assert tracked(made, recording, [], learnt).settings.tag_height == height
    assert cured(made, learnt.faults[0].cures[0]).tag_height == pytest.approx(ROOM.height, abs=0.15)


def test_turned_off_it_changes_nothing_and_still_tells_a_misfit():
    made, recording = as_log(with_fault(ROOM, "swap", 0))
    made = changed(made, calibration__enabled=False)
    learnt = learn(made, recording)
    assert tracked(made, recording, [], learnt).recording.ranges is recording.ranges
    assert [fault.kind for fault in learnt.faults] == ["misfit"]
    assert "off" in learnt.summary(setup_of(made))


def test_kept_values_give_the_same_ranges_with_nothing_left_to_say():
    made, recording = as_log(replace(ROOM, metres=1.1 * ROOM.metres + 2, height=0))
    own = keeping(made, learn(made, recording))
    assert_allclose(
        calibrated(own, recording).recording.ranges.metres,
        calibrated(made, recording).recording.ranges.metres,
    )
    assert learn(own, recording).faults == ()


def test_a_round_trip_that_was_not_halved_is_corrected():
    run = calibrated(*as_log(replace(ROOM, metres=2 * ROOM.metres)))
    assert rmse(run, "ekf") < 0.1


@pytest.mark.parametrize("seconds", [0, 0.37, -12.5, 1.7e9])
@pytest.mark.parametrize("is_mirrored", [False, True])
def test_a_truth_in_another_frame_on_another_clock_is_found(seconds, is_mirrored):
    made, recording = as_log(ROOM)
    moved = Rigid.about(3 + 40j, 115, is_mirrored)(ROOM.walk)
    other = replace(recording, truth=Positions(ROOM.time[50:] - seconds, moved[50:]))
    assert [fault.kind for fault in diagnose(tracked(made, other)).findings] == ["frame"]
    aligned = changed(made, calibration__align=True)
    found = learn(aligned, other).alignment
    assert (found.seconds, found.is_mirrored) == (
        pytest.approx(seconds, abs=0.03),
        is_mirrored,
    )
    assert rmse(calibrated(aligned, other), "ekf") < 0.1


def test_on_a_circle_no_clock_offset_is_invented():
    angle = ROOM.time / 2
    walk = 4 + 2 * np.column_stack([np.cos(angle), np.sin(angle)])
    noise = np.random.default_rng(0).normal(0, 0.05, ROOM.metres.shape)
    made, recording = as_log(
        replace(ROOM, walk=walk, metres=distances(walk, ROOM.height, ROOM.antennas) + noise)
    )
    found = align(
        recording.truth, tracked(made, recording, ["ekf_smoothed"]).tracks["ekf_smoothed"]
    )
    assert (found.seconds, found.degrees) == pytest.approx((0, 0), abs=0.5)


def test_an_offset_is_given_in_the_ranges_own_unit():
    made, recording = as_log(replace(ROOM, metres=2 * (ROOM.metres + 0.6)))
    run = calibrated(made, recording)
    assert (run.radio.offset.value, run.radio.scale.value) == pytest.approx((1.2, 1), abs=0.2)
    assert rmse(run, "ekf") < 0.1


def test_what_drawn_walls_add_is_no_fault():
    walls = [{"start": (5, -9), "end": (5, 30), "excess": 0.8}]
    made = as_log(ROOM)[0].changed(walls=walls)
    excess = link_excess(made, ROOM.antennas, ROOM.walk).T
    learnt = learn(made, as_log(replace(ROOM, metres=ROOM.metres + excess))[1])
    assert excess.mean() > 0.2
    assert (learnt.faults, learnt.obstruction) == ((), None)
