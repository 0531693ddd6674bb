import numpy as np
import pytest

from kfviewer.estimation.data.ranges import Ranges
from kfviewer.pipeline.stream import LiveTracking
from kfviewer.scene.scenario import Filtering
from kfviewer.sources.opening import scenario_for_real_ranges
from tests.scenes import SQUARE

NAMES = ["A", "B", "C", "D"]
PLACES = {name: (x, y, 0.0) for name, (x, y) in zip(NAMES, SQUARE, strict=True)}
METRES = np.linalg.norm(np.subtract(SQUARE, (3, 4)), axis=1)


@pytest.fixture
def feed():
    made = scenario_for_real_ranges().changed(filter=Filtering(trackers=("kf", "ekf")))
    tracking = LiveTracking(made, "device")

    def feed(time, antennas, known=4):
        ranges = Ranges([time] * len(antennas), antennas, METRES[antennas])
        tracks = tracking.feed(ranges, NAMES[:known], {n: PLACES[n] for n in NAMES[:known]})
        return [track.position[-1] for track in tracks[""].values()]

    yield feed
    tracking.close()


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
