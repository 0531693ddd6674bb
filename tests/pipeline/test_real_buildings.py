"""Errors that belong to the place, and last: no false cause, a better track, an honest ellipse."""

import re
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kfviewer import Dataset, InputError, Ranges, Stream, read_log, track
from kfviewer.estimation.calibration.places import with_places, without_rests
from kfviewer.estimation.calibration.sample import spline_sample
from kfviewer.pipeline.consistency import verdict
from kfviewer.pipeline.diagnose import diagnose
from kfviewer.pipeline.resimulate import as_simulation
from kfviewer.sources.lasting_errors import multipath_errors, obstruction_errors
from tests.buildings import ERRORS, building, false_diagnoses, is_named, walking
from tests.recordings import RECORDINGS, real
from tests.rooms import as_log, distances, installation, survey_errors
from tests.scenes import FILTER_NAMES, dataset_of, learn, scenario, streamed

ROOM = installation(2, sigma=0.05, count=5)
HEIGHTS = {"intel-office1": 1.4, **dict.fromkeys(RECORDINGS[:3], 1.0)}


def data_of(made):
    return dataset_of(*as_log(made))


def recording(name):
    files = {part: real(name, f"{part}.csv") for part in ("antennas", "truth")}
    return read_log(real(name, "ranges.csv"), tag_height=HEIGHTS.get(name), **files)


def kinds(result):
    return [finding.kind for finding in result.findings]


def test_sound_buildings_seldom_get_a_false_diagnosis():
    """The benchmark has the rate over 200. Each kind of error meets each kind of walk here."""
    false = [false_diagnoses(learn(*as_log(building(n))), ERRORS[n % 4]) for n in range(600, 620)]
    assert sum(map(bool, false)) <= 1


@pytest.mark.parametrize("errors", ["multipath", "wall", "spells"])
@pytest.mark.parametrize("fault", ["place", "swap", "offset", "scale"])
def test_a_fault_is_still_named_among_real_errors(fault, errors):
    """These faults are large. The benchmark has the rates over all sizes."""
    assert is_named(building(2, errors, "floor", sigma=0.05, side=14, count=6), fault, 5)


def test_a_rest_is_one_place_and_does_not_outweigh_the_walk():
    random = np.random.default_rng(0)
    walk = np.vstack([ROOM.walk[[0] * 20_000], ROOM.walk])
    metres = distances(walk, ROOM.height, ROOM.antennas) + random.normal(0, 0.05, (len(walk), 5))
    ranges = Ranges.from_table(np.arange(len(walk)) / 10, metres)
    assert with_places(spline_sample([ranges[:3000]])).place_count == 1
    assert with_places(spline_sample([ranges[-3000:]])).place_count > 24
    assert np.mean(without_rests(ranges).time >= 2000) > 0.6


def test_a_misfit_at_rest_is_told_without_a_cause_and_nothing_is_corrected():
    room = walking(ROOM, ROOM.walk[[100] * len(ROOM.time)])
    result = track(data_of(replace(room, metres=room.metres + 1.2 * np.eye(5)[3])))
    (finding,) = result.learnt.faults
    assert re.search(
        r"do not fit.* without A3, .* too long.* too few places.* Carry the", finding.text
    )
    assert_allclose(result.runs[0].recording.ranges.metres, result.runs[0].raw.metres)


def obstructed(room=ROOM):
    metres = room.metres.copy()
    metres[100:180, 1] += 0.9
    metres[140:300, 2] += 0.6
    return replace(room, metres=metres)


def test_the_finding_says_which_antenna_when_and_by_how_much():
    (finding,) = learn(*as_log(obstructed())).faults
    assert (finding.kind, finding.antennas) == ("obstruction", ("A1", "A2"))
    assert re.search(r"A2 for 2\d % of the time, by about 0.6 m, from 14 to 30 s", finding.text)
    assert re.search(r"A1 for 1\d % of the time, by about 0.9 m, from 10 to 18 s", finding.text)


def test_every_filter_and_smoother_rides_out_a_wall():
    data = data_of(building(1, "wall", "floor", sigma=0.05))
    on, off = (track(data, FILTER_NAMES, smooth=True, obstruction=one) for one in (True, False))
    assert max(on.errors[name].rmse / off.errors[name].rmse for name in on.errors) < 0.7
    assert "trackers allow" in on.findings[0].text
    assert "trackers allow" not in off.findings[0].text


