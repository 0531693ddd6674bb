"""Whether the filter's confidence is justified."""

from collections.abc import Sequence
from typing import NamedTuple

from PySide6.QtGui import QAction
from PySide6.QtWidgets import QComboBox, QHBoxLayout, QSizePolicy, QWidget

from kfviewer.findings import Finding
from kfviewer.gui.charts.builders import AXIS_ERRORS, GAIN, NEES, NIS, consistency_charts
from kfviewer.gui.charts.chart import Chart
from kfviewer.gui.charts.ghosts import Ghost, with_ghosts
from kfviewer.gui.drawing.theme import Theme
from kfviewer.gui.model.engine import Derived
from kfviewer.gui.model.workspace import Workspace
from kfviewer.gui.panels.layout import button_for, column, plain_label, row, scrolling
from kfviewer.gui.tabs.chart_row import ChartRow
from kfviewer.gui.tabs.tab import OWN_COVARIANCE, FilterChoice, Tab
from kfviewer.pipeline.consistency import verdict
from kfviewer.pipeline.track import Run
from kfviewer.progress import Progress


class _Topic(NamedTuple):
    y_labels: tuple[str, ...]
    """Of the charts that it shows."""
    meaning: str


_TOPICS = {
    "Innovation (NIS)": _Topic(
        (NIS,),
        "NIS is the squared innovation over its covariance S. Above the band, the measurements "
        "miss the prediction by more than the filter expects.",
    ),
    "Error (NEES)": _Topic(
        (NEES,),
        "NEES is the squared error over the covariance P. Above the band, the filter is further "
        "from the truth than it claims.",
    ),
    "Error and ±2σ": _Topic(
        AXIS_ERRORS,
        "The band is two standard deviations, from the covariance P. It should hold the error "
        "95 % of the time.",
    ),
    "Gain K": _Topic(
        (GAIN,),
        "The gain is how far an update moves the estimate: 0 keeps the prediction, and 1 takes "
        "the measurement.",
    ),
}


class ConsistencyTab(Tab):
    figure = "consistency"

    def __init__(self, workspace: Workspace, tune: QAction) -> None:
        super().__init__(workspace)
        self.verdict, self.charts = plain_label(), ChartRow(workspace)
        self._choice = FilterChoice(workspace)
        self._plots: Derived[list[Chart]] = Derived(workspace.engine, "consistency")
        self._verdict: Derived[Finding] = Derived(workspace.engine, "verdict")
        self.topic, self.meaning = QComboBox(), plain_label()
        self.topic.addItems(list(_TOPICS))
        self.topic.setAccessibleName("Chart shown")
        self.topic.setToolTip("Which chart to show.")
        self.topic.currentIndexChanged.connect(self._show_charts)
        # The words stand beside the chart, since the tab is wide and low.
        words = column(self.verdict, self.meaning, button_for(tune), QWidget(), stretched=3)
        words.setContentsMargins(4, 2, 4, 0)
        choices = row(self._choice, self.topic)
        choices.setContentsMargins(4, 3, 4, 0)
        beside = column(choices, scrolling(words), stretched=1)
        beside.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        halves = QHBoxLayout()
        halves.addWidget(self.charts, 3)
        halves.addWidget(beside, 2)
        self.column.addLayout(halves)
        self._plots.changed.connect(self._show_charts)
        self._verdict.changed.connect(self._show_verdict)

    def refresh(self) -> None:
        run, name = self.workspace.run, self.workspace.focus
        self._choice.refresh()
        if run and name:
            options, ghosts = self.workspace.display.options, self.workspace.pins.ghosts
            self._plots.request(_charts, run, name, ghosts, options.theme, options.hidden)
            self._verdict.request(verdict, run, name)
        else:
            self._plots.clear()
            self._verdict.clear()
            self._show_charts()

    def _show_charts(self) -> None:
        topic, plots = _TOPICS[self.topic.currentText()], self._plots.value or []
        self.meaning.setText(topic.meaning)
        if chosen := [chart for chart in plots if chart.y_label in topic.y_labels]:
            self.charts.show_charts(chosen)
        elif plots:
            self.charts.show_note("Errors need the true path.")
        else:
            self.charts.show_note(self.waiting_note)

    def _show_verdict(self) -> None:
        found, run, name = self._verdict.value, self.workspace.run, self.workspace.focus
        is_widened = run and name in run.tracks and run.tracks[name].lasting is not None
        self.verdict.setText(
            f"{found.text} {OWN_COVARIANCE * bool(is_widened)}".strip() if found else ""
        )


def _charts(
    run: Run, name: str, ghosts: Sequence[Ghost], theme: Theme, hidden: frozenset[str], _: Progress
) -> list[Chart]:
    return with_ghosts(lambda one: consistency_charts(one, name, theme), run, ghosts, theme, hidden)
