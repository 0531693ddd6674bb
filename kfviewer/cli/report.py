"""What `run` and `track` share: tuning, tracking, and telling the result."""

from argparse import Namespace
from dataclasses import asdict
from pathlib import Path
from typing import Any

from kfviewer.analysis.calibrating.learning import learn
from kfviewer.analysis.calibrating.learnt import Learnt, corrected
from kfviewer.analysis.calibrating.telling import as_json
from kfviewer.analysis.quality.checks import run_warnings
from kfviewer.analysis.quality.diagnosis import diagnose
from kfviewer.analysis.quality.metrics import SCORE_LABELS, Score, scores
from kfviewer.analysis.quality.monte_carlo import MonteCarlo, monte_carlo
from kfviewer.analysis.quality.tuning import tune
from kfviewer.analysis.running.run import Run, own_name, run_trackers
from kfviewer.analysis.running.tables import write_csv
from kfviewer.cli.output import print_json, print_table, print_text, progress_bar, warn, write_png
from kfviewer.errors import InputError
from kfviewer.estimation.custom.files import load_filter
from kfviewer.estimation.registry import FILTERS
from kfviewer.limits import MAX_OWN_FILTERS
from kfviewer.scene.edits import with_value
from kfviewer.scene.scenario import Scenario
from kfviewer.sources.recording import Recording


def with_filters(scenario: Scenario, arguments: Namespace) -> Scenario:
    if arguments.filter:
        files = [load_filter(Path(name)).path for name in arguments.filter if name not in FILTERS]
        if len(set(map(own_name, files))) < len(files) or len(files) > MAX_OWN_FILTERS:
            raise InputError(f"--filter takes up to {MAX_OWN_FILTERS} files, of different names.")
        built_in = tuple(FILTERS.keys() & arguments.filter)
        chosen = scenario.filter.changed(trackers=built_in, files=tuple(files) or None)
        scenario = scenario.changed(filter=chosen)
    elif scenario.filter.files:
        warn([f"{name} is not run. To run it, use --filter." for name in scenario.filter.files])
    if getattr(arguments, "smooth", False):
        scenario = with_value(scenario, "filter.smooth", True)
    if getattr(arguments, "align", False):
        scenario = with_value(scenario, "calibration.align", True)
    if arguments.no_calibrate:
        scenario = with_value(scenario, "calibration.enabled", False)
    return scenario


def report(arguments: Namespace, scenario: Scenario, recording: Recording, runs: int = 1) -> None:
    result: dict[str, Any] = {"steps": len(recording.time)}
    if arguments.align and (recording.simulated or recording.truth is None):
        raise InputError("--align cannot apply: it needs a log with a truth.")
    with progress_bar("Calibrating") as progress:
        learnt = learn(scenario, recording, progress)
    if not recording.simulated:
        result["calibration"] = as_json(scenario, learnt) if scenario.calibration.enabled else None
    if learnt.alignment:
        result["alignment"] = {"summary": learnt.alignment.sentence, **learnt.alignment.as_json()}
    scenario, recording = corrected(scenario, recording, learnt)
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
    result |= _findings(run, learnt, many if runs > 1 else None)
    _write_files(arguments, run, many)
    failures = list(dict.fromkeys((run.failures | (many.failures if many else {})).values()))
    warn([warning for warning in result["warnings"] if warning not in failures[-1:]])
    (print_json if arguments.json else _print_result)(result)
    if failures:
        raise InputError(failures[-1])


def _repeat(scenario: Scenario, runs: int, is_plotted: bool) -> MonteCarlo | None:
    if runs == 1 and not is_plotted:
        return None
    with progress_bar("Monte Carlo", logged_too=True) as progress:
        return monte_carlo(scenario, runs, progress)


def _findings(run: Run, learnt: Learnt, many: MonteCarlo | None) -> dict[str, Any]:
    figures = many.scores if many else scores(run)
    found: dict[str, Any] = {"tracks": {name: score._asdict() for name, score in figures.items()}}
    warnings = run_warnings(run)
    if many:
        found |= {"runs": many.runs, "bounds": many.rms_bounds}
    if not run.recording.simulated:
        diagnosis = diagnose(run)
        found["antennas"] = [antenna._asdict() for antenna in diagnosis.antennas]
        faults = [*learnt.faults, *diagnosis.faults_beyond(learnt.faults)]
        warnings = [fault.message for fault in faults] + diagnosis.warnings + warnings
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
    for part in filter(None, map(result.get, ("calibration", "alignment"))):
        print_text(part["summary"])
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
