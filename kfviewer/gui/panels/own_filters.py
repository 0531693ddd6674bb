"""A switch and sliders for each of the user's own filters. With none, it takes no room."""

from PySide6.QtWidgets import QCheckBox, QSizePolicy, QToolButton, QVBoxLayout, QWidget

from kfviewer.estimation.custom.files import LOADED
from kfviewer.gui.commands.own_filters import OwnFilterCommands
from kfviewer.gui.model.document import Document
from kfviewer.gui.panels.layout import column, plain_tip, row
from kfviewer.gui.panels.parameters import ParameterForm
from kfviewer.pipeline.door import own_name


class OwnFilters(QWidget):
    def __init__(self, document: Document, commands: OwnFilterCommands) -> None:
        super().__init__()
        self._document, self._commands = document, commands
        self._rows: dict[str, tuple[QWidget, QCheckBox, ParameterForm]] = {}
        self._column = QVBoxLayout(self)
        self._column.setContentsMargins(0, 0, 0, 0)
        self._column.setSpacing(0)
        self.hide()
        document.changed.connect(self._refresh)

    def _refresh(self) -> None:
        paths = self._document.scenario.filter.files or ()
        for path in self._rows.keys() - set(paths):
            holder, _, form = self._rows.pop(path)
            form.show_file(None)
            holder.deleteLater()
        for path in paths:
            if path not in self._rows:
                self._rows[path] = self._add_row(path)
            _, check, form = self._rows[path]
            check.setChecked(path in LOADED)
            form.show_file(LOADED.get(path))
        self.setVisible(bool(paths))

    def _add_row(self, path: str) -> tuple[QWidget, QCheckBox, ParameterForm]:
        check, remove = QCheckBox(own_name(path).replace("&", "&&")), QToolButton(autoRaise=True)
        check.setToolTip(plain_tip(f"Runs the Python program {path}, and again when it is saved."))
        check.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        check.clicked.connect(lambda is_on: self._commands.set_running(path, is_on))
        remove.setText("×")
        remove.setAccessibleName("Remove filter")
        remove.setToolTip("Takes it out of the scenario. The file stays.")
        remove.clicked.connect(lambda: self._commands.remove(path))
        form = ParameterForm(self._document)
        form.sweep_wanted.connect(self._commands.sweep_wanted)
        holder = column(row(check, remove, stretched=0), form, stretched=-1)
        self._column.addWidget(holder)
        return holder, check, form
