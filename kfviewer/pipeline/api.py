"""`track` and `survey`, as Python programs and the commands call them."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from kfviewer.errors import InputError
from kfviewer.findings import Finding
from kfviewer.limits import MAX_RUNS
from kfviewer.pipeline import door
from kfviewer.pipeline.checks import why_no_position
from kfviewer.pipeline.choices import Filter, chosen
from kfviewer.pipeline.result import Result, analyse
from kfviewer.pipeline.survey import Survey, find_antennas, needs_survey
from kfviewer.progress import Progress, silent
from kfviewer.scene.edits import with_value
from kfviewer.scene.scenario import Scenario
from kfviewer.sources.dataset import Dataset
from kfviewer.sources.opening import open_log
from kfviewer.sources.reading import starting_scenario
from kfviewer.sources.simulator import simulated_dataset


def track(
    data: Dataset | Scenario,
    filters: Filter | Iterable[Filter] | None = None,
    *,
    smooth: bool | None = None,
    calibrate: bool | None = None,
    align: bool | None = None,
    tune: bool = False,
    runs: int | None = None,
    keep_going: bool = False,
    progress: Progress = silent,
    **settings: Any,
) -> Result:
    """Track every tag of a dataset or a scenario, and score the tracks if there is a truth.

    Real ranges are calibrated first, and antennas that have no position are surveyed. Whatever is
    left out here comes from the scenario. For a log that is the EKF, with calibration on.

    Args:
        data: What `read_log` or `Dataset.from_arrays` gives. Or a `Scenario`, which is simulated
            unless it links to a log.
        filters: Any of "kf", "ekf", "ukf", "pf" and "imm", a filter class of your own, or the name
            of its .py file. The unfiltered fixes are always there, as "measured".
        smooth: Adds each built-in filter's smoothed track, such as "ekf_smoothed".
        calibrate: False takes real ranges and the settings as they are given.
        align: Lays the truth on the track, in space and time, before scoring.
        tune: Finds the process noise and the range noise from the ranges first.
        runs: Repeats a simulation so many times on fresh noise. The errors are then over all runs.
        keep_going: If a filter of your own fails, its track is empty and a finding says why.
        progress: Called now and then with the share that is done, from 0 to 1.
        settings: Any field of `Settings`, such as `tag_height=1.2` or `process_noise=3`. Also
            `offset` in metres, `scale`, and `biases` by the antennas' names, to correct the ranges
            by. `obstruction=False` never allows for obstruction that lasts, and a dict gives its
            model. What is given here is never overruled by calibration.

    Returns:
        A `Result`, with `tracks`, `errors`, `calibration` and `findings`.

    Raises:
        InputError: With the sentence that the command would print. Also if no track has a
            position at any step.

    Example:
        >>> corners = [{"name": f"A{x}{y}", "x": x, "y": y} for x in (0, 9) for y in (0, 7)]
        >>> room = Scenario(antennas=corners, path={"points": [(2, 2), (7, 2)]})
        >>> list(track(room, filters=["ekf"], smooth=True, process_noise=0.1).tracks)
        ['measured', 'ekf', 'ekf_smoothed']
    """
    is_drawn = isinstance(data, Scenario) and data.log is None
    source = data if is_drawn else _dataset_of(data, progress)
    switches = {
        "filter.smooth": smooth,
        "calibration.enabled": calibrate,
        "calibration.align": align,
    }
    if isinstance(source, Scenario):  # its seed and its tag's height are the simulation's too
        choice = chosen(source, filters, switches, settings)
        dataset = _simulated(choice.scenario)
    else:
        choice = chosen(source.scenario, filters, switches, settings)
        dataset = _placed(source.under(choice.scenario), progress)
    if align and not (dataset.truths and not dataset.simulated):
        raise InputError("--align cannot apply: it needs a log with a truth.")
    if runs is not None and not (dataset.simulated and 1 <= runs <= MAX_RUNS):
        raise InputError(f"runs: it needs simulated ranges, and a number from 1 to {MAX_RUNS}.")
    setup = choice._replace(scenario=dataset.scenario).setup(dataset.simulated)
    result = analyse(dataset, setup, progress, tunes=tune, runs=runs)
    for run in () if keep_going else result.runs:
        for failure in run.failures.values():
            raise InputError(failure)
    _check_has_positions(result)
    return result


def _check_has_positions(result: Result) -> None:
    """Ranges that do not fit are let through: the warning about them is the useful result."""
    causes, faults = list(map(why_no_position, result.runs)), result.learnt.faults
    if all(causes) and not any(fault.kind == "misfit" for fault in faults):
        origin = "" if result.dataset.simulated else _origin(result.dataset)
        cause = next((fault.text for fault in faults if fault.cures), causes[0])
        raise InputError(f"{origin}no position could be found. {cause}")


def survey(
    data: Dataset | Scenario, *, tag_height: float | None = None, progress: Progress = silent
) -> Survey:
    """Find where the antennas are, from the ranges of one walk.

    Carry the tag at one height for a minute or so: round the room, close by each antenna, and
    across the middle. Antennas that have a position stay there and fix the frame. If all have one,
    all are found again but the pinned ones.

    Args:
        data: A `Dataset`, or a `Scenario` that links to a log.
        tag_height: In metres. If it is left out, it is learnt.
        progress: Called now and then with the share that is done, from 0 to 1.

    Returns:
        A `Survey`. Its `antennas` each have a `name`, `x`, `y`, `z` and `uncertainty` in metres,
        and its `dataset` is ready for `track`.

    Raises:
        InputError: If this walk cannot tell. The message says how to walk.

    Example:
        >>> import numpy as np
        >>> from kfviewer import Dataset
        >>> time = np.arange(0, 60, 0.1)
        >>> walk = 5 + 4j + 4 * np.cos(time / 3) + 3j * np.sin(time / 2)
        >>> metres = abs(walk[:, None] - [0, 10, 10 + 8j, 8j])
        >>> found = survey(Dataset.from_table(time, metres, ["A", "B", "C", "D"]))
        >>> round(found.antennas[1].x)
        10
    """
    dataset = _dataset_of(data, progress)
    return _surveyed(dataset.under(starting_scenario(dataset.scenario, tag_height)), progress)


def _dataset_of(data: Dataset | Scenario, progress: Progress) -> Dataset:
    if isinstance(data, Dataset):
        return data
    if not isinstance(data, Scenario):
        raise InputError(
            f"Give a Dataset or a Scenario, not a {type(data).__name__}. read_log and "
            "load_scenario make them from files, and Dataset.from_arrays from arrays."
        )
    return open_log(data, data.log, progress)[0] if data.log else _simulated(data)


def _simulated(scenario: Scenario) -> Dataset:
    check_can_be_simulated(scenario)
    return simulated_dataset(scenario)


def check_can_be_simulated(scenario: Scenario, origin: str = "") -> None:
    """The window shows an empty room as it is. A command or a program is told what it lacks."""
    if not any(path.points for path in scenario.paths):
        raise InputError(f"{origin}path.points: there is no path for the tag to follow.")
    if not scenario.antennas:
        raise InputError(f"{origin}antennas: there are none, and a fix needs three.")


def _surveyed(dataset: Dataset, progress: Progress, lead: str = "") -> Survey:
    scenario, held = dataset.scenario, door.usually_held(dataset)
    try:
        found = find_antennas(dataset, door.setup_of(scenario), held, progress)
    except InputError as error:
        raise InputError(f"{_origin(dataset)}{lead}{error}") from error
    return replace(found, dataset=dataset.under(door.with_survey(scenario, found)))


def _placed(dataset: Dataset, progress: Progress) -> Dataset:
    """With its antennas surveyed, if they have no positions."""
    if needs_survey(dataset):
        lead = "no position is known for its antennas. Use --antennas FILE, as a survey fails. "
        found = _surveyed(dataset, progress, lead)
        said = Finding("survey", f"The antennas are surveyed from the ranges. {found.summary}")
        findings = (*dataset.findings, said, *found.findings)
        dataset = replace(found.dataset, findings=findings).under(in_surveyed_frame(dataset, found))
    if len(dataset.site.unplaced(dataset.names)) == len(dataset.names):
        known = ", ".join([*dataset.site.names, *dataset.unsurveyed])
        raise InputError(
            f"{_origin(dataset)}no position is known for its antennas ({', '.join(dataset.names)})."
            + (f" The names with a position are {known}." if known else " Use --antennas FILE.")
        )
    return dataset


def in_surveyed_frame(before: Dataset, found: Survey) -> Scenario:
    """The scenario after a survey. No truth can be in a frame that the survey has chosen."""
    scenario = door.with_survey(before.scenario, found)
    is_free = bool(before.truths) and len(before.site.names) < 3
    return with_value(scenario, "calibration.align", scenario.calibration.align or is_free)


def _origin(dataset: Dataset) -> str:
    return f"{dataset.files[0]}: " if dataset.files else "The dataset: "
