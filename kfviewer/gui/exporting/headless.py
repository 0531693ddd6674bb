"""Exporting a figure with no window."""

from collections.abc import Sequence
from pathlib import Path

from PySide6.QtWidgets import QApplication

from kfviewer.analysis.quality.monte_carlo import MonteCarlo
from kfviewer.analysis.running.companions import Companion
from kfviewer.analysis.running.run import Run
from kfviewer.gui.exporting.figure_kinds import panels_of
from kfviewer.gui.exporting.figures import Paper, render, save_png
from kfviewer.gui.room.picture import CIRCLES, LINKS, Picture
from kfviewer.gui.room.plan_image import check_plan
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
    if not QApplication.instance():
        QApplication([])
    check_plan(scenario, "the scenario")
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
