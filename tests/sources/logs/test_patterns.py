from contextlib import suppress

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from kfviewer.errors import InputError
from kfviewer.sources.logs.devices.pattern import pattern_of, tokens_of
from tests.sources.logs.samples import rows


@pytest.mark.parametrize(
    ("pattern", "line"),
    [
        ("[{time}] beacon#{antenna} says {range}", "I [{0}] beacon#{1} says {2} (good)"),
        ("{time}|{}|{antenna}>{range}", "{0}|x7|{1}>{2}"),
        ("{range} cm to {antenna} at {time}", "rx  {3} cm to {1} at {0}"),
        ("(a+)* {time} {antenna}={range}", "(a+)* {0}  {1}={2}"),
    ],
)
def test_a_pattern_reads_home_made_lines(read, pattern, line):
    expected = [(0.5, "B1", 2.25), (0.5, "B2", 4.5), (1.5, "B1", 2.75)]
    text = "".join(line.format(*row, round(100 * row[2])) + "\nbattery ok\n" for row in expected)
    assert rows(read(text, pattern=pattern)) == expected


def test_a_pattern_may_repeat_within_a_line_or_list_the_known_antennas(read):
    expected = [(0, "P", 1.5), (0, "Q", 2.5)]
    assert rows(read("<P 1.5> <Q 2.5>\n", pattern="<{antenna} {range}>")) == expected
    assert rows(read("D 1.5/2.5\n", ["P", "Q"], pattern="D {range}/{range}")) == expected


@pytest.mark.parametrize(
    ("pattern", "words"),
    [
        ("{antenna}", "range"),
        ("{antena} {range}", "antena"),
        ("{antenna} hears {range}", "no line fits the pattern. A line reads 'B1 says 2.5'"),
        ("{range} " * 200, "limit of 1,000 characters"),
    ],
    ids=range(4),
)
def test_a_wrong_pattern_is_refused(read, pattern, words):
    with pytest.raises(InputError, match=words):
        read("B1 says 2.5\n", pattern=pattern)


def test_marks_in_a_line_make_its_pattern(read):
    line = "#17 [100.5] beacon#B1 says 225cm"
    texts = [token.text for token in tokens_of(line)]
    marks = {"100.5": "time", "B1": "antenna", "225": "range"}
    pattern = pattern_of(line, {texts.index(text): field for text, field in marks.items()})
    assert rows(read("#18 [101.5] beacon#B2 says 90cm\n", pattern=pattern)) == [(101.5, "B2", 0.9)]


PIECES = [
    "{time}",
    "{tag}",
    "{antenna}",
    "{range}",
    "{}",
    " ",
    ",",
    "[",
    "\\",
    "-",
    "]",
    "^",
    "1.5",
]


@settings(max_examples=150, suppress_health_check=list(HealthCheck))
@given(st.lists(st.sampled_from(PIECES), min_size=1, max_size=9).map("".join), st.text("1a., -[]"))
def test_any_pattern_reads_or_is_refused(read, pattern, line):
    with suppress(InputError):
        assert np.isfinite(read(f"{line}\n1.5,a 1.5\n", pattern=pattern).ranges.metres).all()
