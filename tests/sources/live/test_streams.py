"""Framing and decoding, whatever arrives and however it is split."""

import math
import tracemalloc

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kfviewer.sources.live.decoder import Decoder
from kfviewer.sources.live.link import Framer, Line
from tests.sources.logs.samples import LES, LINKS, RANGES_OF

fuzz = settings(max_examples=100, derandomize=True, database=None, deadline=None)


@fuzz
@given(st.integers(1, 200))
def test_lines_do_not_depend_on_how_bytes_are_split(size):
    stream, framer = f"Küche,1.5\r\n{LES}\n{LINKS}{LINKS}".encode(), Framer()
    lines = [
        line for n in range(0, len(stream), size) for line in framer.feed(stream[n : n + size])
    ]
    assert [line.text for line in lines] == ["Küche,1.5", LES, LINKS, LINKS]


def test_an_endless_line_takes_no_memory():
    framer = Framer()
    tracemalloc.start()
    for _ in range(100):
        assert framer.feed(b"7" * 50_000) == []
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1_000_000
    assert framer.feed(b"A,1.5\nB,2.5\n") == [Line("B,2.5")]


def test_tags_without_ids_are_told_apart_by_address():
    decoder = Decoder(None, pytest.fail)
    assert [decoder.decode(Line(LINKS, sender))[0].tag for sender in "aba"] == list("aba")


def test_the_tail_of_a_line_that_a_port_opened_in_is_no_range():
    decoder = Decoder(None, lambda warning: None)
    assert decoder.decode(Line("20,91")) == decoder.decode(Line("105;2,5")) == []


def test_a_stream_of_nothing_known_is_reported():
    warnings = []
    decoder = Decoder(None, warnings.append)
    for _ in range(101):
        decoder.decode(Line("x~x"))
    assert "baud" in warnings[0]


PIECES = [*(line.encode() for line in RANGES_OF), b"\n", b"{", b"}", b"1,A,2.5\n", b"A,1e99\n"]


@fuzz
@given(st.lists(st.sampled_from(PIECES) | st.binary(max_size=8)))
def test_any_bytes_give_only_finite_ranges(pieces):
    framer, decoder = Framer(), Decoder(None, lambda warning: None)
    for line in [line for piece in pieces for line in framer.feed(piece)] + framer.finish():
        for step in decoder.decode(line):
            assert all(map(math.isfinite, step.metres.values()))
            assert max(step.metres) < len(decoder.names)


@pytest.mark.parametrize(
    ("lines", "kept"),
    [
        (["A1,5", "A1,65.535", "A1,5.1"], [5, 5.1]),
        (["A1,65.4", "A1,65.535"], [65.4, 65.535]),
        (["antenna,range (mm)", "A1,5000", "A1,99999", "A1,0"], [5]),
        (
            [
                "from: A01\t Range: 5.00 m\t RX power: -71.20 dBm",
                "from: A01\t Range: 655.35 m\t RX power: -71.20 dBm",
            ],
            [5],
        ),
    ],
)
def test_a_marker_is_no_answer_unless_the_last_range_was_near_it(lines, kept):
    decoder = Decoder(None, print)
    rounds = [one for text in lines for one in decoder.decode(Line(text, "a sender"))]
    assert [one.metres[0] for one in (*rounds, *decoder.close_steps())] == pytest.approx(kept)
