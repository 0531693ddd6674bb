"""What `run` and `track` share: tuning, tracking, and telling the result."""

from argparse import Namespace
from dataclasses import asdict
from typing import Any

from kfviewer.analysis.quality.checks import run_warnings
from kfviewer.analysis.quality.diagnosis import diagnose
from kfviewer.analysis.quality.metrics import SCORE_LABELS, Score, scores
from kfviewer.analysis.quality.monte_carlo import MonteCarlo, monte_carlo
from kfviewer.analysis.quality.tuning import tune
from kfviewer.analysis.running.run import Run, run_trackers
from kfviewer.analysis.running.tables import write_csv
from kfviewer.cli.output import print_json, print_table, progress_bar, warn, write_png
from kfviewer.scene.edits import with_value
from kfviewer.scene.scenario import Scenario
from kfviewer.sources.recording import Recording


def with_filters(scenario: Scenario, arguments: Namespace) -> Scenario:
    if arguments.filter:
        scenario = with_value(scenario, "filter.trackers", tuple(set(arguments.filter)))
    if getattr(arguments, "smooth", False):
        scenario = with_value(scenario, "filter.smooth", True)
    return scenario


def report(arguments: Namespace, scenario: Scenario, recording: Recording, runs: int = 1) -> None:
    result: dict[str, Any] = {"steps": len(recording.time)}
    if arguments.tune:
        with progress_bar("Tuning") as progress:
            tuning = tune(scenario, recording, progress)
        before = {"sigma": scenario.assumed_sigma, "process_noise": scenario.filter.process_noise}
        scenario, result["tuning"] = (
            tuning.applied_to(scenario),
            asdict(tuning) | {"before": before},
        )
    with progress_bar("Tracking") as progress:
        run = run_trackers(scenario, recording, progress=progress)
    many = _repeat(scenario, runs, arguments.plot == "monte-carlo" and recording.simulated)
    result |= _findings(run, many if runs > 1 else None)
    _write_files(arguments, run, many)
    warn(result["warnings"])
    (print_json if arguments.json else _print_result)(result)


def _repeat(scenario: Scenario, runs: int, is_plotted: bool) -> MonteCarlo | None:
    if runs == 1 and not is_plotted:
        return None
    with progress_bar("Monte Carlo", logged_too=True) as progress:
        return monte_carlo(scenario, runs, progress)


def _findings(run: Run, many: MonteCarlo | None) -> dict[str, Any]:
    figures = many.scores if many else scores(run)
    found: dict[str, Any] = {"tracks": {name: score._asdict() for name, score in figures.items()}}
    warnings = run_warnings(run)
    if many:
        found |= {"runs": many.runs, "bounds": many.rms_bounds}
    if not run.recording.simulated:
        diagnosis = diagnose(run)
        found["antennas"] = [antenna._asdict() for antenna in diagnosis.antennas]
        warnings = diagnosis.warnings + warnings
    return found | {"warnings": warnings}


def _write_files(arguments: Namespace, run: Run, many: MonteCarlo | None) -> None:
    if arguments.csv:
        with progress_bar("Writing") as progress:
            write_csv(run, arguments.csv, progress)
    if arguments.png:
        kind = arguments.plot or ("monte-carlo" if many else "both")
        write_png(arguments, kind, run.scenario, run, many)


def _print_result(result: dict[str, Any]) -> None:
    print(f"{result['steps']} steps" + (f", {result['runs']} runs" if "runs" in result else ""))
    if tuning := result.get("tuning"):
        before = tuning["before"]
        print(
            f"Tuned: assumed noise {before['sigma']:g} -> {tuning['sigma']:g} m, "
            f"process noise {before['process_noise']:g} -> {tuning['process_noise']:g}"
        )
    tracks = [(name, *Score(**score)) for name, score in result["tracks"].items()]
    if any(row[1] is not None for row in tracks):
        bounds = [(f"bound of a {n}", b, "", "", "") for n, b in result.get("bounds", {}).items()]
        print_table(("Error (m)", *SCORE_LABELS), tracks + bounds)
    else:
        print(f"Tracks: {', '.join(result['tracks'])}. Errors need a track and a truth.")
    if antennas := result.get("antennas"):
        print()
        header = ("Antenna", "Rate (Hz)", "Bias (m)", "Noise (m)", "Share rejected")
        print_table(header, (list(antenna.values()) for antenna in antennas))
