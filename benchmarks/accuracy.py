"""The accuracy tables. They need the scenes and recordings in ../shared."""

from benchmarks.measuring import show
from kfviewer import load_scenario
from kfviewer.analysis.planning.placement import Goal, place
from kfviewer.analysis.quality.consistency import verdict
from kfviewer.analysis.quality.monte_carlo import monte_carlo
from kfviewer.analysis.quality.tuning import tune
from kfviewer.analysis.running.run import run_trackers
from tests.scenes import FILTER_NAMES, calibrated, changed, recorded, rmse, run_of, surveyed_errors
from tests.shared import RECORDINGS, SHARED


def _scene(name):
    return load_scenario(SHARED / "scenes" / f"{name}.json")


def _listed(figures):
    return ", ".join(f"{name} {value:.3f}" for name, value in figures.items())


def main():
    if not SHARED.is_dir():
        show("Skipped", f"{SHARED} is absent")
        return
    for name, robust in (("reference", True), ("nlos", True), ("nlos", False)):
        settings = {"trackers": FILTER_NAMES, "smooth": True, "reject_outliers": robust}
        result = monte_carlo(changed(_scene(name), filter=settings), 100)
        figures = {track: score.rmse for track, score in result.scores.items()} | result.rms_bounds
        show(f"{name}, 100 runs, outlier handling {'on' if robust else 'off'}", _listed(figures))
    for label, values in (
        ("6 s at each corner", {"path__pauses": (6, 6, 6, 6, 0)}),
        ("at rest, 0.1 m", {"path": {"points": [(3, 4)], "pauses": [30]}, "ranging__sigma": 0.1}),
    ):
        chosen = {"trackers": ["kf", "ekf", "imm"], "smooth": True}
        scores = monte_carlo(changed(_scene("reference"), filter=chosen, **values), 100).scores
        show(f"reference, {label}", _listed({name: one.rmse for name, one in scores.items()}))
    runs = (run_of(_scene("reference").changed(seed=seed)) for seed in range(100))
    calm = sum(verdict(run, "kf").kind == "consistent" for run in runs)
    show("reference, seeds of 100 with no false alarm", calm)
    for name, count in (("corridor", 6), ("reference", 4)):
        show(
            f"{name}, {count} antennas placed",
            _listed(place(_scene(name), count, Goal()).after._asdict()),
        )
    for folder in (*RECORDINGS, "plaza2", "intel-office1"):
        _recording(folder)


def _recording(folder):
    given, raw, _ = recorded(SHARED / "data" / folder)
    made, recording = calibrated(given, raw)
    run = run_trackers(made, recording, ["measured", *FILTER_NAMES, "ekf_smoothed"])
    others = {
        "tuned": (tune(made, recording).applied_to(made), recording),
        "uncalibrated": (given, raw),
        "with no tag height": calibrated(given.changed(tag_height=0), raw),
    }
    figures = {name: rmse(run, name) for name in run.tracks}
    figures |= {f"ekf {how}": rmse(run_trackers(*one), "ekf") for how, one in others.items()}
    show(folder, _listed(figures))
    antennas, track = surveyed_errors(given, raw)
    show("  surveyed from heights alone", f"antennas {antennas:.3f}, smoothed track {track:.3f}")
