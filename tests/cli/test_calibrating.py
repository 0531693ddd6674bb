"""The survey command, and the flags of calibration."""

import json
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kfviewer.cli import main
from tests.rooms import installation, write_log

ROOM = installation(2, sigma=0.05, count=5)


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    lines = write_log(replace(ROOM, metres=ROOM.metres + 1.5), tmp_path)
    (tmp_path / "site.txt").write_text("\n".join(lines))
    unplaced = [f"A{n},,,{ROOM.antennas[n, 2]}" for n in (3, 4)]
    (tmp_path / "some.txt").write_text("\n".join([*lines[:4], *unplaced]))
    heights = (f"A{n};{z}" for n, z in enumerate(ROOM.antennas[:, 2]))
    (tmp_path / "heights.txt").write_text("\n".join(["Anchor;Height", *heights]))
    np.savetxt("real.txt", np.column_stack([ROOM.time, ROOM.walk]), header="time x y", comments="")

    def run(line, status=0):
        assert main([*line.split(), "--json"]) == status
        printed = capsys.readouterr()
        return printed.err if status else json.loads(printed.out)

    return run


def test_the_json_says_what_was_learnt_unless_calibration_is_off(command):
    line = "track walk.csv --antennas site.txt --truth real.txt"
    learnt, plain = command(line), command(f"{line} --no-calibrate")
    offset, height = (learnt["calibration"][key] for key in ("offset", "tag_height"))
    assert abs(height["value"] - ROOM.height) < height["uncertainty"] < 0.3
    assert offset["value"] == pytest.approx(1.5, abs=0.15)
    assert plain["calibration"] is None
    assert learnt["tracks"]["ekf"]["rmse"] < 0.1 < 0.2 < plain["tracks"]["ekf"]["rmse"]
    given = command(f"{line} --tag-height 0")["calibration"]
    assert (given["tag_height"], given["used"]["tag_height"]) == (None, 0)


def test_rows_with_no_position_are_surveyed_among_the_rest(command):
    found = command("survey walk.csv --antennas some.txt --out found.csv")["antennas"]
    assert_allclose([[one[axis] for axis in "xyz"] for one in found], ROOM.antennas, atol=0.12)
    for antennas in ("found.csv", "some.txt"):
        result = command(f"track walk.csv --antennas {antennas} --truth real.txt")
        assert result["tracks"]["ekf"]["rmse"] < 0.12
        assert "alignment" not in result


def test_a_survey_from_heights_alone_is_scored_after_alignment(command):
    command("survey walk.csv --antennas heights.txt --out found.csv")
    line = "track walk.csv --antennas found.csv --truth real.txt"
    assert any("--align" in warning for warning in command(line)["warnings"])
    assert command(f"{line} --align")["tracks"]["ekf"]["rmse"] < 0.1


def test_a_log_alone_is_enough(command):
    result = command("track walk.csv --truth real.txt")
    assert result["tracks"]["ekf"]["rmse"] < 0.15
    assert any("surveyed" in warning for warning in result["warnings"])
    command("survey walk.csv --out site.json")
    assert command("run site.json")["steps"] == len(ROOM.time)


def test_refusals_name_the_file_and_the_cause(command, tmp_path):
    assert "needs a log with a truth" in command("track walk.csv --antennas site.txt --align", 2)
    assert "in use" in command("survey walk.csv --out walk.csv", 2)
    write_log(replace(ROOM, metres=ROOM.metres[[0] * len(ROOM.time)]), tmp_path)
    assert "walk.csv: The tag hardly moves" in command("survey walk.csv --out found.csv", 2)
    assert not (tmp_path / "found.csv").exists()
