"""Polling a listener until something has happened."""

import time
from itertools import pairwise

from kfviewer.estimation.data.ranges import Ranges

PATIENCE_SECONDS = 10


def poll_until(listener, done):
    """All ranges up to when `done(ranges)` holds."""
    ranges, deadline = Ranges.join([]), time.monotonic() + PATIENCE_SECONDS
    while not done(ranges):
        assert time.monotonic() < deadline, f"still {listener.status}, with {len(ranges)} ranges"
        new = listener.poll(0.01)
        for tag in set(new.tags) & set(ranges.tags):  # each tag has its own clock
            assert new.time[new.tags == tag].min() > ranges.time[ranges.tags == tag].max()
        ranges = Ranges.join([ranges, new])
    return ranges


def collect(listener, count):
    return poll_until(listener, lambda ranges: len(ranges) >= count)


def steps(listener, ranges):
    """Each step as a list of (name, metres)."""
    bounds = ranges.step_bounds()
    pairs = zip(ranges.antenna, ranges.metres.round(6).tolist(), strict=True)
    named = [(listener.names[antenna], metres) for antenna, metres in pairs]
    return [named[start:end] for start, end in pairwise(bounds)]
