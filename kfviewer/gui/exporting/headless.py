"""Exporting a figure with no window."""

from collections.abc import Sequence
from pathlib import Path

from PySide6.QtWidgets import QApplication

from kfviewer.analysis.planning.accuracy import accuracy_map
from kfviewer.analysis.quality.monte_carlo import MonteCarlo
from kfviewer.analysis.running.companions import Companion
from kfviewer.analysis.running.run import Run
from kfviewer.gui.exporting.figure_kinds import panels_of
from kfviewer.gui.exporting.figures import Paper, render, save_png
from kfviewer.gui.exporting.sheet import write_sheet
from kfviewer.gui.plans.images import check_plan
from kfviewer.gui.room.picture import CIRCLES, LINKS, Picture
from kfviewer.scene.scenario import Scenario


def export(
    path: Path,
    kind: str,
    scenario: Scenario,
    run: Run | None,
    monte_carlo: MonteCarlo | None,
    others: Sequence[Companion],
    size_and_dpi: tuple[int, int, int],
) -> None:
    _prepare(scenario)
    last = len(run.recording.time) if run else 0
    picture = Picture(
        scenario,
        run,
        last,
        whole_run=True,
        hidden=frozenset({CIRCLES, LINKS}),
        others=tuple(others),
    )
    save_png(render(panels_of(kind, picture, monte_carlo), Paper(*size_and_dpi)), path)


def export_sheet(path: Path, scenario: Scenario) -> None:
    _prepare(scenario)
    write_sheet(accuracy_map(scenario), path)


def _prepare(scenario: Scenario) -> None:
    if not QApplication.instance():
        QApplication([])
    check_plan(scenario, "the scenario")
