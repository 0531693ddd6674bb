"""What the tabs share: a choice of filter, and doing nothing while out of sight."""

from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QComboBox, QVBoxLayout, QWidget

from kfviewer.gui.model.throttle import Throttle
from kfviewer.gui.model.workspace import Workspace
from kfviewer.pipeline.door import setup_of
from kfviewer.pipeline.setup import track_label

_REFRESH_EVERY = 0.12
"""Seconds. During a drag the canvas comes first."""

OWN_COVARIANCE = (
    "This tab shows the filter's own P. Elsewhere, its ellipse adds the errors that last."
)


class Tab(QWidget):
    figure = "both"
    """What the export dialog offers first while this tab is shown."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self.workspace, self.column = workspace, QVBoxLayout(self)
        self.column.setContentsMargins(0, 0, 0, 0)
        self.column.setSpacing(2)
        self._throttle = Throttle(self, self.refresh_if_shown, _REFRESH_EVERY)
        workspace.engine.changed.connect(self._throttle.request)
        workspace.display.changed.connect(self.refresh_if_shown)
        workspace.pins.changed.connect(self.refresh_if_shown)

    @property
    def waiting_note(self) -> str:
        """Why a tab that is about one filter has nothing to show yet."""
        is_ticked = len(setup_of(self.workspace.document.scenario).trackers) > 1
        return "Waiting for a track." if is_ticked else "Tick a filter to look into it."

    def refresh(self) -> None:
        raise NotImplementedError

    def refresh_if_shown(self) -> None:
        if self.isVisible():
            self.refresh()

    def showEvent(self, event: QShowEvent) -> None:
        self.refresh()

    def add_header(self, header: QWidget) -> None:
        header.setContentsMargins(6, 3, 6, 1)
        self.column.addWidget(header)


class FilterChoice(QComboBox):
    """Which of the running filters to look into."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self._names: list[str] = []
        self.setAccessibleName("Filter shown")
        self.setToolTip("Which of the ticked filters to look into.")
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.activated.connect(lambda index: workspace.display.set(focus=self._names[index]))

    def refresh(self) -> None:
        run, focus = self._workspace.run, self._workspace.focus
        if (names := run.filters if run else []) != self._names:
            self._names = names
            self.clear()
            self.addItems([track_label(name) for name in names])
        self.setCurrentIndex(names.index(focus) if focus else -1)
