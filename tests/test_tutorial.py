"""The numbers that the tutorial tells its reader to expect."""

from pathlib import Path

import pytest

from kfviewer import load_scenario
from kfviewer.pipeline.evaluate import evaluate
from kfviewer.scene.edits import with_value
from tests.scenes import run_of

ROOT = Path(__file__).resolve().parents[1]
PLAIN = {"reject_outliers": False}


@pytest.mark.parametrize(
    ("settings", "phrase"),
    [
        ({}, "are off by {measured.rmse:.3f} m, but the filter is off by only {kf.rmse:.3f} m"),
        (PLAIN | {"process_noise": 0.01}, "the error grows to {kf.rmse:.3f} m"),
        (PLAIN | {"process_noise": 0.01}, "holds the truth only {inside:.0f} % of the time"),
        (PLAIN | {"process_noise": 100}, "orange dots, and the error is {kf.rmse:.3f} m"),
        (PLAIN | {"assumed_sigma": 2}, "wide again, and the error is {kf.rmse:.3f} m"),
    ],
)
def test_the_tutorial_quotes_what_results_shows(settings, phrase):
    scenario = load_scenario(ROOT / "resources" / "examples" / "1-hall.json")
    for key, value in settings.items():
        scenario = with_value(scenario, f"filter.{key}", value)
    scores = evaluate(run_of(scenario))
    text = " ".join((ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8").split())
    assert phrase.format(inside=100 * scores["kf"].inside, **scores) in text
