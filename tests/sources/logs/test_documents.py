"""Antennas and truth in the forms in which others publish them."""

import json
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from kfviewer.errors import AmbiguousInputError, InputError
from kfviewer.scene.log_options import LogOptions
from kfviewer.sources.logs import kind_of_file, read_antennas, read_log, read_truth
from tests.sources.logs.layouts import WALK, lines

PLACES = {"10": (0, 0, 2), "11": (6.5, 0, 2), "12": (6, -5, 2.5)}


def each(pattern, separator="\n"):
    return separator.join(pattern.format(name, *place) for name, place in PLACES.items())


ANTENNAS = [
    each("{}: [{}, {}, {}]"),
    each("'{}': '[{}, {}, {}]'"),
    "rate: 10\nanchors:\n" + each("  - id: {}\n    x: {}\n    y: {}\n    z: {}"),
    "/**:\n  ros__parameters:\n    anchors:\n" + each("      {}: {{x: {}, y: {}, z: {}}}"),
    "anchor_ids: [10, 11, 12]\nanchor_positions: [0, 0, 2, 6.5, 0, 2, 6, -5, 2.5]",
    "high: &h 2\nanchors:\n  10: [0, 0, *h]\n  11: [6.5, 0, *h]\n  12: [6, -5, 2.5]",
    json.dumps(PLACES),
    f"```json\n// measured by tape\n{json.dumps(PLACES)}\n```",
    json.dumps({"anchors": [{"name": n, "position": p} for n, p in PLACES.items()]}, indent=1),
    json.dumps({"unit": "mm", "anchors": {n: [1000 * v for v in p] for n, p in PLACES.items()}}),
    "[" + each('{{"id": {}, "pos": "{}, {}, {}"}}', ",") + "]",
    "Anchors found: 3\n" + each("ANCHOR,{},X: {}, Y: {}, Z: {}"),
    "id,10,11,12\nx,0,6.5,6\ny,0,0,-5\nz,2,2,2.5",
    each("{} {} {} {}"),
    ",x,y,z\n" + each("{},{},{},{}"),
    "x,y,z\n" + each("{},{},{},{}"),
]


@pytest.mark.parametrize("content", ANTENNAS, ids=range(len(ANTENNAS)))
def test_antennas_read_alike(write, content):
    assert list(read_antennas(write(content)).items()) == list(PLACES.items())


def test_several_sets_are_asked_about(write):
    path = write("hall:\n" + each("  {}: [{}, {}, {}]") + "\nlab:\n" + each("  {}: [1, {}, {}]"))
    with pytest.raises(AmbiguousInputError) as asked:
        read_antennas(path)
    assert (asked.value.option, list(asked.value.choices)) == ("antennas_from", ["hall", "lab"])
    assert read_antennas(path, LogOptions(antennas_from="hall")) == PLACES


LAUGHS = "a0: &a0 [1, 2]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 9}]\n" for n in range(9))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (LAUGHS, "limit of 100,000 values"),
        ("a: " + "[" * 500 + "]" * 500, "nested deeper"),
        ("a: 1\n" * 60_000, "limit of 0.25 MB"),
        ("anchors:\n  a: [1, 2\n  b: [3, 4]", "line 3: this is not valid YAML"),
        ('{"a": [1, 2],\n "b": [3, 4}', "line 2, column 12"),
        ('{"a": [0, 0], "b": [null, 2], "c": [3, 4]}', "entry 2: the position '', '2' is not"),
        ("a: [1, 2]\na: [3, 4]", "'a' stands twice"),
        ("a: !!python/object/apply:os.mkdir [sprung]", "found no antennas"),
    ],
    ids=range(8),
)
def test_bad_documents_are_refused(write, content, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=words):
        read_antennas(write(content))
    assert not (tmp_path / "sprung").exists()


KEYS = st.sampled_from(
    ["x", "y", "z", "id", "anchors", "pos", "unit", "range", "t", "A1", "", "ids"]
)
VALUES = st.recursive(
    st.sampled_from([0, 2.5, -1e308, "1, 2", "cm", "A1", None, True, "nan"]),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(KEYS, inner, max_size=4),
)


@settings(max_examples=150, suppress_health_check=list(HealthCheck))
@given(st.lists(VALUES, min_size=1, max_size=3), st.sampled_from(["", "anchors: "]))
def test_any_document_is_read_or_refused(write, values, start):
    path = write("\n".join(start + json.dumps(value) for value in values))
    with suppress(InputError):
        assert np.isfinite(list(read_antennas(path).values())).all()
    with suppress(InputError):
        assert np.isfinite(read_log(path).ranges.metres).all()
    with suppress(InputError):
        assert all(np.isfinite(one.position).all() for one in read_truth(path).values())


UNIX, (X, Y), ZERO = WALK.time + 1_750_000_000, WALK.path.T, np.zeros(len(WALK.time))
NANOS = [f"{round(1000 * t)}000000" for t in UNIX]
EUROC = [
    "#timestamp [ns]",
    *(f" p_RS_R_{a} [m]" for a in "xyz"),
    *(f" v_RS_R_{a} []" for a in "xy"),
]
ROS = [f"field.pose.{part}.{axis}" for part in ("orientation", "position") for axis in "xy"]
TRUTHS = {
    "TUM": lines(UNIX, X, Y, ZERO, ZERO, ZERO, ZERO, ZERO + 1, separator=" "),
    "TUM with its comment": "# timestamp tx ty tz qx qy qz qw\n"
    + lines(UNIX, X, Y, ZERO, ZERO, ZERO, ZERO, ZERO + 1, separator=" "),
    "EuRoC": lines(NANOS, X, Y, ZERO, Y, X, header=EUROC),
    "rostopic": lines(NANOS, ZERO, ZERO, X, Y, header=["%time", *ROS]),
    "Motive": ",,Rotation,Rotation,Position,Position\n"
    + lines(range(80), UNIX, ZERO, ZERO, X, Y, header=["Frame", "Time (Seconds)", *"XYXY"]),
    "no header": lines(UNIX, X, Y),
    "a blank heading": lines(UNIX, X, Y, header=["", "x", "y"]),
    "numbered rows": lines(range(len(X)), UNIX, X, Y, header=["", "t", "x", "y"]),
}


@pytest.mark.parametrize("name", TRUTHS)
def test_truths_read_alike(write, name):
    truth = read_truth(write(TRUTHS[name]))[""]
    np.testing.assert_allclose(truth.time, UNIX, rtol=0, atol=1e-6)
    np.testing.assert_allclose(truth.position, WALK.path)


def test_files_are_told_apart_by_their_content(write):
    kinds = {ANTENNAS[2]: "antennas", ANTENNAS[-2]: "antennas", TRUTHS["TUM"]: "truth"}
    kinds |= {TRUTHS["EuRoC"]: "truth", lines(UNIX, *WALK.metres.T): "log"}
    assert [kind_of_file(write(content)) for content in kinds] == list(kinds.values())


def test_shift_jis_is_recognised(write):
    text = "名前,x,y\n入口のアンカー,0,0\n窓際のアンカー,6,0\n"
    assert list(read_antennas(write(text, "shift_jis"))) == ["入口のアンカー", "窓際のアンカー"]
