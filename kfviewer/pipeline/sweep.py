"""A sweep: the error and the consistency of each filter, at many values of one setting."""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from kfviewer.estimation.algebra.arrays import Floats
from kfviewer.pipeline.calibrate import calibrate
from kfviewer.pipeline.calibration import NOTHING, Calibration
from kfviewer.pipeline.consistency import mean_nis
from kfviewer.pipeline.door import calibration_inputs, setup_of
from kfviewer.pipeline.evaluate import nees
from kfviewer.pipeline.track import Run, Span, prepare, run_trackers
from kfviewer.progress import Progress, silent
from kfviewer.scene.scenario import Scenario
from kfviewer.sources.dataset import Dataset
from kfviewer.sources.recording import Recording
from kfviewer.sources.simulator import simulate

SEEDS = 5
"""A simulation is run on so many seeds, from its own on."""


class Curves(NamedTuple):
    """One track's figures, each as (values, seeds). NaN is a figure that is not known."""

    rmse: Floats
    nis: Floats
    nees: Floats
    """Both are means for each degree of freedom, and so 1 for a consistent filter."""


@dataclass(frozen=True, eq=False)
class Sweep:
    values: Floats
    tracks: dict[str, Curves]


class Source(NamedTuple):
    """The ranges that a sweep tracks: those of the scenario's own simulation, or real ones."""

    scenario: Scenario
    """As it is before the setting is changed."""
    real: Dataset | None = None
    tag: str = ""
    calibration: Calibration = NOTHING
    """What was learnt under that scenario. It is learnt again only if the setting bears on it."""
    span: Span | None = None


def sweep(
    source: Source,
    values: Sequence[float],
    scenarios: Sequence[Scenario | None],
    progress: Progress = silent,
) -> Sweep:
    """Track under the scenario of each value, on every core. None stands for a refused value."""
    base, done = source.scenario, [0]
    shared = _simulations(base) if source.real is None else []

    def figures(scenario: Scenario | None) -> list[dict[str, tuple[float, float, float]]]:
        def report(_: float) -> None:
            progress(done[0] / len(values))

        report(0)
        runs = [] if scenario is None else _runs(source, scenario, shared, report)
        found = [_figures(run_trackers(run, None, report).within(source.span)) for run in runs]
        done[0] += 1
        return found

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        each = list(pool.map(figures, scenarios))
    tables: dict[str, Floats] = {}
    for row, seeds in enumerate(each):
        for column, by_track in enumerate(seeds):
            for name, three in by_track.items():
                table = tables.setdefault(name, np.full((3, len(values), len(seeds)), np.nan))
                table[:, row, column] = three
    return Sweep(np.array(values, float), {name: Curves(*one) for name, one in tables.items()})


def _simulations(scenario: Scenario) -> list[Recording]:
    return [simulate(scenario, scenario.seed + more) for more in range(SEEDS)]


def _runs(
    source: Source, scenario: Scenario, shared: list[Recording], progress: Progress
) -> list[Run]:
    """With no tracks yet. `shared` are the simulations of the scenario as it was."""
    setup = setup_of(scenario, simulated=source.real is None)
    if source.real is not None:
        dataset, learnt = source.real.under(scenario), source.calibration
        if calibration_inputs(scenario) != calibration_inputs(source.scenario):
            learnt = calibrate(dataset, setup, progress)
        return [prepare(dataset.recording(source.tag), setup, learnt)]
    is_same_world = (
        scenario.model_copy(update={"filter": source.scenario.filter}) == source.scenario
    )
    setup = replace(setup.of_tag(scenario.path.name), tags={})
    return [
        prepare(one, replace(setup, settings={**setup.settings, "seed": scenario.seed + more}))
        for more, one in enumerate(shared if is_same_world else _simulations(scenario))
    ]


def _figures(run: Run) -> dict[str, tuple[float, float, float]]:
    true, found = run.recording.true_position, {}
    for name, track in run.tracks.items():
        squared = stated = np.empty(0)
        if true is not None:
            error = track.plan - true
            squared = (error * error).sum(axis=1)
            stated = nees(error, track.covariance) / 2 if name in run.filters else stated
        nis = mean_nis(track) if name in run.filters else np.nan
        found[name] = _mean(squared) ** 0.5, nis, _mean(stated)
    return found


def _mean(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(known.mean()) if len(known) else np.nan
