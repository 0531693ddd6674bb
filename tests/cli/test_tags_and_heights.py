"""Several tags, and three dimensions, from the command line."""

import csv
import json
from argparse import Namespace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kfviewer import Stream, load_scenario, save_scenario, simulate
from kfviewer.cli import main
from kfviewer.cli.live_printer import LivePrinter
from kfviewer.limits import MAX_TAGS
from kfviewer.scene.examples import resource
from tests.recordings import real
from tests.scenes import changed, scenario

THREE, DRONE = (
    load_scenario(resource("examples", name)) for name in ("6-three-tags.json", "7-drone.json")
)
TRACK = "track walk.csv --antennas site.json"


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        assert main([*line.split(), "--json"]) == status
        printed = capsys.readouterr()
        return printed.err if status else json.loads(printed.out)

    return run


def write_log(made, offsets=(0, 0, 0)):
    """Each tag has a clock of its own, and the rows are mixed."""
    ranges, truth = [], ["time,tag,x,y,z"]
    for number, (path, offset) in enumerate(zip(made.paths, offsets, strict=False)):
        one, tag = simulate(made.following(path.name)), path.name or "T"
        rows = zip(one.ranges.time, one.ranges.antenna, one.ranges.metres + offset, strict=True)
        ranges += [(t, f"{t + 1000 * number:.2f},{tag},A{n + 1},{m:.3f}") for t, n, m in rows]
        rows = zip(one.time + 1000 * number, one.true_position, one.true_height, strict=True)
        truth += [f"{t:.2f},{tag},{x},{y},{z}" for t, (x, y), z in rows]
    lines = [line for _, line in sorted(ranges, key=lambda row: row[0])]
    Path("walk.csv").write_text("\n".join(["time,tag,antenna,range", *lines]))
    Path("real.csv").write_text("\n".join(truth))
    save_scenario(made.changed(tag_height=0), "site.json")


def table(name):
    with Path(name).open() as file:
        return list(csv.DictReader(file))


def test_each_tag_of_a_log_gets_the_track_that_it_gets_alone(command):
    write_log(THREE)
    line = f"{TRACK} --truth real.csv --no-calibrate --filter ekf --filter pf --smooth"
    every = command(f"{line} --csv all.csv")
    for tag, own in every["tags"].items():
        assert command(f"{line} --tag {tag} --csv one.csv")["tracks"] == own["tracks"]
        rows = [row for row in table("all.csv") if row.pop("tag") == tag]
        assert rows == table("one.csv")
    assert every["steps"] == len(table("all.csv"))
    assert list(command(f"{TRACK} --tag Robot --tag visitor")["tags"]) == ["Robot", "Visitor"]


def test_each_simulated_tag_is_as_it_is_alone_and_has_its_own_noise(command):
    save_scenario(THREE, "all.json")
    every = command("run all.json")["tags"]
    for path in THREE.paths:
        save_scenario(THREE.changed(path=path, more_paths=()), "one.json")
        assert command("run one.json") == every[path.name]
    twins = THREE.changed(more_paths=[THREE.path.changed(name="Twin")])
    first, second = (simulate(twins.following(path.name)).ranges.metres for path in twins.paths)
    assert np.std(first - second) == pytest.approx(0.15 * 2**0.5, rel=0.1)


def test_each_tag_has_its_own_offset_and_height(command):
    write_log(changed(THREE, ranging__sigma=0.05), (0, 3, -0.8))
    result = command(f"{TRACK} --truth real.csv")
    for path, offset in zip(THREE.paths, (0, 3, -0.8), strict=True):
        used = result["tags"][path.name]["calibration"]["used"]
        assert used["offset"] == pytest.approx(offset, abs=0.1)
        assert used["tag_height"] == pytest.approx(path.height, abs=0.45)
    assert result["tracks"]["ekf"]["rmse"] < 0.08


