"""Each track's error over the whole run."""

from kfviewer.gui.model.workspace import Workspace
from kfviewer.gui.panels.fields import Binding, Check
from kfviewer.gui.panels.figure_table import FigureTable, score_rows
from kfviewer.gui.panels.layout import Form, heading, plain_label, row

ALIGN = Binding.to(
    "calibration.align",
    "Align truth",
    "Turns and shifts a truth from another frame onto the track, and sets its clock.",
)


class ResultsPanel(Form):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__(margin=6)
        self._workspace, self.table = workspace, FigureTable("Results")
        self._no_truth = plain_label("Errors need the true path: File > Add Truth.")
        self.table.setToolTip(
            "<p>The distance from the true position, over the whole run. Inside is the share of "
            "the steps at which the truth lies within the track's 95 % ellipse.</p>"
        )
        self._align, self._alignment = Check(workspace.document, ALIGN), plain_label()
        self._alignment.setMinimumHeight(3 * self.fontMetrics().lineSpacing())
        title = row(heading("Results"), self._align, stretched=0)
        self.add_wide(title, self.table, self._alignment, self._no_truth)
        workspace.engine.changed.connect(self._refresh)
        workspace.display.changed.connect(self._refresh)

    def _refresh(self) -> None:
        results = self._workspace.engine.results
        lacks_truth = bool(results and results.run.recording.truth is None)
        scores = results.scores if results else {}
        self.table.show_rows(score_rows(scores, self._workspace.display.options.theme))
        self.table.setFixedHeight(self.table.height_for_rows())
        self.table.setVisible(not lacks_truth)
        self._no_truth.setVisible(lacks_truth)
        document = self._workspace.document
        alignment = (
            document.calibration.of_tag(document.tag).alignment
            if document.scenario.calibration.align
            else None
        )
        self._align.setVisible(not (lacks_truth or document.is_simulated))
        self._alignment.setText(alignment.sentence if alignment else "")
        self._alignment.setVisible(alignment is not None)
