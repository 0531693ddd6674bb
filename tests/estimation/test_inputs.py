"""What a tracker accepts, and what it refuses."""

import numba
import numpy as np
import pytest

from kfviewer import InputError, Ranges, Settings, make_tracker
from kfviewer.estimation.compiling.loops import Loop
from tests.scenes import FILTER_NAMES, SQUARE, distances


def one_round(time, tag):
    return Ranges([time] * 4, range(4), distances((3, 4))[0], tag)


@pytest.mark.parametrize("name", ["measured", *FILTER_NAMES])
@pytest.mark.parametrize("method", ["feed", "run", "smooth", "explain"])
def test_a_second_tag_is_refused_within_a_chunk_and_across_chunks(name, method):
    tracker = make_tracker(name, SQUARE)
    with pytest.raises(InputError, match=r"more than one tag \(0 and 1\).*kfviewer.track"):
        getattr(tracker, method)(one_round(0, [0, 0, 1, 0]))
    tracker.feed(one_round(0, [2] * 4))
    tracker.feed(one_round(1, None))
    with pytest.raises(InputError, match="2 and 3"):
        getattr(tracker, method)(one_round(9, [3] * 4))
    # A refused chunk leaves no trace.
    assert tracker.run(one_round(2, [2] * 4)).time.tolist() == [1, 2]


def test_tags_may_be_a_list():
    ranges = Ranges([2, 1, 3], [0, 0, 0], [5, 6, 7], [1, 0, 1])
    assert [one.metres.tolist() for one in ranges.by_tag(2)] == [[6], [5, 7]]
    with pytest.raises(ValueError, match="one index for each range"):
        Ranges([1, 2], [0, 0], [5, 6], [0])


def read_only(values):
    array = np.array(values)
    array.flags.writeable = False
    return array


def unaligned(values):
    array = np.array(values)
    moved = np.frombuffer(bytearray(b"\0" + array.tobytes()), array.dtype, offset=1)
    return moved.reshape(array.shape)


@pytest.mark.parametrize("name", ["measured", *FILTER_NAMES])
@pytest.mark.parametrize("odd", [read_only, unaligned])
def test_an_odd_array_reaches_the_loops_as_the_type_that_is_compiled(name, odd, monkeypatch):
    def kinds(value):
        if isinstance(value, tuple):
            return [kinds(part) for part in value]
        return numba.typeof(value), not isinstance(value, np.ndarray) or value.flags.aligned

    def calls(array):
        seen = []
        monkeypatch.setattr(Loop, "__call__", lambda _, *given: seen.append(kinds(given)))
        settings = Settings(
            sigma=array(0.1),
            near=array([5.0, 4]),
            start=array([3.0, 4, 0, 0]),
            start_covariance=array(np.eye(4)),
            walls=array([[1.0, 1, 1, 5, 0.2]]),
        )
        ranges = Ranges(array([0.0] * 4), array(range(4)), array(distances((3, 4))[0]))
        make_tracker(name, array(SQUARE), settings).run(ranges)
        return seen

    assert calls(odd) == calls(np.array) != []
