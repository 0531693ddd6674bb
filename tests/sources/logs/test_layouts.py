"""Layouts that must be worked out from the content."""

import json
from collections import Counter

import numpy as np
import pytest

from kfviewer.errors import AmbiguousInputError
from kfviewer.scene.log_options import LogOptions
from kfviewer.sources.logs import KnownAntennas, read_log
from tests.sources.logs.layouts import WALK, as_table, is_walk, lines, walk, written

T, M, NAMES, SITE = WALK.time, WALK.metres, WALK.names, WALK.site


def test_random_layouts_are_read_right_or_asked_about(read):
    outcomes = Counter()
    for seed in range(60):
        random = np.random.default_rng(seed)
        made = walk(random)
        try:
            log = read(written(random, made), made.site)
        except AmbiguousInputError:
            outcomes["asked"] += 1
        else:
            assert is_walk(log, made), seed
            outcomes["read"] += 1
    assert outcomes["read"] > 3 * outcomes["asked"]


def rounds(pattern, header=""):
    return header + "".join(pattern(t, row) + "\n" for t, row in zip(T, M, strict=True))


def singly(pattern, header=""):
    return rounds(lambda t, row: "\n".join(map(pattern, [t] * 4, NAMES, row)), header)


def cells(row, pattern="{}", separator=","):
    return separator.join(map(pattern.format, row))


def dumped(t, row, dash):
    nodes = "".join(f'{dash}id: "{n}"\n    dis: {m}\n' for n, m in zip(NAMES, row, strict=True))
    stamp = f"  stamp:\n    secs: {1750000000 + int(t)}\n    nsecs: {round(t % 1 * 1e9)}\n"
    nodes = nodes if dash.startswith(" ") else nodes.replace("    ", "  ")
    return f"header:\n{stamp}  frame_id: ''\nnodes:\n{nodes}---"


