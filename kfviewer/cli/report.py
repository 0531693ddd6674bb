"""What `run` and `track` share: tuning, tracking, and telling the result."""

from argparse import Namespace
from collections import Counter
from dataclasses import asdict
from pathlib import Path
from typing import Any

from kfviewer.cli.output import (
    figure_files,
    print_json,
    print_table,
    print_text,
    progress_bar,
    warn,
    write_figures,
)
from kfviewer.errors import InputError
from kfviewer.estimation.custom.files import load_filter
from kfviewer.estimation.registry import FILTERS
from kfviewer.limits import MAX_OWN_FILTERS
from kfviewer.pipeline.calibrate import learn
from kfviewer.pipeline.calibration import Learnt, corrected
from kfviewer.pipeline.checks import run_warnings
from kfviewer.pipeline.companions import Companion
from kfviewer.pipeline.diagnose import diagnose
from kfviewer.pipeline.evaluate import SCORE_LABELS, Score, pooled_scores, scores
from kfviewer.pipeline.monte_carlo import MonteCarlo, monte_carlo
from kfviewer.pipeline.tables import write_csv
from kfviewer.pipeline.telling import as_json
from kfviewer.pipeline.track import Run, own_name, run_trackers
from kfviewer.pipeline.tune import PAPER_DROPPED, tune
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
    if arguments.no_walls:
        scenario = with_value(scenario, "filter.use_walls", False)
    if arguments.in_3d:
        scenario = with_value(scenario, "filter.estimate_height", True)
    if arguments.no_calibrate:
        scenario = with_value(scenario, "calibration.enabled", False)
    return scenario


def report(
    arguments: Namespace, scenario: Scenario, recordings: list[Recording], runs: int = 1
) -> None:
    """There is a recording for each tag."""
    is_simulated = recordings[0].simulated
    if arguments.align and (is_simulated or not any(one.truth for one in recordings)):
        raise InputError("--align cannot apply: it needs a log with a truth.")
    with progress_bar("Calibrating") as progress:
        learnt = learn(scenario, recordings, progress)
    tags = [_Tag(arguments, scenario, one, learnt, runs) for one in recordings]
    result = tags[0].result if len(tags) == 1 else _of_all(tags, scenario, learnt)
    if arguments.csv:
        with progress_bar("Writing") as progress:
            write_csv([tag.run for tag in tags], arguments.csv, progress)
    if figure_files(arguments):
        first, others = tags[0], [Companion.of(tag.run) for tag in tags[1:]]
        kind = arguments.plot or ("monte-carlo" if first.many else "both")
        write_figures(arguments, kind, first.run.scenario, first.run, first.many, others)
    failures = list(dict.fromkeys(failure for tag in tags for failure in tag.failures))
    warn([warning for warning in result["warnings"] if warning not in failures[-1:]])
    (print_json if arguments.json else _print_result)(result)
    if failures:
        raise InputError(failures[-1])


class _Tag:
    """One tag's run, and what the JSON says of it."""

    def __init__(
        self,
        arguments: Namespace,
        scenario: Scenario,
        recording: Recording,
        learnt: Learnt,
        runs: int,
    ) -> None:
        self.result: dict[str, Any] = {"steps": len(recording.time)}
        if not recording.simulated:
            is_on = scenario.calibration.enabled
            self.result["calibration"] = as_json(scenario, learnt, recording.tag) if is_on else None
        if alignment := learnt.of_tag(recording.tag).alignment:
            self.result["alignment"] = {"summary": alignment.sentence, **alignment.as_json()}
        scenario, recording = corrected(scenario, recording, learnt)
        if arguments.tune:
            scenario = self._tuned(scenario, recording)
        with progress_bar("Tracking") as progress:
            self.run = run_trackers(scenario, recording, progress=progress)
        self.many = _repeat(scenario, runs, arguments.plot == "monte-carlo" and recording.simulated)
        self.result |= _findings(self.run, learnt, self.many if runs > 1 else None)
        self.failures = (self.run.failures | (self.many.failures if self.many else {})).values()

    def _tuned(self, scenario: Scenario, recording: Recording) -> Scenario:
        with progress_bar("Tuning") as progress:
            tuning = tune(scenario, recording, progress)
        before = {"sigma": scenario.assumed_sigma, "process_noise": scenario.filter.process_noise}
        self.result["tuning"] = asdict(tuning) | {"before": before}
        warn([PAPER_DROPPED] if scenario.filter.paper else [])
        return tuning.applied_to(scenario)


