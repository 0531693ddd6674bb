"""Ranges that arrive one at a time."""

import numpy as np
import pytest

from kfviewer import Stream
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
