"""Error against time, and its distribution."""

from kfviewer.gui.charts.builders import cdf_chart, error_chart, mode_charts
from kfviewer.gui.charts.chart import Chart
from kfviewer.gui.charts.ghosts import with_ghosts
from kfviewer.gui.model.workspace import Workspace
from kfviewer.gui.tabs.chart_row import ChartRow
from kfviewer.gui.tabs.tab import Tab
from kfviewer.pipeline.track import Run


class ErrorTab(Tab):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.charts = ChartRow(workspace)
        self.column.addWidget(self.charts)

    def refresh(self) -> None:
        run, options = self.workspace.run, self.workspace.display.options
        if run is None:
            self.charts.show_note("")
            return
        theme, hidden = options.theme, options.hidden

        def build(one: Run) -> list[Chart]:
            has_cdf = options.shows_cdf and one.recording.truth is not None
            return [
                error_chart(one, theme, hidden),
                *([cdf_chart(one, theme, hidden)] if has_cdf else []),
            ]

        charts = with_ghosts(build, run, self.workspace.pins.ghosts, theme, hidden)
        self.charts.show_charts([*charts, *mode_charts(run, hidden)])
