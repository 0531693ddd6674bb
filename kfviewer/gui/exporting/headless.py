"""Drawing with no window."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from PySide6.QtWidgets import QApplication

from kfviewer.gui.exporting.figure_kinds import animated_times, panels_of
from kfviewer.gui.exporting.figures import Paper, render, usual_paper
from kfviewer.gui.exporting.formats import png_of, save_figure
from kfviewer.gui.exporting.sheet import write_sheet
from kfviewer.gui.plans.images import check_plan
from kfviewer.gui.room.picture import CIRCLES, LINKS, Picture
from kfviewer.pipeline.companions import Companion
from kfviewer.pipeline.monte_carlo import MonteCarlo
from kfviewer.pipeline.track import Run
from kfviewer.planning.accuracy import accuracy_map
from kfviewer.scene.scenario import Scenario


class Drawing:
    """The panels of a figure of a whole run."""

    def __init__(
        self,
        kind: str,
        scenario: Scenario,
        run: Run | None = None,
        monte_carlo: MonteCarlo | None = None,
        others: Sequence[Companion] = (),
    ) -> None:
        _prepare(scenario)
        last, hidden = len(run.recording.time) if run else 0, frozenset({CIRCLES, LINKS})
        picture = Picture(scenario, run, last, True, hidden, others=tuple(others))
        self._panels, self._times = panels_of(kind, picture, monte_carlo), animated_times(kind, run)

    def save(self, path: Path, suffix: str, size: tuple[int, int] | None, dpi: int) -> None:
        paper = Paper(*size) if size else usual_paper(suffix).fitting(self._panels)
        save_figure(path, suffix, self._panels, replace(paper, dpi=dpi), self._times)

    def png(self, width: int) -> bytes:
        return png_of(render(self._panels, Paper(width).fitting(self._panels)))


def export_sheet(path: Path, scenario: Scenario) -> None:
    _prepare(scenario)
    write_sheet(accuracy_map(scenario), path)


def _prepare(scenario: Scenario) -> None:
    if not QApplication.instance():
        QApplication(["kfviewer", "-platform", "offscreen"] if sys.platform == "linux" else [])
    check_plan(scenario, "the scenario")
