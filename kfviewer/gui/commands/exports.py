"""Figures and tables out of the window."""

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtGui import QGuiApplication, QImage, QPixmap
from PySide6.QtWidgets import QCheckBox, QComboBox, QDialogButtonBox, QWidget

from kfviewer.analysis.running.tables import write_csv
from kfviewer.errors import InputError
from kfviewer.files import check_targets
from kfviewer.gui import FIGURE_KINDS
from kfviewer.gui.commands.dialogs import FormDialog, choose_target, run_dialog
from kfviewer.gui.commands.files import file_stem
from kfviewer.gui.commands.jobs import Jobs
from kfviewer.gui.drawing.theme import DARK, LIGHT
from kfviewer.gui.exporting.figure_kinds import panels_of
from kfviewer.gui.exporting.figures import Paper, render, save_png
from kfviewer.gui.model.workspace import Workspace
from kfviewer.gui.panels.fields import SpinBox
from kfviewer.gui.panels.layout import plain_label
from kfviewer.gui.room.picture import CIRCLES, CLOUD, LINKS
from kfviewer.limits import EXPORT_SIDES
from kfviewer.progress import Cancelled

_PREVIEW = 480, 360
_COPY = 2


@dataclass(frozen=True)
class Request:
    kind: str = "both"
    paper: Paper = field(default_factory=Paper)
    whole_run: bool = True


class ExportDialog(FormDialog):
    def __init__(
        self, parent: QWidget, request: Request, draw: Callable[[Request], QImage]
    ) -> None:
        super().__init__(parent, "Export PNG", "Save…")
        self._draw, self._preview = draw, plain_label()
        self.kind, self.dpi = QComboBox(), SpinBox((30, 2400), "dpi", 50, decimals=0)
        self.sides = [SpinBox(EXPORT_SIDES, "px", 100, decimals=0) for _ in range(2)]
        self.whole_run = QCheckBox("The whole run, not just the present moment")
        self.dark = QCheckBox("Dark background")
        self._show(request)
        self._lay_out()
        copy = self.buttons.addButton("Copy to Clipboard", QDialogButtonBox.ButtonRole.ActionRole)
        copy.clicked.connect(lambda: self.done(_COPY))
        for signal in (
            self.kind.currentIndexChanged,
            self.whole_run.toggled,
            self.dark.toggled,
            *(side.valueChanged for side in self.sides),
        ):
            signal.connect(self._refresh)
        self._refresh()

    @property
    def request(self) -> Request:
        width, height, dpi = (round(box.value()) for box in (*self.sides, self.dpi))
        paper = Paper(width, height, dpi, DARK if self.dark.isChecked() else LIGHT)
        return Request(
            list(FIGURE_KINDS)[self.kind.currentIndex()], paper, self.whole_run.isChecked()
        )

    def _show(self, request: Request) -> None:
        self.kind.addItems(list(FIGURE_KINDS.values()))
        self.kind.setCurrentText(FIGURE_KINDS[request.kind])
        paper = request.paper
        for box, value in zip(
            (*self.sides, self.dpi), (paper.width, paper.height, paper.dpi), strict=True
        ):
            box.setValue(value)
        self.whole_run.setChecked(request.whole_run)
        self.dark.setChecked(paper.theme is DARK)

    def _lay_out(self) -> None:
        self._preview.setFixedSize(*_PREVIEW)
        self._preview.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.column.insertWidget(0, self._preview)
        self.dpi.setToolTip("Sets how large the figure is on a page. The pixels stay the same.")
        self.form.add(self.kind, label="Plot")
        self.form.add(*self.sides, self.dpi, label="Size")
        self.form.add_wide(self.whole_run, self.dark)

    def _refresh(self) -> None:
        request, ratio = self.request, self.devicePixelRatioF()
        paper = request.paper
        scale = ratio * min(_PREVIEW[0] / paper.width, _PREVIEW[1] / paper.height)
        small = replace(paper, width=int(paper.width * scale), height=int(paper.height * scale))
        try:
            image = self._draw(replace(request, paper=small))
        except (InputError, Cancelled) as error:
            self._preview.setText(str(error))
        else:
            image.setDevicePixelRatio(ratio)
            self._preview.setPixmap(QPixmap.fromImage(image))


class ExportCommands:
    def __init__(self, window: QWidget, workspace: Workspace, jobs: Jobs) -> None:
        self._window, self._workspace, self._jobs = window, workspace, jobs
        self._request = Request()

    def export_png(self, kind: str) -> None:
        dialog = ExportDialog(self._window, replace(self._request, kind=kind), self.figure)
        if not (answer := run_dialog(dialog)):
            return
        self._request = dialog.request
        if answer == _COPY:
            self.copy_figure(self._request.kind)
            return
        image = self.figure(self._request)
        if path := self._target("Export PNG", ".png", "PNG image"):
            self._jobs.run("Writing", lambda _: save_png(image, path))
            self._workspace.reported.emit(f"Saved {path}")

    def copy_figure(self, kind: str) -> None:
        QGuiApplication.clipboard().setImage(self.figure(replace(self._request, kind=kind)))
        self._workspace.reported.emit("The figure is on the clipboard.")

    def export_csv(self) -> None:
        if path := self._target("Export CSV", "-tracks.csv", "CSV table"):
            runs = self._workspace.engine.final_runs()
            self._jobs.run("Writing", lambda report: write_csv(runs(report), path, report))
            self._workspace.reported.emit(f"Saved {path}")

    def figure(self, request: Request) -> QImage:
        workspace = self._workspace
        results, many = workspace.engine.final_results(), workspace.monte_carlo
        picture = replace(workspace.picture(), theme=request.paper.theme)
        if request.whole_run and not picture.inspection:
            hidden = picture.hidden | {CIRCLES, LINKS, CLOUD}
            picture = replace(
                picture, whole_run=True, index=sys.maxsize, now=math.inf, hidden=hidden
            )
        panels = self._jobs.run(
            "Drawing",
            lambda report: panels_of(request.kind, replace(picture, run=results(report).run), many),
        )
        return render(panels, request.paper)

    def _target(self, title: str, ending: str, kind: str) -> Path | None:
        document = self._workspace.document
        if path := choose_target(self._window, title, file_stem(document) + ending, kind):
            check_targets([path], document.data_files)
        return path