def _of_all(tags: list[_Tag], scenario: Scenario, learnt: Learnt) -> dict[str, Any]:
    """Each tag's results, and figures over all their steps. A warning of all is given once."""
    each = {tag.run.recording.tag: tag.result for tag in tags}
    counts = Counter(warning for result in each.values() for warning in set(result["warnings"]))
    warnings = (
        warning if counts[warning] == len(tags) else f"Tag {name}: {warning}"
        for name, result in each.items()
        for warning in result["warnings"]
    )
    result: dict[str, Any] = {"steps": sum(one["steps"] for one in each.values())}
    if "calibration" in tags[0].result:
        result["calibration"] = tags[0].result["calibration"] and as_json(scenario, learnt)
    figures = _figures(pooled_scores([tag.run for tag in tags]), scenario)
    return result | {"tracks": figures, "tags": each, "warnings": list(dict.fromkeys(warnings))}


def _repeat(scenario: Scenario, runs: int, is_plotted: bool) -> MonteCarlo | None:
    if runs == 1 and not is_plotted:
        return None
    with progress_bar("Monte Carlo", logged_too=True) as progress:
        return monte_carlo(scenario, runs, progress)


def _figures(found: dict[str, Score], scenario: Scenario) -> dict[str, dict[str, float | None]]:
    keys = Score._fields[: None if scenario.dimension == 3 else -1]
    return {name: dict(zip(keys, score, strict=False)) for name, score in found.items()}


def _findings(run: Run, learnt: Learnt, many: MonteCarlo | None) -> dict[str, Any]:
    found: dict[str, Any] = {"tracks": _figures(many.scores if many else scores(run), run.scenario)}
    warnings = run_warnings(run)
    if many:
        found |= {"runs": many.runs, "bounds": many.rms_bounds}
    if not run.recording.simulated:
        diagnosis = diagnose(run)
        found["antennas"] = [antenna._asdict() for antenna in diagnosis.antennas]
        faults = [*learnt.faults, *diagnosis.faults_beyond(learnt.faults)]
        warnings = [fault.message for fault in faults] + diagnosis.warnings + warnings
    return found | {"warnings": warnings}


def _print_result(result: dict[str, Any]) -> None:
    for number, (name, own) in enumerate(result.get("tags", {}).items()):
        print("\n" * bool(number), end="")
        print_text(f"Tag {name}")
        _print_result(own)
    if "tags" in result:
        return
    print(f"{result['steps']} steps" + (f", {result['runs']} runs" if "runs" in result else ""))
    for part in filter(None, map(result.get, ("calibration", "alignment"))):
        print_text(part["summary"])
    if tuning := result.get("tuning"):
        before = tuning["before"]
        print(
            f"Tuned: assumed noise {before['sigma']:g} -> {tuning['sigma']:g} m, "
            f"process noise {before['process_noise']:g} -> {tuning['process_noise']:g}"
        )
    tracks = [(name, *score.values()) for name, score in result["tracks"].items()]
    if any(row[1] is not None for row in tracks):
        bounds, width = result.get("bounds", {}), len(tracks[0])
        rows = [
            (f"bound of a {n}", bounds[n], "", "", "", bounds.get(f"{n}_3d", ""))
            for n in ("fix", "filter")
            if bounds
        ]
        print_table(("Error (m)", *SCORE_LABELS)[:width], tracks + [row[:width] for row in rows])
    else:
        print(f"Tracks: {', '.join(result['tracks'])}. Errors need a track and a truth.")
    if antennas := result.get("antennas"):
        print()
        header = ("Antenna", "Rate (Hz)", "Bias (m)", "Noise (m)", "Share rejected")
        print_table(header, (list(antenna.values()) for antenna in antennas))
