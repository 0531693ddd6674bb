"""Ranges that arrive one at a time."""

import time

import numpy as np
import pytest

from kfviewer import Dataset, InputError, Stream, track
from kfviewer.limits import MAX_TAGS
from kfviewer.pipeline import recalibration
from kfviewer.pipeline.door import keeping
from kfviewer.pipeline.stream import MOST_RANGES
from kfviewer.pipeline.track import Run
from tests.rooms import as_log, installation
from tests.rooms import distances as distances_in_room
from tests.scenes import SQUARE, distances, scenario

METRES = distances((3, 4))[0]


@pytest.fixture
def feed():
    filters = ["measured", "kf", "ekf"]

    def feed(time, antennas, known=4):
        if known != len(stream.scenario.antennas):
            stream.use(scenario(SQUARE[:known]), filters)
        for antenna in antennas:
            stream.push(time, f"A{antenna + 1}", METRES[antenna])
        return [track.position[0] for track in stream.flush()[-1].tracks.values()]

    with Stream(scenario(), filters) as stream:
        yield feed


def test_an_antenna_heard_alone_at_first_holds_nothing_up(feed):
    for step in range(300):
        feed(step / 10, [0])
    for step in range(40):
        positions = feed(30 + step / 10, [step % 4])
    np.testing.assert_allclose(positions, [(3, 4)] * 3, atol=0.05)


def test_a_slow_device_shows_each_round_at_once_and_when_an_antenna_joins(feed):
    for second in range(8):
        known = 3 + (second > 3)
        np.testing.assert_allclose(feed(second, list(range(known)), known), [(3, 4)] * 3, atol=0.05)


ROOM = installation(2, sigma=0.05, count=5)
SITE = as_log(ROOM)[0]


def wait_until(condition):
    end = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < end, "it never happened"
        time.sleep(0.01)


def push(stream, metres, start=0.0, tag=None):
    """A table of ranges at 10 Hz. Gives the positions."""
    steps = []
    for row, own in enumerate(metres):
        for antenna, value in enumerate(own):
            steps += stream.push(start + row / 10, f"A{antenna}", value, tag)
    return np.array([step.position for step in (*steps, *stream.flush())])


def test_after_a_calibration_it_goes_on_as_if_it_had_always_known():
    metres = 1.06 * ROOM.metres + 2
    with Stream(SITE) as stream:
        before = push(stream, metres[:500])
        stream.recalibrate()
        after = push(stream, metres[500:], 50)
        known = keeping(SITE, stream.calibration)
    whole = track(Dataset.from_table(np.arange(600) / 10, metres, known)).tracks["ekf"].position
    np.testing.assert_allclose(after, whole[500:], atol=1e-9)
    assert np.abs(after - ROOM.walk[500:]).max() < 0.2 < np.abs(before - ROOM.walk[:500]).max()


def test_it_calibrates_by_itself_tells_once_and_stays_so_at_rest(monkeypatch):
    monkeypatch.setattr(recalibration, "EVERY", 0.0)
    resting = distances_in_room(ROOM.walk[[-1] * 3000], ROOM.height, ROOM.antennas) + 2
    resting += np.random.default_rng(0).normal(0, 0.05, resting.shape)
    with Stream(SITE, "measured") as stream:
        push(stream, ROOM.metres + 2)
        wait_until(lambda: stream.flush() == [] and stream.calibration.offset)
        monkeypatch.setattr(recalibration, "EVERY", 1e9)
        stream.close()
        stream.recalibrate()
        push(stream, resting, 60)
        stream.close()
        stream.recalibrate()
        positions = push(stream, resting[:200], 360)
    assert np.median(positions, axis=0) == pytest.approx(ROOM.walk[-1], abs=0.12)
    assert sum(one.kind == "offset" for one in stream.take_findings()) == 1
    assert stream.take_findings() == []


def test_a_calibration_that_finds_the_same_builds_no_tracker(monkeypatch):
    with Stream(SITE) as stream:
        push(stream, ROOM.metres[:550] + 2)
        stream.recalibrate()
        first = stream.calibration
        monkeypatch.setattr(Run, "tracker", None)
        push(stream, ROOM.metres[550:] + 2, 55)
        stream.recalibrate()
    assert stream.calibration.noise != first.noise
    assert stream.calibration.offset == first.offset


def test_a_calibration_that_fails_is_told_and_ends_nothing(monkeypatch):
    monkeypatch.setattr(recalibration, "EVERY", 0.0)
    monkeypatch.setattr(recalibration, "calibrate", lambda *_: 1 / 0)
    with Stream(SITE) as stream:
        push(stream, ROOM.metres[:100])
        wait_until(lambda: stream.flush() == [] and stream.calibration.faults)
        assert push(stream, ROOM.metres[100:], 10)[-1] == pytest.approx(ROOM.walk[-1], abs=0.15)
    assert [one.text[:38] for one in stream.take_findings()] == [
        "Calibration failed (ZeroDivisionError:"
    ]


def test_a_step_holds_what_the_tracker_knows():
    data = Dataset.from_table(ROOM.time[:50], ROOM.metres[:50], SITE)
    ekf = track(data, calibrate=False, dimension=3).tracks["ekf"]
    with Stream(SITE, dimension=3) as stream:
        push(stream, ROOM.metres[:49], tag="T")
        completed = [stream.push(4.9, f"a{n}", m, "T") for n, m in enumerate(ROOM.metres[49])]
        (step,) = stream.flush()
    assert (completed, step.time, step.tag) == ([[]] * 5, 4.9, "T")
    for name in ("position", "velocity", "covariance"):
        np.testing.assert_allclose(getattr(step, name), getattr(ekf, name)[-1], atol=1e-9)


def test_what_is_no_range_is_left_out_or_refused():
    with Stream(scenario(), "measured", reject_outliers=False) as stream:
        for name, metres in zip(
            ("A1", "A2", "A3", "A4", "Z"), (*METRES[:3], 65.535, 1), strict=True
        ):
            stream.push(1, name, metres)
        for moment, metres in ((0.5, 5), (np.nan, 5), (np.inf, 5), (2, "far")):
            with pytest.raises(InputError):
                stream.push(moment, "A1", metres)
        (step,) = stream.flush()
    assert step.position == pytest.approx((3, 4))
    assert [one.antennas for one in stream.take_findings()] == [("Z",)]


def test_its_memory_is_bounded():
    with Stream(SITE) as stream:
        for lap in range(10):
            push(stream, ROOM.metres, 60 * lap)
        assert MOST_RANGES <= stream.dataset.range_count <= 1.11 * MOST_RANGES
        assert len(stream.companions[0].time) <= 1.11 * MOST_RANGES / 5
        for tag in range(MAX_TAGS + 20):
            push(stream, ROOM.metres[:1], 600 + tag, tag)
        assert stream.dataset.tags == [str(tag) for tag in range(20, MAX_TAGS + 20)]


def test_a_tag_that_falls_silent_is_told_and_so_is_its_return():
    with Stream(SITE) as stream:
        for tag, start, count in (("a", 0, 10), ("b", 0, 100), ("a", 10, 5)):
            push(stream, ROOM.metres[:count], start, tag)
    assert list(map(str, stream.take_findings())) == ["Tag a is silent.", "Tag a is heard again."]