LAYOUTS = {
    "extra words": rounds(
        lambda t, r: f"{t},{cells(r)},-70,-71,-72,-73",
        f"t,{cells(NAMES, '{} Range')},{cells(NAMES, '{} RSS')}\n",
    ),
    "numbers then words, between tabs": rounds(
        lambda t, r: f"{t}\t" + cells(r, separator="\t"),
        "uhr\t" + cells(range(1, 5), "{} Range", "\t") + "\n",
    ),
    "headings that their own spaces tear": rounds(
        lambda t, r: f"{t} {cells(r, separator=' ')}", f"time {cells(NAMES, '{} Range', ' ')}\n"
    ),
    "a list in a cell": rounds(lambda t, r: f'{t},"[{cells(r)}]"', "time,ranges\n"),
    "a bare list": rounds(lambda t, r: f"{t},[{cells(r, separator=' ')}]", "time,ranges\n"),
    "a dict in a cell": rounds(
        lambda t, r: f'{t},"{dict(zip(NAMES, r.tolist(), strict=True))}"', "time,ranges\n"
    ),
    "array columns": rounds(
        lambda t, r: f"{round(1e3 * t) + 1750000000000}000000,12.1,{cells(r)},0.0,0.0",
        f"%time,field.voltage,{cells(range(6), 'field.dis_arr{}')}\n",
    ),
    "the true distance beside the measured": singly(
        lambda t, n, m: f"{t},{n},{m + 0.01:.2f},{m}", "time,anchor,true_range,raw_range\n"
    ),
    "unknown headings": singly(lambda t, n, m: f"{m * 100:.0f};7;{n};{t}", "Wert;K;Knoten;Uhr\n"),
    "JSON lines": singly(lambda t, n, m: json.dumps({"ts": t, "peer": n, "dist_m": m})),
    "a JSON document": json.dumps({"t": T.tolist(), "ranges": M.tolist()}),
    "labelled lines": rounds(
        lambda t, r: f"t={t} " + " ".join(f"{n}: {m} m" for n, m in zip(NAMES, r, strict=True))
    ),
    "escaped line ends": singly(lambda t, n, m: f"{t},{n},{m}", "time,id,range\n").replace(
        "\n", "\\n"
    ),
    "a list of objects a line": singly(lambda t, n, m: json.dumps([{"t": t, "id": n, "dist": m}])),
    "an id on a line of its own": singly(lambda t, n, m: f"Anchor ID: {n}\nDistance: {m} m"),
    "values told by their units": singly(
        lambda t, n, m: f"{n}: {1000 * t:.0f}ms, {1000 * m:.0f}mm, -80dBm"
    ),
    "labels between commas": singly(
        lambda t, n, m: f"14:30:{t:06.3f} D RTT : [status=0, mac={n}, distanceMm={1e3 * m:.0f}]"
    ),
    "rows of several kinds": singly(lambda t, n, m: f"ACCE;{t};0.1;9.8\nWRTT;{t};{n};{m}"),
    "round trips": singly(lambda t, n, m: f"{t},{n},{2 * m / 0.299792458}", "t,bssid,rtt_ns\n"),
    "a round trip beside the distance": singly(
        lambda t, n, m: f"{t},{n},{m / 0.15 + 14:.0f},{100 * m:.0f}", "t,anchor,rtt_raw,dist_est\n"
    ),
    "a list of those in sight": rounds(
        lambda t, r: f"{t},{cells(r)},1 2 3", f"t,{cells(NAMES, '{} RTT (m)')},LOS APs\n"
    ),
    "a time for each antenna": rounds(
        lambda t, r: cells(r, f"{t},{{}}"), cells(range(1, 5), "t{0},d{0}") + "\n"
    ),
    "two rows of headings": rounds(
        lambda t, r: f"{t},{cells(r, '{},-70')}",
        f"Time,{cells(NAMES, '{},')}\n,{cells(NAMES, 'Distance (m),RSSI')}\n",
    ),
    "seconds and nanoseconds": singly(
        lambda t, n, m: f"{int(t)},{round(t % 1 * 1e9)},{n},{m}", "sec,nanosec,anchor,range\n"
    ),
    "stamps that a spreadsheet rounded": rounds(
        lambda t, r: f"1.68736E+18,{cells(r)}", f"time,{cells(NAMES)}\n"
    ),
    "rostopic echo": rounds(lambda t, r: dumped(t, r, "  - \n    ")),
    "ros2 topic echo": rounds(lambda t, r: dumped(t, r, "- ")),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts_read_alike(read, name):
    assert is_walk(read(LAYOUTS[name], SITE))


def test_numbered_antennas_are_not_matched_to_column_numbers(read):
    site = dict(zip("1234", SITE.values(), strict=True))
    log = read(lines(T, np.arange(len(T)), *(M.T * 1000).astype(int)), site)
    np.testing.assert_allclose(as_table(log, "1234"), M, atol=0.002)
    (said,) = log.warnings
    assert "columns 3-6 are the ranges to 1, 2, 3, 4" in said and "in mm" in said


@pytest.mark.parametrize("rows", [[0, 1, 2], [1, 2, 3]])
def test_ids_may_count_unnamed_antennas_from_0_or_from_1(read, rows):
    site = KnownAntennas(dict(zip("1234", SITE.values(), strict=True)), has_names=False)
    log = read(lines(T, *M.T[rows], header=["time", 1, 2, 3]), site)
    assert log.names == tuple(str(row + 1) for row in rows) and log.warnings


def test_what_was_assumed_reads_the_same_without_the_antennas(write):
    path = write(lines(T, *(M.T * 100).round().astype(int)))
    assert is_walk(read_log(path, read_log(path, known_antennas=SITE).assumed))


def test_two_readings_that_fit_are_asked_about(read):
    table = lines(T, *M.T, *(M.T + 0.01))
    with pytest.raises(AmbiguousInputError) as asked:
        read(table, SITE)
    assert asked.value.option == "range_columns"
    assert {"2-5", "6-9"} <= set(asked.value.choices)
    assert is_walk(read(table, SITE, range_columns="2-5"))


def test_columns_in_another_order_than_the_antennas_are_asked_about(read):
    table = lines(T, *M.T[[1, 0, 2, 3]])
    with pytest.raises(AmbiguousInputError):
        read(table, SITE)
    assert is_walk(read(table, SITE, range_columns="3,2,4,5"))


def test_the_measures_of_one_antenna_are_not_taken_for_antennas(read):
    table = lines(T, M[:, 0], M[:, 0] + 0.1, M[:, 0] - 0.1, [5180] * len(T))
    with pytest.raises(AmbiguousInputError):
        read("time,Raw_m,Filtered_m,Calibrated_m,Ch_MHz\n" + table)


@pytest.mark.parametrize("header", ["time,from_id,to_id,range\n", "uhr,von,nach,wert\n", ""])
def test_two_tags_are_never_merged(read, header):
    table = singly(lambda t, n, m: f"{t},7,{n},{m}\n{t},8,{n},{M[-1, NAMES.index(n)] + 2}", header)
    both = read(table, SITE)
    assert both.tags == read(table, SITE, tag="8, 7").tags == ("7", "8")
    assert is_walk(both.by_tag["7"])
    assert is_walk(read(table, SITE, tag="7"))
    with pytest.raises(AmbiguousInputError, match="99"):
        read(table, SITE, tag="7,99")


@pytest.mark.parametrize(
    "options",
    [{"tag": "99"}, {"rate": 5}, {"sheet": "a"}, {"topic": "/a"}, {"antenna_names": "A,B"}],
)
def test_an_option_that_cannot_apply_is_told(read, options):
    log = read(lines(T, *M.T, header=["time", *NAMES]), SITE, **options)
    assert log.unused == tuple(LogOptions(**options).given)


@pytest.mark.parametrize("marker", [0, -1, 65535, 100000])
def test_a_marker_for_no_answer_is_no_range(read, marker):
    table = M.copy()
    table[10:30, 2] = marker
    log = read(lines(T, *table.T, header=["time", *NAMES]), SITE)
    assert len(log.ranges) == M.size - 20
    assert f"exactly {marker} is no answer" in log.warnings[0]


def test_a_tag_that_touches_an_antenna_keeps_its_zero(read):
    near = np.abs(np.linspace(-2, 2, 81)).round(2)
    assert (
        0 in read(lines(np.arange(81) / 10, near, near + 3, header=["t", "A1", "A2"])).ranges.metres
    )


CLOCKS = {
    "HHMMSSmmm over an hour's end": lambda t: (
        f"{9 + (3597 + t) // 3600:.0f}{(3597 + t) // 60 % 60:02.0f}{(3597 + t) % 60 * 1000:05.0f}"
    ),
    "HHMMSS.f": lambda t: f"10{(57 + t) // 60:02.0f}{(57 + t) % 60:04.1f}",
    "a reboot": lambda t: f"{t + 3 if t < 4 else t - 4:.1f}",
    "16 bits of milliseconds": lambda t: round(62_000 + 1000 * t) % 65_536,
    "32 bits of microseconds": lambda t: round(2**32 - 3e6 + 1e6 * t) % 2**32,
}


@pytest.mark.parametrize("name", CLOCKS)
def test_a_clock_that_leaps_or_restarts_runs_on(read, name):
    log = read(lines(map(CLOCKS[name], T), *M.T, header=["time", *NAMES]), SITE)
    assert is_walk(log)
    assert "time of day" in log.warnings[0] or "clock" in log.warnings[0]


def test_rows_out_of_order_are_sorted_and_no_restart(read):
    for order in (np.random.default_rng(0).permutation(len(T)), np.arange(len(T))[::-1]):
        log = read(lines(T[order], *M[order].T, header=["time", *NAMES]), SITE)
        assert is_walk(log) and not log.warnings
