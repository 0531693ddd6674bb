"""Whether the filter's confidence is justified."""

from collections.abc import Sequence

from PySide6.QtGui import QAction

from kfviewer.findings import Finding
from kfviewer.gui.charts.builders import consistency_charts
from kfviewer.gui.charts.chart import Chart
from kfviewer.gui.charts.ghosts import Ghost, with_ghosts
from kfviewer.gui.drawing.theme import Theme
from kfviewer.gui.model.engine import Derived
from kfviewer.gui.model.workspace import Workspace
from kfviewer.gui.panels.layout import button_for, plain_label, row
from kfviewer.gui.tabs.chart_row import ChartRow
from kfviewer.gui.tabs.tab import OWN_COVARIANCE, FilterChoice, Tab
from kfviewer.pipeline.consistency import verdict
from kfviewer.pipeline.track import Run
from kfviewer.progress import Progress


class ConsistencyTab(Tab):
    figure = "consistency"

    def __init__(self, workspace: Workspace, tune: QAction) -> None:
        super().__init__(workspace)
        self.verdict, self.charts = plain_label(), ChartRow(workspace)
        self._choice = FilterChoice(workspace)
        self._plots: Derived[list[Chart]] = Derived(workspace.engine, "consistency")
        self._verdict: Derived[Finding] = Derived(workspace.engine, "verdict")
        self.add_header(row(self._choice, self.verdict, button_for(tune), stretched=1))
        self.column.addWidget(self.charts, 1)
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
        if self._plots.value:
            self.charts.show_charts(self._plots.value)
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
