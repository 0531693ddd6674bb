"""Error against time."""

from kfviewer.gui.charts.builders import error_chart, mode_charts
from kfviewer.gui.model.workspace import Workspace
from kfviewer.gui.tabs.chart_row import ChartRow
from kfviewer.gui.tabs.tab import Tab


class ErrorTab(Tab):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.charts = ChartRow(workspace)
        self.column.addWidget(self.charts)

    def refresh(self) -> None:
        run, options = self.workspace.run, self.workspace.display.options
        if run:
            error = error_chart(run, options.theme, options.hidden)
            self.charts.show_charts([error, *mode_charts(run, options.hidden)])
        else:
            self.charts.show_note("")
