"""Whatever a file holds, it is read or refused with an InputError."""

import os
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from kfviewer.errors import InputError
from kfviewer.scene.log_options import LogOptions
from kfviewer.sources.logs import preview_log, read_antennas, read_log, read_truth
from tests.sources.logs.samples import LEP, RANGES_OF

fuzz = settings(
    max_examples=int(os.environ.get("KFVIEWER_FUZZ_EXAMPLES", 100)),
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)

TITLES = [
    *("time", "date", "t_ms", "antenna", "id", "range", "toa", "range (h)", "tag"),
    *("x", "y", "z (s)", "A1", "A2 (cm)", "7", ""),
]
CELLS = [
    *("0", "1", "2.5", "2,5", "1,234", "-1e308", "1e999", "nan", "", "1750500901.5", "45000.1"),
    *("A1", "A2", "5 cm", '"', "#", "Total", "²", "٣", "\0", "ms", "10:00:01", "59:01.5"),
    *("2025-06-21", "01/02/2025 10:00:01", "31/31/2025 10:00:01", "0001-01-01T00:00:00+14:00"),
]
LINES = [*RANGES_OF, LEP, "DIST,0", '{"links":[]}', '{"results":[1]}', "dwm> "]
PREFIXES = ["", "1.5 ", "100 ", "10:00:01 ", "[01/02/2025 10:00:01] ", "9" * 400 + " "]

options = st.builds(
    LogOptions,
    time_column=st.sampled_from([None, None, "1"]),
    range_column=st.sampled_from([None, None, "3"]),
    tag=st.sampled_from([None, "2"]),
    rate=st.sampled_from([None, 5]),
    decimal=st.sampled_from([None, "comma"]),
    date_order=st.sampled_from([None, "mdy"]),
)


@st.composite
def tables(draw):
    usual = st.sampled_from([["time", "antenna", "range"], ["time", "A1", "A2"], ["id", "x", "y"]])
    titles = draw(usual | st.just([])) + draw(st.lists(st.sampled_from(TITLES), max_size=3))
    row = st.lists(st.sampled_from(CELLS), min_size=len(titles), max_size=len(titles))
    body = draw(st.lists(row | st.lists(st.sampled_from(CELLS), max_size=4), max_size=6))
    return "\n".join(map(draw(st.sampled_from(",;\t ")).join, [titles, *body])).encode()


@st.composite
def device_logs(draw):
    line = st.tuples(st.sampled_from(PREFIXES), st.sampled_from(LINES)).map("".join)
    content = "\n".join(draw(st.lists(line, min_size=1, max_size=5))).encode()
    start = draw(st.integers(0, len(content)))
    return (
        content[:start] + draw(st.binary(max_size=2)) + content[start + draw(st.integers(0, 9)) :]
    )


@pytest.mark.parametrize("contents", [tables(), device_logs(), st.binary()], ids=range(3))
@fuzz
@given(data=st.data(), options=options)
def test_every_input_is_read_or_refused(write, contents, data, options):
    path = write(data.draw(contents))
    with suppress(InputError):
        log = read_log(path, options)
        assert len(log.ranges) and np.isfinite(log.ranges.metres).all()
        assert set(log.ranges.antenna) == set(range(len(log.names)))
    with suppress(InputError):
        preview = preview_log(path, options)
        assert all(len(row) == len(preview.columns) for row in preview.rows)
    with suppress(InputError):
        assert np.isfinite(list(read_antennas(path).values())).all()
    with suppress(InputError):
        assert all(np.isfinite(one.position).all() for one in read_truth(path, options).values())