def test_a_stream_rides_it_out_exactly_as_the_saved_result_does():
    result = track(data := data_of(obstructed()))
    assert result.scenario.calibration.obstruction.share > 0
    assert_allclose(streamed(Stream(result.scenario), data)[""], result.tracks["ekf"].position)
    assert_allclose(
        track(data.under(result.scenario)).tracks["ekf"].table, result.tracks["ekf"].table
    )


def test_a_stream_learns_of_it_and_states_the_wider_covariance():
    room = obstructed()
    with Stream(as_log(room)[0]) as stream:
        for step, (time, row) in enumerate(zip(room.time, room.metres, strict=True)):
            for n, metres in enumerate(row):
                stream.push(time, f"A{n}", metres + 0.8 * (n == 0 and step > 500))
            if step == 400:
                stream.recalibrate()
        (last,) = stream.flush()
        assert "obstruction" in [finding.kind for finding in stream.take_findings()]
    assert_allclose(last.position, room.walk[-1], atol=0.12)
    assert last.covariance.trace() > last.tracks["ekf"].own_covariance[0].trace() + 0.5 * 0.05**2


def test_it_stays_off_among_clustered_antennas():
    antennas = np.array([(20, 0, 2), (21.5, 0, 2), (21.5, 1.5, 0.5), (20, 1.5, 0.5), (21, 1, 3)])
    errors = obstructed().metres - distances(ROOM.walk, ROOM.height, ROOM.antennas)
    metres = distances(ROOM.walk, ROOM.height, antennas) + errors
    assert learn(*as_log(replace(ROOM, antennas=antennas, metres=metres))).obstruction is None


def test_a_simulation_can_ride_it_out_and_its_ellipses_hold():
    keys = {"ranging__sigma": 0.05, "ranging__obstruction_share": 0.2, "path__speed": 0.25}
    off, on = (
        track(scenario(**keys, filter__track_obstruction=one), "ekf") for one in (False, True)
    )
    assert on.errors["ekf"].rmse < 0.5 * off.errors["ekf"].rmse
    assert min(on.errors["ekf"].inside, off.errors["ekf"].inside) > 0.85
    rooms = [scenario(ranging__sigma=0.05, ranging__multipath=0.15, seed=n) for n in range(12)]
    stated, own = (
        np.mean([track(room, "ekf", lasting_sigma=one).errors["ekf"].inside for room in rooms])
        for one in (None, 0)
    )
    assert own < 0.5 < 0.85 < stated


def test_the_ellipses_hold_on_real_recordings_and_are_not_too_wide():
    results = [
        track(recording(name), smooth=True) for name in (*RECORDINGS, "plaza2", "intel-office1")
    ]
    for name in ("ekf", "ekf_smoothed"):
        assert sum(result.errors[name].inside >= 0.85 for result in results) >= 6
        for result in results:
            stated = np.sqrt(np.nanmean(np.trace(result.tracks[name].covariance, axis1=1, axis2=2)))
            assert stated < 3 * result.errors[name].rmse
    assert "overconfident" not in [verdict(result.runs[0], "ekf").kind for result in results[:-1]]


@pytest.mark.parametrize("name", ["cuhk-fast", "labyrinth"])
def test_obstruction_that_is_added_to_a_real_recording_is_ridden_out(name):
    data, random = recording(name), np.random.default_rng(0)
    ranges = Ranges.join([data.ranges[""]])
    for antenna in np.unique(ranges.antenna):
        own = ranges.antenna == antenna
        ranges.metres[own] += obstruction_errors(random, ranges.time[own], 0.15, 4, 0.7, 0.5)
    on, off = (track(replace(data, ranges={"": ranges}), obstruction=o) for o in (True, False))
    assert kinds(on).count("obstruction") == 1
    assert on.errors["ekf"].rmse < 0.7 * off.errors["ekf"].rmse


@pytest.mark.parametrize("sigma", [None, 0.05, 0.1])
def test_a_calibrated_log_that_is_fine_is_not_called_overconfident(sigma):
    result = track(data_of(building(0, "multipath", "floor", sigma=0.05)), sigma=sigma)
    assert verdict(result.runs[0], "ekf").kind == "consistent"
    assert verdict(track(result.dataset, sigma=0.01).runs[0], "ekf").kind == "overconfident"


@pytest.mark.parametrize("errors", ERRORS)
def test_a_survey_holds_its_uncertainty_with_the_height_unknown(errors):
    found, survey = survey_errors(replace(building(3, errors, "floor", sigma=0.05), height=0.0))
    assert (found < survey.uncertainty).all()


