"""The table and the figure of a comparison."""

from collections.abc import Callable, Mapping, Sequence

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QComboBox, QHeaderView, QSizePolicy, QSplitter

from kfviewer.gui import COMPARISON_KINDS
from kfviewer.gui.charts.chart import Chart
from kfviewer.gui.charts.studies import comparison_charts, row_styles
from kfviewer.gui.commands.dialogs import inform
from kfviewer.gui.drawing.theme import Theme
from kfviewer.gui.model.workspace import Workspace
from kfviewer.gui.panels.figure_table import FigureTable, Row
from kfviewer.gui.panels.layout import button, button_for, close_button, plain_label, row
from kfviewer.gui.tabs.chart_row import ChartRow
from kfviewer.gui.tabs.tab import Tab
from kfviewer.pipeline.comparison import Comparison
from kfviewer.scene.differences import SHORT_NAMES

_MOST_WARNINGS = 12


class ComparisonTab(Tab):
    closed = Signal()

    def __init__(
        self,
        workspace: Workspace,
        actions: Mapping[str, QAction],
        save: Callable[[Sequence[Chart], str], None],
    ) -> None:
        super().__init__(workspace)
        self.charts, self.table, self.kind = (
            ChartRow(workspace),
            FigureTable("Comparison", ["Run"]),
            QComboBox(),
        )
        self.table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.table.horizontalHeader().setResizeContentsPrecision(50)
        self.kind.addItems(list(COMPARISON_KINDS.values()))
        self.kind.setAccessibleName("Comparison plot")
        self.kind.setToolTip("How the errors are drawn.")
        self._note, self._warnings = plain_label(wraps=False), button("", self._show_warnings)
        self._note.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        controls = (
            self._warnings,
            button_for(actions["compare"], "Change…"),
            button_for(actions["export_comparison"], "Save Table…"),
            button("Save Figure…", lambda: save(self.charts.charts, "comparison")),
            close_button(self._close),
        )
        self.add_header(row(self.kind, self._note, *controls, stretched=1))
        self._halves = QSplitter(childrenCollapsible=False)
        self._halves.addWidget(self.charts)
        self._halves.addWidget(self.table)
        self.column.addWidget(self._halves, 1)
        self._shown: object = None
        self.kind.currentIndexChanged.connect(self.refresh_if_shown)
        workspace.compared.connect(self.refresh_if_shown)

    def refresh(self) -> None:
        found, theme = self.workspace.comparison, self.workspace.display.options.theme
        kind = list(COMPARISON_KINDS)[self.kind.currentIndex()]
        if found is None or self._shown == (found, theme, kind):
            return
        self._shown, problems = (found, theme, kind), sum(bool(one.error) for one in found.rows)
        self.charts.show_charts(comparison_charts(found, kind, theme))
        self._show_table(found, theme)
        self._note.setText(
            f"⚠ {problems} of the rows failed: see their last column." if problems else ""
        )
        self._warnings.setText(f"Notes ({len(found.findings)})…")
        self._warnings.setVisible(bool(found.findings))

    def _show_table(self, found: Comparison, theme: Theme) -> None:
        (head, *lines), _ = found.as_text()
        scored = [one for one in found.rows if one.quantiles is not None]
        colours = {
            id(one): style.colour
            for one, style in zip(scored, row_styles(scored, theme), strict=True)
        }
        pairs = zip(found.rows, lines, strict=True)
        self.table.show_titles(
            [SHORT_NAMES.get(title, title).removesuffix(" (m)") for title in head]
        )
        self.table.show_rows(
            [Row(name, colours.get(id(one), ""), tuple(cells)) for one, (name, *cells) in pairs]
        )
        for index, one in enumerate(found.rows):
            if one.error and (item := self.table.item(index, len(head) - 1)):
                item.setTextAlignment(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter)
        self.table.resizeColumnsToContents()
        wanted = min(self.table.horizontalHeader().length() + 20, int(0.62 * self.width()))
        self._halves.setSizes([self.width() - wanted, wanted])

    def _show_warnings(self) -> None:
        texts = (
            [one.text for one in self.workspace.comparison.findings]
            if self.workspace.comparison
            else []
        )
        rest = [f"And {len(texts) - _MOST_WARNINGS} more."] * (len(texts) > _MOST_WARNINGS)
        inform(self, "\n\n".join([*texts[:_MOST_WARNINGS], *rest]))

    def _close(self) -> None:
        self.workspace.comparison = None
        self.closed.emit()