def test_a_survey_uses_tags_that_would_not_do_alone(command):
    lines = [[(1, 1), (13, 2)], [(2, 7), (12, 6)], [(7, 1), (6, 7)]]
    first, *others = (
        path.changed(points=points, closed=False, height=1, speed=0.4)
        for path, points in zip(THREE.paths, lines, strict=True)
    )
    write_log(changed(THREE, ranging__sigma=0.04).changed(path=first, more_paths=others))
    line = "survey walk.csv --antennas site.json --tag-height 1 --out found.csv"
    assert "straight line" in command(f"{line} --tag Robot", 2)
    found = [[one[axis] for axis in "xyz"] for one in command(line)["antennas"]]
    assert_allclose(found, THREE.antenna_positions, atol=0.15)


def test_a_truth_that_names_no_tag_goes_to_the_one_that_it_fits(command):
    write_log(THREE)
    rows = [
        f"{row['time']},{row['x']},{row['y']}" for row in table("real.csv") if row["tag"] == "Robot"
    ]
    Path("one.csv").write_text("\n".join(["time,x,y", *rows]))
    scored = {
        tag
        for tag, own in command(f"{TRACK} --truth one.csv")["tags"].items()
        if own["tracks"]["ekf"]["rmse"]
    }
    assert scored == {"Robot"}


def test_a_damaged_id_is_no_tag_and_too_many_tags_are_refused(command):
    write_log(DRONE)
    with Path("walk.csv").open("a") as file:
        file.write("\n3.0,T?,A1,4.0\n")
    result = command(TRACK)
    assert ("tags" in result, any("hardly heard: T?" in text for text in result["warnings"])) == (
        False,
        True,
    )
    rows = (f"{t},{tag},A{n},5" for t in range(2) for tag in range(MAX_TAGS + 1) for n in (1, 2, 3))
    Path("walk.csv").write_text("\n".join(["time,tag,antenna,range", *rows]))
    assert f"limit of {MAX_TAGS}" in command(TRACK, 2)


def test_a_flight_is_suggested_three_dimensions_and_then_tracked_in_them(command):
    write_log(DRONE)
    flat = command(f"{TRACK} --truth real.csv")
    assert [fault["kind"] for fault in flat["calibration"]["faults"]][:1] == ["3d"]
    assert "rmse_3d" not in flat["tracks"]["ekf"]
    result = command(f"{TRACK} --truth real.csv --3d --smooth --csv out.csv")
    assert (result["tracks"]["ekf_smoothed"]["rmse_3d"] < 0.08, result["warnings"]) == (True, [])
    assert list(table("out.csv")[0])[:7] == [
        "time",
        *(f"{n}_{a}" for n in ("true", "measured") for a in "xyz"),
    ]


@pytest.mark.parametrize(("flag", "side"), [("", 1), ("--tag-height 5", -1)])
def test_under_level_antennas_the_side_below_is_taken_unless_told(command, flag, side):
    write_log(DRONE.changed(antennas=[antenna.changed(z=4) for antenna in DRONE.antennas]))
    warnings = command(f"{TRACK} --3d {flag} --csv out.csv")["warnings"]
    assert any("nearly level" in text and "by 1.5 m" in text for text in warnings)
    assert side * (4 - np.median([float(row["ekf_z"]) for row in table("out.csv")])) > 1.5


def test_a_tilted_truth_on_a_real_walk(command):
    log = real("isas-walk2") / "ranges.csv"
    assert (
        command(f"track {log} --3d --smooth --align")["tracks"]["ekf_smoothed"]["rmse_3d"] <= 0.15
    )


def test_live_rows_get_their_tags_when_a_second_appears(tmp_path, capsys):
    def steps(tag, time):
        stream = Stream(scenario(), "ekf")
        return stream.push(time, "A1", 5, tag) + stream.flush()

    flags = Namespace(csv=tmp_path / "out.csv", json=True, covariance=False)
    printer = LivePrinter(["ekf"], 2, flags)
    printer.show(steps("", 1.0), [""])
    printer.show(steps("=nan", 2.0), ["", "=nan"])
    printer.close()
    assert (tmp_path / "out.csv").read_text() == "time,tag,ekf_x,ekf_y\n1.0,,,\n2.0,'=nan,,\n"
    assert [json.loads(line).get("tag") for line in capsys.readouterr().out.splitlines()] == [
        None,
        "=nan",
    ]
