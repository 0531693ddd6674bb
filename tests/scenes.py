"""Scenes and ranges that tests and benchmarks share."""

import csv
import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from kfviewer import Dataset, Ranges, Scenario, load_scenario, read_log, simulate
from kfviewer.estimation.algebra.rigid import best_rigid
from kfviewer.pipeline import monte_carlo as many_runs
from kfviewer.pipeline.calibrate import calibrate
from kfviewer.pipeline.calibration import NOTHING
from kfviewer.pipeline.checks import run_findings
from kfviewer.pipeline.door import setup_of, with_survey
from kfviewer.pipeline.evaluate import score
from kfviewer.pipeline.survey import find_antennas
from kfviewer.pipeline.track import prepare, run_trackers
from kfviewer.planning.placement import Goal, assess
from kfviewer.progress import silent
from kfviewer.scene.edits import with_value
from kfviewer.sources.links import antennas_of, site_of
from kfviewer.sources.places import with_layout_moved
from kfviewer.sources.scenarios import scenario_for_real_ranges
from kfviewer.sources.simulator import simulated_dataset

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


def tracked(made, recording, names=None, calibration=NOTHING):
    """The run of a recording under a scenario: of its own filters, or of the named tracks."""
    setup = setup_of(made, recording.simulated)
    run = prepare(replace(recording, site=site_of(made)), setup, calibration)
    return run_trackers(run, None if names is None else map(setup.tracker, names))


def run_of(made, names=None):
    return tracked(made, simulated_dataset(made).recording(made.path.name), names)


def warnings_of(run):
    return [finding.text for finding in run_findings(run)]


def monte_carlo(made, runs, progress=silent):
    return many_runs.monte_carlo(made, setup_of(made, simulated=True), runs, progress)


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
    files = {"antennas": folder / "antennas.csv", "truth": folder / "truth.csv"}
    data = read_log(folder / "ranges.csv", tag_height=about.pop("tag_height") or None, **files)
    return data.scenario, data.recording(""), about


def as_real(made):
    """The scenario and the recording, as if its simulated ranges had come from a log."""
    real = made.changed(filter=scenario_for_real_ranges().filter)
    return real, replace(simulate(made), simulated=False)


def dataset_of(made, recording):
    truths = {"": recording.truth} if recording.truth else {}
    return Dataset({"": recording.ranges}, recording.site.names, site_of(made), made, truths)


def learn(made, recording):
    return calibrate(dataset_of(made, recording), setup_of(made))


def calibrated(made, recording, names=None):
    return tracked(made, recording, names, learn(made, recording))


def surveyed_errors(made, recording):
    """RMS of the antennas and of the smoothed track, with the survey laid on the true antennas."""
    heights = {antenna.name: antenna.z for antenna in made.antennas}
    blank = made.changed(antennas=(), calibration={"keeps_height": True})
    data = replace(dataset_of(blank, recording), unsurveyed=heights)
    found = with_survey(blank, find_antennas(data, setup_of(blank), ()))
    motion, error = best_rigid(antennas_of(found), recording.antennas)
    run = calibrated(with_layout_moved(found, motion), recording, ["ekf_smoothed"])
    return error, rmse(run, "ekf_smoothed")


def rows(name):
    return list(csv.DictReader(Path(name).read_text().splitlines()))


def streamed(stream, data):
    """By tag, the positions of a dataset that is pushed in the order of time."""
    ranges = [
        (time, data.names[antenna], metres, tag or None)
        for tag, own in data.ranges.items()
        for time, antenna, metres in zip(own.time, own.antenna, own.metres, strict=True)
    ]
    with stream:
        steps = [step for one in sorted(ranges, key=lambda r: r[0]) for step in stream.push(*one)]
        steps += stream.flush()
    return {t: np.array([s.position for s in steps if (s.tag or "") == t]) for t in data.tags}
