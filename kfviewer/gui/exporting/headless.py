"""Exporting a figure with no window."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from PySide6.QtWidgets import QApplication

from kfviewer.gui.exporting.figure_kinds import animated_times, panels_of
from kfviewer.gui.exporting.figures import Paper, usual_paper
from kfviewer.gui.exporting.formats import save_figure
from kfviewer.gui.exporting.sheet import write_sheet
from kfviewer.gui.plans.images import check_plan
from kfviewer.gui.room.picture import CIRCLES, LINKS, Picture
from kfviewer.pipeline.companions import Companion
from kfviewer.pipeline.monte_carlo import MonteCarlo
from kfviewer.pipeline.track import Run
from kfviewer.planning.accuracy import accuracy_map
from kfviewer.scene.scenario import Scenario

Target = tuple[Path, str, tuple[int, int] | None]
"""A file, its format, and its size if that is not to fit the room."""


def export(
    targets: Sequence[Target],
    kind: str,
    scenario: Scenario,
    run: Run | None,
    monte_carlo: MonteCarlo | None,
    others: Sequence[Companion],
    dpi: int,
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
    panels = panels_of(kind, picture, monte_carlo)
    for path, suffix, size in targets:
        paper = Paper(*size) if size else usual_paper(suffix).fitting(panels)
        save_figure(path, suffix, panels, replace(paper, dpi=dpi), animated_times(kind, run))


def export_sheet(path: Path, scenario: Scenario) -> None:
    _prepare(scenario)
    write_sheet(accuracy_map(scenario), path)


def _prepare(scenario: Scenario) -> None:
    if not QApplication.instance():
        QApplication([])
    check_plan(scenario, "the scenario")
