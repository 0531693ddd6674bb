"""The parameters that a user's filter declares, and the template that shows them."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from kfviewer import InputError, load_scenario, parameter, track
from kfviewer.estimation.custom.files import FilterFile
from kfviewer.scene.examples import resource
from tests.scenes import scenario

TEMPLATE = resource("filters", "template.py").read_text()
DECLARATION = "q = parameter(0.3, low=0.001, high=100)"
ROOM = scenario(filter__reject_outliers=False, ranging__rate=2)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("mine.py", "other.py"):
        Path(name).write_text(TEMPLATE)


def built_in(q, **more):
    return track(ROOM, "kf", motion="random_walk", process_noise=q, **more).tracks["kf"]


@pytest.mark.parametrize(("given", "q"), [(None, 0.3), ({"q": 2}, 2), ({"Mine.Q": 0.01}, 0.01)])
def test_the_template_is_the_kalman_filter_of_a_random_walk(given, q):
    assert len(TEMPLATE.splitlines()) == 20
    mine = track(ROOM, "mine.py", parameters=given).tracks["mine"]
    assert_allclose(mine.position, built_in(q).position, atol=1e-6)
    assert_allclose(mine.covariance, built_in(q).covariance, atol=1e-6)


def test_each_filter_keeps_its_own_value_in_a_saved_scenario():
    both = ["mine.py", "other.py"]
    track(ROOM, both, parameters={"mine.q": 5, "q": 2}).save("s.json")
    saved = load_scenario("s.json")
    for more, expected in [
        ({}, (5, 2)),
        ({"parameters": {"q": 1}}, (1, 1)),
        ({"keys": {"filter.parameters.mine.q": None}}, (2, 2)),
    ]:
        tracks = track(saved, both, **more).tracks
        for name, q in zip(("mine", "other"), expected, strict=True):
            assert_allclose(tracks[name].position, built_in(q).position, atol=1e-6)
    assert list(track(saved, "ekf").tracks) == ["measured", "ekf"]


def test_a_class_has_its_values_from_the_start_and_is_left_as_it_was():
    class Still:
        x = parameter(1, 0, 9)
        count = parameter(2, 1, 5, whole=True)

        def __init__(self, position, covariance, settings):
            self.position = self.x, len(range(self.count))

        predict = update = lambda *_: None

    for given, expected in [({"x": 4.5, "count": 3}, [4.5, 3]), ({}, [1, 2])]:
        assert_array_equal(
            track(ROOM, Still, parameters=given).tracks["Still"].position[-1], expected
        )
    with pytest.raises(InputError, match="count takes a whole number from 1 to 5"):
        track(ROOM, Still, parameters={"count": 2.5})


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"parameters": {"qq": 1}}, "qq: unknown parameter. Did you mean 'q'"),
        ({"parameters": {"mien.q": 1}}, "Did you mean 'mine.q'"),
        ({"keys": {"filter.parameters.mine.r": 1}}, "mine.r: unknown parameter"),
        ({"parameters": {"q": 101}}, "mine.py: the parameter q takes a number from 0.001 to 100"),
        ({"parameters": {"q": np.nan}}, "should be a finite number"),
        ({"parameters": [1]}, "as a dict"),
        ({"parameters": {"q": 1}, "filters": "ekf"}, "none of these filters declares"),
    ],
)
def test_a_bad_value_is_refused(more, words):
    with pytest.raises(InputError, match=words):
        track(ROOM, **{"filters": "mine.py", **more})


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("q = parameter(0.3)", "q needs a default, a low and a high"),
        ("q = parameter(0.3, 0, 1, step=2)", "q needs a default, a low and a high"),
        ("q = parameter(3, 0, 1)", r"the default \(3\) must lie from 0 to 1"),
        ("q = parameter(1, 1, 1)", "must be less than high"),
        ("q = parameter('1', 0, 2)", "default must be a number, not '1'"),
        ("q = parameter(1, 0, 1e999)", "high must be 0, or from"),
        ("q = parameter(1, 0, np.pi)", "a plain number in place of np.pi"),
        ("q = parameter(1, 0, 2.5, whole=True)", "high must be a whole number"),
        ("q = 2 * parameter(1, 0, 2)", "directly in class Filter"),
        ("q = parameter(1, 0, 2); Q = parameter(1, 0, 2)", "Q is declared twice"),
    ],
)
def test_a_bad_declaration_is_told_with_its_line(line, words):
    Path("mine.py").write_text(TEMPLATE.replace(DECLARATION, line))
    with pytest.raises(InputError, match=f"^mine.py, line 7: .*{words}"):
        track(ROOM, "mine.py")


def test_declarations_are_read_without_running_the_file():
    source = "open('sprung', 'w')\nimport kfviewer as kv\nclass Filter:\n a: float = {}(-1, -2, 0)"
    assert FilterFile("a.py", source.format("kv.parameter")).parameters == {"a": -1}
    assert FilterFile("a.py", source.format("parameter")).parameters == {}  # the file's own
    assert not Path("sprung").exists()
