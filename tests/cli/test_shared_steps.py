"""What the commands say under the table of errors."""

import numpy as np
import pytest

import kfviewer
from kfviewer.cli import main
from kfviewer.scene.storage import save_scenario
from tests.scenes import scenario


def printed(made, folder, capsys, *flags):
    save_scenario(made, folder / "s.json")
    assert main(["run", str(folder / "s.json"), *flags]) == 0
    return " ".join(capsys.readouterr().out.split())


def test_a_filter_that_coasts_is_also_scored_on_the_steps_that_have_a_fix(tmp_path, capsys):
    made = scenario(ranging__outages=[(5, 9)])
    run = kfviewer.track(made).runs[0]
    rmse = np.sqrt(np.mean(run.error("kf")[np.isfinite(run.error("measured"))] ** 2))
    words = printed(made, tmp_path, capsys).partition("that all tracks have:")[2].split()
    assert float(words[words.index("kf") + 1]) == pytest.approx(rmse, abs=1e-3)
    assert "all tracks" not in printed(scenario(), tmp_path, capsys)


def test_the_bound_of_a_filter_comes_with_why_it_can_be_beaten(tmp_path, capsys):
    assert "the random paths that Q" in printed(scenario(), tmp_path, capsys, "--runs", "2")