def flight(climb, seed=0):
    antennas = np.array([(0, 0, 2.4), (12, 0, 2.5), (12, 9, 2.5), (0, 9, 2.6)])
    time = np.arange(0, 80, 0.1)
    height = 1.2 + climb * (1 - np.cos(time / 5))
    walk = np.column_stack([6 + 4 * np.cos(time / 4), 4.5 + 3 * np.sin(time / 3), -height + 2.4])
    metres = np.linalg.norm(walk[:, None] - antennas, axis=2)
    metres += np.random.default_rng(seed).normal(0, 0.05, metres.shape)
    return Dataset.from_table(time, metres, antennas, truth=np.column_stack([time, walk]))


def test_under_ceiling_antennas_no_filter_is_worse_than_the_fixes():
    errors = track(flight(0), FILTER_NAMES, smooth=True, dimension=3).errors
    assert max(errors, key=lambda name: errors[name].rmse_3d) == "measured"


def test_a_drone_is_told_of_3d_and_no_scale_is_made_up():
    level, free = track(flight(1.5)), track(flight(1.5), dimension=3)
    assert [fault.kind for fault in level.learnt.faults] == ["3d"]
    assert (level.radio.scale.value, free.radio.scale.value, free.learnt.faults) == (0, 0, ())
    assert "3d" not in kinds(track(flight(0)))


def test_the_fixes_reject_outliers_whether_or_not_biases_are_estimated():
    metres = ROOM.metres + 0.7 * (np.arange(len(ROOM.time)) % 10 == 5)[:, None] * np.eye(5)[0]
    data = data_of(replace(ROOM, metres=metres))
    one, other = (
        track(data, sigma=0.05, estimate_bias=on).tracks["measured"] for on in (True, False)
    )
    assert_allclose(one.table, other.table)
    assert one.rejected.reshape(-1, 5)[5::10, 0].mean() > 0.9


def test_a_height_of_zero_that_was_assumed_is_said():
    room = walking(ROOM, ROOM.walk[[100] * len(ROOM.time)])
    assert "assumed" in kinds(track(data_of(replace(room, height=0.0))))
    assert "assumed" not in kinds(track(data_of(room))) + kinds(
        track(data_of(replace(ROOM, height=0.0)))
    )


def test_gaps_in_the_truth_are_not_scored():
    kept = (ROOM.time < 10) | (ROOM.time >= 30)
    truth = np.column_stack([ROOM.time, ROOM.walk])[kept]
    data = Dataset.from_table(ROOM.time, ROOM.metres, ROOM.antennas, truth=truth)
    result = track(data, tag_height=ROOM.height)
    assert (np.isfinite(result.to_table()["true_x"]) == kept).all()
    assert "missing from 9.9 to 30.0 s" in result.findings[-1].text


def test_silent_antennas_are_one_finding_and_those_behind_a_wall_are_none():
    room = installation(2, sigma=0.05, count=8, seconds=120)
    metres = room.metres.copy()
    metres[room.walk[:, 0] > np.quantile(room.walk[:, 0], 0.4), 0] = np.nan
    assert "silent" not in kinds(track(data_of(replace(room, metres=metres))))
    metres[400:, 1:3], metres[:, 3] = np.nan, np.nan
    (finding,) = (
        one for one in track(data_of(replace(room, metres=metres))).findings if one.kind == "silent"
    )
    assert set(finding.antennas) == {"A1", "A2", "A3"}


def test_no_position_at_all_is_refused_with_its_cause():
    with pytest.raises(InputError, match="No antenna ever answers"):
        track(scenario(ranging__dropout=1))


def test_simulate_this_keeps_the_errors_that_last():
    def like(made):
        result = track(data_of(made))
        return as_simulation(result.dataset.scenario, diagnose(result.runs[0]))

    fields = [multipath_errors(np.random.default_rng(n), ROOM.walk, 0.12, 1) for n in range(5)]
    blocked, wavy = (
        like(obstructed()),
        like(replace(ROOM, metres=ROOM.metres + np.transpose(fields))),
    )
    assert (blocked.ranging.obstruction_share > 0, blocked.filter.track_obstruction) == (True, True)
    assert (wavy.ranging.multipath > 0.05, wavy.ranging.obstruction_share) == (True, 0)
    assert like(ROOM).ranging.multipath == 0
