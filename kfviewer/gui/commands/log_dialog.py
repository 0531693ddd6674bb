"""Asking how to read a log, beside a preview of it."""

from pathlib import Path

from pydantic import ValidationError
from PySide6.QtWidgets import QComboBox, QTableWidget, QTableWidgetItem, QWidget

from kfviewer.errors import AmbiguousInputError
from kfviewer.gui.commands.dialogs import FormDialog, tell
from kfviewer.gui.panels.layout import Form, plain_label, row
from kfviewer.scene.log_options import LogOptions, choices_of
from kfviewer.scene.messages import explain
from kfviewer.sources.logs import Preview

_AUTOMATIC = "automatic"


class LogDialog(FormDialog):
    def __init__(
        self,
        parent: QWidget,
        path: Path,
        preview: Preview,
        options: LogOptions,
        question: AmbiguousInputError | None,
        reading: str,
    ) -> None:
        super().__init__(parent, f"How to Read {path.name}", "Read")
        self.options, self._question = options, question
        self.boxes: dict[str, QComboBox] = {}
        halves = Form(), Form()
        for number, name in enumerate(LogOptions.model_fields):
            self.boxes[name] = self._box(name, preview)
            halves[number >= 6].add(self.boxes[name])
        self.form.add_wide(row(*halves))
        self.column.insertWidget(0, plain_label(str(question or reading)))
        self.column.insertWidget(1, _table(preview), 1)
        self.resize(700, 520)
        if question:
            self.boxes[question.option].setFocus()

    def _box(self, name: str, preview: Preview) -> QComboBox:
        is_asked = self._question is not None and self._question.option == name
        offered = choices_of(name) or (preview.columns if name.endswith("column") else ())
        if self._question and is_asked:
            offered = self._question.choices or offered
        box = QComboBox(editable=not choices_of(name))
        box.addItems(list(offered) if is_asked else [_AUTOMATIC, *offered])
        box.setAccessibleName(name.replace("_", " ").capitalize())
        box.setToolTip(str(LogOptions.model_fields[name].description).capitalize())
        if (value := getattr(self.options, name)) is not None:
            box.setCurrentText(str(value))
        return box

    def accept(self) -> None:
        texts = {name: box.currentText().strip() for name, box in self.boxes.items()}
        texts["rate"] = texts["rate"].replace(",", ".")
        try:
            given = {name: text for name, text in texts.items() if text not in ("", _AUTOMATIC)}
            self.options = LogOptions.model_validate(given)
        except ValidationError as error:
            tell(self, explain(error))
        else:
            super().accept()


def _table(preview: Preview) -> QTableWidget:
    table = QTableWidget(len(preview.rows), len(preview.columns))
    table.setAccessibleName("Preview")
    table.setHorizontalHeaderLabels(preview.columns)
    table.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
    table.setTabKeyNavigation(False)
    table.verticalHeader().hide()
    for line, cells in enumerate(preview.rows):
        for column, cell in enumerate(cells):
            table.setItem(line, column, QTableWidgetItem(cell))
    table.resizeColumnsToContents()
    table.resizeRowsToContents()
    return table
