"""The tabs together."""

from collections.abc import Mapping
from typing import cast

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction, QKeyEvent
from PySide6.QtWidgets import QTabWidget

from kfviewer.gui.model.workspace import Workspace
from kfviewer.gui.tabs.consistency import ConsistencyTab
from kfviewer.gui.tabs.error import ErrorTab
from kfviewer.gui.tabs.height import HeightTab
from kfviewer.gui.tabs.monte_carlo import MonteCarloTab
from kfviewer.gui.tabs.ranges import RangesTab
from kfviewer.gui.tabs.step import StepTab
from kfviewer.gui.tabs.tab import Tab
from kfviewer.scene.edits import has_heights


class BottomTabs(QTabWidget):
    def __init__(self, workspace: Workspace, actions: Mapping[str, QAction]) -> None:
        super().__init__(documentMode=True)
        self.error = ErrorTab(workspace)
        self.consistency = ConsistencyTab(workspace, actions["tune"])
        self.ranges = RangesTab(workspace, actions["simulate"])
        self.step = StepTab(workspace, actions["enlarge"])
        self.monte_carlo = MonteCarloTab(workspace, actions["monte_carlo"])
        self.addTab(self.error, "Error")
        self.addTab(self.consistency, "Consistency")
        self.addTab(self.ranges, "Ranges")
        self.addTab(self.step, "Step")
        self.addTab(self.monte_carlo, "Monte Carlo")
        self.heights = HeightTab(workspace)
        self.setTabVisible(self.addTab(self.heights, "Height"), False)
        document = workspace.document
        document.changed.connect(lambda: self._show_heights(has_heights(document.scenario)))
        workspace.monte_carlo_changed.connect(lambda: self.setCurrentWidget(self.monte_carlo))
        self.setMinimumSize(280, self.tabBar().sizeHint().height())
        self._display = workspace.display

    @property
    def figure(self) -> str:
        return cast(Tab, self.currentWidget()).figure

    def _show_heights(self, applies: bool) -> None:
        if applies != self.isTabVisible(index := self.indexOf(self.heights)):
            if self.currentIndex() == index:
                self.setCurrentIndex(0)
            self.setTabVisible(index, applies)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self._display.set(enlarged=False)
        else:
            super().keyPressEvent(event)
