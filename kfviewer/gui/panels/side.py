"""The column beside the canvas."""

from collections.abc import Mapping

from PySide6.QtGui import QAction
from PySide6.QtWidgets import QTabWidget, QVBoxLayout, QWidget

from kfviewer.gui.commands.all import Commands
from kfviewer.gui.drawing.magnifying import follow_font
from kfviewer.gui.model.workspace import Workspace
from kfviewer.gui.panels.calibration import CalibrationPanel
from kfviewer.gui.panels.fields import Number
from kfviewer.gui.panels.filters import FilterPanel
from kfviewer.gui.panels.layout import Form, scrolling
from kfviewer.gui.panels.noise import NoisePanel
from kfviewer.gui.panels.own_filters import OwnFilters
from kfviewer.gui.panels.plan import PlanPanel
from kfviewer.gui.panels.results import ResultsPanel
from kfviewer.gui.panels.room import RoomPanel
from kfviewer.gui.panels.tags import TagPanel


class SidePanel(QWidget):
    def __init__(
        self, workspace: Workspace, actions: Mapping[str, QAction], commands: Commands
    ) -> None:
        super().__init__()
        own = OwnFilters(workspace.document, commands.own_filters)
        tracking = Form(margin=6)
        tracking.add_wide(
            NoisePanel(workspace.document),
            CalibrationPanel(workspace.document, actions),
            FilterPanel(workspace.document, actions["tune"], own),
        )
        self.tabs, self.results = QTabWidget(documentMode=True), ResultsPanel(workspace, actions)
        self.tabs.addTab(scrolling(tracking), "Tracking")
        self.tabs.addTab(scrolling(RoomPanel(workspace, actions)), "Room")
        self.tabs.addTab(scrolling(PlanPanel(workspace, actions)), "Plan")
        for number in self.tabs.findChildren(Number):
            number.sweep_wanted.connect(workspace.sweep_wanted)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(TagPanel(workspace))
        layout.addWidget(self.tabs, 1)
        layout.addWidget(self.results)
        follow_font(self, self._fit_width)

    def _fit_width(self) -> None:
        wanted = self.fontMetrics().horizontalAdvance("0" * 46)
        self.setMinimumWidth(min(wanted, self.screen().availableSize().width() // 2))
