"""Scenes and ranges that tests and benchmarks share."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from kfviewer import Ranges, Scenario, load_scenario
from kfviewer.estimation.algebra.rigid import best_rigid
from kfviewer.pipeline import calibrate as learning
from kfviewer.pipeline.calibration import corrected
from kfviewer.pipeline.evaluate import score
from kfviewer.pipeline.monte_carlo import monte_carlo
from kfviewer.pipeline.survey import surveyed, with_layout_moved
from kfviewer.pipeline.track import run_trackers
from kfviewer.planning.placement import Goal, assess
from kfviewer.scene.edits import with_value
from kfviewer.scene.scenario import LogLink
from kfviewer.sources import opening
from kfviewer.sources.links import antennas_of
from kfviewer.sources.logs import Log
from kfviewer.sources.placed_log import recording_of
from kfviewer.sources.simulator import simulate

SQUARE = np.array([(0, 0), (10, 0), (10, 8), (0, 8)], dtype=float)
FILTER_NAMES = ["kf", "ekf", "ukf", "pf", "imm"]


def scenario(antennas=SQUARE, **values):
    """A 20 m round in a 10 by 8 m room. `ranging__sigma=0.1` sets ranging.sigma."""
    made = Scenario(
        antennas=[
            {"name": f"A{n}", **dict(zip("xyz", place, strict=False))}
            for n, place in enumerate(np.asarray(antennas).tolist(), 1)
        ],
        path={"points": [(2, 2), (8, 2), (8, 6), (2, 6)], "closed": True},
    )
    return changed(made, **values)


def reference(name):
    """One of the scenes on which accuracy is promised."""
    return load_scenario(Path(__file__).parent / "reference" / f"{name}.json")


def changed(made, **values):
    for key, value in values.items():
        made = with_value(made, key.replace("__", "."), value)
    return made


def run_of(made, names=None):
    return run_trackers(made, simulate(made), names)


def rmse(run, name):
    return score(run.error(name)).rmse


def promised_and_found(made, runs):
    scores = monte_carlo(changed(made, filter__trackers=["ekf"]), runs).scores
    promised = assess(made, Goal(along_path=True)).rms_bound
    return {"promised": promised} | {name: one.rmse for name, one in scores.items()}


def distances(points, antennas=SQUARE):
    """(points, antennas), for a tag at height 0."""
    points, antennas = np.atleast_2d(points), np.asarray(antennas, dtype=float)
    flat = np.linalg.norm(points[:, None] - antennas[:, :2], axis=2)
    return np.hypot(flat, antennas[:, 2] if antennas.shape[1] == 3 else 0)


def steady(metres, rate=10):
    """Ranges from a table with a row a step."""
    metres = np.atleast_2d(metres)
    return Ranges.from_table(np.arange(len(metres)) / rate, metres)


def recorded(folder):
    """The default scenario, the recording and the published figures of a real data set."""
    about = json.loads((folder / "about.json").read_text())
    link = LogLink(path=str(folder / "ranges.csv"), truth=str(folder / "truth.csv"))
    made = opening.scenario_for_real_ranges().changed(tag_height=about.pop("tag_height"))
    antennas = opening.read_antennas_file(folder / "antennas.csv")
    made, measurements = opening.open_recording(made, link, antennas=antennas)
    return made, recording_of(measurements.log, measurements.truths[""], made), about


def as_real(made):
    """The scenario and the recording, as if its simulated ranges had come from a log."""
    simulated, real = simulate(made), made.changed(filter=opening.scenario_for_real_ranges().filter)
    log = Log(simulated.ranges, tuple(antenna.name for antenna in made.antennas))
    return real, recording_of(log, simulated.truth, real)


def learn(made, recording):
    return learning.learn(made, [recording])


def calibrated(made, recording):
    return corrected(made, recording, learn(made, recording))


def surveyed_errors(made, recording):
    """RMS of the antennas and of the smoothed track, with the survey laid on the true antennas."""
    log = Log(recording.ranges, tuple(antenna.name for antenna in made.antennas))
    heights = {antenna.name: antenna.z for antenna in made.antennas}
    blank = made.changed(antennas=(), calibration={"keeps_height": True})
    found = surveyed(blank, log, heights, ()).scenario
    motion, error = best_rigid(antennas_of(found), recording.antennas)
    found = with_layout_moved(found, motion)
    ready = calibrated(found, replace(recording, antennas=antennas_of(found)))
    return error, rmse(run_trackers(*ready, ["ekf_smoothed"]), "ekf_smoothed")
