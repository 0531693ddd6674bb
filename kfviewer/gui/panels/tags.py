"""Which of several tags the charts and results are about."""

from PySide6.QtWidgets import QComboBox

from kfviewer.gui.model.workspace import Workspace
from kfviewer.gui.panels.layout import Form


class TagPanel(Form):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__(margin=6)
        self._workspace, self.choice = workspace, QComboBox()
        self._tags: list[str] = []
        self.choice.setAccessibleName("Tag")
        self.choice.setToolTip("The tag that the charts and results are about. Or click on one.")
        self.choice.activated.connect(
            lambda index: workspace.document.select_tag(self._tags[index])
        )
        self.add(self.choice)
        workspace.document.changed.connect(self._refresh)
        workspace.others.changed.connect(self._mark_the_silent)
        self.hide()

    def _refresh(self) -> None:
        document = self._workspace.document
        if (tags := document.tags) != self._tags:
            self._tags = tags
            self.choice.clear()
            self.choice.addItems(tags)
            self.setVisible(len(tags) > 1)
        if not self.choice.view().isVisible():
            self.choice.setCurrentIndex(tags.index(document.tag))

    def _mark_the_silent(self) -> None:
        workspace = self._workspace
        others = workspace.others.value if workspace.document.live else None
        silent = {one.tag for one in others or () if one.is_silent_at(workspace.player.now)}
        for index, tag in enumerate(self._tags):
            if (text := f"{tag} (silent)" if tag in silent else tag) != self.choice.itemText(index):
                self.choice.setItemText(index, text)
